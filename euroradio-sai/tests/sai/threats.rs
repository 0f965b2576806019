//! The seven threats of EN 50159, against the safety layer alone and with each defence of the SAI.
//! The matrix in `docs/sai.md` is what these tests assert.

use euroradio_sl::Cause;

use crate::{link::*, rig::*};

const PLAIN: usize = 0;
const TTS: usize = 1;
const EC: usize = 2;

fn open(stack: usize, max_step: u16, key: u32, nonce: u8) -> Link {
    let config = [None, Some(tts(|_| ())), Some(ec(|_| ()))][stack].map(|mut config| {
        config.max_step = max_step;
        config
    });
    Link::new([config; 2], [Clock::default(); 2], key, nonce)
}

/// The SaPDUs of the messages 1, 2 and 3 from one end.
fn capture(link: &mut Link, from: usize) -> [Vec<u8>; 3] {
    [1, 2, 3].map(|number| {
        link.ends[from].send(link.time, &[number]);
        link.ends[from].outbox.pop().unwrap()
    })
}

/// What the responder's user hears when `threat` decides what arrives of the three messages.
fn suffer(stack: usize, max_step: u16, threat: impl Fn([Vec<u8>; 3]) -> Vec<Vec<u8>>) -> Outcome {
    let mut link = open(stack, max_step, 1, 1);
    link.ends[0].outbox = threat(capture(&mut link, 0));
    link.run(1000, |_, _| Some(0));
    outcome(&link.ends[1])
}

/// The messages that were delivered, and all else.
type Outcome = (Vec<u8>, Vec<Seen>);

fn outcome(end: &End) -> Outcome {
    let mut outcome = Outcome::default();
    for seen in &end.heard {
        match seen {
            Data(data) => outcome.0.extend(data),
            other => outcome.1.push(other.clone()),
        }
    }
    outcome
}

// 098 §5.4.7.2
#[test]
fn repetition_is_caught_by_the_sequence_number() {
    let threat = |[one, two, three]: [Vec<u8>; 3]| vec![one.clone(), two, one, three];
    assert_eq!(suffer(PLAIN, 1, threat), (vec![1, 2, 1, 3], vec![]));
    for stack in [TTS, EC] {
        assert_eq!(suffer(stack, 1, threat), (vec![1, 2, 3], vec![Report(Fault::Repeated)]));
    }
}

// 098 §5.4.7.2
#[test]
fn deletion_is_caught_by_the_sequence_number() {
    let threat = |[one, _, three]: [Vec<u8>; 3]| vec![one, three];
    assert_eq!(suffer(PLAIN, 1, threat), (vec![1, 3], vec![]));
    for stack in [TTS, EC] {
        assert_eq!(suffer(stack, 1, threat), (vec![1], vec![Released(Fault::TooManyLost)]));
        assert_eq!(suffer(stack, 2, threat), (vec![1, 3], vec![Report(Fault::Lost)]));
    }
}

// 098 §5.4.8.7, 098 §5.4.9.4.7
#[test]
fn deletion_of_everything_is_caught_by_a_timer() {
    for (stack, after, expected) in [
        (PLAIN, 70_000, vec![]),
        (TTS, 20_000, vec![]),
        (TTS, 70_000, vec![Report(Fault::UpdateTimeout), Released(Fault::UpdateTimeout)]),
        (EC, 2_400, vec![Released(Fault::CycleAlarm)]),
    ] {
        let mut link = open(stack, 1, 1, 1);
        link.run(after, |from, _| (from == 1).then_some(0));
        assert_eq!(link.ends[1].heard, expected);
    }
}

// 098 §5.4.4.1.3
#[test]
fn insertion_is_caught_by_the_safety_layer() {
    for stack in [PLAIN, TTS, EC] {
        // With the right numbers and the right KMAC, but from another connection.
        let [_, foreign, _] = capture(&mut open(stack, 1, 1, 2), 0);
        let threat = |[one, two, three]: [Vec<u8>; 3]| vec![one, foreign.clone(), two, three];
        assert_eq!(suffer(stack, 1, threat), (vec![1, 2, 3], vec![Refused(Cause::Mac)]));
    }
}

// 098 §5.4.7.2
#[test]
fn resequencing_is_caught_by_the_sequence_number() {
    let threat = |[one, two, three]: [Vec<u8>; 3]| vec![one, three, two];
    assert_eq!(suffer(PLAIN, 1, threat), (vec![1, 3, 2], vec![]));
    for stack in [TTS, EC] {
        assert_eq!(suffer(stack, 1, threat), (vec![1], vec![Released(Fault::TooManyLost)]));
        let heard = vec![Report(Fault::Lost), Released(Fault::Repeated)];
        assert_eq!(suffer(stack, 2, threat), (vec![1, 3], heard));
    }
}

// 098 §5.4.4.1.3
#[test]
fn corruption_is_caught_by_the_safety_layer() {
    let threat = |[one, mut two, three]: [Vec<u8>; 3]| {
        two[1] ^= 1;
        vec![one, two, three]
    };
    assert_eq!(suffer(PLAIN, 1, threat), (vec![1, 3], vec![Refused(Cause::Mac)]));
    for stack in [TTS, EC] {
        let heard = vec![Refused(Cause::Mac), Released(Fault::TooManyLost)];
        assert_eq!(suffer(stack, 1, threat), (vec![1], heard));
    }
}

// 098 §5.4.8.6, 098 §5.4.9.4.7
#[test]
fn delay_is_caught_by_the_time_stamp_or_the_cycle_counter() {
    let delayed = |stack, delay| {
        let mut link = open(stack, 1, 1, 1);
        link.ends[0].outbox = capture(&mut link, 0).into();
        link.run(6000, |from, _| Some(if from == 0 { delay } else { 0 }));
        outcome(&link.ends[1])
    };
    assert_eq!(delayed(PLAIN, 4000), (vec![1, 2, 3], vec![]));
    assert_eq!(delayed(TTS, 4000), (vec![], vec![Report(Fault::TooOld), Released(Fault::TooOld)]));
    assert_eq!(delayed(EC, 4000), (vec![], vec![Released(Fault::CycleAlarm)]));
    for stack in [TTS, EC] {
        assert_eq!(delayed(stack, 1000), (vec![1, 2, 3], vec![]));
    }
}

// 098 §5.4.4.1.3
#[test]
fn masquerade_is_caught_by_the_safety_layer() {
    for stack in [PLAIN, TTS, EC] {
        // The same identities, nonces and numbers, but not the KMAC.
        let [impostor, ..] = capture(&mut open(stack, 1, 2, 1), 0);
        let threat = |[one, two, three]: [Vec<u8>; 3]| vec![impostor.clone(), one, two, three];
        assert_eq!(suffer(stack, 1, threat), (vec![1, 2, 3], vec![Refused(Cause::Mac)]));

        // Its own message, reflected: the MAC covers the receiver's address.
        let mut link = open(stack, 1, 1, 1);
        let [own, ..] = capture(&mut link, 1);
        link.ends[1].receive(link.time, &own);
        assert_eq!(link.ends[1].heard, [Refused(Cause::Mac)]);
    }
}
