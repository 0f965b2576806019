use etcs_crypto::Nonce;
use euroradio_sl::{KeyError, SessionKey, SessionKeys};

use crate::rig::*;

fn key_in(module: &Module, peer: ExpandedId, year: u16) -> Result<u32, KeyError> {
    module.user().key_for(peer, Some(years(year, 2099).start().time())).map(|id| id.serial.0)
}

/// 114 §4.2.6.2, §5.6.1.3; 037 §7.2.3.2.4.5
#[test]
fn keys_are_served_by_peer_and_time_and_never_deleted_unasked() {
    let mut rig = Rig::new(Method::Single, 1000);
    for (serial, from, until) in [(3, 2020, 2022), (2, 2022, 2024), (1, 2023, 2025)] {
        rig.done(|kmc| kmc.add(KeyEntry { validity: years(from, until), ..entry(serial, &[RBC]) }));
    }
    let chosen = [2019, 2020, 2022, 2023, 2025].map(|year| key_in(&rig.module, RBC, year));
    assert_eq!(chosen, [Err(KeyError::NotValid), Ok(3), Ok(2), Ok(1), Err(KeyError::NotValid)]);
    assert_eq!(key_in(&rig.module, TRAIN, 2020), Err(KeyError::Missing));
    assert_eq!(rig.module.user().key_for(RBC, None), Err(KeyError::NotValid));
    assert_eq!(rig.module.status().keys, 3);
}

/// 114 §4.3.4.7
#[test]
fn a_session_key_outlives_its_kmac() {
    let mut rig = Rig::new(Method::Single, 1000);
    rig.done(|kmc| kmc.add(entry(1, &[RBC])));
    let (ra, rb, now) = (Nonce([1; 8]), Nonce([2; 8]), Some(years(2030, 2031).start().time()));
    let session: SessionKey = rig.module.user().session_key(RBC, ra, rb, now).unwrap();
    rig.done(|kmc| kmc.sign(Body::DeleteKey(key_id(1))));
    assert_eq!(session.mac(b"live"), kmac(1).expand().derive(ra, rb).expand().mac(b"live"));
}

/// 114 §4.3.4.9
#[test]
fn two_thousand_relations_fit_in_128_kib() {
    let rbcs: Vec<_> =
        (0..2000).map(|number| ExpandedId::new(0x0100_0000 + number * 7919 % 2000)).collect();
    let mut rig = Rig::new(Method::All, 128 * 1024 - size_of::<Module>());
    rig.done(|kmc| {
        kmc.replace_all((0..).zip(rbcs.chunks(1)).map(|(serial, rbc)| entry(serial, rbc)))
    });
    let module = rig.reopened().unwrap();
    assert!((0..).zip(&rbcs).all(|(serial, &rbc)| key_in(&module, rbc, 2030) == Ok(serial)));
    assert_eq!(module.status().free, rig.memory - 124_000);
    rig.done(|kmc| kmc.replace_all([entry(7, &rbcs)]));
    assert_eq!((rig.module.status().keys, rig.module.status().relations), (1, 2000));
}

/// 114 §5.4.1.3, §5.6.1.2
#[test]
fn a_deleted_key_is_nowhere() {
    let deletions = [
        Body::DeleteKey(key_id(1)),
        Body::DeleteKey(key_id(3)),
        Body::DeleteAllKeys(KeyTypes::All),
    ];
    for (deletion, serial) in deletions.into_iter().zip([1, 3, 2]) {
        let (mut memory, mut ram) = ([0; 500], vec![0; 8 * bank_len(500)]);
        let mut module = KeyModule::create(
            config(TRAIN, Method::Single),
            &mut memory,
            RamStorage::new(&mut ram),
        )
        .unwrap();
        let mut kmc = Requests::to(TRAIN);
        let install = kmc.install();
        let adds = [1, 2, 3].map(|serial| kmc.add(entry(serial, &[RBC])));
        for request in [install].iter().chain(&adds).chain([&kmc.sign(deletion)]) {
            assert_eq!(
                module.officer().apply(request, Consent::Routine).unwrap().result,
                ResultCode::PROCESSED
            );
        }
        // As it is while the module runs, before a drop wipes it.
        std::mem::forget(module);
        for place in [&memory[..], &ram] {
            assert!(!holds(place, kmac(serial).expose_secret()));
            assert_eq!(holds(place, kmac(2).expose_secret()), serial != 2);
        }
        assert_eq!(holds(&ram, transport_key(1).ktrans2.expose_secret()), serial != 2);
        if serial != 2 {
            drop(KeyModule::open(&mut memory, RamStorage::new(&mut ram)).unwrap());
            assert!(!holds(&memory, kmac(2).expose_secret()));
        }
    }
}

