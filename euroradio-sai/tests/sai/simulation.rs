//! Seeded runs with loss, delay and drift, in which every counter wraps.

use proptest::prelude::*;

use crate::{link::*, rig::*};

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) % bound
    }

    fn open(&mut self, is_cyclic: bool, max_step: u16, error_limit: u8) -> Link {
        let configs = [(); 2].map(|()| {
            let mut config = if is_cyclic {
                ec(|it| {
                    (it.period, it.lag_cycles) = (ms(100 + self.below(150)), 10);
                    it.first_counter = CycleCounter(u32::MAX - 50);
                })
            } else {
                tts(|it| it.update_period = ms(5000))
            };
            config.first_sequence = SequenceNumber(u16::MAX - 30);
            (config.max_step, config.error_limit) = (max_step, error_limit);
            Some(config)
        });
        // Up to 2 s apart after a run, which only the updates and corrections can absorb.
        let clocks = [(); 2].map(|()| Clock {
            origin: (10 << 32) - self.below(100_000),
            drift_ppm: self.below(12_000).cast_signed() - 6000,
        });
        Link::new(configs, clocks, 1, 1)
    }
}

/// Both ends send the true time for three minutes. Gives how many messages each has sent.
fn talk(
    link: &mut Link,
    mut path: impl FnMut(usize, u64) -> Option<u64>,
    mut watch: impl FnMut(u64, u64),
) -> usize {
    let rounds = 600;
    for round in 0..rounds + 5 {
        let before = link.ends.each_ref().map(|end| end.heard.len());
        for end in link.ends.iter_mut().filter(|_| round < rounds) {
            end.send(link.time, &link.time.to_be_bytes());
        }
        link.run(300, &mut path);
        for (end, before) in link.ends.iter().zip(before) {
            for sent in delivered(&end.heard[before..]) {
                watch(sent, link.time);
            }
        }
    }
    rounds
}

fn delivered(heard: &[Seen]) -> Vec<u64> {
    let time = |seen: &Seen| match seen {
        Data(data) => Some(u64::from_be_bytes(data[..].try_into().unwrap())),
        _ => None,
    };
    heard.iter().filter_map(time).collect()
}

proptest! {
    #![proptest_config(testkit::seeded(24))]

    // 098 §5.4.8.7, 098 §5.4.9.5
    #[test]
    fn jitter_drift_and_wrap_cause_no_error(seed: u64, is_cyclic: bool) {
        let mut dice = Dice(seed);
        let mut link = dice.open(is_cyclic, 1, 1);
        let count = talk(&mut link, |_, _| Some(dice.below(150)), |_, _| ());
        for end in &link.ends {
            let times = delivered(&end.heard);
            assert_eq!((times.len(), end.heard.len()), (count, count), "{:?}", end.heard.last());
            assert!(times.is_sorted_by(|a, b| a < b));
        }
    }

    // 098 §5.4.7.2, 098 §5.4.10
    #[test]
    fn no_loss_goes_unreported(seed: u64, is_cyclic: bool) {
        let mut dice = Dice(seed);
        let mut link = dice.open(is_cyclic, 4, 5);
        let mut lost = [0; 2];
        let path = |from: usize, time| {
            let is_lost = time < 170_000 && dice.below(40) == 0;
            lost[from] += u32::from(is_lost);
            (!is_lost).then(|| dice.below(150))
        };
        let count = talk(&mut link, path, |_, _| ());
        for (end, lost) in link.ends.iter().rev().zip(lost) {
            let (times, sai) = (delivered(&end.heard), &end.sai.as_ref().unwrap().0);
            assert_eq!(sai.state(), State::Connected, "{:?}", end.heard.last());
            assert!(times.is_sorted_by(|a, b| a < b) && times.len() + lost as usize >= count);
            let reports = end.heard.iter().filter(|it| **it == Report(Fault::Lost)).count();
            assert_eq!(reports, sai.faults().count(Fault::Lost) as usize);
            // One report covers up to N - 1 messages.
            assert!((reports..=3 * reports).contains(&(lost as usize)));
        }
    }

    // 098 §5.4.8.6, 098 §5.4.9.6.1
    #[test]
    fn a_creeping_delay_is_not_taken_for_drift(seed: u64, is_cyclic: bool, slow in 0..2usize) {
        let mut link = Dice(seed).open(is_cyclic, 1, 2);
        let path = |from, time| Some(if from == slow { time / 20 } else { 0 });
        // Tmax; or Tsyn and the alarm level; and the time until the test looks.
        let limit = if is_cyclic { 3000 + 2500 + 250 } else { 3000 } + 300;
        talk(&mut link, path, |sent, now| assert!(now - sent <= limit, "{} ms", now - sent));
        assert!(link.ends.iter().all(|end| matches!(end.heard.last(), Some(Released(_)))));
    }
}

proptest! {
    #![proptest_config(testkit::seeded(300))]

    // 098 §5.4.10
    #[test]
    fn a_wild_peer_ends_in_one_reported_release(seed: u64, is_cyclic: bool) {
        let mut dice = Dice(seed);
        let mut config = if is_cyclic { ec(|_| ()) } else { tts(|_| ()) };
        config.error_limit = 200;
        let mut rig = if is_cyclic { Rig::cycling(config, 1) } else { Rig::stamping(config, 0) };
        let (mut seen, mut now) = (Vec::new(), 0);
        for sequence in 1..100u16 {
            let mut message = vec![[6, 0x86, 0x87, 0x88, 4, 0x81][usize::from(sequence % 6)]];
            message.extend(sequence.to_be_bytes());
            message.extend((0..12 + dice.below(12)).map(|_| dice.below(256).to_le_bytes()[0]));
            now += dice.below(50);
            seen.extend(rig.handle(now, &message));
        }
        while let Some(deadline) = rig.0.deadline() {
            seen.extend(rig.wait(deadline.millis()));
        }
        assert_eq!(seen.iter().position(|it| matches!(it, Released(_))), Some(seen.len() - 1));
    }
}
