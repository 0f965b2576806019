//! The codec against literal octets.

use etcs_crypto::{Kmac, Ktrans2, WrappedKmac};
use etcs_types::{ExpandedId, KeyEntry, KeyId, List, SerialNumber, UtcTime, ValidityPeriod};
use proptest::prelude::*;
use subset114_codec::{names::*, *};
use testkit::{example::KMAC, hex, unhex};

const KEY: KeyId = KeyId { issuer: ExpandedId::new(0x0500_0001), serial: SerialNumber(0xFEDC) };
const PEERS: [ExpandedId; 2] = [ExpandedId::new(0x0100_000A), ExpandedId::new(0x0100_000B)];

fn key() -> KeyStruct<'static> {
    let validity = ValidityPeriod::from_octets(hex!("14210315 FFFFFFFF")).unwrap();
    KeyStruct {
        entry: KeyEntry { id: KEY, peers: (&PEERS).into(), validity },
        kmac: WrappedKmac(KMAC),
    }
}

fn message(number: u16, body: Body<'_>) -> Message<'_> {
    let (mut receiver, mut sender) = (ExpandedId::new(0x02E6_A54B), KEY.issuer);
    if let Body::ResponseNotif(_) = body {
        (receiver, sender) = (sender, receiver);
    }
    let transport_key = TransportSerial((!matches!(body, Body::InstallTransportKey(_))).into());
    let (transaction, sequence) = (TransactionNumber(number.into()), SequenceNumber(number));
    Message { header: Header { receiver, sender, transaction, sequence, transport_key }, body }
}

fn sign(message: &Message<'_>) -> Result<Vec<u8>, EncodeError> {
    message
        .sign(&predefined_key().expand(), &mut vec![0; message.encoded_len()])
        .map(<[u8]>::to_vec)
}

fn every_message() -> Vec<Message<'static>> {
    let (serial, ktrans2) = (TransportSerial(1), Ktrans2::new(&KMAC).unwrap());
    let (result, expected_sequence) = (ResultCode::PROCESSED, SequenceNumber(8));
    let bodies = [
        Body::ReplaceAllKeys((&*vec![key()].leak()).into()),
        Body::DeleteAllKeys(KeyTypes::All),
        Body::AddAuthenticationKey(key()),
        Body::DeleteKey(KEY),
        Body::ReplaceEtcsEntities(KEY, key().entry.peers),
        Body::UpdateKeyValidityPeriod(KEY, key().entry.validity),
        Body::InstallTransportKey(TransportKey { serial, ktrans1: predefined_key(), ktrans2 }),
        Body::ResponseNotif(Notification { result, text: b"ok", expected_sequence }),
    ];
    (1..).zip(bodies).map(|(number, body)| message(number, body)).collect()
}

/// 114 Table 5, Table 6, Table 7, Table 8, Table 9, Table 10, Table 11, Table 12, Table 13, Table 14
///
/// Laid out from the tables; the MACs were computed with OpenSSL's DES.
// 114 §4.2.5, §6.2
#[test]
fn every_message_has_its_literal_octets() {
    let k_struct = "18 05000001 0000FEDC 01020407080B0D0E10131516191A1C1F20232526292A2C2F 0002 0100000A 0100000B 14210315 FFFFFFFF";
    let literal = [
        "00000057 01 02E6A54B 05000001 00000001 0001 01 00000001 01 01 0001 K-STRUCT 55204E9455A34E1A",
        "00000022 01 02E6A54B 05000001 00000002 0002 01 00000001 02 03 9A334F879F9EFFFB",
        "00000054 01 02E6A54B 05000001 00000003 0003 01 00000001 03 K-STRUCT 30E6A8060115E47B",
        "00000029 01 02E6A54B 05000001 00000004 0004 01 00000001 04 05000001 0000FEDC DDEC9A4B95500531",
        "00000033 01 02E6A54B 05000001 00000005 0005 01 00000001 05 05000001 0000FEDC 0002 0100000A 0100000B F908FA2E5FD3E9D8",
        "00000031 01 02E6A54B 05000001 00000006 0006 01 00000001 08 05000001 0000FEDC 14210315 FFFFFFFF C60DC95B0C4089E3",
        "00000056 01 02E6A54B 05000001 00000007 0007 01 00000000 09 30 00000001 01020407080B0D0E10131516191A1C1F20232526292A2C2F 01020407080B0D0E10131516191A1C1F20232526292A2C2F DB904E50DC81FBFB",
        "00000027 01 05000001 02E6A54B 00000008 0008 01 00000001 41 00 02 6F6B 0008 A13CBCE402BC0667",
    ];
    for (message, literal) in every_message().iter().zip(literal) {
        let octets = unhex(&literal.replace("K-STRUCT", k_struct));
        assert_eq!(sign(message).unwrap(), octets);
        assert_eq!(
            &Unverified::parse(octets.leak()).unwrap().verify(&predefined_key().expand()).unwrap(),
            message
        );
    }
}

