//! The rules of a session (137 §5.4): the user's side.

mod primitives;
mod receive;

use core::time::Duration;

use etcs_types::{BufferTooSmall, ExpandedId, Instant};
pub use primitives::{Config, End, Event, Output, RequestError, Role, SetUpError, State, Transmit};
use zeroize::Zeroize;

use crate::{
    Body, Header, MAX_MESSAGE_LEN, Message, MessageType, ResponseCode, SequenceNumber,
    TransactionNumber, message::VERSION,
};

/// 137 §5.4.4.1
const START_TIMEOUT: Duration = Duration::from_secs(15);
const PEER_DECIDES: u8 = 255;

/// One side of a session, with the receive buffer `B`. Once closed it can serve another connection.
pub struct Session<B: AsMut<[u8]>> {
    buffer: B,
    /// The octets in the buffer: a part of a message, or the last whole one.
    filled: usize,
    is_whole: bool,
    rules: Rules,
}

/// All but the buffer, so that it can answer while an event borrows from the buffer.
#[derive(Debug)]
struct Rules {
    config: Config,
    state: State,
    peer: ExpandedId,
    timeout: Duration,
    deadline: Instant,
    next_to_send: SequenceNumber,
    next_to_receive: SequenceNumber,
    next_transaction: TransactionNumber,
    open: Open,
}

/// The request of the latest transaction.
#[derive(Clone, Copy, Debug)]
struct Open {
    number: TransactionNumber,
    request: MessageType,
    count: usize,
}

impl Open {
    fn of(number: TransactionNumber, request: &Body<'_>) -> Self {
        Self { number, request: request.message_type(), count: request.count() }
    }

