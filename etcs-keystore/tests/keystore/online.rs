use etcs_crypto::Kmac;
use subset137_codec::{
    Body, Checksum, ChecksumField, KeyEntities, KeyResult, KeyStruct, KeyValidity, MAX_RESULTS,
    Message, Padding,
};
use testkit::unhex;

use crate::rig::*;

/// The response code, then the results.
fn execute(module: &mut Module, sender: ExpandedId, request: Body<'_>) -> Vec<u8> {
    match module
        .officer()
        .execute(sender, &request, Padding::Leading, &mut [KeyResult::OTHER; MAX_RESULTS])
        .unwrap()
    {
        Body::Response(code, results) => {
            [code.0].into_iter().chain(results.iter().map(|it| it.0)).collect()
        }
        other => panic!("{other:?}"),
    }
}

fn key(serial: u32) -> KeyStruct<'static> {
    KeyStruct::new(entry(serial, &[RBC]), TRAIN, kmac(serial))
}

/// 137 §5.2.2.4, §5.2.3, §5.2.4, §5.2.5.4, §5.2.6.4, §5.3.15.1
#[test]
fn each_key_gets_its_own_result_and_is_durable() {
    let mut rig = Rig::new(Method::All, memory_len(2, 3));
    let empty_period = unhex(
        "00000026 02 02987654 05000001 00000001 0001 03 0001 05000001 00000001 00010126 00010126",
    );
    let empty_period @ Body::UpdateKeyValidities(list) =
        Message::parse(&empty_period).unwrap().body
    else {
        panic!()
    };
    let keys = [
        key(1),
        key(1),
        KeyStruct { kmac: Kmac::new_unchecked(&[0; 24]), ..key(2) },
        KeyStruct { recipient: RBC, ..key(2) },
        KeyStruct { validity: list.iter().next().unwrap().validity, ..key(2) },
        key(2),
        key(3),
    ];
    let peers = [(1, 3), (1, 2), (3, 1)].map(|(serial, len)| KeyEntities {
        id: key_id(serial),
        peers: [RBC, TRAIN, KMC][..len].to_vec().leak()[..].into(),
    });
    let periods =
        [3, 1].map(|serial| KeyValidity { id: key_id(serial), validity: years(2030, 2031).into() });
    for (request, expected) in [
        (Body::AddKeys((&keys).into()), &[0, 0, 3, 4, 5, 255, 0, 2][..]),
        (Body::UpdateKeyEntities((&peers).into()), &[0, 2, 0, 1]),
        (Body::UpdateKeyValidities((&periods).into()), &[0, 1, 0]),
        (Body::DeleteKeys((&[key_id(2), key_id(2)]).into()), &[0, 0, 1]),
        (Body::KeyUpdateStatus(key_id(1), subset137_codec::KeyStatus::DELETED), &[1]),
        (Body::DeleteKeys((&[]).into()), &[11]),
    ] {
        assert_eq!(execute(&mut rig.module, KMC, request), expected);
        assert_eq!(contents(&rig.reopened().unwrap()), contents(&rig.module));
    }
    assert_eq!(execute(&mut rig.module, KMC, empty_period), [0, 255]);
    assert_eq!(execute(&mut rig.module, ExpandedId::new(0x0500_0002), Body::DeleteAllKeys), [3]);
    assert_eq!(contents(&rig.module), [(key_id(1), (vec![RBC, TRAIN], years(2030, 2031)))].into());
    assert!(!holds(&rig.flash.octets(), kmac(2).expose_secret()));

    assert_eq!(execute(&mut rig.module, KMC, Body::DeleteAllKeys), [0]);
    let status = rig.reopened().unwrap().status();
    assert_eq!((status.keys, status.transport_key.is_some()), (0, true));
}

#[test]
fn both_interfaces_work_on_one_store() {
    let mut rig = Rig::new(Method::Single, 1000);
    let add = rig.kmc.add(entry(1, &[RBC]));
    for _ in 0..2 {
        assert_eq!(rig.apply(&add).result, ResultCode::PROCESSED);
        let expected = ChecksumField::new(Checksum::of(&entry(1, &[RBC])), Padding::Trailing);
        let mut results = [KeyResult::DONE; MAX_RESULTS];
        let reply = rig.module.officer().execute(
            KMC,
            &Body::RequestKeyDbChecksum,
            Padding::Trailing,
            &mut results,
        );
        assert_eq!(reply, Ok(Body::KeyDbChecksum(expected)));
        assert_eq!(execute(&mut rig.module, KMC, Body::DeleteKeys((&[key_id(1)]).into())), [0, 0]);
    }
}

#[test]
fn a_damaged_store_says_so_until_the_kmc_starts_afresh() {
    let mut module =
        KeyModule::open_damaged(config(TRAIN, Method::Single), vec![0; 100], Flash::new(100));
    let keys = [key(1)];
    assert_eq!(execute(&mut module, KMC, Body::RequestKeyDbChecksum), [6]);
    assert_eq!(execute(&mut module, KMC, Body::AddKeys((&keys).into())), [6]);
    assert_eq!(execute(&mut module, KMC, Body::DeleteAllKeys), [0]);
    assert_eq!(execute(&mut module, KMC, Body::AddKeys((&keys).into())), [0, 0]);
    module.tamper().unwrap();
    assert_eq!(execute(&mut module, KMC, Body::DeleteAllKeys), [6]);
}

#[test]
fn nothing_is_acknowledged_that_was_not_stored() {
    let mut rig = Rig::new(Method::Single, 1000);
    rig.flash.0.borrow_mut().power = 1;
    let (keys, mut results) = ([key(1)], [KeyResult::DONE; MAX_RESULTS]);
    let reply = rig.module.officer().execute(
        KMC,
        &Body::AddKeys((&keys).into()),
        Padding::Leading,
        &mut results,
    );
    assert_eq!((reply, rig.module.status().keys), (Err(Error::Storage(StorageFailed)), 0));
}
