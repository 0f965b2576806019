//! The receiving half: ordering I frames, and asking for those that are missing.

use core::mem;

use super::store::{Marks, SLOTS, Store};
use crate::cs::wire::{Control, Number};

/// With this many frames in order that the layer above has not taken, we say RNR.
const BUSY_AT: u8 = 16;

/// `taken <= expected <= end`, within one window.
#[derive(Debug, Default)]
pub(super) struct Receiver {
    /// The next frame for the layer above.
    taken: Number,
    /// V(R)
    expected: Number,
    /// The number after the highest that is held.
    end: Number,
    held: Marks,
    to_request: Marks,
    owes_acknowledgement: bool,
    said_busy: bool,
}

impl Receiver {
    pub(super) fn expected(&self) -> Number {
        self.expected
    }

    /// Frames out of sequence are kept, for selective reject (037 §8.2.2.6).
    pub(super) fn keep(&mut self, memory: &mut [u8], number: Number, data: &[u8]) {
        let ahead = number.since(self.expected);
        if ahead >= SLOTS || number.since(self.taken) >= SLOTS {
            // A repeat, or there is no room.
            self.owes_acknowledgement = true;
            return;
        }
        if ahead >= self.end.since(self.expected) {
            self.end.until(number).for_each(|missing| self.to_request.add(missing));
            self.end = number.next();
        }
        Store::Received.put(memory, number, |out| out.put(data));
        self.held.add(number);
        self.to_request.remove(number);
        while self.expected != self.end && self.held.has(self.expected) {
            (self.expected, self.owes_acknowledgement) = (self.expected.next(), true);
        }
    }

    pub(super) fn has_next(&self) -> bool {
        self.taken != self.expected
    }

    pub(super) fn take<'m>(&mut self, memory: &'m [u8]) -> Option<&'m [u8]> {
        let number = self.has_next().then_some(self.taken)?;
        self.held.remove(number);
        self.taken = number.next();
        Some(Store::Received.get(memory, number))
    }

    fn is_busy(&self) -> bool {
        self.expected.since(self.taken) >= BUSY_AT
    }

    /// N(R), for a frame that goes out now.
    pub(super) fn acknowledge(&mut self) -> Number {
        self.owes_acknowledgement = false;
        self.expected
    }

    /// RR or RNR.
    pub(super) fn status(&mut self) -> Control {
        self.said_busy = self.is_busy();
        (if self.said_busy { Control::Rnr } else { Control::Rr })(self.acknowledge())
    }

    /// The answer to a poll. Every gap is asked for anew, as a request or its frame may be lost.
    pub(super) fn answer(&mut self) -> Control {
        let status = self.status();
        if self.said_busy || self.expected == self.end {
            return status;
        }
        let held = self.held;
        let missing = self.expected.until(self.end).filter(|&number| !held.has(number));
        missing.for_each(|number| self.to_request.add(number));
        self.to_request.remove(self.expected);
        Control::Srej(self.expected)
    }

    /// What an I frame cannot say. Each SREJ names one frame, as the list is optional (092-1 F10).
    pub(super) fn urgent(&mut self) -> Option<Control> {
        if self.is_busy() != self.said_busy {
            Some(self.status())
        } else if self.said_busy {
            None
        } else {
            self.to_request.take_first(self.expected, self.end).map(Control::Srej)
        }
    }

    /// It goes out as soon as the line is free, which is all that T2 asks (037 Table 44).
    pub(super) fn owed(&mut self) -> Option<Control> {
        mem::take(&mut self.owes_acknowledgement).then(|| self.status())
    }
}
