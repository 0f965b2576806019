//! What the standards require and 092-2 does not test, and what we decided where they are silent.

use std::{num::NonZeroU32, time::Duration};

use testkit::Scripted;

use crate::rig::*;

/// 037 §7.2.3.2.4.5
// 037 Table 30
#[test]
fn a_key_outside_its_period_is_refused_in_both_roles() {
    let period = train().cx.keys.period;
    let before = UtcTime::from_unix_seconds(period.start().time().unix_seconds() - 1);
    for utc in [Some(before), Some(period.end().unwrap().time()), None] {
        let (mut train, mut rbc) = (train(), rbc());
        (train.cx.utc, rbc.cx.utc) = (utc, utc);
        train.refuses(State::WaitTransport, [AU2.into()], &[REL, Ind(3, 4)]);
        rbc.refuses(State::Idle, [AU1.into()], &[TDisconnect(hex!("11 03 04").into())]);
    }
}

/// 037 §7.2.3.2.4.7
#[test]
fn a_key_that_expires_does_not_end_the_connection() {
    let mut rbc = rbc().reach(State::Data);
    rbc.cx.utc = Some(UtcTime::from_unix_seconds(u64::MAX));
    assert_eq!(rbc.wait(1 << 40), []);
    assert_eq!(rbc.data(&DT_FROM_TRAIN), [Data(TRAIN, vec![1])]);
}

#[test]
fn an_initiator_without_a_key_finds_out_on_au2() {
    let mut rig = train();
    rig.cx.keys.peer = ExpandedId { id_type: EtcsIdType::RIU, ..RBC };
    let mut rig = rig.refuses(State::WaitTransport, [AU2.into()], &[REL, Ind(3, 2)]);
    rig.cx.keys.broken = true;
    rig.refuses(State::WaitTransport, [AU2.into()], &[REL, Ind(3, 3)]);
}

#[test]
fn a_failed_random_source_sends_no_nonce() {
    let (mut train, mut rbc) = (train(), rbc());
    (train.cx.rng, rbc.cx.rng) = (Scripted::new(&[]), Scripted::new(&[]));
    assert_eq!(train.connect(RBC), [Ind(127, 127)]);
    assert_eq!(rbc.called(&AU1), [rbc.di(127, 127)]);
    assert_eq!(rbc.layer.rejections().last().unwrap().cause, Cause::RandomSource);
}

refusal! {
    /// 092-1 Sa 74A
    top_bits_in_au3: Responder in WaitAu3,
    |rig| (1..8).map(|bits| rig.au3(bits << 5 | 0x06)) => [rig.di(8, 1)]
}

refusal! {
    /// 092-1 Sa 74B
    top_bits_in_ar: Initiator in WaitAr,
    |rig| (1..8).map(|bits| rig.ar(bits << 5 | 0x13)) => rig.di_and_ind(8, 1)
}

/// 092-1 Sa 52, Sa 74C
#[test]
fn top_bits_in_dt_are_covered_by_the_mac_and_otherwise_ignored() {
    let mut rbc = rbc().reach(State::Data);
    let mut dt = rbc.dt(0xEA, &[1]);
    assert_eq!(rbc.data(&dt), [Data(TRAIN, vec![1])]);
    dt[0] = 0x0A;
    assert_eq!(rbc.data(&dt), [Report(4, 1)]);
}

/// 037 §7.3.3.5.6
#[test]
fn a_reflected_dt_is_a_mac_error() {
    assert_eq!(rbc().reach(State::Data).data(&DT_FROM_RBC), [Report(4, 1)]);
}

/// 092-1 Sa 77B
#[test]
fn a_call_for_another_application_is_refused() {
    let mut rig = rbc();
    let call = Indication::Connect { called: RBC, application: ApplicationType(0x1B), sapdu: &AU1 };
    let got = rig.handle(call);
    rig.ends(&got, &[rig.di(127, 127)]);
    let mut rig = rig.with(|config| config.applications = ApplicationType::RBC_RBC.into());
    assert_eq!(rig.handle(call), [TAccept(AU2.into())]);
}

// 037 Table 12
#[test]
fn peer_types_can_be_narrowed_but_never_include_reserved_ones() {
    let rig = rbc().with(|config| config.initiators = PeerTypes::from_bits_retain(!0b100));
    let frames = [0x42, 0x62, 0x82, 0xE2].map(|header| [&[header], &AU1[1..]].concat());
    rig.refuses(State::Idle, frames, &[TDisconnect(hex!("11 08 05").into())]);
    let rig = train().with(|config| config.responders = PeerTypes::RIU);
    rig.refuses(State::WaitTransport, [AU2.into()], &[REL, Ind(9, 1)]);
}

