//! The safety layer alone, over a transport of the caller's.

use etcs_types::{ApplicationType, Encode, ExpandedId, Instant};
use euroradio_sl::{Indication, SafetyLayer, Transmit, TransportReason};

use super::{
    config::er_config,
    er_conn,
    event::er_event,
    stack::{Connection, Input, Stack, Surroundings},
};
use crate::{
    arg, handle,
    mailbox::{Area, er_transmit_kind::*},
    platform::{AnyDes, Platform, er_platform},
    result::{Outcome, er_result, er_result::*, run},
};

struct Bare {
    layer: SafetyLayer<AnyDes>,
    /// An event's data is copied here, since the caller's input may be gone when it polls.
    incoming: Area,
}

/// Makes `conn`, of `size` octets, the safety layer alone, for a transport of your own. It gives
/// the ER_T_ kinds of er_transmit, and takes er_sl_indicate. `buffer`, of at least
/// ER_CONN_BUFFER_LEN octets, is the handle's until its deinit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sl_init(
    conn: *mut er_conn,
    size: usize,
    config: *const er_config,
    platform: *const er_platform,
    buffer: *mut u8,
    buffer_len: usize,
) -> er_result {
    run(|| {
        let (config, platform) = (arg::read(config)?.safety()?, Platform::new(platform)?);
        Connection::init((conn, size), Some(platform), (buffer, buffer_len), |incoming| {
            Ok(Bare { layer: SafetyLayer::new(config).map_err(|_| ER_ARGUMENT)?, incoming })
        })
    })
}

/// An indication or confirmation from your transport.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_indication {
    /// sizeof(er_indication)
    pub size: u32,
    /// One of the ER_T_ kinds.
    pub kind: u32,
    /// The transport's user data.
    pub data: *const u8,
    /// Its length; it may be 0.
    pub len: usize,
    /// ER_T_CONNECT: the ID that was called.
    pub called: u32,
    /// ER_T_CONNECT: the application type.
    pub application: u8,
    /// ER_T_DISCONNECT: the transport's reason, of SUBSET-037 Table 49.
    pub reason: u8,
    /// Zero.
    pub reserved: [u8; 2],
}

/// Input: hands `indication` to a connection made by er_sl_init.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sl_indicate(
    conn: *mut er_conn,
    now_ms: u64,
    indication: *const er_indication,
) -> er_result {
    handle::with(conn, |conn| {
        let er_indication { kind, data, len, called, application, reason, .. } =
            arg::read(indication)?;
        let (sapdu, called) = (conn.incoming(data, len)?, ExpandedId::new(called));
        let indication = match kind {
            _ if kind == ER_T_CONNECT as u32 => {
                Indication::Connect { called, application: ApplicationType(application), sapdu }
            }
            _ if kind == ER_T_ACCEPT as u32 => Indication::Confirm(sapdu),
            _ if kind == ER_T_DATA as u32 => Indication::Data(sapdu),
            _ if kind == ER_T_HIGH_PRIORITY_DATA as u32 => Indication::HighPriorityData(sapdu),
            _ if kind == ER_T_DISCONNECT as u32 => {
                Indication::Disconnect { reason: TransportReason(reason), sapdu }
            }
            _ => return Err(ER_ARGUMENT),
        };
        conn.input(now_ms, Input::Indication(indication))
    })
}

impl Stack for Bare {
    fn input(&mut self, input: Input<'_, '_>, around: &mut Surroundings<'_>) -> Outcome {
        let (layer, cx) = (&mut self.layer, &mut around.context()?);
        let output = match input {
            Input::Connect { called, application, data: [] } => {
                layer.connect(cx, called, application)?
            }
            Input::Accept([]) => layer.accept(cx.now)?,
            Input::Send(data) => layer.send(data)?,
            Input::SendHighPriority(data) => layer.send_high_priority(data)?,
            Input::Disconnect(reason) => layer.disconnect(reason)?,
            Input::Indication(indication) => layer.handle(cx, indication),
            Input::Timeout => layer.handle_timeout(cx.now),
            _ => return Err(ER_UNSUPPORTED),
        };
        if let Some(transmit) = output.transmit {
            let kind = match transmit {
                Transmit::Connect(_) => ER_T_CONNECT,
                Transmit::Accept(_) => ER_T_ACCEPT,
                Transmit::Data(_) => ER_T_DATA,
                Transmit::HighPriorityData(_) => ER_T_HIGH_PRIORITY_DATA,
                Transmit::Disconnect(_) => ER_T_DISCONNECT,
            };
            around.mailbox.post(kind, &transmit)?;
        }
        around.mailbox.event = output.event.and_then(er_event::of);
        if let Some(event @ er_event { len: 1.., .. }) = &mut around.mailbox.event {
            // SAFETY: the event was made from a slice of the input just now.
            let data = unsafe { arg::slice(event.data, event.len) }?;
            event.data = data.encode(self.incoming.as_mut())?.as_ptr();
        }
        Ok(())
    }

    fn deadline(&self) -> Option<Instant> {
        self.layer.deadline()
    }

    fn safety(&self) -> Option<&SafetyLayer<AnyDes>> {
        Some(&self.layer)
    }

    fn transport_state(&self) -> u8 {
        0
    }
}
