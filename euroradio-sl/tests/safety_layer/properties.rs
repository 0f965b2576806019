//! What must hold whatever the peer and the user do.

use proptest::prelude::*;

use crate::rig::*;

#[derive(Clone, Debug)]
enum Step {
    /// The next step of a correct set-up, so that runs get deep.
    Advance,
    Connect,
    Accept,
    Send(usize),
    Disconnect,
    Wait(u64),
    Indicate(u8, Vec<u8>),
}

fn frame() -> impl Strategy<Value = Vec<u8>> {
    let known: [&[u8]; 8] =
        [&AU1, &AU2, &AU3, &AR, &DT_FROM_RBC, &DT_FROM_TRAIN, &[0x10, 0, 0], &[0x11, 0, 0]];
    let known = prop::sample::select(known.map(<[u8]>::to_vec).to_vec());
    prop_oneof![
        3 => known.clone(),
        1 => known.prop_map(|frame| with_bad_mac(&frame)),
        1 => prop::collection::vec(any::<u8>(), 0..24),
    ]
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        10 => Just(Step::Advance),
        1 => Just(Step::Connect),
        1 => Just(Step::Accept),
        1 => (0..1100_usize).prop_map(Step::Send),
        1 => Just(Step::Disconnect),
        1 => (0..50_000_u64).prop_map(Step::Wait),
        5 => (0..7_u8, frame()).prop_map(|(primitive, frame)| Step::Indicate(primitive, frame)),
    ]
}

fn run(rig: &mut Rig, step: &Step) -> Vec<Seen> {
    let request = |result: Result<Output<'_>, RequestError>| result.map_or(vec![], seen);
    match step {
        Step::Advance => match rig.layer.state() {
            State::Idle if rig.role == Role::Initiator => rig.connect(RBC),
            State::Idle => rig.called(&AU1),
            State::WaitTransport => rig.confirm(&AU2),
            State::WaitAr => rig.data(&AR),
            State::WaitAu3 => rig.data(&AU3),
            State::WaitResponse => rig.accept(),
            State::Data => rig.data(&rig.dt(rig.theirs(0x0A), &[1])),
        },
        Step::Connect => request(rig.layer.connect(&mut rig.cx, rig.peer, ETCS)),
        Step::Accept => request(rig.layer.accept(rig.cx.now)),
        Step::Send(len) => request(rig.layer.send(&vec![0; *len])),
        Step::Disconnect => request(rig.layer.disconnect(Reason::NORMAL)),
        Step::Wait(millis) => rig.wait(*millis),
        Step::Indicate(0, frame) => rig.called(frame),
        Step::Indicate(1, frame) => rig.confirm(frame),
        Step::Indicate(2, frame) => rig.released(0, frame),
        Step::Indicate(3, frame) => rig.handle(Indication::HighPriorityData(frame)),
        Step::Indicate(_, frame) => rig.data(frame),
    }
}

/// The rows of the state table, with the responder's time-out.
fn is_a_row(from: State, step: &Step, seen: &[Seen], to: State) -> bool {
    use State::{Idle, WaitAr, WaitAu3, WaitResponse, WaitTransport};
    let transport_gone = matches!(step, Step::Indicate(2, _));
    let user_releases = matches!(step, Step::Disconnect);
    #[allow(clippy::match_same_arms, reason = "one row of the table each")]
    match (from, seen, to) {
        (Idle, [TConnect(_)], WaitTransport)
        | (Idle, [TAccept(_)], WaitAu3)
        | (WaitTransport, [TData(_)], WaitAr)
        | (WaitAr, [Connected(_)], State::Data)
        | (WaitAu3, [Incoming(_)], WaitResponse)
        | (WaitResponse, [TData(_)], State::Data)
        | (State::Data, [TData(_) | Data(..) | Report(4, 1)], State::Data) => true,
        (Idle | WaitAu3, [TDisconnect(di)], Idle) => !di.is_empty() && !user_releases,
        (WaitAu3, [], Idle) => transport_gone,
        (Idle | WaitAu3, [_, ..], _) => false,
        (_, [TDisconnect(di)], Idle) => !di.is_empty() && user_releases,
        (_, [TDisconnect(di), Ind(..)], Idle) => di.is_empty() == (from == WaitTransport),
        (_, [Ind(..)], Idle) => transport_gone,
        (_, [], _) => from == to,
        _ => false,
    }
}

proptest! {
    #![proptest_config(testkit::seeded(512))]

    // 037 Table 25
    #[test]
    fn any_sequence_of_events_stays_in_the_state_table(
        initiator: bool,
        steps in prop::collection::vec(step(), 0..60),
    ) {
        let mut rig = if initiator { train() } else { rbc() };
        for step in &steps {
            let from = rig.layer.state();
            let seen = run(&mut rig, step);
            let to = rig.layer.state();
            prop_assert!(is_a_row(from, step, &seen, to), "{from:?} {step:?} {seen:?} {to:?}");
            let waits = !matches!(to, State::Idle | State::Data);
            prop_assert_eq!(rig.layer.deadline().is_some_and(|at| at > rig.cx.now), waits);
            if let [Data(peer, data)] = &seen[..] {
                prop_assert_eq!((*peer, &data[..]), (rig.peer, &[1][..]));
            }
        }
    }
}

proptest! {
    #![proptest_config(testkit::seeded(24))]

    #[test]
    fn no_single_changed_bit_of_a_dt_is_delivered(
        initiator: bool,
        data in prop_oneof![
            7 => prop::collection::vec(any::<u8>(), 1..64),
            1 => prop::collection::vec(any::<u8>(), 250..=1023),
        ],
    ) {
        let mut rig = if initiator { train() } else { rbc() };
        let mut dt = rig.dt(rig.theirs(0x0A), &data);
        for bit in 0..dt.len() * 8 {
            rig = rig.reach(State::Data);
            dt[bit / 8] ^= 1 << (bit % 8);
            let seen = rig.data(&dt);
            prop_assert!(matches!(seen[..], [Report(4, 1)] | [TDisconnect(_), Ind(..)]), "bit {bit}");
            dt[bit / 8] ^= 1 << (bit % 8);
        }
        let peer = rig.peer;
        prop_assert_eq!(rig.data(&dt), [Data(peer, data)]);
    }
}