/// 037 Table 32
#[test]
fn a_set_up_sapdu_in_data_is_a_replay() {
    each_connected(|rig| {
        let expected = rig.di_and_ind(5, 1);
        rig.refuses(State::Data, [AU1.into(), AU2.into(), AU3.into(), AR.into()], &expected);
    });
}

#[test]
fn mti_8_11_and_12_over_t_data_are_invalid_fields() {
    each_connected(|rig| {
        let frames = [8, 11, 12].map(|mti| vec![rig.theirs(mti << 1), 0, 0]);
        let expected = rig.di_and_ind(8, 1);
        rig.refuses(State::Data, frames, &expected);
    });
}

/// 037 §7.2.6.3.2
#[test]
fn any_sapdu_in_wfresp_ends_the_connection() {
    for (sapdu, reason, sub_reason) in
        [(&AU3[..], 5, 1), (&DT_FROM_TRAIN, 127, 127), (&[], 127, 127), (&[0x0C], 8, 1)]
    {
        let expected = rbc().di_and_ind(reason, sub_reason);
        rbc().refuses(State::WaitResponse, [sapdu.into()], &expected);
    }
}

/// 037 §7.2.6.3.2
#[test]
fn the_right_sapdu_in_the_wrong_primitive_is_a_protocol_error() {
    assert_eq!(train().reach(State::WaitTransport).data(&AU2), [REL, Ind(9, 1)]);
    assert_eq!(train().reach(State::WaitAr).confirm(&AR), train().di_and_ind(9, 3));
    assert_eq!(rbc().reach(State::WaitAu3).called(&AU3), [rbc().di(9, 2)]);
    assert_eq!(rbc().reach(State::Data).called(&AU1), rbc().di_and_ind(5, 1));
}

/// 037 Table 25
// 037 Table 29
#[test]
fn transport_lost_during_set_up() {
    for (rig, expected) in [
        (train().reach(State::WaitAr), &[Ind(1, 5)][..]),
        (rbc().reach(State::WaitResponse), &[Ind(1, 5)]),
        (rbc().reach(State::WaitAu3), &[]),
        (rbc(), &[]),
    ] {
        let mut rig = rig;
        let got = rig.released(5, &[]);
        rig.ends(&got, expected);
    }
}

#[test]
fn a_malformed_di_is_an_invalid_field() {
    for di in [&hex!("10 00")[..], &hex!("10 00 00 00"), &hex!("0A 00 00")] {
        assert_eq!(rbc().reach(State::Data).released(0, di), [Ind(8, 1)]);
    }
}

/// 037 §7.2.4.2.17
#[test]
fn interleaved_connections_have_their_own_keys() {
    let (mut first, mut second) = (rbc(), rbc());
    second.cx.rng = Scripted::new(&[7; 8]);
    assert_eq!(first.called(&AU1), [TAccept(AU2.into())]);
    assert_ne!(second.called(&AU1), [TAccept(AU2.into())]);
    assert_eq!(second.data(&AU3), [second.di(4, 3)]);
    assert_eq!(first.data(&AU3), [Incoming(TRAIN)]);
}

#[test]
fn the_responder_gives_up_at_its_deadline() {
    let hasty = || rbc().with(|config| config.responder_timeout = Duration::from_secs(5));
    let mut rig = hasty().reach(State::WaitAu3);
    assert_eq!(rig.wait(4_999), []);
    let got = rig.wait(1);
    rig.ends(&got, &[rig.di(7, 127)]);

    let mut rig = hasty().reach(State::WaitResponse);
    rig.pass(5_000);
    let got = rig.accept();
    rig.ends(&got, &rig.di_and_ind(7, 127));
}

#[test]
fn requests_in_the_wrong_state_change_nothing() {
    let mut rig = rbc().reach(State::WaitAu3);
    let layer = &mut rig.layer;
    assert_eq!(layer.connect(&mut rig.cx, TRAIN, ETCS), Err(RequestError::State));
    assert_eq!(layer.accept(rig.cx.now), Err(RequestError::State));
    assert_eq!(layer.send(&[1]), Err(RequestError::State));
    assert_eq!(layer.send_high_priority(&[1]), Err(RequestError::State));
    assert_eq!(layer.disconnect(Reason::NORMAL), Err(RequestError::State));
    rig.reach(State::Data);
}

