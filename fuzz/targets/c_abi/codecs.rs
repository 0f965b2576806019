//! Writing and reading the messages of key management.

use etcs_crypto::{Kmac, Ktrans1};
use euroradio::{
    crypto::er_key_wrap,
    keys::{inter_kmc::*, offline::*, online::*, *},
};
use euroradio_fuzz::{
    Script,
    keys::{KMC, TRAIN, key},
    mend, reach,
};

use crate::memory::*;

/// 2026-01-01
pub const UTC: u64 = 1_767_225_600;

/// Keys, and the peers that they point to.
pub struct Keys(pub Vec<er_key>, #[expect(dead_code, reason = "kept alive")] Vec<Vec<u8>>);

fn hour(script: &mut Script, usual: u64) -> u64 {
    script.or(usual, |it| it.or(0, Script::u64).wrapping_add(u64::from(it.u32() >> 12) * 3600))
}

pub unsafe fn keys(script: &mut Script, is_wrapped: bool) -> Keys {
    let (mut keys, mut lists) = (Vec::new(), Vec::new());
    for _ in 0..script.or(1, |it| it.below(8)) {
        let (id, mut peers) = (script.key_id(), script.peers());
        peers = peers.repeat(script.or(1, |it| it.pick(&[0, 86, 256, 334, 1001])));
        let list: Vec<_> = peers.iter().flat_map(|it| it.octets()).collect();
        let kmac: Kmac = key(id.serial.0);
        let mut value = *kmac.expose_secret();
        if is_wrapped {
            er_key_wrap(ktrans()[24..].as_ptr(), kmac.expose_secret().as_ptr(), value.as_mut_ptr());
        }
        keys.push(er_key {
            issuer: id.issuer.value(),
            serial: script.or(id.serial.0, Script::u32),
            recipient: TRAIN.value(),
            from: hour(script, UTC),
            until: hour(script, ER_NEVER),
            peers: list.as_ptr(),
            peer_count: peers.len(),
            value,
            ..blank()
        });
        lists.push(list);
    }
    keys.shrink_to_fit();
    Keys(keys, lists)
}

fn ktrans() -> Vec<u8> {
    [1, 2].map(|it| *key::<etcs_crypto::purpose::TransportMac>(it).expose_secret()).concat()
}

pub unsafe fn read_keys(mut keys: er_keys) {
    for _ in 0..keys.count {
        let key = fetch::<er_key>(|it| er_keys_next(&raw mut keys, it)).unwrap();
        copy(key.peers, 4 * key.peer_count);
    }
    assert_eq!(er_keys_next(&raw mut keys, &mut blank()), ER_NONE);
}

pub unsafe fn sign_114(script: &mut Script) -> Option<Vec<u8>> {
    let message_type = script.pick(&[9, 3, 1, 2, 4, 5, 8, 65, 0]);
    let (ktrans, is_install) = (ktrans(), message_type == ER_114_INSTALL_TRANSPORT_KEY);
    let (data, keys) = (script.or(&ktrans[..], |it| it.slice()), keys(script, true));
    let message = er_114_message {
        receiver: TRAIN.value(),
        sender: KMC.value(),
        transport_key: (!is_install).into(),
        new_transport_key: script.or(1, Script::u32),
        message_type,
        code: script.or(1, Script::u8),
        data: data.as_ptr(),
        len: data.len(),
        ..blank()
    };
    let key = if is_install { std::ptr::null() } else { ktrans.as_ptr() };
    let signed = output(|to, room, len| {
        er_114_sign(&raw const message, keys.0.as_ptr(), keys.0.len(), key, to, room, len)
    })?;
    let read = fetch(|it| er_114_verify(signed.as_ptr(), signed.len(), key, it)).unwrap();
    assert_eq!(read.message_type, message_type);
    reach!("114 written and read", code message_type);
    Some(signed)
}

/// It points into `data`.
pub unsafe fn message_137(script: &mut Script, data: &[u8]) -> er_137_message {
    er_137_message {
        message_type: script.u8() % 15,
        code: script.u8(),
        from: hour(script, UTC),
        until: hour(script, ER_NEVER),
        data: data.as_ptr(),
        len: data.len(),
        ..blank()
    }
}

pub unsafe fn run(script: &mut Script) {
    let Some(mut octets) = script.pick(&[sign_114, encode_137, sign_038])(script) else { return };
    let key: Ktrans1 = key(1);
    if script.flag() {
        script.mutate(&mut octets);
        script.or((), |_| mend::length(&mut octets));
        script.or((), |_| mend::mac(&mut octets, &key));
        octets.shrink_to_fit();
    }
    let (start, len, key) = (octets.as_ptr(), octets.len(), key.expose_secret().as_ptr());
    let verified = fetch(|it| er_114_verify(start, len, key, it));
    for it in verified.into_iter().chain(fetch(|it| er_114_inspect_unauthenticated(start, len, it)))
    {
        copy(it.data, it.len);
        read_keys(it.keys);
    }
    if let Some(it) = fetch(|it| er_137_parse(start, len, it)) {
        copy(it.data, it.len);
        read_keys(it.keys);
    }
    let mut found: er_key = blank();
    fetch(|it| er_038_verify(start, len, key, it, std::ptr::null_mut()));
    if fetch(|it| er_038_inspect_unauthenticated(start, len, it, &raw mut found)).is_some() {
        copy(found.peers, 4 * found.peer_count);
    }
}

unsafe fn encode_137(script: &mut Script) -> Option<Vec<u8>> {
    let (data, keys) = (script.slice().to_vec(), keys(script, false));
    let (message, start, count) = (message_137(script, &data), keys.0.as_ptr(), keys.0.len());
    er_137_checksum(start, count, [0; 16].as_mut_ptr());
    let octets =
        output(|to, room, len| er_137_encode(&raw const message, start, count, to, room, len))?;
    let read = fetch(|it| er_137_parse(octets.as_ptr(), octets.len(), it)).unwrap();
    assert_eq!(read.message_type, message.message_type);
    reach!("137 written and read", code read.message_type);
    Some(octets)
}

unsafe fn sign_038(script: &mut Script) -> Option<Vec<u8>> {
    let (keys, kkmc) = (keys(script, true), ktrans());
    let message = er_038_message {
        receiver: KMC.value(),
        sender: KMC.value(),
        issued: hour(script, UTC),
        effective: hour(script, UTC),
        message_type: script.pick(&[0, 4, 5, 6, 7, 16, 17, 1]),
        transaction: script.or(1, Script::u8),
        subtype: script.or(ER_038_REQUEST, Script::u8),
        refused_type: script.or(ER_038_KMAC_EXCHANGE, Script::u8),
        reason: script.u8(),
        ..blank()
    };
    let (key, kkmc) = (keys.0.first().map_or(std::ptr::null(), std::ptr::from_ref), kkmc.as_ptr());
    let octets = output(|to, room, len| er_038_sign(&raw const message, key, kkmc, to, room, len))?;
    let read =
        fetch(|it| er_038_verify(octets.as_ptr(), octets.len(), kkmc, it, std::ptr::null_mut()));
    assert_eq!(read.unwrap().message_type, message.message_type);
    reach!("038 written and read", code message.message_type);
    Some(octets)
}
