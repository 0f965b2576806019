//! The layout of the messages.

use proptest::prelude::*;

use crate::rig::*;

// 098 §5.4.4, 098 §5.4.6
#[test]
fn every_type_has_its_layout() {
    let (counter, data) = (CycleCounter(0x0A0B_0C0D), &[0xEE][..]);
    let (least, greatest) = ((-863).into(), 826.into());
    for (code, rest, body) in [
        ("01", "00000102", Body::OffsetStart { period: 258 }),
        ("02", "00000102", Body::OffsetAnswer1 { period: 258 }),
        ("03", "", Body::OffsetAnswer2),
        ("04", "01 0000035F 00 0000033A", Body::OffsetEstimate { least, greatest }),
        ("05", "01", Body::OffsetEnd { is_good: true }),
        ("06", "EE", Body::StampedData(data)),
        ("81", "0A0B0C0D 00000001 012C", Body::CycleStart { counter, version: 1, period: 300 }),
        ("86", "0A0B0C0D", Body::CycleData { counter, ack: Ack::None, data: &[] }),
        ("87", "0A0B0C0D EE", Body::CycleData { counter, ack: Ack::Request, data }),
        ("88", "0A0B0C0D EE", Body::CycleData { counter, ack: Ack::Answer, data }),
    ] {
        let wire = unhex(&format!("{code} 1234 00000001 00000002 00000003 {rest}"));
        assert_eq!(stamped(0x1234, [1, 2, 3], body), wire);
        assert_eq!(Message::parse(&wire).unwrap().body, body);
    }
}

// 098 §5.4.4
#[test]
fn what_is_no_message_says_why() {
    let error = |code, rest| Message::parse(&unhex(&format!("{code} {:028} {rest}", 0))).err();
    assert_eq!(Message::parse(&[6; 14]), Err(ParseError::Header));
    assert_eq!(error("07", ""), Some(ParseError::Type(7)));
    assert_eq!(error("03", "00"), Some(ParseError::Body(MessageType::OFFSET_ANSWER_2)));
    assert_eq!(error("05", "02"), Some(ParseError::Body(MessageType::OFFSET_END)));
    assert_eq!(error("86", "000000"), Some(ParseError::Body(MessageType::CYCLE_DATA)));
}

// 098 §5.4.4, 098 §5.4.8.3
#[test]
fn the_recorded_connection_is_read_and_its_start_up_reproduced() {
    let Some(recording) = testkit::recorded("session-rsspii-tts.json") else { return };
    let packets = recording["packets"].as_array().unwrap().iter().filter(|it| it["pdu"] == "DT");
    let messages: Vec<_> = packets
        .map(|it| unhex(it["alepkt"].as_str().unwrap()))
        .map(|packet| packet[11..packet.len() - 8].to_vec())
        .collect();
    assert!(messages.len() > 5);
    for message in &messages {
        assert_eq!(&octets(&Message::parse(message).unwrap()), message);
    }
    let time =
        |index: usize| u64::from(Message::parse(&messages[index]).unwrap().stamps.sent.0) * 10;
    let mut responder = Rig::new(tts(|_| ()));
    responder.start(time(0), Role::Responder);
    assert_eq!(responder.handle(time(1), &messages[0]), [Sent(messages[1].clone())]);
    assert_eq!(responder.handle(time(3), &messages[2]), [Sent(messages[3].clone())]);
    assert_eq!(responder.handle(time(4), &messages[4]), [Connected]);
    assert_eq!(keep(responder.0.send(at(time(5)), &[0]).unwrap()), [Sent(messages[5].clone())]);
}

proptest! {
    #![proptest_config(testkit::seeded(2000))]

    #[test]
    fn what_parses_encodes_to_the_same_octets(
        code in prop_oneof![0..8u8, 0x80..0x8Au8],
        rest in prop::collection::vec(prop_oneof![0..2u8, any::<u8>()], 10..28),
    ) {
        let wire = [vec![code], rest].concat();
        if let Ok(message) = Message::parse(&wire) {
            assert_eq!(octets(&message), wire);
        }
    }
}
