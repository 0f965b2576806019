//! SUBSET-092-2 v3.1.0, test cases 32 to 43: data transfer and release.

use crate::rig::*;

pub fn counting(len: usize) -> Vec<u8> {
    (0..=255).cycle().take(len).collect()
}

/// 092-2 §5.4.1
#[test]
fn tc32_data_transfer() {
    let mut rbc = rbc().with(|c| c.high_priority = HighPriority::Send).reach(State::Data);
    let mut train =
        train().with(|c| c.high_priority = HighPriority::ReceiveUnauthenticated).reach(State::Data);
    assert_eq!(rbc.send(&[1]), [TData(DT_FROM_RBC.into())]);
    assert_eq!(rbc.data(&DT_FROM_TRAIN), [Data(TRAIN, vec![1])]);
    assert_eq!(train.send(&[1]), [TData(DT_FROM_TRAIN.into())]);
    assert_eq!(train.data(&DT_FROM_RBC), [Data(RBC, vec![1])]);

    for len in 1..=1023 {
        let data = counting(len);
        for rig in [&mut rbc, &mut train] {
            assert_eq!(rig.send(&data), [rig.own_dt(&data)]);
            assert_eq!(rig.data(&rig.dt(rig.theirs(0x0A), &data)), [Data(rig.peer, data.clone())]);
        }
        let urgent = counting(1 + len % 25);
        assert_eq!(seen(rbc.layer.send_high_priority(&urgent).unwrap()), [THpData(urgent.clone())]);
        assert_eq!(train.handle(Indication::HighPriorityData(&urgent)), [HpData(urgent)]);
    }
    assert_eq!((rbc.layer.state(), train.layer.state()), (State::Data, State::Data));
}

/// The second octet of `l` is needed from 252 octets on. Computed apart from this code.
// 037 §7.2.3.2.1
#[test]
fn known_macs_of_long_messages() {
    let (mut train, mut rbc) = (train().reach(State::Data), rbc().reach(State::Data));
    for (len, mac) in [
        (251, hex!("C1DF7391D13DEB4D")),
        (252, hex!("C2A20246440D31E3")),
        (1023, hex!("67F76225D87190AB")),
    ] {
        let dt = [&[0x0A][..], &counting(len), &mac].concat();
        assert_eq!(rbc.data(&dt), [Data(TRAIN, counting(len))]);
        assert_eq!(train.send(&counting(len)), [TData(dt)]);
    }
}

/// 092-2 §5.4.2
#[test]
fn tc33_undefined_mti() {
    each_connected(|rig| {
        let frames = [0, 4, 6, 7, 10, 13, 14, 15].map(|mti| rig.dt(rig.theirs(mti << 1), &[1]));
        let expected = rig.di_and_ind(8, 1);
        rig.refuses(State::Data, frames, &expected);
    });
}

/// 092-2 §5.4.3
#[test]
fn tc34_dt_too_short() {
    assert_eq!(rbc().dt(0x0A, &[]), hex!("0A E494F8DBFCD5449B"));
    each_connected(|rig| {
        let (dt, expected) = (rig.dt(rig.theirs(0x0A), &[]), rig.di_and_ind(10, 5));
        rig.refuses(State::Data, (0..=9).map(|len| dt[..len].to_vec()), &expected);
    });
}

/// 092-2 §5.4.4
#[test]
fn tc35_dt_too_long() {
    assert!(rbc().dt(0x0A, &counting(1024)).ends_with(&hex!("44BF0726E66AFDF9")));
    each_connected(|rig| {
        let (dt, expected) = (rig.dt(rig.theirs(0x0A), &counting(1024)), rig.di_and_ind(10, 5));
        rig.refuses(State::Data, [dt], &expected);
    });
}

refusal! {
    /// 092-2 §5.4.5
    tc36_dt_with_the_wrong_direction_at_the_responder: Responder in Data,
    |rig| [hex!("0B 01 5A1EAA68E140441D").to_vec()] => rig.di_and_ind(6, 2)
}

refusal! {
    /// 092-2 §5.4.6
    tc37_dt_with_the_wrong_direction_at_the_initiator: Initiator in Data,
    |rig| [hex!("0A 01 ACD1413BD57A3506").to_vec()] => rig.di_and_ind(6, 1)
}

/// 092-2 §5.4.7
#[test]
fn tc38_corrupted_dt() {
    each_connected(|mut rig| {
        let good = rig.dt(rig.theirs(0x0A), b"proceed");
        let mut corrupted = good.clone();
        corrupted[3] ^= 0x10;
        assert_eq!(rig.data(&corrupted), [Report(4, 1)]);
        assert_eq!(rig.data(&good), [Data(rig.peer, b"proceed".into())]);
        assert_eq!(rig.layer.state(), State::Data);
    });
}

/// 092-2 §5.5.1
#[test]
fn tc39_user_releases() {
    each_connected(|mut rig| {
        let got = rig.disconnect(Reason::normal(200));
        rig.ends(&got, &[rig.di(0, 200)]);
        let mut rig = rig.reach(State::Data);
        let got = rig.disconnect(Reason { code: 130, sub_code: 1 });
        rig.ends(&got, &[rig.di(130, 1)]);
    });
}

/// 092-2 §5.6.1
#[test]
fn tc40_peer_releases() {
    for (reason, sub_reason) in [(0, 0), (0, 255), (4, 3), (127, 0), (12, 1), (200, 9)] {
        each_connected(|mut rig| {
            let got = rig.released(0, &[rig.theirs(0x10), reason, sub_reason]);
            rig.ends(&got, &[Ind(reason, sub_reason)]);
        });
    }
}

/// 092-2 §5.6.2
#[test]
fn tc41_transport_fails() {
    for reason in [1, 2, 3, 5, 6, 8] {
        each_connected(|mut rig| {
            let got = rig.released(reason, &[]);
            rig.ends(&got, &[Ind(1, reason)]);
        });
    }
}

/// 092-2 §5.6.3
#[test]
fn tc42_di_with_the_wrong_direction() {
    each_connected(|mut rig| {
        let got = rig.released(0, &[rig.theirs(0x10) ^ 1, 0, 0]);
        rig.ends(&got, &[Ind(6, if rig.role == Role::Responder { 2 } else { 1 })]);
        assert_eq!(rig.layer.rejections().count(Cause::Direction), 1);
    });
}

/// 092-2 §5.6.4
#[test]
fn tc43_di_with_top_bits_set() {
    for bits in 1..8 {
        each_connected(|mut rig| {
            let got = rig.released(0, &[rig.theirs(bits << 5 | 0x10), 0, 7]);
            rig.ends(&got, &[Ind(0, 7)]);
        });
    }
}
