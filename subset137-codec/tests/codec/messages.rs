use etcs_crypto::Kmac;
use etcs_types::{ExpandedId, Instant, KeyEntry, KeyId, List, Peers, ValidityPeriod};
use proptest::prelude::*;
use serde_json::{Value, json};
use subset137_codec::*;
use testkit::{
    example::{KMAC, RBC, TRAIN},
    hex,
    keys::{KMC, entry, key_id, kmac},
    octets, unhex,
};

const PERIOD: &str = "14210315 FFFFFFFF";

/// A message from the KMC to the RBC: transaction 7, sequence 1.
pub fn framed(body: &str) -> Vec<u8> {
    let body = body.replace("PERIOD", PERIOD).replace("KMAC", &hex::encode(KMAC));
    unhex(&format!("{:08X} 02 01123456 05000001 00000007 0001 {body}", 19 + unhex(&body).len()))
}

fn every_body() -> Vec<(Body<'static>, &'static str)> {
    let (id, peers) = (key_id(0xFEDC), Peers::from(&[TRAIN]));
    let validity = ValidityPeriod::from_octets(hex!("14210315 FFFFFFFF")).unwrap().into();
    let key = KeyStruct { id, recipient: RBC, kmac: Kmac::new(&KMAC).unwrap(), peers, validity };
    let operation = KeyOperation {
        entity: TRAIN,
        reason: OperationReason::NEW_TRAIN,
        validity: None,
        text: "é",
    };
    let shorter = KeyOperation {
        reason: OperationReason::PERMISSION_ENDS,
        validity: Some(validity),
        text: "",
        ..operation
    };
    vec![
        (
            Body::AddKeys((&*vec![key].leak()).into()),
            "00 0001 18 05000001 0000FEDC 01123456 KMAC 0001 02987654 PERIOD",
        ),
        (Body::DeleteKeys((&*vec![id].leak()).into()), "01 0001 05000001 0000FEDC"),
        (Body::DeleteAllKeys, "02"),
        (
            Body::UpdateKeyValidities((&*vec![KeyValidity { id, validity }].leak()).into()),
            "03 0001 05000001 0000FEDC PERIOD",
        ),
        (
            Body::UpdateKeyEntities((&*vec![KeyEntities { id, peers }].leak()).into()),
            "04 0001 05000001 0000FEDC 0001 02987654",
        ),
        (Body::RequestKeyOperation(operation), "05 02987654 00 0002 C3A9"),
        (Body::RequestKeyOperation(shorter), "05 02987654 02 PERIOD 0000"),
        (Body::RequestKeyDbChecksum, "06"),
        (Body::KeyUpdateStatus(id, KeyStatus::DELETED), "07 05000001 0000FEDC 03"),
        (Body::AckKeyUpdateStatus, "08"),
        (Body::SessionInit { versions: &[2], timeout: 30 }, "09 01 02 1E"),
        (Body::EndOfUpdate, "0A"),
        (
            Body::Response(ResponseCode::OK, (&[KeyResult::DONE, KeyResult::RECIPIENT]).into()),
            "0B 00 0002 00 05",
        ),
        (Body::response(ResponseCode::CHECKSUM), "0B 08 0000"),
        (Body::KeyOperationReqRcvd { max_hours: 300 }, "0C 012C"),
        (
            Body::KeyDbChecksum(ChecksumField::new(Checksum([0x11; 16]), Padding::Leading)),
            "0D 00000000 11111111111111111111111111111111",
        ),
    ]
}

/// 137 §5.3.3, §5.3.4, §5.3.5, §5.3.6, §5.3.7, §5.3.8, §5.3.9, §5.3.11, §5.3.13, §5.3.15, §5.3.17
// 137 §5.3.1
#[test]
fn every_message_has_its_literal_octets() {
    let header = Header {
        receiver: RBC,
        sender: KMC,
        transaction: TransactionNumber(7),
        sequence: SequenceNumber(1),
    };
    for (body, literal) in every_body() {
        assert_eq!(octets(&Message { header, body }), framed(literal));
        assert_eq!(Message::parse(framed(literal).leak()), Ok(Message { header, body }));
    }
    assert!(!format!("{:?}", every_body()).contains("4, 7, 8"));
}

