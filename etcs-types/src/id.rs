//! ETCS identities (037 Tables 12, 26 and 39).

use core::{fmt, str::FromStr};

use crate::{Encode, Writer};

/// The kind of equipment. Values without a name are kept as they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EtcsIdType(pub u8);

impl EtcsIdType {
    /// Radio in-fill unit.
    pub const RIU: Self = Self(0);
    /// Radio block centre.
    pub const RBC: Self = Self(1);
    /// On-board unit.
    pub const ENGINE: Self = Self(2);
    /// Key management entity.
    pub const KMC: Self = Self(5);
    /// Interlocking-related entity.
    pub const INTERLOCKING: Self = Self(6);
    /// Not known; only for calling the "unknown" ID.
    pub const UNKNOWN: Self = Self(0xFF);
}

/// The 24 bits that name a piece of equipment among those of its type.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EtcsId([u8; 3]);

impl EtcsId {
    const NUMBER_BITS: u32 = 14;
    const NUMBER_MASK: u32 = (1 << Self::NUMBER_BITS) - 1;

    /// The ID with this value, if it fits 24 bits.
    pub const fn new(value: u32) -> Option<Self> {
        match value.to_be_bytes() {
            [0, octets @ ..] => Some(Self(octets)),
            _ => None,
        }
    }

    /// The ID of an RBC, RIU or KMC, if `country` fits 10 bits and `number` 14.
    pub const fn from_country(country: u32, number: u32) -> Option<Self> {
        if country < 1 << 10 && number <= Self::NUMBER_MASK {
            Self::new(country << Self::NUMBER_BITS | number)
        } else {
            None
        }
    }

    /// From its octets on the wire.
    pub const fn from_octets(octets: [u8; 3]) -> Self {
        Self(octets)
    }

    /// Its octets on the wire.
    pub const fn octets(self) -> [u8; 3] {
        self.0
    }

    /// The 24 bits as a number.
    pub const fn value(self) -> u32 {
        let [high, middle, low] = self.0;
        u32::from_be_bytes([0, high, middle, low])
    }
}

impl fmt::Display for EtcsId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:06X}", self.value())
    }
}

impl fmt::Debug for EtcsId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Type and ID together, which name one piece of equipment (037 §5.2.1.8; "ETCS-ID-EXP").
///
/// It prints as 8 hex digits, and parses from those or from a friendlier form:
///
/// ```
/// use etcs_types::ExpandedId;
///
/// assert_eq!("rbc:591/245".parse(), Ok(ExpandedId::new(0x0193_C0F5)));
/// assert_eq!("obu:4711".parse::<ExpandedId>()?.to_string(), "02001267");
/// # Ok::<(), etcs_types::ParseIdError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ExpandedId {
    /// The kind of equipment.
    pub id_type: EtcsIdType,
    /// Its ID among that kind.
    pub id: EtcsId,
}

impl ExpandedId {
    /// Whichever RBC answers the call.
    pub const UNKNOWN_RBC: Self = Self::new(0x01FF_FFFF);

    /// From a number with the type in its top octet.
    pub const fn new(value: u32) -> Self {
        Self::from_octets(value.to_be_bytes())
    }

    /// From its octets on the wire.
    pub const fn from_octets([id_type, id @ ..]: [u8; 4]) -> Self {
        Self { id_type: EtcsIdType(id_type), id: EtcsId(id) }
    }

    /// Its octets on the wire.
    pub const fn octets(self) -> [u8; 4] {
        self.value().to_be_bytes()
    }

    /// As a number with the type in its top octet.
    pub const fn value(self) -> u32 {
        (self.id_type.0 as u32) << 24 | self.id.value()
    }

    /// Whether this stands for "whoever answers": `FFFFFF` of any type (092-2 §5.2.2), or an RBC
    /// or RIU whose low 14 bits are all ones (037 Table 26).
    pub const fn is_unknown(self) -> bool {
        match self.id_type {
            EtcsIdType::RBC | EtcsIdType::RIU | EtcsIdType::UNKNOWN => {
                self.id.value() & EtcsId::NUMBER_MASK == EtcsId::NUMBER_MASK
            }
            _ => self.id.value() == 0xFF_FFFF,
        }
    }
}

impl Encode for ExpandedId {
    fn write(&self, out: &mut Writer<'_>) {
        out.put(&self.octets());
    }
}

impl fmt::Display for ExpandedId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}", self.value())
    }
}

impl fmt::Debug for ExpandedId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Why a text is no ETCS ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseIdError {
    /// It has neither of the two forms.
    #[error("expected 8 hex digits (0193C0F5), or a form such as rbc:591/245 or obu:4711")]
    Form,
    /// The part before the colon names no type.
    #[error("the type must be obu, rbc, riu, kmc or ixl")]
    Type,
    /// The part after the colon is no 24-bit number.
    #[error("the ID must be a decimal number from 0 to 16777215")]
    Number,
    /// The part after the colon is no country and number.
    #[error("the country must be a decimal number from 0 to 1023, and the number from 0 to 16383")]
    CountryAndNumber,
    /// It is no [`KeyId`](crate::KeyId).
    #[error("expected the issuer's ID and a decimal serial number, as in 05000001/17")]
    Key,
}

impl FromStr for ExpandedId {
    type Err = ParseIdError;

    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        const TYPES: [(&str, EtcsIdType); 7] = [
            ("riu", EtcsIdType::RIU),
            ("rbc", EtcsIdType::RBC),
            ("obu", EtcsIdType::ENGINE),
            ("evc", EtcsIdType::ENGINE),
            ("engine", EtcsIdType::ENGINE),
            ("kmc", EtcsIdType::KMC),
            ("ixl", EtcsIdType::INTERLOCKING),
        ];
        let text = text.trim();
        let Some((name, rest)) = text.split_once(':') else {
            let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
            let value = number(digits, 16).filter(|_| digits.len() == 8);
            return value.map(Self::new).ok_or(ParseIdError::Form);
        };
        let named = TYPES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let &(_, id_type) = named.ok_or(ParseIdError::Type)?;
        let id = match rest.split_once('/') {
            Some(_) if id_type == EtcsIdType::ENGINE => Err(ParseIdError::Number),
            Some((country, entity)) => number(country, 10)
                .and_then(|country| EtcsId::from_country(country, number(entity, 10)?))
                .ok_or(ParseIdError::CountryAndNumber),
            None if rest.eq_ignore_ascii_case("unknown") => Ok(Self::UNKNOWN_RBC.id),
            None => number(rest, 10).and_then(EtcsId::new).ok_or(ParseIdError::Number),
        }?;
        Ok(Self { id_type, id })
    }
}

/// Digits only: `from_str_radix` alone would take a sign.
fn number(digits: &str, radix: u32) -> Option<u32> {
    u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}
