//! Sequence numbers (098 §5.4.7).

use crate::message::SequenceNumber;

/// Where a number lies, seen from the last one that was accepted (098 §5.4.7.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Next,
    /// 2 to N ahead.
    Gap,
    TooFar,
    Behind,
}

/// The counters of both directions.
#[derive(Debug)]
pub(crate) struct Sequence {
    next: SequenceNumber,
    accepted: Option<SequenceNumber>,
}

impl Sequence {
    pub(crate) const fn new(first: SequenceNumber) -> Self {
        Self { next: first, accepted: None }
    }

    pub(crate) fn take(&mut self) -> SequenceNumber {
        let following = SequenceNumber(self.next.0.wrapping_add(1));
        core::mem::replace(&mut self.next, following)
    }

    pub(crate) fn receive(&mut self, number: SequenceNumber, max_step: u16) -> Order {
        let order = match self.accepted.map_or(1, |last| number.0.wrapping_sub(last.0)) {
            0 | 0x8000.. => return Order::Behind,
            1 => Order::Next,
            step if step <= max_step => Order::Gap,
            _ => return Order::TooFar,
        };
        self.accepted = Some(number);
        order
    }
}
