//! The execution-cycle defence.

use crate::rig::*;

/// The message types in `seen`.
fn types(seen: &[Seen]) -> Vec<u8> {
    seen.iter()
        .filter_map(|it| if let Sent(message) = it { Some(message[0]) } else { None })
        .collect()
}

// 098 §5.4.9.3
#[test]
fn the_responder_answers_and_then_waits_for_data() {
    let start = |version, period| {
        stamped(9, [0; 3], Body::CycleStart { counter: CycleCounter(5), version, period })
    };
    let mut rig = Rig::new(ec(|it| it.first_counter = CycleCounter(u32::MAX)));
    for wrong in [start(2, 100), start(1, 0)] {
        rig.start(0, Role::Responder);
        assert_eq!(rig.handle(0, &wrong), [Released(Fault::PeerCycle)]);
    }
    rig.start(0, Role::Responder);
    let answer = sent("81 0000 00000000 00000000 00000000 FFFFFFFF 00000001 00C8");
    assert_eq!(rig.handle(50, &start(1, 100)), [answer]);
    assert_eq!(rig.wait(200), [Sent(cyclic(1, 0, Ack::None, &[]))]);
    assert_eq!(rig.handle(250, &cyclic(10, 7, Ack::None, &[7])), [Connected]);
    assert_eq!(events(rig.wait(400)), [Data(vec![7])]);
}

// 098 §5.4.9.4
#[test]
fn with_a_ratio_of_one_and_a_half_the_alarm_comes_in_cycle_4() {
    // Worked by hand: Ex is 101.5, 103, 104.5 and 106, so Delta is 0, 0, 1 and 3.
    let mut rig = Rig::cycling(ec(|it| (it.period, it.alarm_level) = (ms(300), 3)), 200);
    assert_eq!(events(rig.handle(400, &cyclic(1, 101, Ack::None, &[1]))), []);
    assert_eq!(events(rig.handle(700, &cyclic(2, 103, Ack::None, &[2]))), [Data(vec![1])]);
    assert_eq!(events(rig.wait(1499)), [Data(vec![2])]);
    // The alarm discards what has come in its cycle.
    assert_eq!(events(rig.handle(1499, &cyclic(3, 103, Ack::None, &[3]))), []);
    assert_eq!(rig.wait(1500), [Released(Fault::CycleAlarm)]);
}

// 098 §5.4.9.5.2
#[test]
fn a_fast_peer_is_followed_so_that_its_lead_hides_no_delay() {
    for (counter, alarm) in [(102, 1200), (103, 1000), (5000, 1000)] {
        let mut rig = Rig::cycling(ec(|it| it.alarm_level = 3), 200);
        rig.handle(200, &cyclic(1, counter, Ack::None, &[]));
        assert_eq!(events(rig.wait(alarm - 1)), []);
        assert_eq!(rig.wait(alarm), [Released(Fault::CycleAlarm)]);
    }
}

// 098 §5.4.9.5.2, 098 §5.4.9.6.1
#[test]
fn a_lasting_lag_is_forgiven_only_by_a_passed_delay_test() {
    for (ack, alarm) in [(Ack::None, 1400), (Ack::Answer, 1600)] {
        let mut rig = Rig::cycling(ec(|it| (it.alarm_level, it.lag_cycles) = (3, 3)), 200);
        let behind = |cycle: u16, ack| cyclic(cycle, 99 + u32::from(cycle), ack, &[]);
        for cycle in 1..=3 {
            assert_eq!(
                types(&rig.handle(u64::from(cycle) * 200, &behind(cycle, Ack::None))),
                [0x86]
            );
        }
        assert_eq!(types(&rig.wait(800)), [0x87]);
        rig.handle(900, &behind(4, ack));
        assert_eq!(events(rig.wait(alarm - 1)), []);
        assert_eq!(rig.wait(alarm), [Released(Fault::CycleAlarm)]);
    }
}

// 098 §5.4.9.6.3
#[test]
fn a_delay_test_is_acknowledged_in_the_next_cycle_and_both_carry_data() {
    let mut rig = Rig::cycling(ec(|_| ()), 200);
    assert_eq!(rig.handle(10, &cyclic(1, 100, Ack::Request, &[7])), []);
    assert_eq!(keep(rig.0.send(at(200), &[8]).unwrap()), [Sent(cyclic(2, 1, Ack::Answer, &[8]))]);
    assert_eq!(rig.wait(200), [Data(vec![7])]);
}

