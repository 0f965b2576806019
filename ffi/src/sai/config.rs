//! The settings of an SAI.

use core::time::Duration;

use etcs_types::Instant;
use euroradio_sai::{
    Config, Defence, ExecutionCycle, TimeStamps,
    message::{CycleCounter, SequenceNumber},
};

use crate::{
    arg::{Out, size_field},
    conn::config::millis,
    result::{Outcome, er_result, er_result::ER_ARGUMENT, run},
};

/// Defence against delay: the triple time stamp (TTS), which is the standard choice.
pub const ER_SAI_TIME_STAMP: u8 = 1;
/// Defence against delay: the execution cycle (EC).
pub const ER_SAI_EXECUTION_CYCLE: u8 = 2;

/// The settings of an SAI. Start from er_sai_config_default. Unless a field says otherwise, a time
/// is from 10 ms to one day, and a count is 1 or more. The other defence's fields are ignored.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_sai_config {
    /// sizeof(er_sai_config)
    pub size: u32,
    /// Tinit_start and Tres_start, or Tsyn: the wait for an answer. Default: 3000.
    pub answer_timeout_ms: u32,
    /// The time between two offset updates, or two delay tests. Default: 60000.
    pub check_period_ms: u32,
    /// TTS: Tmax, the greatest age of a message. Default: 3000.
    pub max_age_ms: u32,
    /// TTS: added to every age; from 0 to below max_age_ms. Keep it above 10 ms plus the drift in
    /// one check_period_ms, since a negative age is an error. Default: 100.
    pub extra_delay_ms: u32,
    /// TTS: the two ends' estimates of the clock offset must differ by less. Default: 500.
    pub max_offset_error_ms: u32,
    /// TTS: how often you promise to send. Default: 0, no promise.
    pub send_period_ms: u32,
    /// TTS: silence for this much longer than the peer has promised is an error. Default: 0, off.
    pub silence_margin_ms: u32,
    /// EC: the counter of our first cycle; any value. Default: 0.
    pub first_counter: u32,
    /// EC: our cycle, from 1 ms. Default: 200.
    pub cycle_ms: u16,
    /// EC: a lag of this many of the peer's cycles releases the connection. Default: 10.
    pub alarm_level: u16,
    /// EC: a peer that is this many of its cycles ahead is followed. Default: 2.
    pub lead_limit: u16,
    /// EC: after this many cycles with a lag, a passed delay test forgives one. Default: 50.
    pub lag_cycles: u16,
    /// N, at most 32767: N - 1 messages in a row may be lost. Default: 1.
    pub max_step: u16,
    /// The sequence number of our first message; any value. Default: 0.
    pub first_sequence: u16,
    /// ER_SAI_TIME_STAMP or ER_SAI_EXECUTION_CYCLE, the same at both ends.
    pub defence: u8,
    /// Tsucc_er: this many errors in a row release the connection. Default: 2.
    pub error_limit: u8,
    /// Zero.
    pub reserved: [u8; 2],
}

fn in_millis<T: TryFrom<u64>>(duration: Duration) -> Outcome<T> {
    (Instant::default() + duration).millis().try_into().map_err(|_| ER_ARGUMENT)
}

/// Fills `config`, of `size` octets, with the defaults for `defence`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_config_default(
    config: *mut er_sai_config,
    size: usize,
    defence: u8,
) -> er_result {
    let (stamps, cycle) = (TimeStamps::default(), ExecutionCycle::default());
    let common = Config::new(Defence::TimeStamp(stamps));
    run(|| {
        let (answer_timeout, check_period) = match defence {
            ER_SAI_TIME_STAMP => (stamps.answer_timeout, stamps.update_period),
            ER_SAI_EXECUTION_CYCLE => (cycle.answer_timeout, cycle.test_period),
            _ => return Err(ER_ARGUMENT),
        };
        Out::with_size(config, size)?.set(er_sai_config {
            size: size_field::<er_sai_config>(),
            answer_timeout_ms: in_millis(answer_timeout)?,
            check_period_ms: in_millis(check_period)?,
            max_age_ms: in_millis(stamps.max_age)?,
            extra_delay_ms: in_millis(stamps.extra_delay)?,
            max_offset_error_ms: in_millis(stamps.max_offset_error)?,
            send_period_ms: 0,
            silence_margin_ms: 0,
            first_counter: cycle.first_counter.0,
            cycle_ms: in_millis(cycle.period)?,
            alarm_level: cycle.alarm_level,
            lead_limit: cycle.lead_limit,
            lag_cycles: cycle.lag_cycles,
            max_step: common.max_step,
            first_sequence: common.first_sequence.0,
            defence,
            error_limit: common.error_limit,
            reserved: [0; 2],
        })
    })
}

impl er_sai_config {
    pub(super) fn settings(&self) -> Outcome<Config> {
        let mut config = Config::new(match self.defence {
            ER_SAI_TIME_STAMP => Defence::TimeStamp(self.time_stamps()),
            ER_SAI_EXECUTION_CYCLE => Defence::ExecutionCycle(self.execution_cycle()),
            _ => return Err(ER_ARGUMENT),
        });
        config.max_step = self.max_step;
        config.error_limit = self.error_limit;
        config.first_sequence = SequenceNumber(self.first_sequence);
        Ok(config)
    }

    fn time_stamps(&self) -> TimeStamps {
        let optional = |value| (value > 0).then(|| millis(value));
        let mut it = TimeStamps::default();
        it.max_age = millis(self.max_age_ms);
        it.extra_delay = millis(self.extra_delay_ms);
        it.max_offset_error = millis(self.max_offset_error_ms);
        it.answer_timeout = millis(self.answer_timeout_ms);
        it.update_period = millis(self.check_period_ms);
        it.send_period = optional(self.send_period_ms);
        it.silence_margin = optional(self.silence_margin_ms);
        it
    }

    fn execution_cycle(&self) -> ExecutionCycle {
        let mut it = ExecutionCycle::default();
        it.period = millis(self.cycle_ms.into());
        it.alarm_level = self.alarm_level;
        it.lead_limit = self.lead_limit;
        it.lag_cycles = self.lag_cycles;
        it.answer_timeout = millis(self.answer_timeout_ms);
        it.test_period = millis(self.check_period_ms);
        it.first_counter = CycleCounter(self.first_counter);
        it
    }
}
