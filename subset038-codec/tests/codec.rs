//! The codec against literal octets.

use etcs_crypto::{Kkmc1, Kkmc2, Kmac, Mac, WrappedKmac};
use etcs_types::{ExpandedId, Peers, SerialNumber, UtcHour, UtcTime, ValidityPeriod};
use proptest::{collection::vec, prelude::*, sample::Index};
use subset038_codec::*;
use testkit::{hex, unhex};

const KKMC1: [u8; 24] = hex!("01020407080B0D0E 10131516191A1C1F 20232526292A2C2F");
const KKMC2: [u8; 24] = hex!("10131516191A1C1F 20232526292A2C2F 01020407080B0D0E");
const KMAC: [u8; 24] = hex!("0123456789ABCDEF 23456789ABCDEF01 456789ABCDEF0123");
const RBC: [ExpandedId; 1] = [ExpandedId::new(0x0100_00A9)];

// The standard has no example. These were computed from its Tables 8 to 14, not by a third party.
const EXCHANGE: &str = "04 02E6A54B 01 010000A9 05000001 05000002 200315 14210315 FFFFFFFF 01 \
    6E332278DBC0D1DF66CDF1E4859C218E0C60D8A0A23A1518 00FEDC 59328B2E97631B9F";
const CONF_EXCHANGE: &str = "05 02E6A54B 01 010000A9 05000002 05000001 210315 01 7DEA5895D320C58D";
const UPDATE: &str = "10 02E6A54B 01 010000A9 05000001 05000002 220315 14210315 18250315 02 \
    6E332278DBC0D1DF66CDF1E4859C218E0C60D8A0A23A1518 00FEDC 01 C2A18F5D2AC6AC95";
const CONF_UPDATE: &str = "11 02E6A54B 01 010000A9 05000002 05000001 220315 02 B20D47DB43B5C07C";
const DELETION: &str =
    "06 02 02E6A54B 01 010000A9 05000001 05000002 230315 240315 03 00FEDC 01 324560783059680D";
const CONF_DELETION: &str =
    "07 02 02E6A54B 01 010000A9 05000002 05000001 230315 03 3FAD668613A57D57";
const NEGACK: &str = "00 06 02E6A54B 05000002 05000001 230315 03 04 588E82403649BAF5";
const EXAMPLES: [&str; 7] =
    [EXCHANGE, CONF_EXCHANGE, UPDATE, CONF_UPDATE, DELETION, CONF_DELETION, NEGACK];

fn march(day: u8, hour: u8) -> UtcHour {
    UtcHour::new(2015, 3, day, hour).unwrap()
}

/// What `EXAMPLES` say, but with this list and this serial number.
fn messages(trackside: Peers<'_>, serial: u32) -> [Message<'_>; 7] {
    let serial = SerialNumber(serial);
    let kmac = Kkmc2::new(&KKMC2).unwrap().expand().wrap_key(&Kmac::new(&KMAC).unwrap());
    let key = |end| {
        let validity = ValidityPeriod::new(march(21, 14), end).unwrap();
        KeyStruct { serial, trackside, validity, kmac }
    };
    let (subtype, effective) = (Subtype::Request, Date::of(march(24, 0)));
    let deletion =
        Deletion { subtype, serial, trackside, effective, reason: DeletionReason::SERVICE_ENDS };
    [
        (1, 2, 20, 1, Body::Exchange(key(None))),
        (2, 1, 21, 1, Body::ConfExchange(trackside)),
        (1, 2, 22, 2, Body::Update(key(Some(march(25, 18))), UpdateReason::PERIOD)),
        (2, 1, 22, 2, Body::ConfUpdate(trackside)),
        (1, 2, 23, 3, Body::Deletion(deletion)),
        (2, 1, 23, 3, Body::ConfDeletion(subtype, trackside)),
        (2, 1, 23, 3, Body::Negack(MessageType::KMAC_DELETION, NegackReason::UNKNOWN_KEY)),
    ]
    .map(|(sender, receiver, day, transaction, body)| {
        let header = Header {
            onboard: ExpandedId::new(0x02E6_A54B),
            sender: ExpandedId::new(0x0500_0000 + sender),
            receiver: ExpandedId::new(0x0500_0000 + receiver),
            issued: Date::of(march(day, 23)),
            transaction: TransactionNumber(transaction),
        };
        Message { header, body }
    })
}

fn examples() -> [Message<'static>; 7] {
    messages((&RBC).into(), 0xFEDC)
}

fn sign(message: &Message<'_>) -> Result<Vec<u8>, EncodeError> {
    let key = Kkmc1::new(&KKMC1).unwrap().expand();
    message.sign(&key, &mut vec![0; message.encoded_len()]).map(<[u8]>::to_vec)
}

fn verify(octets: &[u8]) -> Result<Message<'_>, Error> {
    Unverified::parse(octets)?.verify(&Kkmc1::new(&KKMC1).unwrap().expand())
}

