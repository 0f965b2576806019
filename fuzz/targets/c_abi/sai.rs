//! Two `er_sai`, each fed what the other transmits.

use std::collections::VecDeque;

use euroradio::{
    mailbox::er_transmit,
    sai::{config::*, status::*, *},
};
use euroradio_fuzz::{Script, reach};

use crate::memory::*;

pub unsafe fn run(script: &mut Script) {
    let defence = script.pick(&[ER_SAI_TIME_STAMP, ER_SAI_EXECUTION_CYCLE]);
    let ends = [0, 1].map(|_| init(defence, script));
    let (mut inboxes, mut now): ([VecDeque<Vec<u8>>; 2], _) = Default::default();
    let mut last = [(std::ptr::null(), 0); 2];
    for side in 0..2 {
        er_sai_start(ends[side].0.ptr(), now, (side == 0).into());
        poll(ends[side].0.ptr(), &mut inboxes[1 - side], &mut last[side], defence);
    }
    steps(script, Script::MAX_STEPS, |script| {
        let Some(side) = side_or_rest(script) else {
            for side in [1, 0].repeat(4) {
                let sai = ends[side].0.ptr();
                match inboxes[side].pop_front() {
                    Some(data) => er_sai_handle(sai, now, data.as_ptr(), data.len()),
                    None => er_sai_handle_timeout(sai, now),
                };
                poll(sai, &mut inboxes[1 - side], &mut last[side], defence);
            }
            return ER_OK;
        };
        let sai = ends[side].0.ptr();
        let result = match script.below(12) {
            0 => er_sai_start(sai, now, script.or(u8::from(side == 0), Script::u8)),
            1 => er_sai_stop(sai, now),
            2 => {
                let data = script.data();
                er_sai_send(sai, now, data.as_ptr(), data.len())
            }
            3 => er_sai_send(sai, now, last[side].0, last[side].1),
            4 => tick(&mut now, script),
            5 => {
                er_sai_state(sai, &mut 0);
                er_sai_faults(sai, script.u8().into(), &mut 0);
                er_sai_deadline(sai, &raw mut now)
            }
            6 | 7 => er_sai_handle_timeout(sai, now),
            _ => {
                let mut data = inboxes[side].pop_front().unwrap_or_default();
                script.or((), |it| it.mutate(&mut data));
                er_sai_handle(sai, now, data.as_ptr(), data.len())
            }
        };
        if !script.rarely() {
            poll(sai, &mut inboxes[1 - side], &mut last[side], defence);
        }
        result
    });
    for (sai, buffer) in ends {
        if er_sai_deinit(sai.ptr()) == ER_OK {
            sai.assert_wiped();
            buffer.assert_wiped();
        }
    }
}

unsafe fn poll(
    sai: *mut er_sai,
    to: &mut VecDeque<Vec<u8>>,
    last: &mut (*const u8, usize),
    defence: u8,
) {
    while let Some(it) = fetch::<er_transmit>(|it| er_sai_poll_transmit(sai, it)) {
        to.push_back(copy(it.data, it.len));
    }
    while let Some(event) = fetch::<er_sai_event>(|it| er_sai_poll_event(sai, it)) {
        reach!(u32::from(defence) * 16 + event.kind as u32 => "SAI {defence} {:?}", event.kind);
        copy(event.data, event.len);
        *last = (event.data, event.len);
    }
}

unsafe fn init(defence: u8, script: &mut Script) -> (Block, Block) {
    let mut it =
        fetch(|it| er_sai_config_default(it, size_of::<er_sai_config>(), defence)).unwrap();
    if script.flag() {
        let long = [
            &mut it.answer_timeout_ms,
            &mut it.check_period_ms,
            &mut it.max_age_ms,
            &mut it.extra_delay_ms,
            &mut it.max_offset_error_ms,
            &mut it.send_period_ms,
            &mut it.silence_margin_ms,
            &mut it.first_counter,
        ];
        let short = [
            &mut it.cycle_ms,
            &mut it.alarm_level,
            &mut it.lead_limit,
            &mut it.lag_cycles,
            &mut it.max_step,
            &mut it.first_sequence,
        ];
        for field in long {
            *field = script.or(*field, Script::u32);
        }
        for field in short {
            *field = script.or(*field, Script::u16);
        }
        it.error_limit = script.or(it.error_limit, Script::u8);
    }
    let sai = Block::of::<er_sai>();
    let buffer = Block::new(script.or(ER_SAI_MIN_BUFFER_LEN, |it| it.below(8000)));
    er_sai_init(sai.ptr(), sai.1, &raw const it, buffer.ptr(), buffer.1);
    (sai, buffer)
}
