//! The fields that every message has. On the wire they lie among the others.

use core::fmt;

use etcs_types::{ExpandedId, UtcHour, ValidityError};

/// TNUM: ties an answer to its request. It is never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TransactionNumber(pub u8);

impl TransactionNumber {
    /// The number that follows: 1 after 255.
    #[must_use]
    pub const fn next(self) -> Self {
        Self(self.0 % u8::MAX + 1)
    }
}

/// A day in UTC, in the years 2000 to 2099.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date(UtcHour);

impl Date {
    /// The day in which `hour` lies.
    pub fn of(hour: UtcHour) -> Self {
        let (year, month, day, _) = hour.parts();
        Self(UtcHour::new(year, month, day, 0).unwrap_or(hour))
    }

    /// Its first hour.
    pub const fn start(self) -> UtcHour {
        self.0
    }

    pub(crate) fn from_bcd([day, month, year]: [u8; 3]) -> Result<Self, ValidityError> {
        UtcHour::from_bcd([0, day, month, year]).map(Self)
    }

    pub(crate) fn bcd(self) -> [u8; 3] {
        let [_, date @ ..] = self.0.bcd();
        date
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (year, month, day, _) = self.0.parts();
        write!(f, "{year}-{month:02}-{day:02}")
    }
}

impl fmt::Debug for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The fields that every message has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// OB-ETCS-ID: the train, or an RBC if the key is for a link between RBCs (038 §8.4.1.3).
    pub onboard: ExpandedId,
    /// KM-ETCS-ID1.
    pub sender: ExpandedId,
    /// KM-ETCS-ID2.
    pub receiver: ExpandedId,
    /// ISSUE-DATE.
    pub issued: Date,
    /// An answer repeats that of its request.
    pub transaction: TransactionNumber,
}

impl Header {
    /// The header of an answer that is made on the day `issued`.
    #[must_use]
    pub const fn reply(self, issued: Date) -> Self {
        Self { sender: self.receiver, receiver: self.sender, issued, ..self }
    }
}
