//! The safe connection over a circuit-switched call.

use core::ptr::NonNull;

use etcs_types::{Encode, ExpandedId, Instant};
use euroradio_sl::{MAX_DATA_LEN, RequestError, SafetyLayer};
use euroradio_transport::cs::{self, FrameLen, SafeConnection, Window, wire::MAX_LINE_LEN};

use crate::{
    arg::{self, Out, size_field},
    conn::{
        config::{er_config, millis},
        er_conn,
        event::er_event,
        stack::{Connection, Input, Stack, Surroundings},
    },
    handle,
    mailbox::{Area, er_transmit_kind::*},
    platform::{AnyDes, Platform, er_platform},
    result::{Outcome, er_result, er_result::*, run},
};

/// The least buffer for er_circuit_init, in octets.
pub const ER_CIRCUIT_BUFFER_LEN: usize = 23552;

/// The settings of HDLC and X.224. Start from er_circuit_config_default. Times are 1 or more.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_circuit_config {
    /// sizeof(er_circuit_config)
    pub size: u32,
    /// T1, the wait for an acknowledgement. Default: 1500.
    pub t1_ms: u32,
    /// T4, the silence after which the peer is polled; 0 for never. Default: 10000.
    pub t4_ms: u32,
    /// The limit on the set-up of the transport connection. Default: 40000.
    pub set_up_timeout_ms: u32,
    /// How long we wait for the peer to confirm a release. Default: 10000.
    pub closing_timeout_ms: u32,
    /// How long a peer that answers may take no data. Default: 60000.
    pub stall_timeout_ms: u32,
    /// N1, our longest I frame: 240 to 1024, a multiple of 8. Default: 312.
    pub frame_bits: u16,
    /// k, how many of our I frames may be unacknowledged: 1 to 61. Default: 15.
    pub window: u8,
    /// N2, how often we try again after T1: 1 or more. Default: 5.
    pub n2: u8,
}

/// Fills `config`, of `size` octets, with the defaults for 4800 bit/s.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_circuit_config_default(
    config: *mut er_circuit_config,
    size: usize,
) -> er_result {
    let defaults = cs::Config::new(ExpandedId::UNKNOWN_RBC);
    let in_ms = |time: core::time::Duration| time.as_millis().try_into().unwrap_or(u32::MAX);
    run(|| {
        Out::with_size(config, size)?.set(er_circuit_config {
            size: size_field::<er_circuit_config>(),
            t1_ms: in_ms(defaults.t1),
            t4_ms: defaults.t4.map_or(0, in_ms),
            set_up_timeout_ms: in_ms(defaults.set_up_timeout),
            closing_timeout_ms: in_ms(defaults.closing_timeout),
            stall_timeout_ms: in_ms(defaults.stall_timeout),
            frame_bits: defaults.frame_len.bits(),
            window: defaults.window.frames(),
            n2: defaults.n2,
        })
    })
}

impl er_circuit_config {
    fn transport(&self, local: ExpandedId) -> Outcome<cs::Config> {
        let mut config = cs::Config::new(local);
        config.frame_len = FrameLen::from_bits(self.frame_bits).ok_or(ER_ARGUMENT)?;
        config.window = Window::new(self.window).ok_or(ER_ARGUMENT)?;
        config.t1 = millis(self.t1_ms);
        config.t4 = (self.t4_ms > 0).then(|| millis(self.t4_ms));
        config.n2 = self.n2;
        config.set_up_timeout = millis(self.set_up_timeout_ms);
        config.closing_timeout = millis(self.closing_timeout_ms);
        config.stall_timeout = millis(self.stall_timeout_ms);
        Ok(config)
    }
}

type Layers = SafeConnection<Area, AnyDes>;

/// Room for the layers at any alignment.
const LAYERS_LEN: usize = size_of::<Layers>() + align_of::<Layers>();
const _: () =
    assert!(LAYERS_LEN + cs::BUFFER_LEN + MAX_DATA_LEN + MAX_LINE_LEN <= ER_CIRCUIT_BUFFER_LEN);

/// The layers do not fit an er_conn, so they lie at the start of the caller's buffer.
struct Circuit {
    layers: NonNull<Layers>,
    /// The layers and their memory, which no argument may overlap.
    private: Area,
    /// An event's data is copied here, so that it may be passed to er_conn_send.
    incoming: Area,
    /// Whether an ER_CLOSE is still to come.
    is_off_hook: bool,
}

