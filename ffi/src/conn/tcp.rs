//! ALE over one TCP connection, with the safety layer or alone.

use etcs_types::{Encode, Instant};
use euroradio_sl::{Release, RequestError, SafetyLayer};
use euroradio_transport::{
    SafeConnection,
    ale::{self, Ale, Event, Transmit},
};

use super::{
    config::er_config,
    er_conn,
    event::{er_event, er_event_kind::*},
    stack::{Connection, Input, Stack, Surroundings},
};
use crate::{
    arg, handle,
    mailbox::{Area, Mailbox, er_transmit_kind::*},
    platform::{AnyDes, Platform, er_platform},
    result::{Outcome, er_result, er_result::*, run},
};

/// The TCP port of an RBC.
pub const ER_ALE_PORT: u16 = 7911;

/// Makes `conn`, of `size` octets, a safe connection over TCP: the safety layer on ALE. `buffer`,
/// of at least ER_CONN_BUFFER_LEN octets, is the handle's until its deinit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_tcp_init(
    conn: *mut er_conn,
    size: usize,
    config: *const er_config,
    platform: *const er_platform,
    buffer: *mut u8,
    buffer_len: usize,
) -> er_result {
    run(|| {
        let (config, platform) = (arg::read(config)?, Platform::new(platform)?);
        Connection::init((conn, size), Some(platform), (buffer, buffer_len), |incoming| {
            SafeConnection::new(config.safety()?, config.ale()?, incoming).map_err(|_| ER_ARGUMENT)
        })
    })
}

/// Makes `conn`, of `size` octets, ALE alone, for a safety layer of your own. Nothing is
/// authenticated. `buffer`, of at least ER_CONN_BUFFER_LEN octets, is the handle's until its
/// deinit; a packet may fill half of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_ale_only_init(
    conn: *mut er_conn,
    size: usize,
    config: *const er_config,
    buffer: *mut u8,
    buffer_len: usize,
) -> er_result {
    run(|| {
        let config = arg::read(config)?.ale()?;
        Connection::init((conn, size), None, (buffer, buffer_len), |incoming| {
            Ok(Ale::new(config, incoming)?)
        })
    })
}

fn post(mailbox: &mut Mailbox<er_event>, transmit: Option<Transmit<impl Encode>>) -> Outcome {
    let Some(transmit) = transmit else { return Ok(()) };
    let kind = match transmit {
        Transmit::Send(_) => ER_WRITE,
        Transmit::SendLast(_) => ER_WRITE_LAST,
        Transmit::Close => ER_CLOSE,
        Transmit::Reset => ER_RESET,
    };
    mailbox.post(kind, &transmit)
}

impl Stack for SafeConnection<Area, AnyDes> {
    fn input(&mut self, input: Input<'_, '_>, around: &mut Surroundings<'_>) -> Outcome {
        let cx = &mut around.context()?;
        let output = match input {
            Input::Connect { called, application, data: [] } => {
                self.connect(cx, called, application)?
            }
            Input::Listen => return Ok(self.listen(cx.now)?),
            Input::Accept([]) => self.accept(cx.now)?,
            Input::Send(data) => self.send(data)?,
            Input::Disconnect(reason) => self.disconnect(cx.now, reason)?,
            Input::Octets(octets) => self.handle(cx, octets),
            Input::Closed(reason) => self.handle_closed(cx, reason),
            Input::Timeout => self.handle_timeout(cx),
            _ => return Err(ER_UNSUPPORTED),
        };
        around.mailbox.event = output.event.and_then(er_event::of);
        post(around.mailbox, output.transmit)
    }

    fn deadline(&self) -> Option<Instant> {
        self.deadline()
    }

    fn safety(&self) -> Option<&SafetyLayer<AnyDes>> {
        Some(self.safety())
    }

    fn transport_state(&self) -> u8 {
        self.ale().state() as u8
    }
}

impl Stack for Ale<Area> {
    fn input(&mut self, input: Input<'_, '_>, around: &mut Surroundings<'_>) -> Outcome {
        // Before the request, which would use up a sequence number. AU1 has 9 octets of addresses.
        let max = around.mailbox.outgoing.0.len().saturating_sub(ale::HEADER_LEN + 9);
        let fitting = |data| match <[u8]>::len(data) {
            len if len > max => Err(RequestError::Length { len, max }),
            _ => Ok(data),
        };
        let now = around.now;
        let output = match input {
            Input::Connect { called, application, data } => {
                self.connect(now, called, application, fitting(data)?)?
            }
            Input::Listen => return Ok(self.listen(now)?),
            Input::Accept(data) => self.accept(fitting(data)?)?,
            Input::Send(data) => self.send(fitting(data)?)?,
            Input::DisconnectWith(data) => self.disconnect(now, fitting(data)?)?,
            Input::Octets(octets) => self.handle(now, octets),
            Input::Closed(reason) => self.handle_closed(reason),
            Input::Timeout => self.handle_timeout(now),
            _ => return Err(ER_UNSUPPORTED),
        };
        around.mailbox.event = output.event.and_then(event);
        post(around.mailbox, output.transmit)
    }

    fn deadline(&self) -> Option<Instant> {
        self.deadline()
    }

    fn safety(&self) -> Option<&SafetyLayer<AnyDes>> {
        None
    }

    fn transport_state(&self) -> u8 {
        self.state() as u8
    }
}

fn event(event: Event<'_>) -> Option<er_event> {
    Some(match event {
        Event::Incoming { calling, called, application, data } => er_event {
            peer: calling.value(),
            called: called.value(),
            application: application.0,
            ..er_event::new(ER_EVENT_INCOMING, data)
        },
        Event::Connected { responding, data } => {
            er_event { peer: responding.value(), ..er_event::new(ER_EVENT_CONNECTED, data) }
        }
        Event::Data(data) => er_event::new(ER_EVENT_DATA, data),
        Event::TruncatedData(data) => er_event::new(ER_EVENT_TRUNCATED_DATA, data),
        Event::Disconnected { reason, data } => {
            let er_event { data, len, .. } = er_event::new(ER_EVENT_DISCONNECTED, data);
            er_event { data, len, ..er_event::released(Release::Transport(reason)) }
        }
        _ => return None,
    })
}

/// Input: er_conn_connect for ALE alone, with `len` octets of user data, usually AU1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_ale_connect(
    conn: *mut er_conn,
    now_ms: u64,
    called: u32,
    application: u8,
    data: *const u8,
    len: usize,
) -> er_result {
    handle::with(conn, |conn| {
        conn.input(now_ms, Input::connect(called, application, conn.outgoing(data, len)?))
    })
}

/// Input: er_conn_accept for ALE alone, with `len` octets of user data, usually AU2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_ale_accept(
    conn: *mut er_conn,
    now_ms: u64,
    data: *const u8,
    len: usize,
) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::Accept(conn.outgoing(data, len)?)))
}

/// Input: er_conn_disconnect for ALE alone, with `len` octets of user data, usually DI.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_ale_disconnect(
    conn: *mut er_conn,
    now_ms: u64,
    data: *const u8,
    len: usize,
) -> er_result {
    handle::with(conn, |conn| conn.input(now_ms, Input::DisconnectWith(conn.outgoing(data, len)?)))
}
