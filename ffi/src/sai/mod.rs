//! The SAI of SUBSET-098, which the caller stacks on any connection.

pub mod config;
mod layer;
pub mod status;

use config::er_sai_config;
use euroradio_sai::Output;
use euroradio_sl::{MAX_DATA_LEN, Role};
use layer::Layer;

use crate::{
    arg::{self, Out},
    conn::event::er_event_kind,
    handle,
    mailbox::{Area, er_transmit},
    result::{er_result, er_result::*, run},
};

/// The size of an er_sai, in octets.
pub const ER_SAI_SIZE: usize = 1024;
/// The least buffer for an SAI, in octets. Time stamps need no more.
pub const ER_SAI_MIN_BUFFER_LEN: usize = 3072;
/// A buffer in which 16 of the longest messages can wait for the end of an execution cycle.
pub const ER_SAI_BUFFER_LEN: usize = 18432;
/// The most user data that can be sent with either defence, in octets. Time stamps allow 985.
pub const ER_SAI_MAX_DATA_LEN: usize = 981;

/// Handle: the defences of SUBSET-098 against repeated, lost, reordered and late messages, on top
/// of one er_conn.
///
/// After each function marked "Input", call er_sai_poll_transmit and then er_sai_poll_event, each
/// until it gives ER_NONE; before that, inputs give ER_BUSY. Then call er_sai_handle_timeout, and
/// poll again, for as long as er_sai_deadline is due.
#[repr(C)]
pub union er_sai {
    opaque: [u8; ER_SAI_SIZE],
    alignment: u64,
}

/// Something for the application. Fields that its kind does not name are zero.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_sai_event {
    /// sizeof(er_sai_event)
    pub size: u32,
    /// ER_EVENT_CONNECTED; ER_EVENT_DATA with `data`; ER_EVENT_REPORT or ER_EVENT_DISCONNECTED with
    /// `fault`. Ignore a kind that you do not know.
    pub kind: er_event_kind,
    /// User data. It is in the handle's buffer, stays until the next event, and may be passed to
    /// er_sai_send.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// What is wrong, for er_sai_fault_text.
    pub fault: u32,
}

/// Makes `sai`, of `size` octets, idle. `buffer`, of at least ER_SAI_MIN_BUFFER_LEN octets, is the
/// handle's until its deinit. All but 2048 of them hold what arrives in one execution cycle,
/// with 2 more octets for each message; more than that releases the connection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_init(
    sai: *mut er_sai,
    size: usize,
    config: *const er_sai_config,
    buffer: *mut u8,
    buffer_len: usize,
) -> er_result {
    run(|| {
        let config = arg::read(config)?.settings()?;
        let buffer = Area::lent(buffer, buffer_len, ER_SAI_MIN_BUFFER_LEN, handle::storage(sai))?;
        handle::init(sai, size, |place| Layer::new(config, buffer).map(|layer| place.write(layer)))
    })
}

/// Input: the safe connection is up. `is_initiator` is 1 after er_conn's ER_EVENT_CONNECTED, and 0
/// after er_conn_accept. An earlier connection is forgotten. It ends in ER_EVENT_CONNECTED or
/// ER_EVENT_DISCONNECTED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_start(
    sai: *mut er_sai,
    now_ms: u64,
    is_initiator: u8,
) -> er_result {
    handle::with(sai, |layer| {
        let role = if arg::flag(is_initiator)? { Role::Initiator } else { Role::Responder };
        layer.input(now_ms, |sai, now| Ok(sai.start(now, role)))
    })
}

/// Input: the safe connection has ended. Data that was waiting still comes out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_stop(sai: *mut er_sai, now_ms: u64) -> er_result {
    handle::with(sai, |layer| {
        layer.input(now_ms, |sai, now| {
            sai.stop(now);
            Ok(Output::none())
        })
    })
}

/// Input: the `len` octets of er_conn's ER_EVENT_DATA. What is wrong with them shows in the events.
/// Results: ER_LENGTH above ER_MAX_DATA_LEN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_handle(
    sai: *mut er_sai,
    now_ms: u64,
    data: *const u8,
    len: usize,
) -> er_result {
    handle::with(sai, |layer| {
        let data = layer.buffer.elsewhere(data, len)?;
        if len > MAX_DATA_LEN {
            return Err(ER_LENGTH);
        }
        layer.input(now_ms, |sai, now| Ok(sai.handle(now, data)))
    })
}

/// Input: sends `len` octets, from 1; see ER_SAI_MAX_DATA_LEN. Results: ER_STATE unless the SAI is
/// connected, ER_LENGTH.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_send(
    sai: *mut er_sai,
    now_ms: u64,
    data: *const u8,
    len: usize,
) -> er_result {
    handle::with(sai, |layer| {
        let data = layer.mailbox.outgoing.elsewhere(data, len)?;
        layer.input(now_ms, |sai, now| Ok(sai.send(now, data)?))
    })
}

/// Input: runs the timers, and gives the next output that is waiting. An early call does nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_handle_timeout(sai: *mut er_sai, now_ms: u64) -> er_result {
    handle::with(sai, |layer| layer.input(now_ms, |sai, now| Ok(sai.handle_timeout(now))))
}

/// Sets `*at_ms` to when er_sai_handle_timeout is due. Results: ER_NONE if the SAI is idle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_deadline(sai: *const er_sai, at_ms: *mut u64) -> er_result {
    run(|| Out::new(at_ms)?.set(handle::get(sai)?.sai.deadline().ok_or(ER_NONE)?.millis()))
}

/// Fetches what is to go to the connection. ER_T_DATA is for er_conn_send. ER_T_DISCONNECT has two
/// octets: the reason and the sub-reason for er_conn_disconnect. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_poll_transmit(
    sai: *mut er_sai,
    transmit: *mut er_transmit,
) -> er_result {
    handle::with(sai, |layer| {
        Out::sized(transmit)?.set(layer.mailbox.transmit.take().ok_or(ER_NONE)?)
    })
}

/// Fetches what has happened. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_poll_event(
    sai: *mut er_sai,
    event: *mut er_sai_event,
) -> er_result {
    handle::with(sai, |layer| Out::sized(event)?.set(layer.mailbox.event.take().ok_or(ER_NONE)?))
}

/// Wipes `sai` and its buffer, in any state. It sends nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_deinit(sai: *mut er_sai) -> er_result {
    handle::release(sai)
}
