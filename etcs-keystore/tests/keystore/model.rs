use etcs_crypto::Nonce;
use euroradio_sl::KeyError;
use proptest::{collection::vec, prelude::*};

use crate::rig::*;

const MEMORY: usize = memory_len(5, 12);

type Key = (KeyId, (Vec<ExpandedId>, ValidityPeriod));

#[derive(Clone, Debug)]
enum Step {
    Add(Key),
    Delete(Key),
    Peers(Key),
    Period(Key),
    ReplaceAll(Vec<Key>),
    DeleteAll,
    Restart,
}

fn peer(number: u32) -> ExpandedId {
    ExpandedId::new(0x0100_0000 + number)
}

fn any_key() -> impl Strategy<Value = Key> {
    (0..2_u32, 0..4_u32, vec((0..6_u32).prop_map(peer), 1..6), 2020..2024_u16, 1..3_u16).prop_map(
        |(issuer, serial, peers, from, len)| {
            let id = KeyId { issuer: ExpandedId::new(0x0500_0001 + issuer), ..key_id(serial) };
            (id, (peers, years(from, from + len)))
        },
    )
}

fn any_step() -> impl Strategy<Value = Step> {
    prop_oneof![
        10 => any_key().prop_map(Step::Add),
        4 => any_key().prop_map(Step::Delete),
        4 => any_key().prop_map(Step::Peers),
        3 => any_key().prop_map(Step::Period),
        6 => vec(any_key(), 1..6).prop_map(Step::ReplaceAll),
        1 => Just(Step::DeleteAll),
        2 => Just(Step::Restart),
    ]
}

fn as_entry((id, (peers, validity)): &Key) -> KeyEntry<'_> {
    KeyEntry { id: *id, peers: peers[..].into(), validity: *validity }
}

/// What a plain map would hold after the step, or nothing if the step must be refused.
fn predict(mut map: Contents, method: Method, step: Step) -> Option<Contents> {
    match (method, step) {
        (_, Step::DeleteAll) => map.clear(),
        (Method::Single, Step::Add((id, key))) => map.insert(id, key).is_none().then_some(())?,
        (Method::Single, Step::Delete((id, _))) => drop(map.remove(&id)?),
        (Method::Single, Step::Peers((id, key))) => map.get_mut(&id)?.0 = key.0,
        (Method::Single, Step::Period((id, key))) => map.get_mut(&id)?.1 = key.1,
        (Method::All, Step::ReplaceAll(keys)) => {
            map = keys.iter().cloned().collect();
            (map.len() == keys.len()).then_some(())?;
        }
        _ => return None,
    }
    (50 * map.len() + 12 * map.values().map(|key| key.0.len()).sum::<usize>() <= MEMORY)
        .then_some(map)
}

proptest! {
    #![proptest_config(testkit::seeded(96))]

    #[test]
    fn the_module_agrees_with_a_plain_map(all in prop::bool::weighted(0.3), steps in vec(any_step(), 1..50)) {
        let method = if all { Method::All } else { Method::Single };
        let (mut rig, mut map) = (Rig::new(method, MEMORY), Contents::new());
        for step in steps {
            let request = match &step {
                Step::Add(key) => rig.kmc.add(as_entry(key)),
                Step::Delete((id, _)) => rig.kmc.sign(Body::DeleteKey(*id)),
                Step::Peers((id, key)) => rig.kmc.sign(Body::ReplaceEtcsEntities(*id, key.0[..].into())),
                Step::Period((id, key)) => rig.kmc.sign(Body::UpdateKeyValidityPeriod(*id, key.1)),
                Step::ReplaceAll(keys) => rig.kmc.replace_all(keys.iter().map(as_entry)),
                Step::DeleteAll => rig.kmc.sign(Body::DeleteAllKeys(KeyTypes::Kmac)),
                Step::Restart => {
                    rig.module = KeyModule::open(vec![0; MEMORY], rig.flash.clone()).unwrap();
                    continue;
                }
            };
            let (answer, predicted) = (rig.apply(&request), predict(map.clone(), method, step));
            prop_assert_eq!((answer.result == ResultCode::PROCESSED, answer.out_of_sequence), (predicted.is_some(), false));
            map = predicted.unwrap_or(map);
            prop_assert_eq!(&contents(&rig.module), &map);

            let (now, nonce) = (years(2022, 2023).start().time(), Nonce([7; 8]));
            for peer in (0..6).map(peer) {
                let shared: Vec<_> = map.iter().filter(|(_, key)| key.0.contains(&peer)).collect();
                let valid = shared.iter().filter(|(_, key)| key.1.contains(now)).max_by_key(|(id, key)| (key.1.start(), *id));
                let none = if shared.is_empty() { KeyError::Missing } else { KeyError::NotValid };
                let expected = valid.map(|(id, _)| kmac(id.serial.0).expand().derive(nonce, nonce)).ok_or(none);
                prop_assert_eq!(rig.module.user().ksmac(peer, nonce, nonce, Some(now)), expected);
            }
        }
        prop_assert_eq!(contents(&rig.reopened().unwrap()), map);
    }
}
