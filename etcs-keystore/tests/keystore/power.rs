use crate::rig::*;

type Snapshot = (Contents, Status);

fn snapshot(module: &Module) -> Snapshot {
    (contents(module), module.status())
}

/// Cuts the power at every unit that `requests[at]` changes and at every sync, in several ways.
fn cut_everywhere(method: Method, requests: &[Vec<u8>], at: usize) -> usize {
    let prepared = || {
        let mut rig = Rig::blank(config(TRAIN, method), 500);
        requests[..at]
            .iter()
            .for_each(|request| assert_eq!(rig.apply(request).result, ResultCode::PROCESSED));
        rig
    };
    let mut whole = prepared();
    let (old, answer, new) =
        (snapshot(&whole.module), whole.apply(&requests[at]), snapshot(&whole.module));
    assert_eq!(snapshot(&whole.reopened().unwrap()), new, "durable when it is answered");
    let gone: Vec<_> =
        old.0.keys().filter(|id| !new.0.contains_key(id)).map(|id| kmac(id.serial.0)).collect();

    for power in 0.. {
        for torn in [0, 1, 0xFFFF_FFFF, 0xAAAA_AAAA_AAAA_AAAA, u64::MAX] {
            let mut rig = prepared();
            rig.flash.0.borrow_mut().power = power;
            rig.flash.0.borrow_mut().torn = torn;
            if rig.module.officer().apply(&requests[at], Consent::Routine).is_ok() {
                return power;
            }
            for lost in [0_u64, u64::MAX, 0x5555_5555, 0xAAAA_AAAA, 3] {
                let flash = rig.flash.after_restart(|change| lost >> (change % 64) & 1 == 1);
                let mut module = KeyModule::open(vec![0; 500], flash.clone()).unwrap();
                assert!([&old, &new].contains(&&snapshot(&module)), "request {at}, unit {power}");
                assert_eq!(module.officer().apply(&requests[at], Consent::Routine), Ok(answer));
                assert_eq!(snapshot(&module), new);
                assert!(!gone.iter().any(|key| holds(&flash.octets(), key.expose_secret())));
            }
        }
    }
    unreachable!()
}

#[test]
fn a_power_cut_at_any_write_leaves_the_old_or_the_new_state() {
    let mut kmc = Requests::to(TRAIN);
    let mut single = vec![kmc.install()];
    single.extend((1..=6).map(|serial| kmc.add(entry(serial, &[RBC, TRAIN]))));
    let changes = [
        Body::DeleteKey(key_id(2)),
        Body::UpdateKeyValidityPeriod(key_id(1), years(2021, 2022)),
        Body::ReplaceEtcsEntities(key_id(3), (&[RBC]).into()),
        Body::DeleteAllKeys(KeyTypes::All),
    ];
    single.extend(changes.map(|body| kmc.sign(body)));

    let mut kmc = Requests::to(TRAIN);
    let mut all = vec![kmc.install()];
    all.extend(
        [1..4, 3..9].map(|serials| kmc.replace_all(serials.map(|serial| entry(serial, &[RBC])))),
    );

    for (method, requests) in [(Method::Single, single), (Method::All, all)] {
        (0..requests.len()).for_each(|at| assert!(cut_everywhere(method, &requests, at) >= 6));
    }
}

#[test]
fn making_a_store_over_an_old_one_leaves_nothing_of_it() {
    for deletions in 0..2 {
        let mut rig = Rig::new(Method::Single, 500);
        (0..deletions).for_each(|_| rig.done(|kmc| kmc.sign(Body::DeleteAllKeys(KeyTypes::Kmac))));
        rig.done(|kmc| kmc.add(entry(1, &[RBC])));
        KeyModule::create(config(RBC, Method::All), vec![0; 500], rig.flash.clone()).unwrap();
        assert_eq!(rig.reopened().unwrap().status().config, config(RBC, Method::All));
        assert!(!holds(&rig.flash.octets(), kmac(1).expose_secret()));
    }
}

#[test]
fn lent_storage_is_erased_and_made_durable_too() {
    let mut rig = Rig::new(Method::Single, 500);
    rig.done(|kmc| kmc.add(entry(1, &[RBC])));
    let mut module = KeyModule::open(vec![0; 500], &mut rig.flash).unwrap();
    module.officer().apply(&rig.kmc.sign(Body::DeleteKey(key_id(1))), Consent::Routine).unwrap();
    drop(module);
    assert!(!holds(&rig.flash.after_restart(|_| true).octets(), kmac(1).expose_secret()));
}
