use std::{fs, path::Path};

use etcs_crypto::Nonce;
use etcs_host::{
    clock,
    seal::SealKey,
    store::{self, Error, Follower, Store},
};
use etcs_keystore::{Config, Consent};
use euroradio_sl::{KeyError, SessionKeys};
use subset114_codec::{Body, ResultCode};
use testkit::{
    example::{RBC, TRAIN},
    keys::*,
};

fn apply(store: &mut Store, request: &[u8]) {
    assert_eq!(
        store.officer().apply(request, Consent::Routine).unwrap().result,
        ResultCode::PROCESSED
    );
}

fn filled(path: &Path, seal: Option<&SealKey>, keys: u32) -> (Store, Requests) {
    let mut store =
        store::create(path, Config::new(TRAIN, KMC), store::DEFAULT_MEMORY_LEN, seal).unwrap();
    let mut kmc = Requests::to(TRAIN);
    apply(&mut store, &kmc.install());
    (1..=keys).for_each(|serial| apply(&mut store, &kmc.add(entry(serial, &[RBC]))));
    (store, kmc)
}

fn holds(path: &Path, serial: u32) -> bool {
    let key = kmac(serial);
    fs::read(path)
        .unwrap()
        .windows(8)
        .any(|it| key.expose_secret().chunks(8).any(|third| third == it))
}

#[test]
fn a_store_is_private_locked_and_forgets_deleted_keys() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys");
    let (mut store, mut kmc) = filled(&path, None, 40);
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&fs::metadata(&path).unwrap()) & 0o777, 0o600);
    assert!(matches!(store::open(&path, None), Err(Error::Locked)));
    assert!(
        store::create(&path, Config::new(RBC, KMC), 100, None)
            .unwrap_err()
            .to_string()
            .contains("exists")
    );

    apply(&mut store, &kmc.sign(Body::DeleteKey(key_id(7))));
    assert!(holds(&path, 8) && !holds(&path, 7));
    let checksum = store.checksum();
    drop(store);
    assert_eq!(store::open(&path, None).unwrap().checksum(), checksum);
}

#[test]
fn a_sealed_store_shows_no_key_and_opens_only_with_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let (path, seal) = (folder.path().join("keys"), SealKey::new(&[7; 32]));
    drop(filled(&path, Some(&seal), 30));
    assert!(!holds(&path, 1));
    assert_eq!(store::open(&path, Some(&seal)).unwrap().status().keys, 30);
    assert!(matches!(store::open(&path, None), Err(Error::Sealed)));
    assert!(matches!(store::open(&path, Some(&SealKey::new(&[8; 32]))), Err(Error::WrongSealKey)));

    let plain = folder.path().join("plain");
    drop(filled(&plain, None, 0));
    assert!(matches!(store::open(&plain, Some(&seal)), Err(Error::NotSealed)));
}

#[test]
fn a_damaged_file_is_reported_and_left_alone() {
    for seal in [None, Some(SealKey::new(&[7; 32]))] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("keys");
        drop(filled(&path, seal.as_ref(), 20));
        let sound = fs::read(&path).unwrap();
        let cut = [0, 20, 4096, 3 * 4096, sound.len() / 2, sound.len() - 1]
            .map(|len| sound[..len].to_vec());
        let changed = [3, 20, 2 * 4096 + 100].map(|at| {
            let mut content = sound.clone();
            content[at] ^= 1;
            content
        });
        let mut last_frames_gone = sound.clone();
        last_frames_gone[3 * 4096..].fill(0);
        for content in cut.iter().chain(&changed).chain([&last_frames_gone]) {
            fs::write(&path, content).unwrap();
            let error = store::open(&path, seal.as_ref()).unwrap_err().to_string();
            assert!(error.contains("damaged"), "{error}");
            assert!(fs::read(&path).unwrap() == *content);
        }
    }
}

#[test]
fn a_follower_sees_each_change_and_fails_closed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys");
    let (mut store, mut kmc) = filled(&path, None, 0);
    let follower = Follower::new(&path, None).unwrap();
    let ask = || follower.session_key(RBC, Nonce([1; 8]), Nonce([2; 8]), clock::utc()).map(drop);
    assert_eq!(ask(), Err(KeyError::Missing));
    apply(&mut store, &kmc.add(entry(1, &[RBC])));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for serial in 2..30 {
                apply(&mut store, &kmc.add(entry(serial, &[RBC])));
                apply(&mut store, &kmc.sign(Body::DeleteKey(key_id(serial - 1))));
            }
        });
        while !writer.is_finished() {
            assert_eq!(ask(), Ok(()));
        }
    });
    apply(&mut store, &kmc.sign(Body::DeleteKey(key_id(29))));
    assert_eq!(ask(), Err(KeyError::Missing));
    fs::remove_file(&path).unwrap();
    assert_eq!(ask(), Err(KeyError::Failed));
}