/// 137 §5.3.2.7
#[test]
fn each_limit_gives_its_code() {
    let key = "18 05000001 00000001 01123456 KMAC";
    for (body, code) in [
        ("0E", 1),
        ("FF", 1),
        ("02 00", 2),
        ("01 0002 05000001 00000001", 2),
        ("09 02 02 1E", 2),
        ("0D 00", 2),
        ("00 0000", 11),
        ("00 0065", 11),
        ("01 01F5", 11),
        ("03 00FB", 11),
        ("04 00FB", 11),
        ("00 0064", 2),
        ("00 0001 10", 11),
        (&format!("00 0001 {key} 0000 PERIOD"), 11),
        (&format!("00 0001 {key} 03E9"), 11),
        (&format!("00 0001 {key} 03E8"), 2),
        ("03 0001 05000001 00000001 24010126 FFFFFFFF", 11),
        ("03 0001 05000001 00000001 00010126 00010A26", 11),
        ("05 02987654 04 0000", 11),
        ("05 02987654 00 03E9", 11),
        ("05 02987654 00 0001 FF", 11),
        ("07 05000001 00000001 04", 11),
        ("09 00 1E", 11),
        ("09 01 02 04", 11),
        ("0B 01 0001 00", 11),
        (&format!("0B 00 01F5 {}", "00".repeat(501)), 11),
    ] {
        assert_eq!(Message::parse(&framed(body)).err(), Some(ResponseCode(code)), "{body}");
    }
    assert!(Message::parse(&framed("05 02987654 C9 0000")).is_ok(), "a reason for local use");
    assert_eq!(
        [19, 20, 5000, 5001].map(|len: u32| Message::length(len.to_be_bytes()).is_ok()),
        [false, true, true, false]
    );
}

fn counts(body: Body<'_>) -> Vec<usize> {
    let parts = std::iter::successors(Some(body.split()), |(_, rest)| rest.map(Body::split));
    parts
        .map(|(part, _)| part)
        .inspect(|part| assert!(part.is_valid()))
        .map(|part| part.count())
        .collect()
}

/// 137 §5.3.2.4
#[test]
fn long_lists_are_split_by_count_and_by_length() {
    let many = [TRAIN; 1001];
    let key = |peers| KeyStruct::new(entry(1, peers), RBC, kmac(1));
    assert_eq!(counts(Body::AddKeys(vec![key(&many[..1]); 200][..].into())), [97, 97, 6]);
    assert_eq!(counts(Body::AddKeys(vec![key(&many[..1000]); 2][..].into())), [1, 1]);
    assert_eq!(counts(Body::DeleteKeys(List::from_fn(1001, &|_| Some(key_id(1))))), [500, 500, 1]);
    let validity = KeyValidity { id: key_id(1), validity: key(&[]).validity };
    assert_eq!(counts(Body::UpdateKeyValidities([validity; 251][..].into())), [250, 1]);
    let entities = |len| KeyEntities { id: key_id(1), peers: many[..len].into() };
    assert_eq!(counts(Body::UpdateKeyEntities([entities(3); 250][..].into())), [226, 24]);
    assert!(!Body::UpdateKeyEntities([entities(1001)][..].into()).is_valid());
    assert!(!Body::AddKeys(vec![key(&many[..1]); 98][..].into()).is_valid());
}

/// 137 §5.6, Annex A
#[test]
fn the_checksum_of_annex_a() {
    let validity = ValidityPeriod::from_octets(hex!("14210315 18250315")).unwrap();
    let digests = [0, 1, 2].map(|number| {
        let peers = [0xA, 0xB, 0xC].map(|low| ExpandedId::new(0x0100_0000 + 16 * number + low));
        let id = KeyId { issuer: ExpandedId::new(0x0403_0201), ..key_id(0xFEDC + number) };
        Checksum::of(&KeyEntry { id, peers: (&peers).into(), validity })
    });
    let sum = digests[0] ^ digests[1] ^ digests[2];
    assert_eq!(digests[1].0, hex!("756B7E1FDF745D96327C1D4E846DE8FB"));
    assert_eq!(sum.to_string(), "1B404AEFB8F603C5325B1B88B74C8644");
    let trailing = ChecksumField(hex!("1B404AEFB8F603C5325B1B88B74C8644 00000000"));
    assert!(trailing.matches(sum) && !trailing.matches(digests[0]));
    let Some(file) = testkit::recorded("subset137-checksum.json") else { return };
    assert_eq!(hex::encode(sum.0), file["checksum"]);
    (0..3).for_each(|at| assert_eq!(hex::encode(digests[at].0), file["entries"][at]["md4"]));
}