#[test]
fn any_damage_is_reported_or_harmless_and_never_mended_by_emptying() {
    let mut rig = Rig::new(Method::Single, 300);
    rig.done(|kmc| kmc.add(entry(1, &[RBC])));
    rig.done(|kmc| kmc.add(entry(2, &[RBC; 9])));
    let (units, mut reported) = (rig.flash.bank_units(), 0);
    for at in 0..2 * units * UNIT_LEN {
        let flash = rig.flash.after_restart(|_| false);
        flash.0.borrow_mut().banks[at / UNIT_LEN / units][at / UNIT_LEN % units][at % UNIT_LEN] ^=
            0x10;
        let before = flash.octets();
        match KeyModule::open(vec![0; 300], flash.clone()) {
            Ok(module) => assert_eq!(
                (contents(&module), module.status()),
                (contents(&rig.module), rig.module.status())
            ),
            Err(error) => {
                assert_eq!((error, flash.octets() == before), (Error::Damaged, true));
                reported += 1;
            }
        }
    }
    // Three heads, two records, and the place of the next mark.
    assert_eq!(reported, 3 * 128 + 46 + 78 + 64);
}

#[test]
fn the_error_state_serves_nothing_until_a_self_test_passes() {
    let mut rig = Rig::new(Method::Single, 1000);
    rig.done(|kmc| kmc.add(entry(1, &[RBC])));
    let flip = |flash: &Flash| flash.0.borrow_mut().banks[1][1][20] ^= 1;
    flip(&rig.flash);
    assert_eq!(rig.module.self_test(), Err(Error::Damaged));
    assert_eq!(
        (rig.module.status().state, rig.module.status().transport_key),
        (State::Error(Error::Damaged), None)
    );
    assert_eq!(key_in(&rig.module, RBC, 2030), Err(KeyError::Failed));
    assert_eq!(rig.ask(Requests::install), ResultCode::STORE_UNRECOVERABLE);
    flip(&rig.flash);
    assert_eq!(rig.module.self_test(), Ok(()));
    assert_eq!(key_in(&rig.module, RBC, 2030), Ok(1));
}

#[test]
fn tampering_wipes_everything() {
    let mut rig = Rig::new(Method::Single, 1000);
    rig.done(|kmc| kmc.add(entry(1, &[RBC])));
    rig.flash.0.borrow_mut().power = 0;
    assert_eq!(rig.module.tamper(), Err(StorageFailed));
    assert_eq!(
        (rig.module.self_test(), rig.module.status().state),
        (Err(Error::Blank), State::Tampered)
    );
    assert_eq!(key_in(&rig.module, RBC, 2030), Err(KeyError::Failed));
    rig.flash.0.borrow_mut().power = usize::MAX;
    rig.module.tamper().unwrap();
    assert!(rig.flash.octets().iter().all(|&octet| octet == 0xFF));
    assert_eq!(rig.reopened().unwrap_err(), Error::Blank);
}

#[test]
fn sizes_and_versions_that_do_not_fit_are_named() {
    let mut rig = Rig::new(Method::Single, 1000);
    rig.done(|kmc| kmc.add(entry(1, &[RBC])));
    let open = |len| KeyModule::open(vec![0; len], rig.flash.clone()).map(drop);
    assert_eq!(
        [45, 61, 62].map(open),
        [Err(Error::MemoryTooSmall), Err(Error::MemoryTooSmall), Ok(())]
    );
    assert_eq!([1792, 1793].map(open), [Ok(()), Err(Error::BankTooSmall)]);
    {
        let mut cells = rig.flash.0.borrow_mut();
        let head = cells.banks[1][1..3].as_flattened_mut();
        head[9] = 2;
        let sum = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&head[..124]);
        head[124..].copy_from_slice(&sum.to_be_bytes());
    }
    assert_eq!(open(1000), Err(Error::Version(2)));
}

