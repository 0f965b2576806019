//! The checksum of a key database (137 §5.6).

use core::{fmt, ops::BitXor};

use etcs_types::KeyEntry;
use md4::{Digest, Md4};

/// The XOR of one MD4 digest for each key. It covers no key value, and prints as 32 hex digits.
///
/// Collect it from [`KeyEntry`] values. XOR with the checksum of one key adds or removes that key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checksum(pub [u8; 16]);

impl Checksum {
    /// That of a database with only this key.
    pub fn of(entry: &KeyEntry<'_>) -> Self {
        let mut md4 = Md4::new();
        md4.update([24]);
        md4.update(entry.id.issuer.octets());
        md4.update(entry.id.serial.0.to_be_bytes());
        md4.update(u16::try_from(entry.peers.len()).unwrap_or(0).to_be_bytes());
        entry.peers.iter().for_each(|peer| md4.update(peer.octets()));
        md4.update(entry.validity.octets());
        Self(md4.finalize().into())
    }
}

impl BitXor for Checksum {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self((u128::from_ne_bytes(self.0) ^ u128::from_ne_bytes(other.0)).to_ne_bytes())
    }
}

impl<'a> FromIterator<KeyEntry<'a>> for Checksum {
    fn from_iter<I: IntoIterator<Item = KeyEntry<'a>>>(entries: I) -> Self {
        entries.into_iter().fold(Self::default(), |sum, entry| sum ^ Self::of(&entry))
    }
}

impl fmt::Display for Checksum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032X}", u128::from_be_bytes(self.0))
    }
}

/// Where the 16 octets of a checksum lie in their field of 20. The standard does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Padding {
    /// Zeros first, as for any big-endian number.
    #[default]
    Leading,
    /// Zeros last.
    Trailing,
}

/// The CHECKSUM field (137 §5.3.17).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChecksumField(pub [u8; 20]);

impl ChecksumField {
    /// The field that holds `checksum`.
    pub fn new(checksum: Checksum, padding: Padding) -> Self {
        let mut field = [0; 20];
        let start = if padding == Padding::Leading { 4 } else { 0 };
        field.iter_mut().skip(start).zip(checksum.0).for_each(|(slot, octet)| *slot = octet);
        Self(field)
    }

    /// Whether it holds `checksum`, with either padding.
    pub fn matches(self, checksum: Checksum) -> bool {
        [Padding::Leading, Padding::Trailing]
            .map(|padding| Self::new(checksum, padding))
            .contains(&self)
    }
}
