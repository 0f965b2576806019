use etcs_host::{
    online::{Entity, Error, Reply, Requester},
    store,
};
use etcs_keystore::Config;
use etcs_types::ExpandedId;
use subset137_codec::{Body, Checksum, End, KeyResult, KeyStruct, ResponseCode};
use testkit::{
    example::{RBC, TRAIN},
    keys::*,
};
use tokio::io::{AsyncReadExt, DuplexStream, copy, duplex, split};

fn entity(folder: &tempfile::TempDir) -> Entity {
    let path = folder.path().join("keys");
    let _ = std::fs::remove_file(&path);
    store::create(&path, Config::new(RBC, KMC), 100_000, None).unwrap();
    Entity::new(&path, None).unwrap()
}

fn keys(serials: std::ops::Range<u32>) -> Vec<KeyStruct<'static>> {
    serials.map(|serial| KeyStruct::new(entry(serial, &[TRAIN]), RBC, kmac(serial))).collect()
}

async fn update(stream: DuplexStream, request: Body<'_>) -> Result<Reply, Error> {
    let mut kmc = Requester::start(stream, KMC, RBC).await?;
    let reply = kmc.request(request).await?;
    kmc.end().await.and(Ok(reply))
}

async fn ask(entity: &Entity, request: Body<'_>) -> Reply {
    let (near, far) = duplex(512);
    tokio::join!(update(near, request), entity.answer(far, KMC)).0.unwrap()
}

#[tokio::test]
async fn a_long_list_goes_in_several_messages() {
    let folder = tempfile::tempdir().unwrap();
    let (entity, (near, far), keys) = (entity(&folder), duplex(512), keys(0..300));
    let (reply, summary) =
        tokio::try_join!(update(near, Body::AddKeys(keys[..].into())), entity.answer(far, KMC))
            .unwrap();
    assert_eq!(reply, Reply::Done(vec![KeyResult::DONE; 300]));
    assert_eq!((summary.requests, summary.done, summary.keys), (4, 300, 300));
}

/// 137 §5.4.3.3, §5.4.3.4
#[tokio::test]
async fn after_a_cut_at_any_octet_the_checksum_tells_what_happened() {
    let (folder, keys) = (tempfile::tempdir().unwrap(), keys(1..3));
    let with: Checksum = keys.iter().filter_map(KeyStruct::entry).collect();
    // From the KMC: 23 octets of start, 124 of command, 20 of end. From the entity: 23 and 25.
    for (down, up) in (0..=167).map(|down| (down, u64::MAX)).chain((0..=48).map(|up| (167, up))) {
        let (entity, (near, near_wire), (far, far_wire)) =
            (entity(&folder), duplex(512), duplex(512));
        let wire = async {
            let ((from_kmc, mut to_kmc), (from_entity, mut to_entity)) =
                (split(near_wire), split(far_wire));
            let (mut from_kmc, mut from_entity) = (from_kmc.take(down), from_entity.take(up));
            tokio::select! {
                _ = copy(&mut from_kmc, &mut to_entity) => {}
                _ = copy(&mut from_entity, &mut to_kmc) => {}
            }
        };
        let (reply, _, ()) = tokio::join!(
            update(near, Body::AddKeys(keys[..].into())),
            entity.answer(far, KMC),
            wire
        );

        let Reply::Checksum(field) = ask(&entity, Body::RequestKeyDbChecksum).await else {
            panic!()
        };
        let installed = store::snapshot(&folder.path().join("keys"), None).unwrap().status().keys;
        assert_eq!(
            (field.matches(Checksum::default()), field.matches(with)),
            (installed == 0, installed == 2)
        );
        assert!(installed == 2 || (installed == 0 && reply.is_err()), "{down} {up}");
        assert!(
            if down < 147 || up < 23 {
                installed == 0
            } else {
                up == 23 || down == 147 || installed == 2
            },
            "{down} {up}"
        );
    }
}

/// 137 §4.2.5.2
#[tokio::test]
async fn another_kmc_gets_no_session() {
    let folder = tempfile::tempdir().unwrap();
    let (entity, (near, far)) = (entity(&folder), duplex(512));
    let (kmc, answer) = tokio::join!(
        update(near, Body::DeleteAllKeys),
        entity.answer(far, ExpandedId::new(0x0500_0002))
    );
    assert!(matches!((kmc, answer), (Err(Error::Ended(End::Lost)), Err(Error::NotHomeKmc(_)))));
}

#[tokio::test]
async fn a_damaged_file_is_reported_to_the_kmc_and_kept() {
    let folder = tempfile::tempdir().unwrap();
    let (entity, path) = (entity(&folder), folder.path().join("keys"));
    std::fs::write(&path, "damaged").unwrap();
    assert_eq!(
        ask(&entity, Body::DeleteAllKeys).await,
        Reply::Refused(ResponseCode::DATABASE_UNRECOVERABLE, vec![])
    );
    assert_eq!(std::fs::read(&path).unwrap(), b"damaged");
}
