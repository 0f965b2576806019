//! The sending half: the window, repeats, checkpointing, and the timers T1 and T4.

use core::mem;

use etcs_types::{Instant, Writer};

use super::store::{Marks, Store};
use crate::cs::{
    Config, Fault,
    wire::{Control, Frame, Number},
};

#[derive(Debug, Default)]
pub(super) struct Sender {
    /// The oldest frame that is not acknowledged.
    oldest: Number,
    /// V(S)
    next: Number,
    to_repeat: Marks,
    is_peer_busy: bool,
    owes_poll: bool,
    /// While a poll is outstanding: the frames before this one went out ahead of it.
    checkpoint: Option<Number>,
    repeats: u8,
    t1: Option<Instant>,
    t4: Option<Instant>,
    stall: Option<Instant>,
}

impl Sender {
    pub(super) fn next(&self) -> Number {
        self.next
    }

    pub(super) fn is_acknowledged(&self) -> bool {
        self.oldest == self.next
    }

    pub(super) fn is_valid(&self, expected: Number) -> bool {
        expected.since(self.oldest) <= self.next.since(self.oldest)
    }

    pub(super) fn heard(&mut self, config: &Config, now: Instant) {
        self.t4 = config.t4.map(|t4| now + t4);
    }

    /// Takes an I or S frame whose N(R), `expected`, is valid.
    pub(super) fn handle(
        &mut self,
        config: &Config,
        now: Instant,
        frame: &Frame<'_>,
        expected: Number,
        is_final: bool,
    ) {
        let is_srej = matches!(frame.control, Control::Srej(_));
        if !matches!(frame.control, Control::I { .. }) || is_final {
            self.is_peer_busy = matches!(frame.control, Control::Rnr(_));
        }
        // An SREJ acknowledges only with F = 1.
        if is_final || !is_srej {
            self.acknowledge(expected);
        }
        for number in frame.requested() {
            if self.is_valid(number) && number != self.next {
                self.to_repeat.add(number);
            }
        }
        if is_final && let Some(checkpoint) = self.checkpoint.take() {
            if !is_srej {
                self.oldest.until(checkpoint).for_each(|lost| self.to_repeat.add(lost));
            }
            (self.owes_poll, self.repeats, self.t1) = (false, 0, None);
        }
        self.set_timers(config, now);
    }

    fn acknowledge(&mut self, expected: Number) {
        let count = expected.since(self.oldest);
        if count == 0 {
            return;
        }
        self.oldest.until(expected).for_each(|number| self.to_repeat.remove(number));
        match &mut self.checkpoint {
            Some(checkpoint) if checkpoint.since(self.oldest) < count => *checkpoint = expected,
            Some(_) => {}
            None => (self.owes_poll, self.t1) = (false, None),
        }
        (self.oldest, self.repeats, self.stall) = (expected, 0, None);
    }

    fn set_timers(&mut self, config: &Config, now: Instant) {
        let is_waiting = !self.is_acknowledged() || self.is_peer_busy;
        let is_polling = self.owes_poll || self.checkpoint.is_some();
        self.t1 = (is_waiting || is_polling).then(|| self.t1.unwrap_or(now + config.t1));
        self.stall = is_waiting.then(|| self.stall.unwrap_or(now + config.stall_timeout));
    }

    /// Whether a poll is to go out now.
    pub(super) fn take_poll(&mut self, config: &Config, now: Instant) -> bool {
        let is_due = mem::take(&mut self.owes_poll);
        if is_due {
            (self.checkpoint, self.t1) = (Some(self.next), Some(now + config.t1));
        }
        is_due
    }

    /// The I frame to send now: a repeat, or a new one if `fill` has data for it.
    pub(super) fn take_frame(
        &mut self,
        config: &Config,
        now: Instant,
        memory: &mut [u8],
        fill: impl FnOnce(&mut Writer<'_>),
    ) -> Option<Number> {
        if self.is_peer_busy {
            return None;
        }
        if let Some(number) = self.to_repeat.take_first(self.oldest, self.next) {
            return Some(number);
        }
        let number = self.next;
        if number.since(self.oldest) >= config.window.frames()
            || !Store::Sent.put(memory, number, fill)
        {
            return None;
        }
        self.next = number.next();
        self.set_timers(config, now);
        Some(number)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.t1.or(self.t4).into_iter().chain(self.stall).min()
    }

    /// T1 starts again here, so that N2 also runs out if the line takes nothing.
    pub(super) fn handle_timeout(&mut self, config: &Config, now: Instant) -> Result<(), Fault> {
        if self.stall.is_some_and(|stall| stall <= now) {
            return Err(Fault::Stalled);
        }
        if self.t1.or(self.t4).is_some_and(|deadline| deadline <= now) {
            if self.t1.is_some() {
                let repeats = self.repeats.checked_add(1).filter(|&count| count <= config.n2);
                self.repeats = repeats.ok_or(Fault::NoAnswer)?;
            }
            (self.owes_poll, self.t1) = (true, Some(now + config.t1));
        }
        Ok(())
    }
}
