//! The execution-cycle defence (098 §5.4.9).

mod lag;

use core::mem::take;

use etcs_types::Instant;
use euroradio_sl::Role;
use lag::Lag;

use crate::{
    ExecutionCycle, Fault,
    fault::{Errors, Streak},
    held::Held,
    layer::Verdict,
    message::{Ack, Body, CycleCounter, VERSION},
};

/// 098 §5.4.9.3
#[derive(Debug)]
enum Step {
    WaitStart(Role),
    /// Only the responder.
    WaitData {
        peer_period: u16,
    },
    Up(Lag),
}

/// The delay test (098 §5.4.9.6). An acknowledgement does not say which request it answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Test {
    Idle,
    Running,
    /// The last one has failed, and is to be repeated at once (098 §5.4.10.1.5).
    Failed,
    /// Its answer may be the late one of the failed test, so it proves nothing.
    Repeating,
    /// Late answers are running out, before a test that can be believed.
    Settling,
}

/// The messages that this cycle still owes.
#[derive(Debug, Default)]
struct Owed {
    any: bool,
    ack: bool,
    start: bool,
}

#[derive(Debug)]
pub(crate) struct Cycler {
    config: ExecutionCycle,
    step: Step,
    counter: CycleCounter,
    cycle_end: Instant,
    /// The end of Tsyn; otherwise the time of the next delay test.
    timer: Instant,
    test: Test,
    owed: Owed,
    is_ack_requested: bool,
}

impl Cycler {
    pub(crate) fn new(config: ExecutionCycle, now: Instant, role: Role) -> Self {
        Self {
            config,
            step: Step::WaitStart(role),
            counter: config.first_counter,
            cycle_end: now + config.period,
            timer: now + config.answer_timeout,
            test: Test::Idle,
            owed: Owed { start: role == Role::Initiator, ..Owed::default() },
            is_ack_requested: false,
        }
    }

    pub(crate) fn is_up(&self) -> bool {
        matches!(self.step, Step::Up(_))
    }

    pub(crate) fn deadline(&self, now: Instant) -> Instant {
        if self.owed.any || self.owed.ack { now } else { self.cycle_end.min(self.timer) }
    }

    /// Whether the messages of this cycle would pass if it ended now.
    pub(crate) fn is_fresh(&self, now: Instant) -> bool {
        let early = self.cycle_end.millis().saturating_sub(now.millis()).cast_signed();
        matches!(&self.step, Step::Up(lag) if !lag.is_alarming(&self.config, early))
    }

    /// Ends the cycles that are over, and runs Tsyn.
    pub(crate) fn advance<B>(
        &mut self,
        now: Instant,
        held: &mut Held<B>,
        errors: &mut Errors,
    ) -> Result<(), Fault> {
        if !self.is_up() && self.timer <= now {
            return Err(Fault::StartTimeout);
        }
        // However long the pause was, Tsyn above or the alarm ends this loop.
        while self.cycle_end <= now {
            self.end_cycle(now)?;
            held.pass();
        }
        if self.timer <= now && matches!(self.test, Test::Running | Test::Repeating) {
            self.test = Test::Failed;
            errors.tolerate(Streak::Procedures, Fault::DelayTest)?;
        }
        Ok(())
    }

    fn end_cycle(&mut self, now: Instant) -> Result<(), Fault> {
        if let Step::Up(lag) = &mut self.step {
            lag.end_cycle(&self.config)?;
            if lag.is_lasting(&self.config) && self.test == Test::Idle {
                self.timer = now;
            }
        }
        self.counter.0 = self.counter.0.wrapping_add(1);
        self.cycle_end = self.cycle_end + self.config.period;
        // 098 §5.4.9.1.5, §5.4.9.3.5
        self.owed.any = !matches!(self.step, Step::WaitStart(_));
        // 098 §5.4.9.6.3
        self.owed.ack |= take(&mut self.is_ack_requested);
        Ok(())
    }

    /// A message of our own that is to go now.
    pub(crate) fn next_body(&mut self, now: Instant) -> Option<Body<'static>> {
        if take(&mut self.owed.start) {
            let period = self.config.period_millis();
            return Some(Body::CycleStart { counter: self.counter, version: VERSION, period });
        }
        (self.owed.any || self.owed.ack || self.is_test_due(now)).then(|| self.wrap(now, &[]))
    }

    pub(crate) fn wrap<'a>(&mut self, now: Instant, data: &'a [u8]) -> Body<'a> {
        self.owed.any = false;
        let ack = if take(&mut self.owed.ack) {
            Ack::Answer
        } else if self.is_test_due(now) {
            self.test = if self.test == Test::Failed { Test::Repeating } else { Test::Running };
            self.timer = now + self.config.answer_timeout;
            Ack::Request
        } else {
            Ack::None
        };
        Body::CycleData { counter: self.counter, ack, data }
    }

    pub(crate) fn receive<'a>(
        &mut self,
        now: Instant,
        body: Body<'a>,
        errors: &mut Errors,
    ) -> Verdict<'a> {
        let (ack, data) = match (&mut self.step, body) {
            (&mut Step::WaitStart(role), Body::CycleStart { counter, version, period }) => {
                if version != VERSION || period == 0 {
                    return Err(Fault::PeerCycle);
                }
                if role == Role::Initiator {
                    self.come_up(now, Lag::new(period, counter));
                    self.owed.any = true;
                } else {
                    (self.step, self.owed.start) = (Step::WaitData { peer_period: period }, true);
                    self.timer = now + self.config.answer_timeout;
                }
                return Ok(&[]);
            }
            (&mut Step::WaitData { peer_period }, Body::CycleData { counter, ack, data }) => {
                self.come_up(now, Lag::new(peer_period, counter));
                (ack, data)
            }
            (Step::Up(lag), Body::CycleData { counter, ack, data }) => {
                lag.receive(counter);
                (ack, data)
            }
            _ => return Err(Fault::Unexpected),
        };
        match ack {
            Ack::None => {}
            Ack::Request => self.is_ack_requested = true,
            Ack::Answer => self.acknowledged(now, errors),
        }
        Ok(data)
    }

    fn come_up(&mut self, now: Instant, lag: Lag) {
        (self.step, self.timer) = (Step::Up(lag), now + self.config.test_period);
    }

    fn is_test_due(&self, now: Instant) -> bool {
        self.is_up() && self.timer <= now
    }

    fn acknowledged(&mut self, now: Instant, errors: &mut Errors) {
        match (self.test, &mut self.step) {
            (Test::Running, Step::Up(lag)) => {
                (self.test, self.timer) = (Test::Idle, now + self.config.test_period);
                errors.clear(Streak::Procedures);
                // Only now, so that the correction cannot hide a real delay (098 §5.4.9.6.1).
                if lag.is_lasting(&self.config) {
                    lag.step_back();
                }
            }
            (Test::Repeating, _) => {
                let tsyn = self.config.answer_timeout;
                (self.test, self.timer) = (Test::Settling, now + tsyn + tsyn);
            }
            _ => {}
        }
    }
}
