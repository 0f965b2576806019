//! The rules of a session: the peer's side (137 §5.3.2.7, §5.4.4).
//!
//! The standard gives no order of checks. Ours is length, version, sender, receiver, sequence,
//! transaction, type, body.

use core::time::Duration;

use etcs_types::Instant;

use super::{End, Event, Open, Output, PEER_DECIDES, Role, Rules, Session, State, Transmit};
use crate::{
    Body, Message, MessageType, ResponseCode, TransactionNumber,
    message::{Frame, HEADER_LEN, VERSION},
};

impl<B: AsRef<[u8]> + AsMut<[u8]>> Session<B> {
    /// Consumes what TLS has delivered, up to the end of one message. Call again until `input` is
    /// empty.
    pub fn handle(&mut self, now: Instant, input: &mut &[u8]) -> Output<'_> {
        if self.deadline().is_none_or(|deadline| deadline <= now) {
            *input = &[];
            return self.handle_timeout(now);
        }
        if input.is_empty() {
            return Output::none();
        }
        if self.is_whole {
            self.wipe();
        }
        if self.rules.state == State::WaitUser {
            return self.rules.close(End::OutOfTurn);
        }
        if !self.fill(4, input) {
            return Output::none();
        }
        let Some(Ok(len)) = self.buffer.as_ref().first_chunk().copied().map(Message::length) else {
            // Nothing is waited for, but a header that is here already tells the transaction.
            self.fill(HEADER_LEN, input);
            let frame = self.buffer.as_ref().get(..self.filled).and_then(Frame::parse);
            let number = frame.map_or(TransactionNumber::NONE, |frame| frame.header.transaction);
            return self.rules.refuse(number, ResponseCode::LENGTH);
        };
        self.is_whole = self.fill(len, input);
        match self.buffer.as_ref().get(..len).filter(|_| self.is_whole).and_then(Frame::parse) {
            Some(frame) => self.rules.on_frame(now, &frame),
            None => Output::none(),
        }
    }

    /// Copies from `input` until the buffer holds `len` octets, and tells whether it does.
    fn fill(&mut self, len: usize, input: &mut &[u8]) -> bool {
        let room = self.buffer.as_mut().get_mut(self.filled..len).unwrap_or_default();
        let octets = input.split_off(..room.len().min(input.len())).unwrap_or_default();
        etcs_types::Writer::new(room).put(octets);
        self.filled += octets.len();
        self.filled >= len
    }
}

impl Rules {
    fn on_frame<'a>(&mut self, now: Instant, frame: &Frame<'a>) -> Output<'a> {
        let (message_type, number) = (frame.message_type, frame.header.transaction);
        // Nothing may be sent before the peer's start has come (137 §5.4.1.8).
        if self.state == State::Starting && message_type != MessageType::NOTIF_SESSION_INIT {
            return self.close(End::OutOfTurn);
        }
        let checked = self
            .check(frame)
            .and_then(|()| self.on_body(number, Body::parse(message_type, frame.body)?));
        self.deadline = now + self.timeout;
        match checked {
            Ok(output) => output,
            Err(code @ (ResponseCode::SEQUENCE | ResponseCode::TRANSACTION)) => {
                self.refuse(TransactionNumber::NONE, code)
            }
            // Two sides must not refuse each other's refusals for ever.
            Err(code) if message_type == MessageType::NOTIF_RESPONSE => {
                self.close(End::Refused(code))
            }
            Err(code @ (ResponseCode::NOT_SUPPORTED | ResponseCode::FORMAT))
                if self.state != State::Starting =>
            {
                let response = self.message(number, Body::response(code));
                Output {
                    transmit: Some(Transmit::Send(response)),
                    event: Some(Event::Refused(code)),
                }
            }
            Err(code) => self.refuse(number, code),
        }
    }

    fn check(&mut self, frame: &Frame<'_>) -> Result<(), ResponseCode> {
        let header = frame.header;
        // A message that is refused still uses up its number.
        let due = core::mem::replace(&mut self.next_to_receive, header.sequence.next());
        let is_report = frame.message_type == MessageType::NOTIF_RESPONSE
            && header.transaction == TransactionNumber::NONE;
        let is_reply =
            frame.message_type.is_reply() && !is_report && self.config.role == Role::Requesting;
        if frame.version != VERSION {
            Err(ResponseCode::VERSION)
        } else if header.sender != self.peer {
            Err(ResponseCode::SENDER)
        } else if header.receiver != self.config.local {
            Err(ResponseCode::RECEIVER)
        } else if header.sequence != due && self.state != State::Starting {
            Err(ResponseCode::SEQUENCE)
        } else if is_reply
            && (self.state != State::WaitPeer || header.transaction != self.open.number)
        {
            Err(ResponseCode::TRANSACTION)
        } else {
            Ok(())
        }
    }

    fn on_body<'a>(
        &mut self,
        number: TransactionNumber,
        body: Body<'a>,
    ) -> Result<Output<'a>, ResponseCode> {
        let (role, has_number) = (self.config.role, number != TransactionNumber::NONE);
        Ok(match body {
            Body::SessionInit { versions, timeout } if self.state == State::Starting => {
                self.agree(versions, timeout)
            }
            Body::Response(ResponseCode::OK, _) if role == Role::Requesting && !has_number => {
                return Err(ResponseCode::TRANSACTION);
            }
            Body::Response(code, _)
                if code != ResponseCode::OK && (role == Role::Answering || !has_number) =>
            {
                self.close(End::Reported(code))
            }
            Body::EndOfUpdate if role == Role::Answering => self.close(End::Complete),
            Body::SessionInit { .. } | Body::EndOfUpdate => self.close(End::OutOfTurn),
            _ if role == Role::Requesting && body.message_type().is_reply() => {
                if !self.open.is_answered_by(&body) {
                    return Ok(self.close(End::OutOfTurn));
                }
                self.state = State::Ready;
                Output::event(Event::Reply(body))
            }
            _ if role == Role::Requesting || body.message_type().is_reply() => {
                return Err(ResponseCode::NOT_SUPPORTED);
            }
            _ if !has_number => return Err(ResponseCode::FORMAT),
            _ => {
                (self.state, self.open) = (State::WaitUser, Open::of(number, &body));
                Output::event(Event::Request(body))
            }
        })
    }

    /// 137 §5.4.1.7, §5.4.1.9, §5.4.1.10
    fn agree<'a>(&mut self, versions: &[u8], timeout: u8) -> Output<'a> {
        let seconds = if self.config.role == Role::Requesting {
            self.config.timeout_seconds
        } else {
            timeout
        };
        if seconds == PEER_DECIDES || versions.iter().all(|&version| version != VERSION) {
            return self.close(End::NoAgreement);
        }
        (self.state, self.timeout) = (State::Ready, Duration::from_secs(seconds.into()));
        Output::event(Event::Ready)
    }

    fn refuse<'a>(&mut self, number: TransactionNumber, code: ResponseCode) -> Output<'a> {
        let transmit = Some(Transmit::SendLast(self.message(number, Body::response(code))));
        Output { transmit, ..self.close(End::Refused(code)) }
    }
}