#[test]
fn the_checksum_is_that_of_subset_137_annex_a() {
    let mut rig = Rig::new(Method::Single, 1000);
    assert_eq!(rig.module.checksum().to_string(), "0".repeat(32));
    let validity = ValidityPeriod::from_octets(testkit::hex!("14210315 18250315")).unwrap();
    for number in 0..3 {
        let peers = [0xA, 0xB, 0xC].map(|low| ExpandedId::new(0x0100_0000 + 16 * number + low));
        let id = KeyId { issuer: ExpandedId::new(0x0403_0201), ..key_id(0xFEDC + number) };
        rig.done(|kmc| kmc.add(KeyEntry { id, peers: (&peers).into(), validity }));
    }
    assert_eq!(rig.module.checksum().to_string(), "1B404AEFB8F603C5325B1B88B74C8644");
}

#[test]
fn a_frame_that_has_gone_blank_is_damage() {
    let mut rig = Rig::new(Method::Single, 1000);
    (1..3).for_each(|serial| rig.done(|kmc| kmc.add(entry(serial, &[RBC]))));
    rig.flash.0.borrow_mut().banks[1][3..7].fill([0xFF; UNIT_LEN]);
    assert_eq!(rig.reopened().unwrap_err(), Error::Damaged);
}

#[test]
fn only_blank_storage_is_made_anew() {
    use etcs_keystore::{Config, Error, KeyModule, RamStorage};
    let [train, other] =
        ["obu:1", "obu:2"].map(|id| Config::new(id.parse().unwrap(), testkit::keys::KMC));
    let mut banks = [0; 2 * etcs_keystore::bank_len(256)];
    let open = |config, banks: &mut [u8]| {
        KeyModule::open_or_create(config, [0; 256], RamStorage::new(banks)).map(|mut module| {
            let had = module.status().transport_key;
            let install = testkit::keys::Requests::to(config.local).install();
            assert!(
                module
                    .officer()
                    .apply(&install, etcs_keystore::Consent::default())
                    .unwrap()
                    .is_processed()
            );
            assert!(
                !module
                    .officer()
                    .apply(&[], etcs_keystore::Consent::default())
                    .unwrap()
                    .is_processed()
            );
            had.is_some()
        })
    };
    assert_eq!(
        [open(train, &mut banks), open(other, &mut banks), open(train, &mut banks)],
        [Ok(false), Err(Error::OtherConfig), Ok(true)]
    );
    banks.iter_mut().filter(|it| **it == b'E').for_each(|it| *it = 0);
    assert_eq!(open(train, &mut banks), Err(Error::Damaged));
}

#[test]
fn a_serial_number_is_not_taken_for_a_peer() {
    let mut rig = Rig::new(Method::Single, 1000);
    rig.done(|kmc| kmc.add(entry(7, &[RBC])));
    assert_eq!(key_in(&rig.module, ExpandedId::new(7), 2030), Err(KeyError::Missing));
}

#[test]
fn methods_have_the_names_of_the_standard() {
    assert_eq!([Method::Single, Method::All].map(Method::name), ["single", "all"]);
}

#[test]
fn lent_storage_keeps_the_keys_and_debug_shows_none() {
    let (mut storage, mut kmc) = (RamStorage::new(vec![0; 2 * bank_len(200)]), Requests::to(TRAIN));
    let mut module =
        KeyModule::create(config(TRAIN, Method::Single), vec![0; 200], &mut storage).unwrap();
    for request in [kmc.install(), kmc.add(entry(1, &[RBC]))] {
        module.officer().apply(&request, Consent::Routine).unwrap();
    }
    let shown = format!("{module:?} {:?} {:?}", module.user(), module.storage());
    assert!(shown.starts_with("KeyModule { state: Operational, config: Config {"), "{shown}");
    assert!(shown.ends_with("method: Single }, .. } User(..) RamStorage(..)"), "{shown}");
    drop(module);
    assert_eq!(KeyModule::open(vec![0; 200], &mut storage).unwrap().status().keys, 1);
}