/// A message in the recording's own terms.
fn fields(message: &Message<'_>, len: usize) -> Value {
    let name = |id: ExpandedId| hex::encode(id.octets());
    let id = |id: KeyId| json!({"issuer": name(id.issuer), "snum": id.serial.0});
    let peers = |peers: Peers<'_>| peers.iter().map(name).collect::<Value>();
    let period = |it: PeriodField| json!({"start": hex::encode(&it.octets()[..4]), "end": hex::encode(&it.octets()[4..])});
    let key = |it: KeyStruct<'_>| {
        json!({
            "k_length": 24, "id": id(it.id), "recipient": name(it.recipient), "kmac": hex::encode(it.kmac.expose_secret()),
            "peers": peers(it.peers), "validity": period(it.validity),
        })
    };
    let mut all = match message.body {
        Body::AddKeys(keys) => json!({"keys": keys.iter().map(key).collect::<Value>()}),
        Body::DeleteKeys(ids) => json!({"ids": ids.iter().map(id).collect::<Value>()}),
        Body::UpdateKeyValidities(list) => {
            json!({"validities": list.iter().map(|it| json!({"id": id(it.id), "validity": period(it.validity)})).collect::<Value>()})
        }
        Body::UpdateKeyEntities(list) => {
            json!({"entities": list.iter().map(|it| json!({"id": id(it.id), "peers": peers(it.peers)})).collect::<Value>()})
        }
        Body::KeyUpdateStatus(key, status) => json!({"id": id(key), "status": status.0}),
        Body::SessionInit { versions, timeout } => {
            json!({"versions": versions, "app_time_out": timeout})
        }
        Body::Response(code, results) => {
            json!({"response": code.0, "results": results.iter().map(|it| it.0).collect::<Value>()})
        }
        Body::KeyDbChecksum(field) => json!({"checksum": hex::encode(field.0)}),
        _ => json!({}),
    };
    let Header { receiver, sender, transaction, sequence } = message.header;
    let header = json!({
        "length": len, "version": 2, "receiver": name(receiver), "sender": name(sender), "transaction": transaction.0,
        "sequence": sequence.0, "type": message.body.message_type().0,
    });
    all.as_object_mut().unwrap().extend(header.as_object().unwrap().clone());
    all
}

#[test]
fn recorded_messages_decode_to_their_fields_and_our_sessions_repeat_them() {
    let Some(file) = testkit::recorded("subset137-messages.json") else { return };
    for recorded in file["sessions"].as_object().unwrap().values().map(|it| it.as_array().unwrap())
    {
        let wire: Vec<&[u8]> =
            recorded.iter().map(|it| &*unhex(it["hex"].as_str().unwrap()).leak()).collect();
        let first = Message::parse(wire[0]).unwrap().header;
        let mut sides = [(first.sender, Role::Requesting), (first.receiver, Role::Answering)].map(
            |(local, role)| {
                let mut config = Config::new(local, role);
                config.timeout_seconds = 30;
                Session::new(config, vec![0; MAX_MESSAGE_LEN]).unwrap()
            },
        );
        let now = Instant::default();
        let starts = [
            sides[0].start(now, first.receiver).unwrap(),
            sides[1].start(now, first.sender).unwrap(),
        ];
        for (entry, mut wire) in recorded.iter().zip(wire) {
            let message = Message::parse(wire).unwrap();
            assert_eq!(fields(&message, wire.len()), entry["fields"]);
            assert_eq!(message.body.message_type().to_string(), entry["name"]);
            let side = usize::from(message.header.sender != first.sender);
            let ours = match message.body {
                Body::SessionInit { .. } => starts[side],
                Body::EndOfUpdate => sides[0].end().unwrap(),
                body if side == 0 => sides[0].request(body).unwrap().0,
                body => sides[1].reply(body).unwrap(),
            };
            assert_eq!(octets(&ours.transmit), wire);
            let event = sides[1 - side].handle(now, &mut wire).event.unwrap();
            assert!(matches!(
                event,
                Event::Ready | Event::Request(_) | Event::Reply(_) | Event::Closed(End::Complete)
            ));
        }
    }
}

proptest! {
    #![proptest_config(testkit::seeded(1024))]

    #[test]
    fn whatever_parses_encodes_to_the_same_octets(which in 0..16_usize, at: prop::sample::Index, value: u8) {
        let mut wire = framed(every_body()[which].1);
        *at.get_mut(&mut wire) = value;
        if let Ok(message) = Message::parse(&wire) {
            prop_assert_eq!(&octets(&message), &wire);
        }
    }
}