// 098 §5.4.9.6.5, 098 §5.4.10.1.5
#[test]
fn a_late_acknowledgement_does_not_pass_the_repeated_test() {
    let config =
        ec(|it| (it.test_period, it.answer_timeout, it.alarm_level) = (ms(1000), ms(400), 99));
    let mut rig = Rig::cycling(config, 200);
    assert_eq!(types(&rig.wait(1000)), [0x87]);
    let seen = rig.wait(1400);
    assert_eq!((types(&seen), events(seen)), (vec![0x87], vec![Report(Fault::DelayTest)]));
    rig.handle(1600, &cyclic(1, 108, Ack::Answer, &[]));
    rig.handle(2000, &cyclic(2, 110, Ack::Answer, &[]));
    assert_eq!(types(&rig.wait(2400)), [0x87]);
    assert_eq!(rig.wait(2800), [Released(Fault::DelayTest)]);
}

// 098 §5.4.9.4.7
#[test]
fn a_flood_is_delivered_as_far_as_it_fits_and_then_released() {
    let mut rig = Rig::cycling(ec(|_| ()), 200);
    let flood =
        (1..=99).flat_map(|number| rig.handle(10, &cyclic(number, 100, Ack::None, &[7; 1004])));
    let expected = [vec![Data(vec![7; 1004]); 16], vec![Released(Fault::Overflow)]].concat();
    assert_eq!(flood.collect::<Vec<_>>(), expected);
}

#[test]
fn held_data_survives_later_input_and_the_end_of_the_connection() {
    let mut rig = Rig::cycling(ec(|_| ()), 200);
    rig.handle(10, &cyclic(1, 100, Ack::None, &[1]));
    rig.handle(10, &cyclic(2, 100, Ack::None, &[2, 2]));
    assert_eq!(rig.0.handle_timeout(at(200)).event, Some(Event::Data(&[1])));
    assert_eq!(rig.0.handle(at(210), &cyclic(3, 101, Ack::None, &[3])).event, None);
    rig.0.stop(at(220));
    assert_eq!(rig.0.state(), State::Closing);
    assert_eq!(rig.wait(220), [Data(vec![2, 2]), Data(vec![3])]);
    assert_eq!((rig.0.state(), rig.0.deadline()), (State::Idle, None));
}

/// What the user hears after the safe connection has ended, with nothing transmitted.
fn stopped(mut rig: Rig, now: u64) -> Vec<Seen> {
    rig.0.stop(at(now));
    let mut seen = Vec::new();
    while rig.0.deadline().is_some() {
        let Output { transmit, event } = rig.0.handle_timeout(at(now));
        assert!(transmit.is_none());
        seen.push(match event.unwrap() {
            Event::Data(data) => Data(data.into()),
            Event::Disconnected(fault) => Released(fault),
            other => panic!("{other:?}"),
        });
    }
    seen
}

#[test]
fn a_loss_just_before_the_end_is_still_told() {
    let mut rig = Rig::cycling(ec(|_| ()), 200);
    rig.handle(10, &cyclic(1, 100, Ack::None, &[1]));
    assert_eq!(rig.0.handle(at(10), &cyclic(3, 100, Ack::None, &[3])).event, None);
    assert_eq!(stopped(rig, 10), [Data(vec![1]), Released(Fault::TooManyLost)]);
}

#[test]
fn the_last_cycle_is_judged_by_the_part_of_it_that_has_passed() {
    // The peer's counter was 119 when our second cycle began, and the alarm is at 1000 ms.
    for (now, heard) in [(2999, Data(vec![7])), (3000, Released(Fault::CycleAlarm))] {
        let mut rig = Rig::cycling(ec(|it| it.period = ms(2000)), 100);
        rig.handle(1999, &cyclic(1, 119, Ack::None, &[]));
        rig.handle(now, &cyclic(2, 119, Ack::None, &[7]));
        assert_eq!(stopped(rig, now), [heard]);
    }
}
