//! One connection: the sequence numbers, and the chosen defence against delay.

use etcs_types::Instant;
use euroradio_sl::Role;

use crate::{
    Config, Defence, Fault,
    cycle::Cycler,
    fault::{Errors, Streak},
    held::Held,
    message::{Body, Message, Stamps},
    sequence::{Order, Sequence},
    stamps::Stamper,
};

#[derive(Debug)]
enum Guard {
    Stamps(Stamper),
    Cycles(Cycler),
}

#[derive(Debug)]
pub(super) struct Link {
    max_step: u16,
    sequence: Sequence,
    guard: Guard,
}

impl Link {
    pub(super) fn new(config: &Config, now: Instant, role: Role) -> Self {
        let guard = match config.defence {
            Defence::TimeStamp(config) => Guard::Stamps(Stamper::new(config, now, role)),
            Defence::ExecutionCycle(config) => Guard::Cycles(Cycler::new(config, now, role)),
        };
        Self { max_step: config.max_step, sequence: Sequence::new(config.first_sequence), guard }
    }

    pub(super) fn is_up(&self) -> bool {
        match &self.guard {
            Guard::Stamps(guard) => guard.is_up(),
            Guard::Cycles(guard) => guard.is_up(),
        }
    }

    pub(super) fn deadline(&self, now: Instant) -> Instant {
        match &self.guard {
            Guard::Stamps(guard) => guard.deadline(),
            Guard::Cycles(guard) => guard.deadline(now),
        }
    }

    /// An error releases the connection.
    pub(super) fn advance<B>(
        &mut self,
        now: Instant,
        held: &mut Held<B>,
        errors: &mut Errors,
    ) -> Result<(), Fault> {
        match &mut self.guard {
            Guard::Stamps(guard) => guard.advance(now, errors),
            Guard::Cycles(guard) => guard.advance(now, held, errors),
        }
    }

    /// Sets `deliver` to data that is for the user at once. An error releases the connection,
    /// which may be after the data has been accepted (098 §5.4.10.1.2).
    pub(super) fn receive<'a>(
        &mut self,
        now: Instant,
        octets: &'a [u8],
        held: &mut Held<impl AsMut<[u8]>>,
        errors: &mut Errors,
        deliver: &mut Option<&'a [u8]>,
    ) -> Result<(), Fault> {
        let was_up = self.is_up();
        // 098 §5.4.10.1.3
        let count = |errors: &mut Errors, fault| {
            if was_up { errors.tolerate(Streak::Messages, fault) } else { Err(fault) }
        };
        let Ok(message) = Message::parse(octets) else { return count(errors, Fault::Malformed) };
        // 098 §5.4.5.3.11: the sequence comes first.
        let order = self.sequence.receive(message.sequence, self.max_step);
        match order {
            Order::Behind => return count(errors, Fault::Repeated),
            Order::TooFar => return Err(Fault::TooManyLost),
            Order::Gap if !was_up => return Err(Fault::Lost),
            Order::Gap | Order::Next => {}
        }
        let verdict = match &mut self.guard {
            Guard::Stamps(guard) => guard.receive(now, &message, errors),
            Guard::Cycles(guard) => guard.receive(now, message.body, errors),
        };
        match (verdict, &self.guard) {
            (Err(fault), _) => return count(errors, fault),
            (Ok([]), _) => {}
            (Ok(data), Guard::Stamps(_)) => *deliver = Some(data),
            (Ok(data), Guard::Cycles(_)) => held.push(data)?,
        }
        if order == Order::Gap {
            return count(errors, Fault::Lost);
        }
        errors.clear(Streak::Messages);
        Ok(())
    }

    pub(super) fn wrap<'a>(&mut self, now: Instant, data: &'a [u8]) -> Message<'a> {
        let body = match &mut self.guard {
            Guard::Stamps(_) => Body::StampedData(data),
            Guard::Cycles(guard) => guard.wrap(now, data),
        };
        self.message(now, body)
    }

    /// A message of the SAI's own that is to go now.
    pub(super) fn next_message(&mut self, now: Instant) -> Option<Message<'static>> {
        let body = match &mut self.guard {
            Guard::Stamps(guard) => guard.next_body(now),
            Guard::Cycles(guard) => guard.next_body(now),
        }?;
        Some(self.message(now, body))
    }

    /// Judges the unfinished cycle, and gives a message that must still go.
    pub(super) fn end<B>(&mut self, now: Instant, held: &mut Held<B>) -> Option<Message<'static>> {
        match &mut self.guard {
            Guard::Stamps(guard) => guard.farewell().map(|body| self.message(now, body)),
            Guard::Cycles(guard) => {
                if guard.is_fresh(now) {
                    held.pass();
                }
                None
            }
        }
    }

    fn message<'a>(&mut self, now: Instant, body: Body<'a>) -> Message<'a> {
        let stamps = match &self.guard {
            Guard::Stamps(guard) => guard.stamps(now),
            Guard::Cycles(_) => Stamps::default(),
        };
        Message { sequence: self.sequence.take(), stamps, body }
    }
}
