//! The triple time stamp (098 §5.4.8).

use core::time::Duration;

use etcs_types::Instant;
use euroradio_sl::Role;

use crate::{
    Fault, TimeStamps,
    fault::{Errors, Streak},
    layer::Verdict,
    message::{Body, Message, Stamps, TimeStamp, ticks},
};

/// How many empty messages in a row are answered although they look like answers themselves.
const MAX_ECHOES: u8 = 3;

/// The message that is waited for (098 §5.4.8.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Start,
    Answer1,
    Answer2,
    Estimate,
    End,
    Data,
}

#[derive(Debug)]
pub(crate) struct Stamper {
    config: TimeStamps,
    step: Step,
    /// The end of the wait for an answer; otherwise the time of the next update.
    timer: Instant,
    due: Option<Body<'static>>,
    /// `sent` of the peer's latest message, and when it came.
    latest: (TimeStamp, TimeStamp),
    /// The bounds of our clock minus the peer's.
    least: i32,
    greatest: i32,
    /// The stamp of the update that is not answered yet.
    request: Option<TimeStamp>,
    /// The stamps of our last empty messages.
    empties: [Option<TimeStamp>; 4],
    echoes: u8,
    silence_limit: Option<Duration>,
    last_heard: Instant,
}

impl Stamper {
    pub(crate) fn new(config: TimeStamps, now: Instant, role: Role) -> Self {
        let (step, due) = match role {
            Role::Initiator => (Step::Answer1, Some(Body::OffsetStart { period: period(&config) })),
            Role::Responder => (Step::Start, None),
        };
        Self {
            config,
            step,
            timer: now + config.answer_timeout,
            due,
            latest: Default::default(),
            least: 0,
            greatest: 0,
            request: None,
            empties: [None; 4],
            echoes: 0,
            silence_limit: None,
            last_heard: now,
        }
    }

    pub(crate) fn is_up(&self) -> bool {
        self.step == Step::Data
    }

    pub(crate) fn deadline(&self) -> Instant {
        self.silence_ends().map_or(self.timer, |end| end.min(self.timer))
    }

    /// Runs the timers whose end is an error.
    pub(crate) fn advance(&mut self, now: Instant, errors: &mut Errors) -> Result<(), Fault> {
        if self.timer <= now {
            if !self.is_up() {
                return Err(Fault::StartTimeout);
            }
            // The timer stays due, so the update is repeated at once (098 §5.4.10.1.5).
            if self.request.take().is_some() {
                errors.tolerate(Streak::Procedures, Fault::UpdateTimeout)?;
            }
        }
        if self.silence_ends().is_some_and(|end| end <= now) {
            self.last_heard = now;
            errors.tolerate(Streak::Messages, Fault::Silence)?;
        }
        Ok(())
    }

    pub(crate) fn stamps(&self, now: Instant) -> Stamps {
        Stamps { sent: TimeStamp::at(now), echo: self.latest.0, echo_received: self.latest.1 }
    }