    fn is_answered_by(self, reply: &Body<'_>) -> bool {
        let is_refusal = matches!(reply, Body::Response(code, _) if *code != ResponseCode::OK);
        is_refusal
            || (self.request.reply() == Some(reply.message_type()) && reply.count() == self.count)
    }
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Session<B> {
    /// A closed session, with a `buffer` of at least [`MAX_MESSAGE_LEN`] octets.
    ///
    /// # Errors
    /// If a setting is out of range, or the buffer is shorter.
    pub fn new(config: Config, buffer: B) -> Result<Self, SetUpError> {
        if buffer.as_ref().len() < MAX_MESSAGE_LEN {
            return Err(BufferTooSmall { needed: MAX_MESSAGE_LEN }.into());
        }
        if !(5..PEER_DECIDES).contains(&config.timeout_seconds)
            || config.first_transaction == TransactionNumber::NONE
        {
            return Err(SetUpError::Config);
        }
        let rules = Rules {
            config,
            state: State::Closed,
            peer: config.local,
            timeout: START_TIMEOUT,
            deadline: Instant::default(),
            next_to_send: config.first_sequence,
            next_to_receive: SequenceNumber(0),
            next_transaction: config.first_transaction,
            open: Open::of(TransactionNumber::NONE, &Body::EndOfUpdate),
        };
        Ok(Self { buffer, filled: 0, is_whole: false, rules })
    }

    /// TLS is up, and has authenticated `peer`. It is for you to check that this is a peer you want.
    ///
    /// # Errors
    /// Unless the session is closed.
    pub fn start<'a>(
        &mut self,
        now: Instant,
        peer: ExpandedId,
    ) -> Result<Output<'a>, RequestError> {
        self.rules.expect(State::Closed)?;
        self.wipe();
        let rules = &mut self.rules;
        (rules.state, rules.peer, rules.deadline) = (State::Starting, peer, now + START_TIMEOUT);
        let timeout = if rules.config.role == Role::Requesting {
            rules.config.timeout_seconds
        } else {
            PEER_DECIDES
        };
        let init = Body::SessionInit { versions: &[VERSION], timeout };
        Ok(Output::transmit(Transmit::Send(rules.message(TransactionNumber::NONE, init))))
    }

    /// Sends as much of `request` as fits one message. Send the rest, if any, after the reply.
    ///
    /// # Errors
    /// Unless we are the requesting side and no transaction is open; or if `request` is not valid.
    pub fn request<'a>(
        &mut self,
        request: Body<'a>,
    ) -> Result<(Output<'a>, Option<Body<'a>>), RequestError> {
        let (rules, (first, rest)) = (&mut self.rules, request.split());
        rules.expect_turn()?;
        if first.message_type().reply().is_none() || !first.is_valid() {
            return Err(RequestError::Invalid);
        }
        let number = rules.next_transaction;
        (rules.state, rules.open, rules.next_transaction) =
            (State::WaitPeer, Open::of(number, &first), number.next());
        Ok((Output::transmit(Transmit::Send(rules.message(number, first))), rest))
    }

    /// The request that waits for our reply, as [`Event::Request`] gave it.
    pub fn waiting_request(&self) -> Option<Body<'_>> {
        self.rules.expect(State::WaitUser).ok()?;
        Some(Message::parse(self.last_message()).ok()?.body)
    }

    /// The octets of the message that has just come, until the next input. They may hold keys.
    pub fn last_message(&self) -> &[u8] {
        self.buffer.as_ref().get(..self.filled).filter(|_| self.is_whole).unwrap_or_default()
    }

    /// Answers the waiting request, and wipes it. What it changes must be durable by now.
    ///
    /// # Errors
    /// Unless a request is waiting; or if `reply` does not answer it.
    pub fn reply<'a>(&mut self, reply: Body<'a>) -> Result<Output<'a>, RequestError> {
        self.rules.expect(State::WaitUser)?;
        if !self.rules.open.is_answered_by(&reply) || !reply.is_valid() {
            return Err(RequestError::Invalid);
        }
        self.wipe();
        self.rules.state = State::Ready;
        Ok(Output::transmit(Transmit::Send(self.rules.message(self.rules.open.number, reply))))
    }

    /// Sends the end of update, and closes. No event follows.
    ///
    /// # Errors
    /// Unless we are the requesting side and no transaction is open.
    pub fn end<'a>(&mut self) -> Result<Output<'a>, RequestError> {
        self.rules.expect_turn()?;
        self.rules.state = State::Closed;
        Ok(Output::transmit(Transmit::SendLast(
            self.rules.message(TransactionNumber::NONE, Body::EndOfUpdate),
        )))
    }

    /// The connection has ended or failed, or you have closed it to give up.
    pub fn handle_closed<'a>(&mut self) -> Output<'a> {
        self.wipe();
        if self.rules.state == State::Closed { Output::none() } else { self.rules.close(End::Lost) }
    }

    /// Gives up if the [`deadline`](Self::deadline) has come. An early call does nothing.
    pub fn handle_timeout<'a>(&mut self, now: Instant) -> Output<'a> {
        if self.deadline().is_none_or(|deadline| now < deadline) {
            return Output::none();
        }
        self.wipe();
        self.rules.close(End::Timeout)
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). Only a closed session has no deadline.
    pub fn deadline(&self) -> Option<Instant> {
        (self.rules.state != State::Closed).then_some(self.rules.deadline)
    }

    /// The present state.
    pub fn state(&self) -> State {
        self.rules.state
    }

    /// Who TLS has authenticated, in the latest session.
    pub fn peer(&self) -> ExpandedId {
        self.rules.peer
    }
}

impl<B: AsMut<[u8]>> Session<B> {
    fn wipe(&mut self) {
        self.buffer.as_mut().get_mut(..self.filled).unwrap_or_default().zeroize();
        (self.filled, self.is_whole) = (0, false);
    }
}

impl<B: AsMut<[u8]>> Drop for Session<B> {
    fn drop(&mut self) {
        self.wipe();
    }
}

impl<B: AsMut<[u8]>> core::fmt::Debug for Session<B> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Session").field("rules", &self.rules).finish_non_exhaustive()
    }
}

impl Rules {
    fn expect(&self, state: State) -> Result<(), RequestError> {
        if self.state == state { Ok(()) } else { Err(RequestError::State) }
    }

    fn expect_turn(&self) -> Result<(), RequestError> {
        if self.config.role == Role::Requesting {
            self.expect(State::Ready)
        } else {
            Err(RequestError::State)
        }
    }

    fn message<'a>(&mut self, transaction: TransactionNumber, body: Body<'a>) -> Message<'a> {
        let header = Header {
            receiver: self.peer,
            sender: self.config.local,
            transaction,
            sequence: self.next_to_send,
        };
        self.next_to_send = self.next_to_send.next();
        Message { header, body }
    }

    fn close<'a>(&mut self, end: End) -> Output<'a> {
        self.state = State::Closed;
        Output { transmit: Some(Transmit::Close), event: Some(Event::Closed(end)) }
    }
}
