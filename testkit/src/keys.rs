//! Keys, and SUBSET-114 requests that carry them.

#![allow(missing_docs)]

use etcs_crypto::{Key, Kmac, purpose::Purpose};
use etcs_types::{ExpandedId, KeyEntry, KeyId, SerialNumber, UtcHour, ValidityPeriod};
use subset114_codec::*;

pub const KMC: ExpandedId = ExpandedId::new(0x0500_0001);

/// A key without defects, which differs from that of any other `number`.
pub fn key<P: Purpose>(number: u32) -> Key<P> {
    let part = |index: u64| {
        (u64::from(number) * 3 + index).wrapping_mul(0x9E37_79B9_7F4A_7C15).to_be_bytes()
    };
    let mut key = Key::new_unchecked([1, 2, 3].map(part).as_flattened().try_into().unwrap());
    key.repair_parity();
    key
}

pub fn kmac(serial: u32) -> Kmac {
    key(serial)
}

pub fn key_id(serial: u32) -> KeyId {
    KeyId { issuer: KMC, serial: SerialNumber(serial) }
}

/// From the start of one year to the start of another.
pub fn years(from: u16, until: u16) -> ValidityPeriod {
    let start = |year| UtcHour::new(year, 1, 1, 0).unwrap();
    ValidityPeriod::new(start(from), Some(start(until))).unwrap()
}

/// Valid from 2020 to 2099.
pub fn entry(serial: u32, peers: &[ExpandedId]) -> KeyEntry<'_> {
    KeyEntry { id: key_id(serial), peers: peers.into(), validity: years(2020, 2099) }
}

pub fn transport_key(serial: u32) -> TransportKey {
    TransportKey {
        serial: TransportSerial(serial),
        ktrans1: key(!serial),
        ktrans2: key(!serial / 2),
    }
}

/// Writes the requests to one entity, numbered from 1.
#[derive(Debug)]
pub struct Requests {
    pub entity: ExpandedId,
    pub transport_key: TransportKey,
    pub sent: u16,
}

impl Requests {
    pub fn to(entity: ExpandedId) -> Self {
        Self { entity, transport_key: transport_key(1), sent: 0 }
    }

    pub fn sign(&mut self, body: Body<'_>) -> Vec<u8> {
        self.sent += 1;
        let (transport_key, key) = match body {
            Body::InstallTransportKey(_) => (TransportSerial::PREDEFINED, predefined_key()),
            _ => (self.transport_key.serial, self.transport_key.ktrans1.clone()),
        };
        let (transaction, sequence) =
            (TransactionNumber(self.sent.into()), SequenceNumber(self.sent));
        let header =
            Header { receiver: self.entity, sender: KMC, transaction, sequence, transport_key };
        let message = Message { header, body };
        message.sign(&key.expand(), &mut vec![0; message.encoded_len()]).unwrap().to_vec()
    }

    pub fn install(&mut self) -> Vec<u8> {
        self.sign(Body::InstallTransportKey(self.transport_key.clone()))
    }

    /// With the [`kmac`] of its serial number.
    pub fn wrap<'a>(&self, entry: KeyEntry<'a>) -> KeyStruct<'a> {
        KeyStruct {
            entry,
            kmac: self.transport_key.ktrans2.expand().wrap_key(&kmac(entry.id.serial.0)),
        }
    }

    pub fn add(&mut self, entry: KeyEntry<'_>) -> Vec<u8> {
        self.sign(Body::AddAuthenticationKey(self.wrap(entry)))
    }

    pub fn replace_all<'a>(&mut self, entries: impl IntoIterator<Item = KeyEntry<'a>>) -> Vec<u8> {
        let keys: Vec<_> = entries.into_iter().map(|entry| self.wrap(entry)).collect();
        self.sign(Body::ReplaceAllKeys(keys[..].into()))
    }
}