/// An example with other octets at `offset`, and a MAC that is right for them.
fn patched(example: &str, offset: usize, patch: &str) -> Vec<u8> {
    let (mut octets, patch) = (unhex(example), unhex(patch));
    octets[offset..][..patch.len()].copy_from_slice(&patch);
    let (covered, mac) = octets.split_last_chunk_mut().unwrap();
    *mac = Kkmc1::new(&KKMC1).unwrap().expand().mac(covered).0;
    octets
}

// 038 §6.4.2.1, §8.4.3.3, §8.4.4.3, §8.4.5.3, Table 6
#[test]
fn the_examples_in_both_directions() {
    for (message, octets) in examples().into_iter().zip(EXAMPLES.map(unhex)) {
        assert_eq!(sign(&message).unwrap(), octets);
        assert_eq!(verify(&octets), Ok(message));
        let claims = Unverified::parse(&octets).unwrap();
        assert_eq!((claims.header(), claims.message_type().0), (message.header, octets[0]));
        assert_eq!(&claims.mac().0, octets.last_chunk().unwrap());
    }
}

/// 038 §8.4.2.4, §8.4.3.4, §8.4.4.4
#[test]
fn only_a_request_has_a_confirmation() {
    let all = examples();
    for [request, answer] in all.as_chunks().0 {
        assert_eq!(request.confirmation(answer.header.issued), Some(*answer));
        assert_eq!(answer.confirmation(answer.header.issued), None);
    }
    assert_eq!(all[6].confirmation(all[6].header.issued), None);
    assert_eq!([0, 1, 254, 255].map(|it| TransactionNumber(it).next().0), [1, 2, 255, 1]);
}

#[test]
fn every_flipped_bit_is_refused() {
    for example in EXAMPLES.map(unhex) {
        for bit in 0..8 * example.len() {
            let mut octets = example.clone();
            octets[bit / 8] ^= 1 << (bit % 8);
            assert!(verify(&octets).is_err(), "bit {bit} of {example:02X?}");
        }
    }
}

/// The MAC's padding is zeros, so only the length tells a further zero from none.
#[test]
fn every_truncation_and_an_extension_are_refused() {
    for mut octets in EXAMPLES.map(unhex) {
        for len in 0..octets.len() {
            assert_eq!(verify(&octets[..len]), Err(Error::Length));
        }
        octets.insert(octets.len() - Mac::LEN, 0);
        assert_eq!(verify(&octets), Err(Error::Length));
    }
}

#[test]
fn another_key_is_refused() {
    let other = Kkmc1::new(&KKMC2).unwrap().expand();
    for octets in EXAMPLES.map(unhex) {
        assert_eq!(Unverified::parse(&octets).unwrap().verify(&other), Err(Error::Mac));
    }
}

#[test]
fn a_list_has_0_to_255_entities() {
    let ids: Vec<_> = (0..256).map(|it| ExpandedId::new(0x0100_0000 + it)).collect();
    for (count, lens) in
        [(0, [61, 26, 62, 26, 34, 27, 27]), (255, [1081, 1046, 1082, 1046, 1054, 1047, 27])]
    {
        for (message, len) in messages(ids[..count].into(), 1).into_iter().zip(lens) {
            let octets = sign(&message).unwrap();
            assert_eq!((octets.len(), verify(&octets)), (len, Ok(message)));
        }
    }
    assert_eq!((MAX_TRACKSIDE, MAX_MESSAGE_LEN), (255, 1082));
    for message in &messages(ids[..].into(), 1)[..6] {
        assert_eq!(sign(message), Err(EncodeError::Range));
    }
}

#[test]
fn values_out_of_range_are_not_written() {
    for at in [0, 2, 4] {
        assert!(sign(&messages(Peers::default(), 0xFF_FFFF)[at]).is_ok());
        assert_eq!(sign(&messages(Peers::default(), 1 << 24)[at]), Err(EncodeError::Range));
    }
    for mut message in examples() {
        message.header.transaction = TransactionNumber(0);
        assert_eq!(sign(&message), Err(EncodeError::Range));
    }
    for refused in 0..=255 {
        let body = Body::Negack(MessageType(refused), NegackReason::MAC);
        let written = sign(&Message { body, ..examples()[6] });
        assert_eq!(written.is_ok(), [0x04, 0x06, 0x10].contains(&refused));
    }
}

#[test]
fn every_short_buffer_is_refused() {
    let key = Kkmc1::new(&KKMC1).unwrap().expand();
    for message in examples() {
        for len in 0..message.encoded_len() {
            assert!(matches!(message.sign(&key, &mut vec![0; len]), Err(EncodeError::Buffer(_))));
        }
    }
}

#[test]
fn a_wrong_frame_is_not_read() {
    for (offset, patch, error) in [
        (0, "01", Error::Type),
        (0, "10", Error::Length),
        (5, "00", Error::Length),
        (5, "FF", Error::Length),
        (18, "290215", Error::Date),
        (18, "1A0315", Error::Date),
    ] {
        assert_eq!(Unverified::parse(&patched(EXCHANGE, offset, patch)).err(), Some(error));
    }
}

