//! The parameters (098 §5.5). The standard leaves their values to each project.

use core::time::Duration;

use crate::{
    MAX_MESSAGE_LEN,
    message::{CYCLE_HEADER_LEN, CycleCounter, HEADER_LEN, SequenceNumber},
};

/// The settings of a [`Sai`](crate::Sai). Every duration is at most one day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The defence against delay. Both ends must have the same kind.
    pub defence: Defence,
    /// N, the greatest step between two sequence numbers: 1 to 32767, so N - 1 messages in a row
    /// may be lost (098 §5.5.5.1). Default: 1.
    pub max_step: u16,
    /// `Tsucc_er`, how many errors in a row release the connection (098 §5.5.5.2). Default: 2.
    pub error_limit: u8,
    /// The number of our first message. Default: 0.
    pub first_sequence: SequenceNumber,
}

/// The two defences against delay (098 §5.4.1.1.10).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Defence {
    /// The triple time stamp, which is the standard choice (098 §5.4.8).
    TimeStamp(TimeStamps),
    /// The execution cycle, by agreement (098 §5.4.9).
    ExecutionCycle(ExecutionCycle),
}

/// The parameters of the triple time stamp (098 §5.5.3). Its resolution is 10 ms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeStamps {
    /// Tmax, the greatest age of a message. Default: 3 s.
    pub max_age: Duration,
    /// Added to every age: the peer's time from making data to stamping it. Default: 100 ms.
    ///
    /// The standard's default is 0. But a negative age is an error, and on a fast network rounding
    /// or drift then gives one. Keep this above 10 ms plus the drift in one `update_period`.
    pub extra_delay: Duration,
    /// `Toff_max`: the two ends' estimates of the offset must differ by less. Default: 500 ms.
    pub max_offset_error: Duration,
    /// `Tinit_start` and `Tres_start`, the wait for each answer. Default: 3 s.
    pub answer_timeout: Duration,
    /// The time between two updates of the offset. Default: 60 s.
    pub update_period: Duration,
    /// How often our user promises to send, which the peer may supervise. Default: no promise.
    pub send_period: Option<Duration>,
    /// If the peer promises a period, silence for this much longer is an error
    /// (098 §5.4.8.5.12). Default: not supervised.
    pub silence_margin: Option<Duration>,
}

/// The parameters of the execution-cycle defence (098 §5.5.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExecutionCycle {
    /// Our cycle: whole milliseconds, 1 to 65535. Default: 200 ms.
    pub period: Duration,
    /// The alarm state: a lag of this many of the peer's cycles releases. Default: 10.
    pub alarm_level: u16,
    /// A peer that is this many of its cycles ahead is followed (098 §5.4.9.5.2). Default: 2.
    pub lead_limit: u16,
    /// After this many of our cycles with a lag, a passed delay test forgives one cycle of it
    /// (098 §5.4.9.5.2). Default: 50.
    pub lag_cycles: u16,
    /// Tsyn, the limit on the start-up and on a delay test. Default: 3 s.
    pub answer_timeout: Duration,
    /// The time between two delay tests. Default: 60 s.
    pub test_period: Duration,
    /// The counter of our first cycle. Default: 0.
    pub first_counter: CycleCounter,
}

impl Default for TimeStamps {
    fn default() -> Self {
        Self {
            max_age: Duration::from_secs(3),
            extra_delay: Duration::from_millis(100),
            max_offset_error: Duration::from_millis(500),
            answer_timeout: Duration::from_secs(3),
            update_period: Duration::from_mins(1),
            send_period: None,
            silence_margin: None,
        }
    }
}

impl Default for ExecutionCycle {
    fn default() -> Self {
        Self {
            period: Duration::from_millis(200),
            alarm_level: 10,
            lead_limit: 2,
            lag_cycles: 50,
            answer_timeout: Duration::from_secs(3),
            test_period: Duration::from_mins(1),
            first_counter: CycleCounter(0),
        }
    }
}

impl Defence {
    /// The most user data that one message may be sent with, in octets: 985 or 981.
    pub const fn max_data_len(&self) -> usize {
        match self {
            Self::TimeStamp(_) => MAX_MESSAGE_LEN - HEADER_LEN,
            Self::ExecutionCycle(_) => MAX_MESSAGE_LEN - CYCLE_HEADER_LEN,
        }
    }
}

impl Config {
    /// The defaults, with `defence`.
    pub const fn new(defence: Defence) -> Self {
        Self { defence, max_step: 1, error_limit: 2, first_sequence: SequenceNumber(0) }
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        let require = |holds: bool, error| holds.then_some(()).ok_or(error);
        // A day keeps every difference of time stamps far from the wrap.
        let timer =
            |it: Duration| (Duration::from_millis(10)..=Duration::from_hours(24)).contains(&it);
        require((1..0x8000).contains(&self.max_step), ConfigError::MaxStep)?;
        require(self.error_limit > 0, ConfigError::ErrorLimit)?;
        match self.defence {
            Defence::TimeStamp(it) => {
                let timers = [it.max_age, it.max_offset_error, it.answer_timeout, it.update_period];
                let optional = it.send_period.into_iter().chain(it.silence_margin);
                require(timers.into_iter().chain(optional).all(timer), ConfigError::Duration)?;
                require(it.extra_delay < it.max_age, ConfigError::ExtraDelay)
            }
            Defence::ExecutionCycle(it) => {
                let is_whole = it.period == Duration::from_millis(it.period_millis().into());
                require(is_whole && !it.period.is_zero(), ConfigError::Period)?;
                require(timer(it.answer_timeout) && timer(it.test_period), ConfigError::Duration)?;
                require(
                    it.alarm_level.min(it.lead_limit).min(it.lag_cycles) > 0,
                    ConfigError::Level,
                )
            }
        }
    }
}

impl ExecutionCycle {
    pub(crate) fn period_millis(&self) -> u16 {
        u16::try_from(self.period.as_millis()).unwrap_or(u16::MAX)
    }
}

/// Why a [`Config`] or a buffer is not usable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// See [`Config::max_step`].
    #[error("N, the greatest step between sequence numbers, must be 1 to 32767")]
    MaxStep,
    /// See [`Config::error_limit`].
    #[error("the limit on errors in a row must be above zero")]
    ErrorLimit,
    /// A timer or a limit on time is out of range.
    #[error("the SAI's times must be from 10 ms to one day")]
    Duration,
    /// See [`TimeStamps::extra_delay`].
    #[error("the extra delay must be less than the greatest age of a message")]
    ExtraDelay,
    /// See [`ExecutionCycle::period`].
    #[error("the execution cycle must be whole milliseconds, 1 to 65535")]
    Period,
    /// A count of cycles in [`ExecutionCycle`] is zero.
    #[error("the alarm level, the lead limit and the lag cycles must be above zero")]
    Level,
    /// See [`MIN_BUFFER_LEN`](crate::MIN_BUFFER_LEN).
    #[error("the execution-cycle defence needs a buffer of at least 1024 octets")]
    Buffer,
}
