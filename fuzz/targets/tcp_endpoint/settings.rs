//! Settings: the defaults, or what the script makes of them.

use euroradio_fuzz::{Script, safety::IDS};
use euroradio_sai::{
    Defence, ExecutionCycle, Sai, TimeStamps,
    message::{CycleCounter, SequenceNumber},
};
use euroradio_transport::ale::{self, Checks, Class, Redundancy};

pub fn ale(script: &mut Script, side: usize, class: Class) -> (ale::Config, Redundancy) {
    let (mut config, mut links) = (ale::Config::new(IDS[side]), Redundancy::default());
    config.class = class;
    if script.rarely() {
        config.checks = Checks::from_bits_truncate(script.u8());
        config.untyped_addresses = script.flag();
        config.set_up_timeout = script.duration_or(config.set_up_timeout);
        config.closing_timeout = script.duration_or(config.closing_timeout);
        links.retry = script.duration_or(links.retry);
        links.keep_alive = script.duration_or(links.keep_alive);
        links.silence = script.duration_or(links.silence);
        links.tries = script.u8();
        links.allow_gaps = script.flag();
    }
    (config, links)
}

pub fn sai(script: &mut Script, has_cycles: bool) -> Option<Sai<Vec<u8>>> {
    let defence = if has_cycles { cycles(script) } else { stamps(script) };
    let mut config = euroradio_sai::Config::new(defence);
    if script.flag() {
        config.max_step = script.pick(&[1, 3, 0x7FFF]);
        config.error_limit = script.pick(&[2, 1, 255]);
        config.first_sequence = SequenceNumber(script.pick(&[0, 0x7FFC, 0xFFFC]));
    }
    Sai::new(config, vec![0; 2 * euroradio_sai::MIN_BUFFER_LEN]).ok()
}

fn stamps(script: &mut Script) -> Defence {
    let mut it = TimeStamps::default();
    if script.flag() {
        it.max_age = script.duration_or(it.max_age);
        it.extra_delay = script.duration_or(it.extra_delay);
        it.max_offset_error = script.duration_or(it.max_offset_error);
        it.answer_timeout = script.duration_or(it.answer_timeout);
        it.update_period = script.duration_or(it.update_period);
        it.send_period = script.flag().then(|| script.duration_or(it.max_age));
        it.silence_margin = script.flag().then(|| script.duration_or(it.max_age));
    }
    Defence::TimeStamp(it)
}

fn cycles(script: &mut Script) -> Defence {
    let mut it = ExecutionCycle::default();
    if script.flag() {
        it.period = script.duration_or(it.period);
        it.answer_timeout = script.duration_or(it.answer_timeout);
        it.test_period = script.duration_or(it.test_period);
        it.alarm_level = script.pick(&[10, 1, u16::MAX]);
        it.lead_limit = script.pick(&[2, 1, u16::MAX]);
        it.lag_cycles = script.pick(&[50, 1, 3]);
        it.first_counter = CycleCounter(script.pick(&[0, u32::MAX / 2 - 2, u32::MAX - 2]));
    }
    Defence::ExecutionCycle(it)
}
