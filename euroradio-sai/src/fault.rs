//! The errors of 098 §5.4.10, and their counters.

etcs_types::diagnoses! {
    /// What the SAI has found wrong. The numbers are stable.
    Fault {
        Malformed = 1, "a message is not a well-formed SAI message";
        Unexpected = 2, "an SAI message of this type is not expected now, or with this defence";
        Repeated = 3, "a message is repeated, or older than one that has arrived";
        Lost = 4, "messages are missing, though no more than are allowed";
        TooManyLost = 5, "more messages are missing than are allowed";
        TooOld = 6, "a message is too old";
        FromFuture = 7, "a time stamp lies in the future";
        Silence = 8, "the peer has not sent within its period";
        StartTimeout = 9, "the start-up of the SAI was not finished in time";
        Offset = 10, "the two ends' estimates of the clock offset disagree";
        UpdateTimeout = 11, "an update of the clock offset was not answered in time";
        PeerCycle = 12, "the peer's SAI version is not 1, or its execution cycle is 0";
        CycleAlarm = 13, "the peer's execution cycle counter lags too far behind";
        DelayTest = 14, "a delay test was not answered in time";
        Overflow = 15, "the messages of one execution cycle do not fit the buffer";
    }
}

impl core::error::Error for Fault {}

/// How often each fault has occurred.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Faults([u32; Fault::ALL.len()]);

impl Faults {
    /// How often `fault` has occurred. It stops at `u32::MAX`.
    pub fn count(&self, fault: Fault) -> u32 {
        self.0.get(fault as usize - 1).copied().unwrap_or(0)
    }

    fn add(&mut self, fault: Fault) {
        if let Some(count) = self.0.get_mut(fault as usize - 1) {
            *count = count.saturating_add(1);
        }
    }
}

/// The two kinds of error that are counted apart (098 §5.4.10.1.5).
#[derive(Clone, Copy, Debug)]
pub(crate) enum Streak {
    Messages,
    /// Offset updates and delay tests.
    Procedures,
}

/// Decides when errors release the connection, and remembers what the user has yet to hear.
#[derive(Debug, Default)]
pub(crate) struct Errors {
    pub(crate) total: Faults,
    /// Counts rather than a queue, so that no number of reports can overflow it.
    untold: Faults,
    limit: u8,
    messages: u8,
    procedures: u8,
}

impl Errors {
    pub(crate) fn restart(&mut self, limit: u8) {
        *self = Self { total: self.total, limit, ..Self::default() };
    }

    /// Gives `fault` back if it is the one too many (098 §5.4.10.1.4).
    pub(crate) fn tolerate(&mut self, streak: Streak, fault: Fault) -> Result<(), Fault> {
        let (limit, in_a_row) = (self.limit, self.streak(streak));
        *in_a_row = in_a_row.saturating_add(1);
        if *in_a_row >= limit {
            return Err(fault);
        }
        self.total.add(fault);
        self.untold.add(fault);
        Ok(())
    }

    pub(crate) fn record_release(&mut self, fault: Fault) {
        self.total.add(fault);
    }

    pub(crate) fn clear(&mut self, streak: Streak) {
        *self.streak(streak) = 0;
    }

    pub(crate) fn has_report(&self) -> bool {
        self.untold != Faults::default()
    }

    pub(crate) fn next_report(&mut self) -> Option<Fault> {
        let (fault, count) = Fault::ALL.iter().zip(&mut self.untold.0).find(|(_, it)| **it > 0)?;
        *count -= 1;
        Some(*fault)
    }

    fn streak(&mut self, streak: Streak) -> &mut u8 {
        match streak {
            Streak::Messages => &mut self.messages,
            Streak::Procedures => &mut self.procedures,
        }
    }
}
