//! The state of a connection, and words for what it has refused.

use core::ffi::c_char;

use euroradio_sl::{Cause, Reason, SafetyLayer};

use super::er_conn;
use crate::{
    arg::{self, Out, size_field},
    handle,
    result::{Outcome, er_result, er_result::*, run},
};

/// State of either layer: there is no connection.
pub const ER_STATE_IDLE: u8 = 0;
/// State of the safety layer: the safe connection is up.
pub const ER_STATE_DATA: u8 = 5;

/// The state of a connection.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_status {
    /// sizeof(er_status)
    pub size: u32,
    /// How many more messages the session key may carry; UINT32_MAX if nothing limits them now.
    pub messages_left: u32,
    /// The safety layer, as in SUBSET-037: 0 IDLE, 1 WFTC, 2 WFAR, 3 WFAU3, 4 WFRESP, 5 DATA.
    pub state: u8,
    /// The transport: 0 closed, 1 calling, 2 waiting for a call, 3 waiting for its user, 4 open,
    /// 5 closing. The handle can serve a new connection when both states are 0.
    pub transport_state: u8,
    /// Zero.
    pub reserved: [u8; 2],
}

impl er_status {
    #[inline]
    pub(crate) fn of(
        safety: Option<&SafetyLayer<crate::platform::AnyDes>>,
        transport_state: u8,
    ) -> Self {
        Self {
            size: size_field::<Self>(),
            messages_left: safety.and_then(SafetyLayer::messages_left).unwrap_or(u32::MAX),
            state: safety.map_or(ER_STATE_IDLE, |layer| layer.state() as u8),
            transport_state,
            reserved: [0; 2],
        }
    }
}

/// Fills `status`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_status(conn: *const er_conn, status: *mut er_status) -> er_result {
    run(|| {
        let stack = handle::get(conn)?.stack();
        Out::sized(status)?.set(er_status::of(stack.safety(), stack.transport_state()))
    })
}

fn numbered(cause: u32) -> Outcome<Cause> {
    Cause::ALL.iter().copied().find(|&known| known as u32 == cause).ok_or(ER_ARGUMENT)
}

/// Sets `*count` to how often the safety layer has refused something for `cause`. Causes are
/// numbered from 1, which is a wrong MAC. Results: ER_ARGUMENT after the last cause.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_rejections(
    conn: *const er_conn,
    cause: u32,
    count: *mut u32,
) -> er_result {
    run(|| {
        let layer = handle::get(conn)?.stack().safety().ok_or(ER_UNSUPPORTED)?;
        Out::new(count)?.set(layer.rejections().count(numbered(cause)?))
    })
}

/// Writes what `cause` means to `text`; 100 octets are enough. Results: ER_ARGUMENT, ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_cause_text(
    cause: u32,
    text: *mut c_char,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    run(|| arg::words(numbered(cause)?.text(), text, capacity, len))
}

/// Writes what any `reason` and `sub_reason` mean to `text`; 100 octets are enough. Results:
/// ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_reason_text(
    reason: u8,
    sub_reason: u8,
    text: *mut c_char,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    run(|| arg::words(Reason { code: reason, sub_code: sub_reason }.text(), text, capacity, len))
}
