//! SUBSET-092-2 v3.1.0, test cases 19 to 31: incoming set-up.

use crate::rig::*;

fn au1_changed(rig: &Rig, change: impl FnOnce(&mut [u8])) -> Vec<u8> {
    let mut au1 = rig.au1();
    change(&mut au1);
    au1
}

/// 092-2 §5.3.1
#[test]
fn tc19_set_up() {
    let mut rbc = rbc();
    assert_eq!(rbc.called(&AU1), [TAccept(AU2.into())]);
    let event = rbc.layer.handle(&mut rbc.cx, Indication::Data(&AU3));
    assert_eq!(
        event,
        Output::event(Event::Incoming { peer: TRAIN, called: RBC, application: ETCS })
    );
    assert_eq!(rbc.accept(), [TData(AR.into())]);
    each(Role::Responder, |rig| assert_eq!(rig.reach(State::Data).layer.deadline(), None));
}

refusal! {
    /// 092-2 §5.3.2
    tc20_caller_without_a_key: Responder in Idle,
    |rig| [hex!("42 000001 01 0F95EF4A6625A90D").to_vec()] => [TDisconnect(hex!("11 03 02").into())]
}

refusal! {
    /// 092-2 §5.3.3
    tc21_au3_with_a_bad_mac: Responder in WaitAu3,
    |rig| [with_bad_mac(&AU3)] => [rig.di(4, 3)]
}

refusal! {
    /// 092-2 §5.3.4
    tc22_au1_with_the_wrong_direction: Responder in Idle,
    |rig| [au1_changed(&rig, |au1| au1[0] |= 1)] => [rig.di(6, 2)]
}

refusal! {
    /// 092-2 §5.3.5
    tc23_au3_with_the_wrong_direction: Responder in WaitAu3,
    |rig| [hex!("07 3069E78C7E4C9032").to_vec()] => [rig.di(6, 2)]
}

refusal! {
    /// 092-2 §5.3.6
    tc24_au1_with_a_wrong_ety: Responder in Idle,
    |rig| [0, 3, 4, 7].map(|ety| au1_changed(&rig, |au1| au1[0] = ety << 5 | 2)) => [rig.di(8, 5)]
}

refusal! {
    /// 092-2 §5.3.8
    tc25_au1_with_another_safety_feature: Responder in Idle,
    |rig| [0, 2, 255].map(|saf| au1_changed(&rig, |au1| au1[4] = saf)) => [rig.di(3, 29)]
}

refusal! {
    /// 092-2 §5.3.10
    tc26_au1_with_a_wrong_mti: Responder in Idle,
    |rig| other_mtis(rig.au1()[0]).map(|header| au1_changed(&rig, |au1| au1[0] = header))
        => [rig.di(8, 1)]
}

refusal! {
    /// 092-2 §5.3.11
    tc27_call_without_au1: Responder in Idle,
    |rig| [vec![]] => [rig.di(10, 1)]
}

refusal! {
    /// 092-2 §5.3.12
    tc28_au3_with_a_wrong_mti: Responder in WaitAu3,
    |rig| other_mtis(0x06).map(|header| rig.au3(header)) => [rig.di(9, 2)]
}

refusal! {
    /// 092-2 §5.3.13
    tc29_au1_too_short_and_too_long: Responder in Idle,
    |rig| short_and_long(&rig.au1()) => [rig.di(10, 1)]
}

refusal! {
    /// 092-2 §5.3.14
    tc30_au3_too_short_and_too_long: Responder in WaitAu3,
    |rig| short_and_long(&AU3) => [rig.di(10, 3)]
}

/// 092-2 §5.3.15
#[test]
fn tc31_user_refuses_the_caller() {
    for reason in [Reason::normal(9), Reason { code: 130, sub_code: 9 }] {
        each(Role::Responder, |rig| {
            let mut rig = rig.reach(State::WaitResponse);
            let got = rig.disconnect(reason);
            rig.ends(&got, &[TDisconnect(hex!("11 00 09").into())]);
        });
    }
}
