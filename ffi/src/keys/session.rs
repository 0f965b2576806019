//! The sessions of SUBSET-137.

use er_137_event_kind::*;
use etcs_types::{ExpandedId, Instant};
use subset137_codec::{
    Config, End, Event, Output, RequestError, Role, SequenceNumber, Session, TransactionNumber,
    Transmit,
};

use super::{er_key, given, online::er_137_message};
use crate::{
    arg::{self, Out, size_field},
    handle::{self, Handle},
    mailbox::{Area, Mailbox, er_transmit, er_transmit_kind::*},
    result::{Outcome, er_result, er_result::*, run},
};

/// The size of an er_137_session, in octets.
pub const ER_137_SESSION_SIZE: usize = 512;
/// The least buffer for a session, in octets.
pub const ER_137_BUFFER_LEN: usize = 10_000;

/// Handle: one side of a SUBSET-137 session, over a TLS connection of yours. Its inputs are polled
/// as those of an er_conn. Write each er_transmit as one TLS record, and close after ER_WRITE_LAST.
#[repr(C)]
pub union er_137_session {
    opaque: [u8; ER_137_SESSION_SIZE],
    alignment: u64,
}

/// The settings of a session. Zero is the default for all but the first two.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_137_config {
    /// sizeof(er_137_config)
    pub size: u32,
    /// Our own ID.
    pub local: u32,
    /// The number of our first request; 0 for 1.
    pub first_transaction: u32,
    /// The number of our first message.
    pub first_sequence: u16,
    /// 0 for the side that answers, as every entity does; 1 for the KMC that asks.
    pub requesting: u8,
    /// The longest silence, if we ask: 5 to 254 seconds; 0 for 60.
    pub timeout_s: u8,
}

/// What has happened in a session. Ignore a kind that you do not know.
#[derive(Clone, Copy, Debug)]
#[repr(u32)]
pub enum er_137_event_kind {
    /// Both sides have started.
    ER_137_READY = 1,
    /// Answer `message`, by er_store_execute or er_137_reply, before giving more octets.
    ER_137_REQUEST = 2,
    /// `message` answers our request.
    ER_137_REPLY = 3,
    /// We have refused a message with the RESPONSE in `message.code`; the session goes on.
    ER_137_REFUSED = 4,
    /// The peer has ended its update. This and all later kinds end the session.
    ER_137_COMPLETE = 16,
    /// We have found the fault in `message.code`.
    ER_137_END_REFUSED = 17,
    /// The peer has reported the fault in `message.code`.
    ER_137_END_REPORTED = 18,
    /// A message came out of turn.
    ER_137_END_OUT_OF_TURN = 19,
    /// No version or no time-out could be agreed.
    ER_137_END_NO_AGREEMENT = 20,
    /// The peer was silent for too long.
    ER_137_END_TIMEOUT = 21,
    /// The connection ended first.
    ER_137_END_LOST = 22,
}

/// Something for the user of a session.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_137_event {
    /// sizeof(er_137_event)
    pub size: u32,
    /// What has happened.
    pub kind: er_137_event_kind,
    /// It points into the session's buffer, which is wiped by the next input.
    pub message: er_137_message,
}

pub(crate) struct Conversation {
    pub(super) session: Session<Area>,
    pub(super) mailbox: Mailbox<er_137_event>,
    buffer: Area,
}

impl Handle for er_137_session {
    type Content = Conversation;
    const MAGIC: u32 = 0xE4A7_0004;
}

impl Drop for Conversation {
    fn drop(&mut self) {
        // SAFETY: the buffer is ours until now.
        unsafe { handle::wipe(self.buffer.0) };
    }
}

impl From<RequestError> for er_result {
    fn from(error: RequestError) -> Self {
        if error == RequestError::State { ER_STATE } else { ER_ARGUMENT }
    }
}

pub(super) fn post(mailbox: &mut Mailbox<er_137_event>, output: Output<'_>) -> Outcome {
    mailbox.event = output.event.and_then(|event| {
        let (kind, code) = match event {
            Event::Ready => (ER_137_READY, 0),
            Event::Request(_) => (ER_137_REQUEST, 0),
            Event::Reply(_) => (ER_137_REPLY, 0),
            Event::Refused(code) => (ER_137_REFUSED, code.0),
            Event::Closed(End::Complete) => (ER_137_COMPLETE, 0),
            Event::Closed(End::Refused(code)) => (ER_137_END_REFUSED, code.0),
            Event::Closed(End::Reported(code)) => (ER_137_END_REPORTED, code.0),
            Event::Closed(End::OutOfTurn) => (ER_137_END_OUT_OF_TURN, 0),
            Event::Closed(End::NoAgreement) => (ER_137_END_NO_AGREEMENT, 0),
            Event::Closed(End::Timeout) => (ER_137_END_TIMEOUT, 0),
            Event::Closed(_) => (ER_137_END_LOST, 0),
            _ => return None,
        };
        Some(er_137_event {
            size: size_field::<er_137_event>(),
            kind,
            message: er_137_message { code, ..er_137_message::NONE },
        })
    });
    match output.transmit {
        Some(it @ Transmit::Send(_)) => mailbox.post(ER_WRITE, &it),
        Some(it @ Transmit::SendLast(_)) => mailbox.post(ER_WRITE_LAST, &it),
        Some(it @ Transmit::Close) => mailbox.post(ER_CLOSE, &it),
        None => Ok(()),
    }
}

