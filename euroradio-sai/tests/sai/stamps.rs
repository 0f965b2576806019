//! The triple time stamp.
//!
//! The example's values are those of RSSP-II V1.0 clause 3.6, Figures 26 and 27, which are the
//! counterpart of 098 §5.6, in units of 10 ms.

use crate::rig::*;

const UPDATE: Body = Body::StampedData(&[]);

fn example(max_age: u64) -> Config {
    tts(|it| {
        (it.extra_delay, it.max_age, it.update_period) = (ms(0), ms(max_age * 10), ms(999_000));
    })
}

/// Up to `OffsetEst`. We answer at once, where the example's ends take 36 and 30 units.
fn initiator(config: Config, estimate: &str) -> (Rig, Vec<Seen>) {
    let mut rig = Rig::new(config);
    assert_eq!(
        rig.start(12_000, Role::Initiator),
        [sent("01 0000 000004B0 00000000 00000000 00000000")]
    );
    let answer = stamped(0, [407, 1200, 371], Body::OffsetAnswer1 { period: 0 });
    assert_eq!(
        rig.handle(12_700, &answer),
        [Sent(stamped(1, [1270, 407, 1270], Body::OffsetAnswer2))]
    );
    let seen =
        rig.handle(13_500, &unhex(&format!("04 0001 000001F4 00000514 000001DA {estimate}")));
    (rig, seen)
}

fn responder(config: Config) -> Rig {
    let mut rig = Rig::new(config);
    rig.start(3_700, Role::Responder);
    rig.handle(3_710, &stamped(0, [1200, 0, 0], Body::OffsetStart { period: 0 }));
    assert_eq!(
        rig.handle(4_740, &stamped(1, [1300, 407, 1270], Body::OffsetAnswer2)),
        [sent("04 0001 000001DA 00000514 000001DA 01 0000035F 01 0000033A")]
    );
    rig
}

// 098 §5.4.8.5, 098 §5.4.8.6, 098 §5.6
#[test]
fn the_example_has_the_ages_96_and_86() {
    let (data, old) = ([Data(vec![7])], [Report(Fault::TooOld)]);
    for (max_age, expected) in [(300, &data), (96, &data), (95, &old)] {
        let (mut rig, seen) = initiator(example(max_age), "01 0000035F 01 0000033A");
        assert_eq!(seen, [sent("05 0002 00000546 000001F4 00000546 01"), Connected]);
        assert_eq!(
            &rig.handle(57_880, &stamped(2, [4863, 0, 0], Body::StampedData(&[7]))),
            &expected
        );
    }
    for (max_age, expected) in [(300, &data), (86, &data), (85, &old)] {
        let mut rig = responder(example(max_age));
        assert_eq!(
            rig.handle(5_500, &stamped(2, [0; 3], Body::OffsetEnd { is_good: true })),
            [Connected]
        );
        assert_eq!(
            &rig.handle(114_730, &stamped(3, [12250, 0, 0], Body::StampedData(&[7]))),
            &expected
        );
    }
}

// 098 §5.4.8.5.10, 098 §5.4.8.5.11
#[test]
fn estimates_that_disagree_release_both_ends() {
    // The sum with 863 is not 0; the sum with 829 is 50, which is not below the limit.
    for estimate in ["01 0000035E 01 0000033A", "01 0000035F 01 0000030B"] {
        let bad = sent("05 0002 00000546 000001F4 00000546 00");
        assert_eq!(initiator(example(300), estimate).1, [bad, Released(Fault::Offset)]);
    }
    assert_eq!(events(initiator(example(300), "01 0000035F 01 0000030C").1), [Connected]);
    let bad = stamped(2, [0; 3], Body::OffsetEnd { is_good: false });
    assert_eq!(responder(example(300)).handle(5_500, &bad), [Released(Fault::Offset)]);
}

// 098 §5.4.8.6.9, 098 §5.4.8.6.14
#[test]
fn the_extra_delay_adds_to_the_age_which_must_not_be_negative() {
    for (stamp, expected) in [
        (1011, Report(Fault::FromFuture)),
        (1010, Data(vec![7])),
        (710, Data(vec![7])),
        (709, Report(Fault::TooOld)),
    ] {
        let message = stamped(1, [stamp, 0, 0], Body::StampedData(&[7]));
        assert_eq!(Rig::stamping(tts(|_| ()), 0).handle(10_000, &message), [expected]);
    }
}

// 098 §5.4.8.7, 098 §5.4.10.1.5
#[test]
fn an_update_is_repeated_until_its_answer_gives_a_new_offset() {
    let mut rig = Rig::stamping(tts(|_| ()), 0);
    assert_eq!(rig.wait(30_000), [Sent(stamped(2, [3000, 0, 0], UPDATE))]);
    assert_eq!(
        rig.wait(33_000),
        [Sent(stamped(3, [3300, 0, 0], UPDATE)), Report(Fault::UpdateTimeout)]
    );
    // The peer's clock has gained 5 s.
    assert_eq!(rig.handle(33_000, &stamped(1, [3800, 3300, 3800], UPDATE)), []);
    assert_eq!(
        rig.handle(34_000, &stamped(2, [3900, 0, 0], Body::StampedData(&[7]))),
        [Data(vec![7])]
    );
    assert_eq!(rig.0.deadline(), Some(at(93_000)));
    rig.wait(93_000);
    assert_eq!(events(rig.wait(96_000)), [Report(Fault::UpdateTimeout)]);
    // A good message does not clear this counter.
    assert_eq!(
        rig.handle(97_000, &stamped(3, [10_200, 0, 0], Body::StampedData(&[7]))),
        [Data(vec![7])]
    );
    assert_eq!(rig.wait(99_000), [Released(Fault::UpdateTimeout)]);
}

// 098 §5.4.8.7.3
#[test]
fn requests_are_answered_but_not_an_endless_echo() {
    let mut rig = Rig::stamping(tts(|_| ()), 0);
    for number in 1..=7 {
        let (stamp, before) = (u32::from(number) * 400, u32::from(number - 1) * 400);
        let answer = stamped(number + 1, [stamp; 3], UPDATE);
        let request = stamped(number, [stamp, before, before], UPDATE);
        assert_eq!(rig.handle(u64::from(stamp) * 10, &request), [Sent(answer)]);
    }
    let echoes =
        (8..12).map(|number| rig.handle(28_000, &stamped(number, [2800; 3], UPDATE)).len());
    assert_eq!(echoes.collect::<Vec<_>>(), [1, 1, 1, 0]);
}

// 098 §5.4.8.5.12, 098 §5.4.8.5.13
#[test]
fn a_promised_period_can_be_supervised() {
    let config = tts(|it| (it.silence_margin, it.send_period) = (Some(ms(200)), Some(ms(500))));
    assert_eq!(
        Rig::new(config).start(0, Role::Initiator),
        [Sent(stamped(0, [0; 3], Body::OffsetStart { period: 50 }))]
    );
    let mut rig = Rig::stamping(config, 0);
    assert_eq!(
        rig.handle(1_199, &stamped(1, [119, 0, 0], Body::StampedData(&[7]))),
        [Data(vec![7])]
    );
    assert_eq!(rig.wait(2_398), []);
    assert_eq!(rig.wait(2_399), [Report(Fault::Silence)]);
    assert_eq!(rig.wait(3_599), [Released(Fault::Silence)]);
}