#[test]
fn another_codecs_messages_have_the_same_layout() {
    let Some(file) = testkit::recorded("subset114-layout.json") else { return };
    let recorded = file["messages"].as_array().unwrap();
    assert_eq!(recorded.len(), 8);
    for (ours, theirs) in every_message().iter().zip(recorded) {
        let octets = unhex(theirs["hex"].as_str().unwrap()).leak();
        let unverified = Unverified::parse(octets).unwrap();
        assert_eq!(unverified.message_type().to_string(), theirs["name"]);
        assert_eq!(&unverified.inspect_unauthenticated().unwrap(), ours);
        assert_eq!(
            unverified.verify(&predefined_key().expand()),
            Err(ResultCode::MAC),
            "it has none"
        );
        assert_eq!(sign(ours).unwrap()[..octets.len() - 8], octets[..octets.len() - 8]);
    }
}

/// 114 §6.5.1.8, §4.2.4
#[test]
fn the_predefined_key_gives_the_standards_example() {
    let (plain, cipher) = (hex!("0123456789ABCDEF"), hex!("C3CFBCA7E2491782"));
    assert_eq!(predefined_key().expand().mac(&plain).0, cipher);
    let kmac = Kmac::new_unchecked(&plain.repeat(3).try_into().unwrap());
    assert_eq!(
        Ktrans2::new(predefined_key().expose_secret()).unwrap().expand().wrap_key(&kmac).0[..],
        cipher.repeat(3)
    );
    let Some(file) = testkit::recorded("subset114-3des.json") else { return };
    let field = |name: &str| unhex(file[name].as_str().unwrap());
    assert_eq!(predefined_key().expose_secret()[..], field("key"));
    assert_eq!(predefined_key().expand().mac(&field("plaintext")).0[..], field("ciphertext"));
}

#[test]
fn thousands_of_keys_need_no_list_in_memory() {
    let nth = |serial: usize| {
        let id = KeyId { serial: SerialNumber(serial.try_into().ok()?), ..KEY };
        Some(KeyStruct { entry: KeyEntry { id, ..key().entry }, ..key() })
    };
    let octets = sign(&message(1, Body::ReplaceAllKeys(List::from_fn(5000, &nth)))).unwrap();
    assert_eq!(octets.len(), 36 + 5000 * 51);
    let read = Unverified::parse(&octets).unwrap().verify(&predefined_key().expand()).unwrap();
    let Body::ReplaceAllKeys(keys) = read.body else { panic!() };
    assert!(keys.iter().map(|key| key.entry.id.serial.0).eq(0..5000));
}

#[test]
fn what_the_standard_forbids_is_not_written() {
    let id = KeyId { serial: SerialNumber(1 << 24), ..KEY };
    let notification = |text| Notification {
        result: ResultCode::OTHER,
        text,
        expected_sequence: SequenceNumber(1),
    };
    for body in [
        Body::ReplaceAllKeys(List::default()),
        Body::ReplaceEtcsEntities(KEY, List::default()),
        Body::ReplaceEtcsEntities(KEY, List::from_fn(65_536, &|_| Some(PEERS[0]))),
        Body::AddAuthenticationKey(KeyStruct { entry: KeyEntry { id, ..key().entry }, ..key() }),
        Body::ResponseNotif(notification(&[b'x'; 256])),
        Body::ResponseNotif(notification("ü".as_bytes())),
    ] {
        assert_eq!(sign(&message(1, body)), Err(EncodeError::Range));
    }
    let short = every_message()[3].sign(&predefined_key().expand(), &mut [0; 40]).unwrap_err();
    assert_eq!(short.to_string(), "the buffer is too small: 41 octets are needed");
}

#[test]
fn no_key_shows_in_debug_output() {
    let message = &every_message()[6];
    let text = format!("{message:?} {:?}", Unverified::parse(&sign(message).unwrap()));
    assert!(text.contains("KTRANS1(..)") && !text.contains("4, 7, 8"), "{text}");
}

/// 114 §6.4.1.2, §6.4.1.6
#[test]
fn names_on_the_medium() {
    assert_eq!(entity_of_folder("010000a9"), Some(ExpandedId::new(0x0100_00A9)));
    assert_eq!([entity_of_folder("+10000A9"), entity_of_folder("rbc:169")], [None; 2]);
    let stem = FileStem::new(UtcTime::from_unix_seconds(1_426_946_767), 42).unwrap();
    assert_eq!(stem.to_string(), "150321140607000042");
    assert_eq!(FileKind::of("1.REQ"), Some(("1", FileKind::Request)));
    assert_eq!(
        [FileKind::of("._1.req"), FileKind::of("1.req.bak"), FileKind::of("req")],
        [None; 3]
    );
    assert_eq!([0, 1, 0xFFFE, 0xFFFF].map(|it| SequenceNumber(it).next().0), [1, 2, 0xFFFF, 1]);
}

proptest! {
    #![proptest_config(testkit::seeded(512))]

    #[test]
    fn a_changed_message_never_verifies_and_what_parses_encodes_alike(
        which in 0..8_usize, at: prop::sample::Index, flip in 1..=255_u8,
    ) {
        let mut octets = sign(&every_message()[which]).unwrap();
        *at.get_mut(&mut octets) ^= flip;
        if let Ok(unverified) = Unverified::parse(&octets) {
            prop_assert!(unverified.verify(&predefined_key().expand()).is_err());
            if let Ok(Ok(again)) = unverified.check_algorithm().and(unverified.inspect_unauthenticated()).map(|it| sign(&it)) {
                prop_assert_eq!(&again[..again.len() - 8], &octets[..octets.len() - 8]);
            }
        }
    }
}
