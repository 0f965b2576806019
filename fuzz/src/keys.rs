//! Identities and keys, from sets so small that choices meet.

use etcs_crypto::{Key, purpose::Purpose};
use etcs_types::{ExpandedId, KeyId, SerialNumber, UtcHour, ValidityPeriod};

use crate::Script;

pub const TRAIN: ExpandedId = ExpandedId::new(0x0298_7654);
pub const RBC: ExpandedId = ExpandedId::new(0x0112_3456);
pub const KMC: ExpandedId = ExpandedId::new(0x0500_0001);
pub const PEERS: [ExpandedId; 4] = [RBC, TRAIN, KMC, ExpandedId::new(0x0100_0001)];

/// A key without defects, which differs from that of any other `number`.
pub fn key<P: Purpose>(number: u32) -> Key<P> {
    let part = |it: u64| (u64::from(number) * 3 + it).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let parts = [1, 2, 3].map(|it| part(it).to_be_bytes());
    let mut key = Key::new_unchecked(parts.as_flattened().try_into().unwrap());
    key.repair_parity();
    key
}

impl Script<'_> {
    pub fn key_id(&mut self) -> KeyId {
        let octet = self.u8();
        let issuer = if octet < 224 { KMC } else { ExpandedId::new(0x0500_0002) };
        KeyId { issuer, serial: SerialNumber((octet % 8).into()) }
    }

    pub fn peers(&mut self) -> Vec<ExpandedId> {
        let usual = 1 + self.below(3);
        let len = self.or(usual, |it| it.below(40));
        PEERS.into_iter().cycle().skip(self.below(4)).take(len).collect()
    }

    pub fn period(&mut self) -> ValidityPeriod {
        let (octet, hour) = (u16::from(self.u8()), |year| UtcHour::new(year, 1, 1, 0).unwrap());
        let (start, years) = (2024 + octet % 4, octet / 4 % 4);
        ValidityPeriod::new(hour(start), (years > 0).then(|| hour(start + years))).unwrap()
    }
}