// 037 §5.3.1.3
#[test]
fn messages_of_the_wrong_length_are_refused_locally() {
    let mut layer = rbc().with(|c| c.high_priority = HighPriority::Send).reach(State::Data).layer;
    assert_eq!(layer.send(&[]), Err(RequestError::Length { len: 0, max: 1023 }));
    assert_eq!(layer.send(&[0; 1024]), Err(RequestError::Length { len: 1024, max: 1023 }));
    assert_eq!(layer.send_high_priority(&[0; 26]), Err(RequestError::Length { len: 26, max: 25 }));
    assert_eq!(layer.state(), State::Data);
}

/// 037 §7.1.7
#[test]
fn high_priority_data_is_dropped_unless_all_is_right() {
    let enabled = || train().with(|c| c.high_priority = HighPriority::ReceiveUnauthenticated);
    let mut other_application = enabled().with(|c| c.applications = ApplicationType(0x1B).into());
    let Rig { layer, cx, .. } = &mut other_application;
    assert!(layer.connect(cx, RBC, ApplicationType(0x1B)).unwrap().transmit.is_some());

    for (mut rig, data) in [
        (train().reach(State::Data), &[1][..]),
        (rbc().with(|c| c.high_priority = HighPriority::Send).reach(State::Data), &[1]),
        (other_application.reach(State::Data), &[1]),
        (enabled().reach(State::WaitAr), &[1]),
        (enabled().reach(State::Data), &[]),
        (enabled().reach(State::Data), &[1; 26]),
    ] {
        let state = rig.layer.state();
        assert_eq!(rig.handle(Indication::HighPriorityData(data)), []);
        assert_eq!(
            (rig.layer.state(), rig.layer.rejections().count(Cause::HighPriority)),
            (state, 1)
        );
    }
    let mut layer = rbc().reach(State::Data).layer;
    assert_eq!(layer.send_high_priority(&[1]), Err(RequestError::HighPriority));
}

#[test]
fn the_message_limit_counts_both_directions_but_no_forgeries() {
    let mut rig = rbc().with(|config| config.message_limit = NonZeroU32::new(2)).reach(State::Data);
    assert_eq!(rig.send(&[1]), [TData(DT_FROM_RBC.into())]);
    assert_eq!(rig.data(&with_bad_mac(&DT_FROM_TRAIN)), [Report(4, 1)]);
    assert_eq!(rig.layer.messages_left(), Some(1));
    assert_eq!(rig.data(&DT_FROM_TRAIN), [Data(TRAIN, vec![1])]);
    assert_eq!(rig.layer.send(&[1]), Err(RequestError::MessageLimit));
    let got = rig.data(&DT_FROM_TRAIN);
    rig.ends(&got, &rig.di_and_ind(3, 3));
    assert_eq!(rig.reach(State::Data).layer.messages_left(), Some(2));
}

#[test]
fn rejections_are_counted_by_cause_across_connections() {
    let mut rig = rbc().refuses(State::Idle, [vec![]], &[rbc().di(10, 1)]).reach(State::Data);
    for _ in 0..3 {
        rig.data(&with_bad_mac(&DT_FROM_TRAIN));
    }
    for (number, &cause) in Cause::ALL.iter().enumerate() {
        let expected = [(Cause::Mac, 3), (Cause::Length, 1)].into_iter().find(|it| it.0 == cause);
        assert_eq!(rig.layer.rejections().count(cause), expected.map_or(0, |it| it.1));
        assert_eq!(cause as usize, number + 1);
    }
}

#[test]
fn unusable_settings_are_refused() {
    let error = |local, change: fn(&mut Config)| {
        let mut config = Config::new(ExpandedId::new(local));
        change(&mut config);
        <SafetyLayer>::new(config).err()
    };
    for local in [0x0300_0001, 0x0800_0001, 0xFF00_0001, 0x0100_3FFF] {
        assert_eq!(error(local, |_| ()), Some(ConfigError::Identity));
    }
    assert_eq!(error(1, |c| c.testab = Duration::from_millis(40_001)), Some(ConfigError::Testab));
    assert_eq!(error(1, |c| c.testab = Duration::ZERO), Some(ConfigError::Testab));
    let zero = error(1, |c| c.responder_timeout = Duration::ZERO);
    assert_eq!(zero, Some(ConfigError::ResponderTimeout));
}

#[test]
fn debug_shows_no_key() {
    assert!(format!("{:?}", rbc().reach(State::Data).layer).contains("key: KSMAC(..),"));
}
