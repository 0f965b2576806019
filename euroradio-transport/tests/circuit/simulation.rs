//! Seeded calls over bad lines: everything arrives once and in order, or the release is reported.

use std::time::Duration;

use euroradio_sl::{self as sl, Reason};
use proptest::prelude::*;
use testkit::{
    example,
    line::{Dice, Line},
};

use crate::{rig::*, safe_connection::End};

/// Enough for the numbers of HDLC and of X.224 to wrap.
const MESSAGES: usize = 140;

/// Whether all has arrived. The lines go dead at `cut`, in microseconds.
fn simulate(seed: u64, bit_errors: u64, losses: u64, cut: u64) -> bool {
    let mut dice = Dice(seed);
    let (speed, delay) = (2400 << dice.below(3), dice.below(400_000));
    let mut lines = [0, 1].map(|side| {
        let mut line = Line::new(seed * 2 + side);
        (line.bits_per_second, line.delay) = (speed, delay);
        (line.bit_errors, line.losses) = (bit_errors, losses);
        line
    });
    let mut ends = [example::TRAIN, example::RBC].map(|local| {
        let mut config = Config::new(local);
        config.window = Window::new(*pick(&mut dice, &[1, 7, 15, 61])).unwrap();
        config.frame_len = FrameLen::from_bits(*pick(&mut dice, &[240, 312, 1024])).unwrap();
        config.t1 = Duration::from_secs(2);
        End::new(config)
    });
    // Each clock has its own origin, just before 2^32 ms, and is up to 5 % off.
    let clocks = [(); 2].map(|()| ((1 << 32) - dice.below(20_000), 950 + dice.below(101)));
    let messages = [(); 2].map(|()| {
        (0..MESSAGES)
            .map(|at| dice.octets(if at % 20 == 0 { 1023 } else { 40 }))
            .collect::<Vec<_>>()
    });
    let (mut now, mut sent, mut has_left) = (0, [0; 2], false);
    loop {
        for (side, end) in ends.iter_mut().enumerate() {
            end.cx.now = Instant::from_millis(clocks[side].0 + now / clocks[side].1);
            if now == 0 {
                end.start();
            }
            end.read(&lines[1 - side].read(now));
            while sent[side] < MESSAGES && end.connection.send(&messages[side][sent[side]]).is_ok()
            {
                sent[side] += 1;
            }
            if side == 0 && sent[0] == MESSAGES && end.messages.len() == MESSAGES {
                has_left |= end.connection.disconnect(end.cx.now, Reason::normal(0)).is_ok();
            }
            if now >= cut {
                lines[side].losses = 1_000_000;
            }
            if lines[side].is_free(now)
                && let Some(frame) = end.connection.poll_transmit(end.cx.now)
            {
                lines[side].write(now, frame);
            }
        }
        let timers = ends.iter().zip(clocks).filter_map(|(end, (origin, micros))| {
            Some((end.connection.deadline()?.millis() - origin) * micros)
        });
        let changes = lines.iter().filter_map(|line| line.next_change(now));
        let Some(next) = timers.chain(changes).min() else { break };
        now = next.max(now + 1);
        assert!(now < 3_600_000_000, "seed {seed} never ends");
    }
    for (end, theirs) in ends.iter().zip(messages.iter().rev()) {
        assert!(theirs.starts_with(&end.messages), "seed {seed}");
        assert!(end.connection.is_closed(), "seed {seed}");
        assert_eq!(end.connection.safety().state(), sl::State::Idle, "seed {seed}");
        assert!(end.events.iter().all(|event| !event.starts_with("Report")), "seed {seed}");
    }
    let is_complete = ends.iter().all(|end| end.messages.len() == MESSAGES);
    if !is_complete {
        let was_told = |end: &End| end.events.last().is_some_and(|event| event.contains('/'));
        let [train, rbc] = &ends;
        assert!(was_told(train) || (has_left && train.connection.fault().is_some()), "seed {seed}");
        assert!(was_told(rbc) || sent[1] == 0, "seed {seed}");
    }
    is_complete
}

fn pick<'a, T>(dice: &mut Dice, items: &'a [T]) -> &'a T {
    &items[usize::try_from(dice.below(items.len() as u64)).unwrap()]
}

// 037 §8.2.2.1, 037 §8.2.2.2, 037 §8.2.2.5
#[test]
fn a_usable_line_delivers_everything() {
    for seed in 0..30 {
        assert!(simulate(seed, seed % 3 * 50, seed % 5 * 10_000, u64::MAX), "seed {seed}");
    }
}

#[test]
fn a_bad_line_delivers_or_reports() {
    let complete = (100..140).filter(|&seed| simulate(seed, 500, seed % 4 * 100_000, u64::MAX));
    assert!((1..40).contains(&complete.count()), "both outcomes must occur");
}

// 037 §8.2.4.4.2
#[test]
fn a_line_that_goes_dead_is_reported() {
    for seed in 0..40 {
        assert!(!simulate(seed, 0, 0, seed * 200_000), "seed {seed}");
    }
}

fn any_tpdu() -> impl Strategy<Value = String> {
    let header =
        prop::sample::select(vec![CR, CC, "04F00002", "046F0002", "06800002", "05C00002", ""]);
    let rest = prop::collection::vec(prop::sample::select(vec![0, 1, 2, 0x80, 0x81, 0xFF]), 0..5);
    (header, rest).prop_map(|(header, rest)| format!("{header}{}", hex(&rest)))
}

proptest! {
    #![proptest_config(testkit::seeded(300))]

    #[test]
    fn whatever_comes_each_connection_ends_once(
        steps in prop::collection::vec((any_tpdu(), any::<Vec<u8>>(), any::<bool>()), 0..90),
    ) {
        let mut rig = Rig::open();
        for (tpdu, noise, is_line_free) in steps {
            rig.feed(&noise);
            rig.tpdu(&tpdu);
            if is_line_free {
                rig.tpdus();
            }
        }
        while let Some(deadline) = rig.call.deadline() {
            rig.wait(deadline.millis().saturating_sub(rig.now.millis()));
        }
        let events = rig.events();
        let count = |kind| events.iter().filter(|event| event.starts_with(kind)).count();
        assert_eq!((rig.call.is_closed(), count("down")), (true, 1 + count("in")));
    }
}
