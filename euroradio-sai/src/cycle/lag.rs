//! How far the peer's cycle counter lags behind the expected one (098 §5.4.9.4, §5.4.9.5).

use crate::{ExecutionCycle, Fault, message::CycleCounter};

#[derive(Debug)]
pub(super) struct Lag {
    /// The peer's cycle in milliseconds.
    unit: i64,
    latest: CycleCounter,
    /// (Ex - `latest`) × `unit`. So scaled, R is our own cycle, and nothing is ever rounded.
    behind: i64,
    /// In the first cycle Ex follows each message (098 §5.4.9.4.8, §5.4.9.4.9).
    is_first_cycle: bool,
    /// Our cycles since the state was last 0.
    lagging_for: u16,
}

impl Lag {
    pub(super) fn new(peer_period: u16, latest: CycleCounter) -> Self {
        Self { unit: peer_period.into(), latest, behind: 0, is_first_cycle: true, lagging_for: 0 }
    }

    pub(super) fn receive(&mut self, counter: CycleCounter) {
        let step = counter.0.wrapping_sub(self.latest.0).cast_signed();
        self.latest = counter;
        if !self.is_first_cycle {
            self.behind = self.behind.saturating_sub(i64::from(step) * self.unit);
        }
    }

    /// 098 §5.4.9.4.7, `early` milliseconds before the end of the cycle.
    pub(super) fn is_alarming(&self, config: &ExecutionCycle, early: i64) -> bool {
        self.behind.saturating_sub(early) >= i64::from(config.alarm_level) * self.unit
    }

    pub(super) fn end_cycle(&mut self, config: &ExecutionCycle) -> Result<(), Fault> {
        if self.is_alarming(config, 0) {
            return Err(Fault::CycleAlarm);
        }
        // Any state but 0 counts: unless R is whole, a steady lag alternates between two states.
        self.lagging_for =
            if self.delta_reaches(1) { self.lagging_for.saturating_add(1) } else { 0 };
        // 098 §5.4.9.5.2: the peer runs fast.
        if !self.delta_reaches(1 - i64::from(config.lead_limit)) {
            self.behind = 0;
        }
        self.behind += i64::from(config.period_millis());
        self.is_first_cycle = false;
        Ok(())
    }

    pub(super) fn is_lasting(&self, config: &ExecutionCycle) -> bool {
        self.lagging_for >= config.lag_cycles
    }

    /// 098 §5.4.9.5.2: the peer runs slow.
    pub(super) fn step_back(&mut self) {
        (self.behind, self.lagging_for) = (self.behind.saturating_sub(self.unit), 0);
    }

    /// Whether Delta, which is rounded down, is `level` or more (098 §5.4.9.4.5).
    fn delta_reaches(&self, level: i64) -> bool {
        self.behind >= level * self.unit
    }
}
