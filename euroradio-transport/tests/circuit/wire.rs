//! The codecs, on literal octets. Wireshark has read the frames and TPDUs of the first two tests.

use proptest::prelude::*;

use crate::rig::*;

fn deframe(mut input: &[u8]) -> Vec<Result<Control, FrameError>> {
    let mut deframer = Deframer::default();
    std::iter::from_fn(|| Some(deframer.push(&mut input)?.map(|frame| frame.control))).collect()
}

// 037 §8.2.2.4, 037 §8.2.2.6
#[test]
fn frames_in_both_directions() {
    let first = format!("0180 {CR} 42 000001 01 0102");
    let i = |sent| I { sent: n(sent), expected: n(0) };
    for (address, control, poll_final, data, line) in [
        (1, Sabme, true, "", "7E 01 7F EF9D 7E"),
        (1, Ua, true, "", "7E 01 73 8357 7E"),
        (1, i(0), false, &first, &format!("7E 01 0000 {first} AF45 7E")),
        (1, i(1), false, "0100 030405060708", "7E 01 0200 0100 030405060708 17DB 7E"),
        (1, Rr(n(2)), false, "", "7E 01 0104 ECC3 7E"),
        (3, Ui, false, "7E7D01", "7E 03 03 7D5E 7D5D 01 8036 7E"),
        (1, Disc, true, "", "7E 01 53 8176 7E"),
    ] {
        let frame = Frame { address: Address(address), control, poll_final, data: &unhex(data) };
        assert_eq!(octets(&frame), unhex(line));
        assert_eq!(Deframer::default().push(&mut &unhex(line)[..]), Some(Ok(frame)));
    }
}

// 037 §8.2.4.1.2, 037 §8.2.4.6.1
#[test]
fn tpdus_in_both_directions() {
    let (one, two) = (Reference(1), Reference(2));
    let connect = |source| Connect {
        credit: Credit(15),
        source,
        class_and_options: 0x20,
        calling: Some(Selector { application: ATP, id: TRAIN }),
        called: Some(Selector { application: ATP, id: RBC }),
        priority: Some(1),
        data: &[],
    };
    let (reason, data) = (DisconnectReason::NORMAL, &[0x10, 0, 0][..]);
    for (tpdu, text) in [
        (Tpdu::Cr(connect(one)), CR),
        (Tpdu::Cc { destination: one, connect: connect(two) }, CC),
        (Tpdu::Dt { destination: two, number: n(0), is_last: true, data: &[] }, "04 F0 0002 80"),
        (Tpdu::Ak { destination: one, expected: n(1), credit: Credit(15) }, "04 6F 0001 01"),
        (Tpdu::Dr { destination: two, source: one, reason, data }, "06 80 0002 0001 80 100000"),
        (Tpdu::Dc { destination: one, source: two }, "05 C0 0001 0002"),
        (Tpdu::Er { destination: one, cause: RejectCause::TPDU_TYPE }, "04 70 0001 02"),
    ] {
        assert_eq!(octets(&tpdu), unhex(text));
        assert_eq!(Tpdu::parse(&unhex(text)), Ok(tpdu));
    }
}

// 092-1 F3, 092-1 FD, 092-1 FR3
#[test]
fn flags_are_shared_and_invalid_frames_are_told_apart() {
    let line =
        unhex("4F4B 7E7E 017FEF9D 7E 01738357 7E 01738358 7E 0173 7E 017383 7D7E 01538176 7E");
    let errors = [FrameError::Fcs, FrameError::TooShort, FrameError::Aborted].map(Err);
    assert_eq!(deframe(&line), [&[Ok(Sabme), Ok(Ua)], &errors[..], &[Ok(Disc)]].concat());
    for (len, expected) in [(124, Ok(Ui)), (125, Err(FrameError::TooLong))] {
        let data = &vec![0x7E; len];
        let frame = Frame { address: Address::CALLED, control: Ui, poll_final: false, data };
        assert_eq!(deframe(&octets(&frame)), [expected]);
    }
}

// 092-1 F10
#[test]
fn the_list_of_an_srej_has_frames_and_spans() {
    let (control, data) = (Srej(n(120)), &[122 << 1, 126 << 1 | 1, 1 << 1 | 1, 5 << 1][..]);
    let frame = Frame { address: Address::CALLED, control, poll_final: false, data };
    assert!(frame.requested().map(Number::value).eq([120, 122, 126, 127, 0, 1, 5]));
}

// 092-1 RR1, 092-1 UI1, 092-1 UI2
#[test]
fn only_cr_may_have_unknown_parameters() {
    let parse = |text| Tpdu::parse(&unhex(text)).map(drop);
    assert_eq!(parse("09 EF 0000 0001 20 5501AA"), Ok(()));
    assert_eq!(parse("09 DF 0001 0002 20 C00107"), Ok(()));
    assert_eq!(parse("09 DF 0001 0002 20 5501AA"), Err(RejectCause::PARAMETER_CODE));
    assert_eq!(parse("09 DF 0001 0002 20 C101AA"), Err(RejectCause::PARAMETER_VALUE));
    assert_eq!(parse("07 F0 0002 80 5501AA"), Err(RejectCause::PARAMETER_CODE));
    assert_eq!(parse("04 10 0002 80"), Err(RejectCause::TPDU_TYPE));
    assert_eq!(parse("04 6F 0001 01 046F000101"), Err(RejectCause::UNSPECIFIED));
}

proptest! {
    #![proptest_config(testkit::seeded(300))]

    #[test]
    fn a_frame_is_found_after_any_noise(noise: Vec<u8>, data: Vec<u8>, sent: u8) {
        let control = I { sent: n(sent), expected: n(!sent) };
        let frame = Frame { address: Address::CALLER, control, poll_final: true, data: &data };
        assert_eq!(deframe(&[noise, octets(&frame)].concat()).pop(), Some(Ok(control)));
    }
}
