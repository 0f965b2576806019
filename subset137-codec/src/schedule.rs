//! When an on-board unit calls its Home KMC (137 §4.2.6).

use core::time::Duration;

use etcs_types::Instant;

const RETRY: Duration = Duration::from_mins(10);

/// An on-board unit calls after start-up, a period after each good session, and every ten minutes
/// until a session is good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallSchedule {
    period: Duration,
    due: Instant,
}

impl CallSchedule {
    /// The standard's default period, in hours.
    pub const DEFAULT_HOURS: u16 = 10;

    /// At start-up, with the first call due at once. `None` unless the period is 1 to 1,000 hours.
    pub fn new(now: Instant, hours: u16) -> Option<Self> {
        let period = Duration::from_secs(u64::from(hours) * 3600);
        (1..=1000).contains(&hours).then_some(Self { period, due: now })
    }

    /// When to call.
    pub const fn deadline(&self) -> Instant {
        self.due
    }

    /// A session has reached its end of update.
    pub fn succeeded(&mut self, now: Instant) {
        self.due = now + self.period;
    }

    /// A call has failed, or its session has broken off.
    pub fn failed(&mut self, now: Instant) {
        self.due = now + RETRY;
    }

    /// Maintenance asks for a call, or an invalid or corrupt key was found.
    pub fn call_now(&mut self, now: Instant) {
        self.due = self.due.min(now);
    }
}
