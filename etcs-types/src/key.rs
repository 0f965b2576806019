//! What names and describes a KMAC, in every key-management interface.

use core::{fmt, str::FromStr};

use crate::{Encode, ExpandedId, Item, List, ParseIdError, ValidityPeriod, Writer, parse};

/// SNUM: the number that a KMC gives a key. SUBSET-038 has only 24 bits for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SerialNumber(pub u32);

/// The name of a KMAC (114 §4.3.4.5). It prints and parses as in `05000001/17`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyId {
    /// The KMC that issued it.
    pub issuer: ExpandedId,
    /// Its number there.
    pub serial: SerialNumber,
}

impl Encode for KeyId {
    fn write(&self, out: &mut Writer<'_>) {
        self.issuer.write(out);
        out.put(&self.serial.0.to_be_bytes());
    }
}

impl<'a> Item<'a> for KeyId {
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self> {
        parse::key_id(input)
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.issuer, self.serial.0)
    }
}

impl fmt::Debug for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for KeyId {
    type Err = ParseIdError;

    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        let (issuer, serial) = text.trim().rsplit_once('/').ok_or(ParseIdError::Key)?;
        let serial = SerialNumber(serial.parse().map_err(|_| ParseIdError::Key)?);
        Ok(Self { issuer: issuer.parse()?, serial })
    }
}

/// The entities with which a key is shared. Their order counts in the database checksum.
pub type Peers<'a> = List<'a, ExpandedId>;

/// All of a key but its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyEntry<'a> {
    /// Its name.
    pub id: KeyId,
    /// At least one.
    pub peers: Peers<'a>,
    /// When it may be used.
    pub validity: ValidityPeriod,
}