/// 038 §8.4.2.4
#[test]
fn values_out_of_range_are_told_after_the_mac() {
    for (example, offset, patch, error) in [
        (EXCHANGE, 21, "24", Error::Date),
        (EXCHANGE, 21, "FFFFFFFF", Error::Date),
        (EXCHANGE, 29, "00", Error::Range),
        (UPDATE, 25, "14210315", Error::Date),
        (UPDATE, 25, "13210315", Error::Date),
        (CONF_UPDATE, 21, "00", Error::Range),
        (DELETION, 1, "03", Error::Range),
        (DELETION, 22, "011315", Error::Date),
        (CONF_DELETION, 1, "00", Error::Range),
        (NEGACK, 1, "05", Error::Range),
        (NEGACK, 17, "00", Error::Range),
    ] {
        let mut octets = patched(example, offset, patch);
        assert_eq!(verify(&octets), Err(error), "{patch} at {offset} of {example}");
        *octets.last_mut().unwrap() ^= 1;
        assert_eq!(verify(&octets), Err(Error::Mac));
    }
}

/// Two KMCs may agree on further reasons.
#[test]
fn unknown_reasons_pass() {
    for reason in 0..=255 {
        for (example, offset) in [(UPDATE, 57), (DELETION, 29), (NEGACK, 18)] {
            let octets = patched(example, offset, &format!("{reason:02X}"));
            let message = verify(&octets).unwrap();
            let (Body::Update(_, UpdateReason(read))
            | Body::Deletion(Deletion { reason: DeletionReason(read), .. })
            | Body::Negack(_, NegackReason(read))) = message.body
            else {
                panic!("{message:?}")
            };
            assert_eq!((read, &sign(&message).unwrap()), (reason, &octets));
        }
    }
}

fn any_id() -> impl Strategy<Value = ExpandedId> {
    any::<u32>().prop_map(ExpandedId::new)
}

/// From 2000 to 2099.
fn any_hour() -> impl Strategy<Value = UtcHour> {
    (946_684_800..4_102_444_800_u64)
        .prop_map(|seconds| UtcHour::of(UtcTime::from_unix_seconds(seconds)).unwrap())
}

proptest! {
    #![proptest_config(testkit::seeded(512))]

    #[test]
    fn what_is_written_is_read(
        [onboard, sender, receiver] in [any_id(), any_id(), any_id()],
        [issued, effective, start, end] in [any_hour(), any_hour(), any_hour(), any_hour()],
        ids in vec(any_id(), 0..=MAX_TRACKSIDE),
        (transaction, serial) in (1..=255_u8, 0..1_u32 << 24),
        subtype in prop::sample::select(&[Subtype::Request, Subtype::Notification]),
        refused in prop::sample::select(&[0x04, 0x06, 0x10]),
        (kmac, reason) in any::<([u8; 24], u8)>(),
    ) {
        let (issued, effective) = (Date::of(issued), Date::of(effective));
        let (trackside, serial) = (ids[..].into(), SerialNumber(serial));
        let transaction = TransactionNumber(transaction);
        let header = Header { onboard, sender, receiver, issued, transaction };
        let validity = ValidityPeriod::new(start, (end > start).then_some(end)).unwrap();
        let key = KeyStruct { serial, trackside, validity, kmac: WrappedKmac(kmac) };
        for body in [
            Body::Exchange(key),
            Body::ConfExchange(trackside),
            Body::Update(key, UpdateReason(reason)),
            Body::ConfUpdate(trackside),
            Body::Deletion(Deletion { subtype, serial, trackside, effective, reason: DeletionReason(reason) }),
            Body::ConfDeletion(subtype, trackside),
            Body::Negack(MessageType(refused), NegackReason(reason)),
        ] {
            let octets = sign(&Message { header, body }).unwrap();
            prop_assert_eq!(verify(&octets), Ok(Message { header, body }));
        }
    }

    #[test]
    fn a_changed_message_never_panics_and_what_is_read_encodes_alike(
        which in 0..7_usize, changes in vec(any::<(Index, u8)>(), 1..4),
    ) {
        let mut octets = unhex(EXAMPLES[which]);
        for (at, value) in changes {
            *at.get_mut(&mut octets) = value;
        }
        if let Ok(message) = Unverified::parse(&octets).and_then(|it| it.inspect_unauthenticated()) {
            let again = sign(&message).unwrap();
            prop_assert_eq!(&again[..again.len() - Mac::LEN], &octets[..octets.len() - Mac::LEN]);
        }
    }

    #[test]
    fn noise_is_refused(code in 0..=0x11_u8, rest in vec(any::<u8>(), 0..1100)) {
        let octets = [vec![code], rest].concat();
        prop_assert!(verify(&octets).is_err());
    }
}