    /// A message of our own that is to go now.
    pub(crate) fn next_body(&mut self, now: Instant) -> Option<Body<'static>> {
        let body = self.due.take().or_else(|| self.request_update(now))?;
        if let Body::StampedData(_) = body {
            let [a, b, c, _] = self.empties;
            self.empties = [Some(TimeStamp::at(now)), a, b, c];
        }
        Some(body)
    }

    /// The last word to a peer whose estimate we refuse (098 §5.4.8.5).
    pub(crate) fn farewell(&mut self) -> Option<Body<'static>> {
        self.due.take()
    }

    pub(crate) fn receive<'a>(
        &mut self,
        now: Instant,
        message: &Message<'a>,
        errors: &mut Errors,
    ) -> Verdict<'a> {
        let (stamps, arrival) = (message.stamps, TimeStamp::at(now));
        (self.latest, self.last_heard) = ((stamps.sent, arrival), now);
        match message.body {
            _ if !self.is_up() => self.exchange(now, message).map(|()| &[][..]),
            // 098 §5.4.8.7. Its age is not judged by the offset that it comes to replace.
            Body::StampedData([]) if self.request == Some(stamps.echo) => {
                self.estimate(stamps);
                (self.request, self.echoes) = (None, 0);
                self.timer = now + self.config.update_period;
                errors.clear(Streak::Procedures);
                Ok(&[])
            }
            Body::StampedData(data) => {
                self.check_age(stamps.sent, arrival)?;
                if data.is_empty() && self.deserves_answer(stamps) {
                    self.due = Some(Body::StampedData(&[]));
                }
                Ok(data)
            }
            _ => Err(Fault::Unexpected),
        }
    }

    /// The five messages of 098 §5.4.8.3.
    fn exchange(&mut self, now: Instant, message: &Message<'_>) -> Result<(), Fault> {
        let mut wait = self.config.answer_timeout;
        (self.step, self.due) = match (self.step, message.body) {
            (Step::Start, Body::OffsetStart { period: peer }) => {
                self.supervise(peer);
                (Step::Answer2, Some(Body::OffsetAnswer1 { period: period(&self.config) }))
            }
            (Step::Answer1, Body::OffsetAnswer1 { period: peer }) => {
                self.supervise(peer);
                self.estimate(message.stamps);
                (Step::Estimate, Some(Body::OffsetAnswer2))
            }
            (Step::Answer2, Body::OffsetAnswer2) => {
                self.estimate(message.stamps);
                let (least, greatest) = (self.least.into(), self.greatest.into());
                (Step::End, Some(Body::OffsetEstimate { least, greatest }))
            }
            (Step::Estimate, Body::OffsetEstimate { least, greatest }) => {
                let error = self.least.wrapping_add(greatest.value()).saturating_abs();
                if self.greatest.wrapping_add(least.value()) != 0
                    || error >= ticks(self.config.max_offset_error)
                {
                    self.due = Some(Body::OffsetEnd { is_good: false });
                    return Err(Fault::Offset);
                }
                wait = self.config.update_period;
                (Step::Data, Some(Body::OffsetEnd { is_good: true }))
            }
            (Step::End, Body::OffsetEnd { is_good: true }) => {
                // Half a period apart, the two ends' updates do not cross.
                wait = self.config.update_period.checked_div(2).unwrap_or_default();
                (Step::Data, None)
            }
            (Step::End, Body::OffsetEnd { is_good: false }) => return Err(Fault::Offset),
            _ => return Err(Fault::Unexpected),
        };
        self.timer = now + wait;
        Ok(())
    }

    /// From the answer that has just come.
    fn estimate(&mut self, stamps: Stamps) {
        self.greatest = self.latest.1.since(stamps.sent);
        self.least = stamps.echo.since(stamps.echo_received);
    }

    /// 098 §5.4.8.6
    fn check_age(&self, sent: TimeStamp, arrival: TimeStamp) -> Result<(), Fault> {
        let transit = arrival.since(sent).wrapping_sub(self.least);
        match transit.saturating_add(ticks(self.config.extra_delay)) {
            ..0 => Err(Fault::FromFuture),
            age if age > ticks(self.config.max_age) => Err(Fault::TooOld),
            _ => Ok(()),
        }
    }

    fn request_update(&mut self, now: Instant) -> Option<Body<'static>> {
        (self.is_up() && self.timer <= now).then(|| {
            self.request = Some(TimeStamp::at(now));
            self.timer = now + self.config.answer_timeout;
            Body::StampedData(&[])
        })
    }

    /// A late answer looks like a request, so two ends could answer each other for ever. A run of
    /// prompt reactions to our own empty messages is cut short.
    fn deserves_answer(&mut self, stamps: Stamps) -> bool {
        let prompt = ticks(self.config.answer_timeout.min(self.config.update_period)) / 2;
        let is_echo = self.empties.contains(&Some(stamps.echo))
            && stamps.sent.since(stamps.echo_received) <= prompt;
        let is_endless = is_echo && self.echoes >= MAX_ECHOES;
        self.echoes = if is_echo && !is_endless { self.echoes + 1 } else { 0 };
        !is_endless
    }

    /// 098 §5.4.8.5.12
    fn supervise(&mut self, peer_period: u32) {
        let period = Duration::from_millis(u64::from(peer_period) * 10);
        let margin = self.config.silence_margin.filter(|_| peer_period > 0);
        self.silence_limit = margin.map(|margin| margin.saturating_add(period));
    }

    fn silence_ends(&self) -> Option<Instant> {
        self.silence_limit.filter(|_| self.is_up()).map(|limit| self.last_heard + limit)
    }
}

fn period(config: &TimeStamps) -> u32 {
    config.send_period.map_or(0, ticks).cast_unsigned()
}
