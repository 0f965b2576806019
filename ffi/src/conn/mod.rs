//! Connections. One handle type and one set of functions serve every stack.

pub mod config;
#[cfg(feature = "ale")]
pub mod dns;
pub mod event;
pub mod inspect;
pub mod safety;
pub(crate) mod stack;
pub mod status;
#[cfg(feature = "ale")]
pub mod tcp;

use euroradio_sl::{Reason, TransportReason};
use event::er_event;
use stack::Input;

use crate::{
    arg::Out,
    handle,
    mailbox::er_transmit,
    result::{er_result, er_result::ER_NONE, run},
};

/// The size of an er_conn, in octets.
pub const ER_CONN_SIZE: usize = 1024;
/// The least buffer for a connection, in octets.
pub const ER_CONN_BUFFER_LEN: usize = 2112;
/// The most user data in one message, in octets.
pub const ER_MAX_DATA_LEN: usize = 1023;
/// The most user data in one high-priority message, in octets.
pub const ER_MAX_HIGH_PRIORITY_LEN: usize = 25;
/// The ID that calls whichever RBC answers.
pub const ER_UNKNOWN_RBC: u32 = 0x01FF_FFFF;
/// Application type: train to RBC.
pub const ER_APPLICATION_ETCS_LEVEL_2: u8 = 0x10;
/// Application type: RBC to RBC.
pub const ER_APPLICATION_RBC_RBC: u8 = 0x1B;
/// The reason of a normal release.
pub const ER_REASON_NORMAL: u8 = 0;
/// For er_conn_handle_closed: the network has failed.
pub const ER_CLOSED_NETWORK_ERROR: u8 = 1;
/// For er_conn_handle_closed: the stream has ended for a cause that is not known.
pub const ER_CLOSED_UNKNOWN: u8 = 5;

/// Handle: one end of one connection. Its init function decides which layers it holds.
///
/// After each function marked "Input", call er_conn_poll_transmit and then er_conn_poll_event,
/// each until it gives ER_NONE; before that, inputs give ER_BUSY. An input that the layers do not
/// have gives ER_UNSUPPORTED. `now_ms` is any clock that never goes back, in milliseconds.
#[repr(C)]
pub union er_conn {
    opaque: [u8; ER_CONN_SIZE],
    alignment: u64,
}

/// Input: calls `called` for the application type `application`, 0x10 for ETCS level 2. Over TCP,
/// open a new stream for the ER_WRITE that follows. It ends in ER_EVENT_CONNECTED or
/// ER_EVENT_DISCONNECTED. Results: ER_STATE unless the connection is idle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_connect(
    conn: *mut er_conn,
    now_ms: u64,
    called: u32,
    application: u8,
) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::connect(called, application, &[])))
}

/// Input: a stream has come in, and its call is to be waited for. Results: ER_STATE unless the
/// connection is idle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_listen(conn: *mut er_conn, now_ms: u64) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::Listen))
}

/// Input: accepts the caller of ER_EVENT_INCOMING. Results: ER_STATE unless one is waiting.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_accept(conn: *mut er_conn, now_ms: u64) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::Accept(&[])))
}

/// Input: sends `len` octets, 1 to ER_MAX_DATA_LEN. Results: ER_STATE unless the connection is up,
/// ER_LENGTH, ER_MESSAGE_LIMIT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_send(
    conn: *mut er_conn,
    now_ms: u64,
    data: *const u8,
    len: usize,
) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::Send(conn.outgoing(data, len)?)))
}

/// Input: sends `len` octets, 1 to ER_MAX_HIGH_PRIORITY_LEN, without a MAC. Results: ER_STATE,
/// ER_LENGTH; ER_UNSUPPORTED over TCP, or without ER_HIGH_PRIORITY_SEND.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_send_high_priority(
    conn: *mut er_conn,
    now_ms: u64,
    data: *const u8,
    len: usize,
) -> er_result {
    handle::with(conn, |conn| {
        conn.input(now_ms, Input::SendHighPriority(conn.outgoing(data, len)?))
    })
}

/// Input: ends the connection, gives up a call or refuses a caller. `reason` 0 is a normal
/// release. No event follows. Results: ER_STATE if there is nothing to end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_disconnect(
    conn: *mut er_conn,
    now_ms: u64,
    reason: u8,
    sub_reason: u8,
) -> er_result {
    let reason = Reason { code: reason, sub_code: sub_reason };
    handle::with(conn, |conn| conn.input(now_ms, Input::Disconnect(reason)))
}

/// Input: `len` octets were read from the stream. It takes them up to the end of one packet, and
/// sets `*consumed`; poll, and call again with the rest. No octets give an error: what is wrong
/// with them shows in the events.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_handle(
    conn: *mut er_conn,
    now_ms: u64,
    data: *const u8,
    len: usize,
    consumed: *mut usize,
) -> er_result {
    handle::with(conn, |conn| {
        let (mut rest, consumed) = (conn.incoming(data, len)?, Out::new(consumed)?);
        conn.input(now_ms, Input::Octets(&mut rest))?;
        consumed.set(len - rest.len())
    })
}

/// Input: the stream has ended or failed, or could not be opened. `reason` is one of SUBSET-037
/// Table 49, such as 1 (network error) or 5 (unknown).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_handle_closed(
    conn: *mut er_conn,
    now_ms: u64,
    reason: u8,
) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::Closed(TransportReason(reason))))
}

/// Input: time has passed. Call it at the deadline, or in every cycle: an early call does nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_handle_timeout(conn: *mut er_conn, now_ms: u64) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::Timeout))
}

/// Sets `*at_ms` to when er_conn_handle_timeout is due. Results: ER_NONE if no timer runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_deadline(conn: *const er_conn, at_ms: *mut u64) -> er_result {
    run(|| Out::new(at_ms)?.set(handle::get(conn)?.stack().deadline().ok_or(ER_NONE)?.millis()))
}

/// Fetches what is to go to the layer below. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_poll_transmit(
    conn: *mut er_conn,
    transmit: *mut er_transmit,
) -> er_result {
    handle::with(conn, |conn| {
        Out::sized(transmit)?.set(conn.mailbox.transmit.take().ok_or(ER_NONE)?)
    })
}

/// Fetches what has happened. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_poll_event(conn: *mut er_conn, event: *mut er_event) -> er_result {
    handle::with(conn, |conn| Out::sized(event)?.set(conn.mailbox.event.take().ok_or(ER_NONE)?))
}

/// Wipes `conn` and its buffer, in any state. It sends nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_conn_deinit(conn: *mut er_conn) -> er_result {
    handle::release(conn)
}
