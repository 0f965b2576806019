//! SUBSET-092-2 v3.1.0, test cases 1 to 18: outgoing set-up.

use crate::rig::*;

/// 092-2 §5.2.1
#[test]
fn tc01_set_up() {
    let mut train = train();
    assert_eq!(train.connect(RBC), [TConnect(AU1.into())]);
    assert_eq!(train.confirm(&AU2), [TData(AU3.into())]);
    assert_eq!(train.data(&AR), [Connected(RBC)]);
    each(Role::Initiator, |rig| assert_eq!(rig.reach(State::Data).layer.deadline(), None));
}

/// 092-2 §5.2.2
#[test]
fn tc02_set_up_with_an_unknown_id() {
    for type_is_known in [true, false] {
        each(Role::Initiator, |mut rig| {
            let id_type = if type_is_known { rig.peer.id_type } else { EtcsIdType::UNKNOWN };
            let called = ExpandedId { id_type, id: EtcsId::new(0xFF_FFFF).unwrap() };
            assert_eq!(rig.connect(called), [TConnect(rig.au1())]);
            assert_eq!(rig.confirm(&rig.au2()), [TData(AU3.into())]);
            assert_eq!(rig.data(&AR), [Connected(rig.peer)]);
        });
    }
}

/// 092-2 §5.2.3
#[test]
fn tc03_testab_expires_before_ar() {
    each(Role::Initiator, |rig| {
        let mut rig = rig.reach(State::WaitTransport);
        rig.pass(10_000);
        let mut rig = rig.reach(State::WaitAr);
        assert_eq!(rig.wait(29_999), []);
        let got = rig.wait(1);
        rig.ends(&got, &rig.di_and_ind(7, 3));
        assert_eq!(rig.data(&AR), []);

        // A late AR must not succeed just because the timer has not been served yet.
        let mut rig = rig.reach(State::WaitAr);
        rig.pass(40_000);
        let got = rig.data(&AR);
        rig.ends(&got, &rig.di_and_ind(7, 3));
    });
}

/// 092-2 §5.2.4
#[test]
fn tc04_testab_expires_before_au2() {
    each(Role::Initiator, |rig| {
        let mut rig = rig.reach(State::WaitTransport);
        assert_eq!(rig.layer.deadline(), Some(Instant::from_millis(41_000)));
        assert_eq!(rig.wait(40_000), [REL, Ind(7, 3)]);
        let got = rig.confirm(&rig.au2());
        rig.ends(&got, &[]);
    });
}

/// 092-2 §5.2.5, which leaves this test to the supplier.
#[test]
fn request_with_a_wrong_application_type() {
    let mut rig = train();
    let got = seen(rig.layer.connect(&mut rig.cx, RBC, ApplicationType::KMC_KMC).unwrap());
    rig.ends(&got, &[Ind(127, 127)]);
    assert_eq!(rig.layer.rejections().count(Cause::Application), 1);
}

refusal! {
    /// 092-2 §5.2.6
    tc05_au2_from_another_id: Initiator in WaitTransport,
    |rig| [rig.au2_changed(|au2| au2[3] ^= 1)] => [REL, Ind(8, 4)]
}

refusal! {
    /// 092-2 §5.2.7
    tc06_au2_with_a_bad_mac: Initiator in WaitTransport,
    |rig| [with_bad_mac(&rig.au2())] => [REL, Ind(4, 2)]
}

refusal! {
    /// 092-2 §5.2.8
    tc07_ar_with_a_bad_mac: Initiator in WaitAr,
    |rig| [with_bad_mac(&AR)] => rig.di_and_ind(4, 4)
}

/// 092-2 §5.2.9
#[test]
fn tc08_au2_with_the_wrong_direction() {
    let literal = hex!("24 123456 01 1FD3A1CE7B87E9B0 2BE9B457D1B429F4");
    train().refuses(State::WaitTransport, [literal.into()], &[REL, Ind(6, 1)]);
    each(Role::Initiator, |rig| {
        let au2 = rig.au2_changed(|au2| au2[0] ^= 1);
        rig.refuses(State::WaitTransport, [au2], &[REL, Ind(6, 1)]);
    });
}

refusal! {
    /// 092-2 §5.2.10
    tc09_ar_with_the_wrong_direction: Initiator in WaitAr,
    |rig| [hex!("12 2D2D2D515768E3CB").to_vec()] => rig.di_and_ind(6, 1)
}

refusal! {
    /// 092-2 §5.2.11
    tc10_au2_with_a_wrong_ety: Initiator in WaitTransport,
    |rig| (1..8).map(|change| rig.au2_changed(|au2| au2[0] ^= change << 5)) => [REL, Ind(9, 1)]
}

refusal! {
    /// 092-2 §5.2.13
    tc11_au2_with_another_safety_feature: Initiator in WaitTransport,
    |rig| [0, 2, 255].map(|saf| rig.au2_changed(|au2| au2[4] = saf)) => [REL, Ind(3, 29)]
}

refusal! {
    /// 092-2 §5.2.14
    tc12_au2_with_a_wrong_mti: Initiator in WaitTransport,
    |rig| other_mtis(rig.au2()[0]).map(|header| rig.au2_changed(|au2| au2[0] = header))
        => [REL, Ind(9, 1)]
}

refusal! {
    /// 092-2 §5.2.15
    tc13_confirm_without_au2: Initiator in WaitTransport,
    |rig| [vec![]] => [REL, Ind(9, 1)]
}

refusal! {
    /// 092-2 §5.2.16
    tc14_ar_with_a_wrong_mti: Initiator in WaitAr,
    |rig| other_mtis(0x13).map(|header| rig.ar(header)) => rig.di_and_ind(9, 3)
}

refusal! {
    /// 092-2 §5.2.17
    tc15_au2_too_short_and_too_long: Initiator in WaitTransport,
    |rig| short_and_long(&rig.au2()) => [REL, Ind(10, 2)]
}

refusal! {
    /// 092-2 §5.2.18
    tc16_ar_too_short_and_too_long: Initiator in WaitAr,
    |rig| short_and_long(&AR) => rig.di_and_ind(10, 8)
}

/// 092-2 §5.2.19
#[test]
fn tc17_user_releases_during_set_up() {
    each(Role::Initiator, |rig| {
        let mut rig = rig.reach(State::WaitTransport);
        assert_eq!(rig.disconnect(Reason::normal(42)), [TDisconnect(hex!("10 00 2A").into())]);
        let got = rig.confirm(&rig.au2());
        rig.ends(&got, &[]);

        let mut rig = rig.reach(State::WaitAr);
        assert_eq!(rig.disconnect(Reason::normal(43)), [TDisconnect(hex!("10 00 2B").into())]);
        let got = rig.data(&AR);
        rig.ends(&got, &[]);
    });
}

/// 092-2 §5.2.20
#[test]
fn tc18_peer_unreachable() {
    each(Role::Initiator, |rig| {
        let mut rig = rig.reach(State::WaitTransport);
        let got = rig.released(6, &[]);
        rig.ends(&got, &[Ind(1, 6)]);
    });
}
