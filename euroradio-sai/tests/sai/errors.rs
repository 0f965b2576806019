//! Sequence numbers, the error counters, and refused requests and settings.

use euroradio_sl::RequestError;

use crate::rig::*;

fn numbered(number: u16) -> Vec<u8> {
    stamped(number, [0; 3], Body::StampedData(&[7]))
}

fn after(last: u16, error_limit: u8) -> Rig {
    let mut config = tts(|_| ());
    (config.max_step, config.error_limit) = (3, error_limit);
    Rig::stamping(config, last)
}

// 098 §5.4.7.2
#[test]
fn the_cases_of_figure_11_with_n_3() {
    let (data, repeated) = (Data(vec![7]), [Report(Fault::Repeated)]);
    assert_eq!(after(13, 9).handle(0, &numbered(13)), repeated);
    assert_eq!(after(14, 9).handle(0, &numbered(18)), [Released(Fault::TooManyLost)]);
    let mut rig = after(17, 9);
    assert_eq!(rig.handle(0, &numbered(20)), [data.clone(), Report(Fault::Lost)]);
    assert_eq!(rig.handle(0, &numbered(18)), repeated);
    assert_eq!(rig.handle(0, &numbered(19)), repeated);
    assert_eq!(rig.handle(0, &numbered(21)), [data]);
    assert_eq!(after(65535, 9).handle(0, &numbered(0)), [Data(vec![7])]);
    assert_eq!(after(0, 9).handle(0, &numbered(65535)), repeated);
}

// 098 §5.4.10.1.2, 098 §5.4.10.1.4
#[test]
fn only_errors_in_a_row_release() {
    let mut rig = after(0, 2);
    assert_eq!(rig.handle(0, &[1, 2, 3]), [Report(Fault::Malformed)]);
    assert_eq!(rig.handle(0, &numbered(1)), [Data(vec![7])]);
    assert_eq!(rig.handle(0, &cyclic(2, 0, Ack::None, &[7])), [Report(Fault::Unexpected)]);
    assert_eq!(rig.handle(0, &numbered(4)), [Data(vec![7]), Released(Fault::Lost)]);
    assert_eq!(rig.handle(0, &numbered(5)), []);
    assert_eq!(
        [Fault::Malformed, Fault::Lost, Fault::TooOld].map(|it| rig.0.faults().count(it)),
        [1, 1, 0]
    );
}

// 098 §5.4.10.1.3
#[test]
fn any_error_in_the_start_up_releases() {
    for (config, other) in [(tts(|_| ()), ec(|_| ())), (ec(|_| ()), tts(|_| ()))] {
        let [Sent(foreign)] = &Rig::new(other).start(0, Role::Initiator)[..] else { panic!() };
        let mut rig = Rig::new(config);
        for role in [Role::Initiator, Role::Responder] {
            rig.start(0, role);
            assert_eq!(rig.handle(0, foreign), [Released(Fault::Unexpected)]);
            rig.start(0, role);
            assert_eq!(rig.handle(0, &[0]), [Released(Fault::Malformed)]);
            rig.start(0, role);
            assert_eq!(rig.wait(2999), []);
            assert_eq!(rig.handle(3000, foreign), [Released(Fault::StartTimeout)]);
        }
    }
}

// 098 §5.4.5.3.5
#[test]
fn a_message_has_at_most_1000_octets_with_its_header() {
    for (mut rig, max) in [(after(0, 2), 985), (Rig::cycling(ec(|_| ()), 200), 981)] {
        for len in [0, max + 1] {
            assert_eq!(rig.0.send(at(0), &vec![0; len]), Err(RequestError::Length { len, max }));
        }
        assert!(
            matches!(&keep(rig.0.send(at(0), &vec![0; max]).unwrap())[..], [Sent(it)] if it.len() == 1000)
        );
        rig.start(0, Role::Initiator);
        assert_eq!(rig.0.send(at(0), &[0]), Err(RequestError::State));
    }
}

// 098 §5.5
#[test]
fn unusable_settings_are_refused() {
    let (mut no_step, mut no_limit) = (tts(|_| ()), tts(|_| ()));
    (no_step.max_step, no_limit.error_limit) = (0x8000, 0);
    for (config, error) in [
        (no_step, ConfigError::MaxStep),
        (no_limit, ConfigError::ErrorLimit),
        (tts(|it| it.update_period = ms(0)), ConfigError::Duration),
        (tts(|it| it.extra_delay = it.max_age), ConfigError::ExtraDelay),
        (ec(|it| it.period = ms(65_536)), ConfigError::Period),
        (ec(|it| it.alarm_level = 0), ConfigError::Level),
        (ec(|_| ()), ConfigError::Buffer),
    ] {
        assert_eq!(Sai::new(config, [0; MIN_BUFFER_LEN - 1]).err(), Some(error));
    }
}
