//! The SaPDU codec on its own.

use etcs_crypto::{Mac, Nonce};
use euroradio_sl::sapdu::*;
use proptest::prelude::*;

use crate::rig::*;

/// 037 Tables 11, 13 and 17
// 037 §7.2.5
#[test]
fn fields_are_where_the_tables_put_them() {
    let au2 = SaPdu::parse(&AU2).unwrap();
    let own = Introduction { id: RBC.id, safety_feature: SafetyFeature(1), nonce: Nonce(RA) };
    let body = Body::Au2(own, Mac(hex!("21FCBBC7D0862E09")));
    assert_eq!(au2, SaPdu { ety: EtcsIdType::RBC, sender: Role::Responder, body });
    assert_eq!(SaPdu::parse(&AU1).unwrap().introduction().unwrap().0, TRAIN);
    let di = SaPdu::new(Role::Initiator, Body::Di(Reason::AR_LENGTH));
    assert_eq!(SaPdu::parse(&hex!("10 0A 08")), Ok(di));
}

/// Every header, with every length up to beyond the longest fixed one.
#[test]
fn exactly_the_defined_types_and_lengths_parse() {
    for header in 0..=255 {
        for len in 1..=24 {
            let sapdu: Vec<u8> = [header].into_iter().chain(1..len).collect();
            let defined = matches!(
                (header >> 1 & 15, len),
                (1, 13) | (2, 21) | (3 | 9, 9) | (5, 9..) | (8, 3)
            );
            let again = SaPdu::parse(&sapdu).ok().map(|parsed| octets(&parsed));
            assert_eq!(again, defined.then_some(sapdu));
        }
    }
    assert_eq!(SaPdu::parse(&[]), Err(ParseError::Empty));
    assert_eq!(SaPdu::parse(&[0x0C]), Err(ParseError::MessageType(6)));
    assert_eq!(SaPdu::parse(&[0x13]), Err(ParseError::Length(MessageType::Ar)));
}

proptest! {
    #![proptest_config(testkit::seeded(256))]

    #[test]
    fn sapdus_round_trip(
        (ety, responder, kind) in (0..8_u8, any::<bool>(), 0..6_usize),
        (id, saf, nonce, mac, code, sub_code) in any::<([u8; 3], u8, [u8; 8], [u8; 8], u8, u8)>(),
        data in prop::collection::vec(any::<u8>(), 0..1100),
    ) {
        let (id, safety_feature, mac) = (EtcsId::from_octets(id), SafetyFeature(saf), Mac(mac));
        let own = Introduction { id, safety_feature, nonce: Nonce(nonce) };
        let body = [
            Body::Au1(own),
            Body::Au2(own, mac),
            Body::Au3(mac),
            Body::Ar(mac),
            Body::Dt(Unverified::new(&data), mac),
            Body::Di(Reason { code, sub_code }),
        ][kind];
        let sender = if responder { Role::Responder } else { Role::Initiator };
        let sapdu = SaPdu { ety: EtcsIdType(ety), sender, body };
        let wire = octets(&sapdu);
        prop_assert_eq!(SaPdu::parse(&wire), Ok(sapdu));
    }
}

#[test]
fn the_longest_sapdu_is_a_header_1023_octets_and_a_mac() {
    assert_eq!(euroradio_sl::MAX_SAPDU_LEN, 1032);
}