/// The body of an input. What was sent last may hold keys, and is wiped first.
pub(super) unsafe fn input(
    session: *mut er_137_session,
    body: impl FnOnce(&mut Conversation) -> Outcome,
) -> er_result {
    handle::with(session, |it| {
        it.mailbox.check_empty()?;
        handle::wipe(it.mailbox.outgoing.0);
        body(it)
    })
}

/// Makes `session`, of `size` octets. `buffer`, of at least ER_137_BUFFER_LEN octets, is the
/// handle's until its deinit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_init(
    session: *mut er_137_session,
    size: usize,
    config: *const er_137_config,
    buffer: *mut u8,
    buffer_len: usize,
) -> er_result {
    run(|| {
        let given = arg::read(config)?;
        let role = if arg::flag(given.requesting)? { Role::Requesting } else { Role::Answering };
        let mut config = Config::new(ExpandedId::new(given.local), role);
        config.first_sequence = SequenceNumber(given.first_sequence);
        config.first_transaction = TransactionNumber(given.first_transaction.max(1));
        if given.timeout_s != 0 {
            config.timeout_seconds = given.timeout_s;
        }
        let (buffer, _) =
            Area::lent(buffer, buffer_len, ER_137_BUFFER_LEN, handle::storage(session))?
                .split(ER_137_BUFFER_LEN)?;
        let (incoming, outgoing) = buffer.split(ER_137_BUFFER_LEN / 2)?;
        handle::init(session, size, |place| {
            let session = Session::new(config, incoming).map_err(|_| ER_ARGUMENT)?;
            place.write(Conversation { session, mailbox: Mailbox::new(outgoing), buffer });
            Ok(())
        })
    })
}

/// Input: TLS is up, and has authenticated `peer`. Results: ER_STATE unless the session is closed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_start(
    session: *mut er_137_session,
    now_ms: u64,
    peer: u32,
) -> er_result {
    input(session, |it| {
        post(
            &mut it.mailbox,
            it.session.start(Instant::from_millis(now_ms), ExpandedId::new(peer))?,
        )
    })
}

/// Input: as er_conn_handle, for `len` octets that TLS has delivered.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_handle(
    session: *mut er_137_session,
    now_ms: u64,
    data: *const u8,
    len: usize,
    consumed: *mut usize,
) -> er_result {
    input(session, |it| {
        let (mut rest, consumed) = (it.buffer.elsewhere(data, len)?, Out::new(consumed)?);
        post(&mut it.mailbox, it.session.handle(Instant::from_millis(now_ms), &mut rest))?;
        if let Some(er_137_event { kind: ER_137_REQUEST | ER_137_REPLY, message, .. }) =
            &mut it.mailbox.event
        {
            *message = er_137_message::read(it.session.last_message()).map_err(|_| ER_MALFORMED)?;
        }
        consumed.set(len - rest.len())
    })
}

/// Input: sends `message` with as many of the `key_count` `keys` as fit, and sets `*sent` to that
/// number. Send the rest after ER_137_REPLY. Results: ER_STATE unless it is our turn to ask.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_request(
    session: *mut er_137_session,
    message: *const er_137_message,
    keys: *const er_key,
    key_count: usize,
    sent: *mut usize,
) -> er_result {
    input(session, |it| {
        arg::read(message)?.with_body(given(keys, key_count)?, &mut |body| {
            let (sent, (output, rest)) = (Out::new(sent)?, it.session.request(body)?);
            post(&mut it.mailbox, output)?;
            sent.set(key_count - rest.map_or(0, |rest| rest.count()))
        })
    })
}

/// Input: answers the waiting request with `message`. Results: ER_STATE; ER_ARGUMENT if it is no
/// answer to that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_reply(
    session: *mut er_137_session,
    message: *const er_137_message,
) -> er_result {
    input(session, |it| {
        let message = arg::read(message)?;
        it.buffer.elsewhere(message.data, message.len)?;
        message.with_body(&[], &mut |body| post(&mut it.mailbox, it.session.reply(body)?))
    })
}

/// Input: ends the update. No event follows. Results: ER_STATE unless it is our turn to ask.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_end(session: *mut er_137_session) -> er_result {
    input(session, |it| post(&mut it.mailbox, it.session.end()?))
}

/// Input: the connection has ended or failed, or you have closed it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_handle_closed(session: *mut er_137_session) -> er_result {
    input(session, |it| post(&mut it.mailbox, it.session.handle_closed()))
}

/// Input: time has passed. An early call does nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_handle_timeout(
    session: *mut er_137_session,
    now_ms: u64,
) -> er_result {
    input(session, |it| {
        post(&mut it.mailbox, it.session.handle_timeout(Instant::from_millis(now_ms)))
    })
}

/// Sets `*at_ms` to when er_137_handle_timeout is due. Results: ER_NONE if the session is closed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_deadline(
    session: *const er_137_session,
    at_ms: *mut u64,
) -> er_result {
    run(|| Out::new(at_ms)?.set(handle::get(session)?.session.deadline().ok_or(ER_NONE)?.millis()))
}

/// Fetches what is to go to TLS. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_poll_transmit(
    session: *mut er_137_session,
    transmit: *mut er_transmit,
) -> er_result {
    handle::with(session, |it| {
        Out::sized(transmit)?.set(it.mailbox.transmit.take().ok_or(ER_NONE)?)
    })
}

/// Fetches what has happened. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_poll_event(
    session: *mut er_137_session,
    event: *mut er_137_event,
) -> er_result {
    handle::with(session, |it| Out::sized(event)?.set(it.mailbox.event.take().ok_or(ER_NONE)?))
}

/// Wipes `session` and its buffer, in any state. It sends nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_deinit(session: *mut er_137_session) -> er_result {
    handle::release(session)
}