/// Makes `conn`, of `size` octets, a safe connection over a data call that is already up: the
/// safety layer on X.224, T.70 and HDLC. `buffer`, of at least ER_CIRCUIT_BUFFER_LEN octets, is the
/// handle's until its deinit.
///
/// What is to be sent waits in a queue until er_circuit_line_free; when that is full, er_conn_send
/// and er_conn_send_high_priority give ER_BUSY. While received messages are waiting, the deadline
/// is due at once, also after er_conn_handle_closed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_circuit_init(
    conn: *mut er_conn,
    size: usize,
    config: *const er_config,
    circuit: *const er_circuit_config,
    platform: *const er_platform,
    buffer: *mut u8,
    buffer_len: usize,
) -> er_result {
    run(|| {
        let (safety, platform) = (arg::read(config)?.safety()?, Platform::new(platform)?);
        let transport = arg::read(circuit)?.transport(safety.local)?;
        let at = ER_CIRCUIT_BUFFER_LEN - MAX_LINE_LEN;
        Area::lent(buffer, buffer_len, ER_CIRCUIT_BUFFER_LEN, handle::storage(conn))?;
        Connection::init_split((conn, size), Some(platform), (buffer, buffer_len), at, |area| {
            let (private, incoming) = area.split(at - MAX_DATA_LEN)?;
            let (room, memory) = private.split(LAYERS_LEN)?;
            let padding = room.0.addr().get().wrapping_neg() % align_of::<Layers>();
            let layers = room.split(padding)?.1.0.cast::<Layers>();
            layers.write(Layers::new(safety, transport, memory).map_err(|_| ER_ARGUMENT)?);
            Ok(Circuit { layers, private, incoming, is_off_hook: false })
        })
    })
}

/// Input: the line can take a frame. Call it after the other inputs whenever the last frame has
/// left. er_conn_poll_transmit then gives the next frame as ER_WRITE, or ER_CLOSE when it is time
/// to hang up, or nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_circuit_line_free(conn: *mut er_conn, now_ms: u64) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::LineFree))
}

impl Circuit {
    fn layers(&self) -> &Layers {
        // SAFETY: `er_circuit_init` has put them there, in a buffer that is lent to the handle.
        unsafe { self.layers.as_ref() }
    }
}

fn queued(result: Result<(), RequestError>) -> Outcome {
    result.map_err(|error| if error == RequestError::Busy { ER_BUSY } else { error.into() })
}

impl Stack for Circuit {
    fn input(&mut self, input: Input<'_, '_>, around: &mut Surroundings<'_>) -> Outcome {
        if let Input::Send(data) | Input::SendHighPriority(data) = input {
            arg::apart(data, self.private.0.as_ptr())?;
        }
        self.is_off_hook |= !self.layers().is_closed();
        // SAFETY: as in `layers`; and we have the handle to ourselves.
        let (layers, cx) = (unsafe { self.layers.as_mut() }, &mut around.context()?);
        let event = match input {
            Input::Connect { called, application, data: [] } => {
                let event = layers.connect(cx, called, application)?;
                self.is_off_hook = true;
                event
            }
            Input::Listen => return Ok(layers.listen(cx.now)?),
            Input::Accept([]) => layers.accept(cx.now)?,
            Input::Send(data) => return queued(layers.send(data)),
            Input::SendHighPriority(data) => return queued(layers.send_high_priority(data)),
            Input::Disconnect(reason) => return Ok(layers.disconnect(cx.now, reason)?),
            Input::Octets(octets) => layers.handle(cx, octets),
            Input::Closed(reason) => layers.handle_closed(cx, reason),
            Input::Timeout => layers.handle_timeout(cx),
            Input::LineFree => {
                if let Some(frame) = layers.poll_transmit(cx.now) {
                    around.mailbox.post(ER_WRITE, &frame)?;
                } else if layers.is_closed() && core::mem::take(&mut self.is_off_hook) {
                    around.mailbox.post(ER_CLOSE, &&[0_u8; 0][..])?;
                }
                return Ok(());
            }
            _ => return Err(ER_UNSUPPORTED),
        };
        around.mailbox.event = event.and_then(er_event::of);
        if let Some(event @ er_event { len: 1.., .. }) = &mut around.mailbox.event {
            // SAFETY: the event was made from a slice of the layers' memory just now.
            let data = unsafe { arg::slice(event.data, event.len) }?;
            event.data = Encode::encode(&data, self.incoming.as_mut())?.as_ptr();
        }
        Ok(())
    }

    fn deadline(&self) -> Option<Instant> {
        self.layers().deadline()
    }

    fn safety(&self) -> Option<&SafetyLayer<AnyDes>> {
        Some(self.layers().safety())
    }

    fn transport_state(&self) -> u8 {
        self.layers().state() as u8
    }
}

impl Drop for Circuit {
    fn drop(&mut self) {
        // SAFETY: as in `layers`. The connection wipes the buffer only afterwards.
        unsafe { self.layers.drop_in_place() }
    }
}
