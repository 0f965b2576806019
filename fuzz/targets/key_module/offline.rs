//! Requests of SUBSET-114: sound, mutated, or mutated and signed anew.

use etcs_crypto::Ktrans2;
use etcs_keystore::Consent;
use etcs_types::KeyEntry;
use euroradio_fuzz::{Script, keys::key, mend, reach};
use subset114_codec::*;

use crate::store::Store;

#[derive(Default)]
pub struct Medium {
    last: Vec<u8>,
}

fn transport_key(serial: u32) -> TransportKey {
    let (ktrans1, ktrans2) = (key(!serial), key(!serial / 2));
    TransportKey { serial: TransportSerial(serial), ktrans1, ktrans2 }
}

impl Medium {
    pub fn step(&mut self, store: &mut Store, script: &mut Script) {
        let mut is_signed = true;
        if !script.rarely() {
            (self.last, is_signed) = request(store, script);
        }
        let consent = script.pick(&[Consent::Routine, Consent::ReplaceTransportKey]);
        let (status, keys) = (store.content.status, store.content.keys.clone());
        let answer = store.change(|module| module.officer().apply(&self.last, consent));
        reach!("114 result", code answer.result);
        let message =
            Unverified::parse(answer.octets()).unwrap().inspect_unauthenticated().unwrap();
        assert!(matches!(message.body, Body::ResponseNotif(it) if it.result == answer.result));
        if answer.result == ResultCode::PROCESSED {
            reach!("114 processed", code Header::inspect_unauthenticated(&self.last).1);
        }
        if answer.result != ResultCode::PROCESSED || !is_signed {
            assert_eq!(store.content.keys, keys, "a refused request has changed the keys");
            assert_eq!(store.content.status.transport_key, status.transport_key);
        }
        assert!(
            is_signed || store.content.status == status,
            "an unsigned request has left a trace"
        );
    }
}

/// Also whether its MAC is right.
fn request(store: &Store, script: &mut Script) -> (Vec<u8>, bool) {
    let status = store.content.status;
    let installed = transport_key(status.transport_key.map_or(1, |it| it.0));
    let peers: Vec<_> = (0..script.or(1, |it| 1 + it.below(8))).map(|_| script.peers()).collect();
    let ktrans2: Ktrans2 = script.or(installed.ktrans2.clone(), |_| key(0));
    let ktrans2 = ktrans2.expand();
    let keys: Vec<_> = (peers.iter())
        .map(|it| KeyEntry { id: script.key_id(), peers: it[..].into(), validity: script.period() })
        .map(|entry| KeyStruct { entry, kmac: ktrans2.wrap_key(&key(entry.id.serial.0)) })
        .collect();
    let KeyEntry { id, peers, validity } = keys[0].entry;
    let body = match script.below(8) {
        0 => Body::InstallTransportKey(transport_key(script.pick(&[1, 2]))),
        1 => Body::ReplaceAllKeys(keys[..].into()),
        2 => Body::DeleteKey(id),
        3 => Body::ReplaceEtcsEntities(id, peers),
        4 => Body::UpdateKeyValidityPeriod(id, validity),
        5 => Body::DeleteAllKeys(script.pick(&[1_u8, 2, 3]).try_into().unwrap()),
        _ => Body::AddAuthenticationKey(keys[0]),
    };
    let (transport_key, key) = if matches!(body, Body::InstallTransportKey(_)) == script.rarely() {
        (installed.serial, installed.ktrans1)
    } else {
        (TransportSerial::PREDEFINED, predefined_key())
    };
    let header = Header {
        receiver: status.config.local,
        sender: status.config.home_kmc,
        transaction: TransactionNumber(1),
        sequence: script.or(status.expected_sequence, |it| SequenceNumber(it.u16())),
        transport_key,
    };
    let message = Message { header, body };
    let sound =
        message.sign(&key.expand(), &mut vec![0; message.encoded_len()]).map(<[u8]>::to_vec);
    let (sound, harm) = (sound.unwrap_or_default(), script.below(4));
    let mut request = sound.clone();
    if harm >= 2 {
        script.mutate(&mut request);
        mend::length(&mut request);
    }
    if harm == 2 {
        mend::mac(&mut request, &key);
    }
    let is_signed = harm < 3 || request == sound;
    (request, is_signed)
}
