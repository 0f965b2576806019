//! Validity periods of keys (114 §4.2.6).

use core::fmt;

use crate::{Encode, UtcTime, Writer};

const DAYS_BEFORE_2000: u32 = 10_957;

/// Why a date or a period is not valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ValidityError {
    /// The date does not exist, is not BCD, or lies outside the years 2000 to 2099.
    #[error("not a date and hour in the years 2000 to 2099")]
    Date,
    /// The period is empty.
    #[error("the end of the period is not after its start")]
    Order,
}

/// A full hour in UTC, in the years 2000 to 2099.
///
/// The wire has two digits for the year and names no century; every example of the standards
/// reads them as 20YY.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UtcHour {
    // In this order, so that the derived comparison is chronological.
    year: u8,
    month: u8,
    day: u8,
    hour: u8,
}

impl UtcHour {
    /// The given hour, 0 to 23, of the given day.
    ///
    /// # Errors
    /// If there is no such hour in the years 2000 to 2099.
    pub fn new(year: u16, month: u8, day: u8, hour: u8) -> Result<Self, ValidityError> {
        let year = u8::try_from(year.wrapping_sub(2000)).map_err(|_| ValidityError::Date)?;
        let exists = year < 100 && (1..=days_in(year, month)).contains(&day) && hour < 24;
        exists.then_some(Self { year, month, day, hour }).ok_or(ValidityError::Date)
    }

    /// The hour in which `time` lies.
    ///
    /// # Errors
    /// If that is outside the years 2000 to 2099.
    pub fn of(time: UtcTime) -> Result<Self, ValidityError> {
        let hours = u32::try_from(time.unix_seconds() / 3600).map_err(|_| ValidityError::Date)?;
        let mut days = (hours / 24).checked_sub(DAYS_BEFORE_2000).ok_or(ValidityError::Date)?;
        for (year, month) in (0..100).flat_map(|year| (1..=12).map(move |month| (year, month))) {
            let Some(later) = days.checked_sub(days_in(year, month).into()) else {
                let ([day, ..], [hour, ..]) =
                    ((days + 1).to_le_bytes(), (hours % 24).to_le_bytes());
                return Ok(Self { year, month, day, hour });
            };
            days = later;
        }
        Err(ValidityError::Date)
    }

    /// Year, month, day and hour, as [`new`](Self::new) takes them.
    pub const fn parts(self) -> (u16, u8, u8, u8) {
        (2000 + self.year as u16, self.month, self.day, self.hour)
    }

    /// When this hour begins.
    pub fn time(self) -> UtcTime {
        let year = u32::from(self.year);
        let months: u32 = (1..self.month).map(|month| u32::from(days_in(self.year, month))).sum();
        let leap_days = year.div_ceil(4);
        let days = DAYS_BEFORE_2000 + year * 365 + leap_days + months + u32::from(self.day) - 1;
        UtcTime::from_unix_seconds(u64::from(days * 24 + u32::from(self.hour)) * 3600)
    }

    /// From hour, day, month and year in BCD.
    ///
    /// # Errors
    /// If there is no such hour.
    pub fn from_bcd(octets: [u8; 4]) -> Result<Self, ValidityError> {
        if octets.iter().any(|octet| octet >> 4 > 9 || octet & 0xF > 9) {
            return Err(ValidityError::Date);
        }
        let [hour, day, month, year] = octets.map(|octet| (octet >> 4) * 10 + (octet & 0xF));
        Self::new(2000 + u16::from(year), month, day, hour)
    }

    /// Hour, day, month and year in BCD.
    pub fn bcd(self) -> [u8; 4] {
        [self.hour, self.day, self.month, self.year].map(|value| ((value / 10) << 4) | (value % 10))
    }
}

/// Zero for a month that does not exist. From 2000 to 2099 every fourth year is a leap year.
fn days_in(year: u8, month: u8) -> u8 {
    match month {
        2 if year.is_multiple_of(4) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => 0,
    }
}

/// ISO 8601, as in `2015-03-21T14:00Z`.
impl fmt::Display for UtcHour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { year, month, day, hour } = self;
        write!(f, "20{year:02}-{month:02}-{day:02}T{hour:02}:00Z")
    }
}

impl fmt::Debug for UtcHour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// When a key may be used to set up a connection: from its start, included, to its end, excluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ValidityPeriod {
    start: UtcHour,
    end: Option<UtcHour>,
}

impl ValidityPeriod {
    const NO_END: [u8; 4] = [0xFF; 4];

    /// A period; without an `end` it never expires.
    ///
    /// # Errors
    /// If `end` is not after `start`.
    pub fn new(start: UtcHour, end: Option<UtcHour>) -> Result<Self, ValidityError> {
        match end {
            Some(end) if end <= start => Err(ValidityError::Order),
            _ => Ok(Self { start, end }),
        }
    }

    /// From VALID-PERIOD on the wire: twice hour, day, month and year in BCD.
    ///
    /// # Errors
    /// If a date does not exist, or the end is not after the start.
    pub fn from_octets(octets: [u8; 8]) -> Result<Self, ValidityError> {
        let [hour, day, month, year, end @ ..] = octets;
        let start = UtcHour::from_bcd([hour, day, month, year])?;
        Self::new(start, (end != Self::NO_END).then(|| UtcHour::from_bcd(end)).transpose()?)
    }

    /// VALID-PERIOD on the wire.
    pub fn octets(self) -> [u8; 8] {
        let halves = [self.start.bcd(), self.end.map_or(Self::NO_END, UtcHour::bcd)];
        let [start, end] = halves.map(|half| u64::from(u32::from_be_bytes(half)));
        (start << 32 | end).to_be_bytes()
    }

    /// The first hour of validity.
    pub const fn start(self) -> UtcHour {
        self.start
    }

    /// The first hour after the period, unless it never expires.
    pub const fn end(self) -> Option<UtcHour> {
        self.end
    }

    /// Whether `time` lies in the period.
    pub fn contains(self, time: UtcTime) -> bool {
        self.start.time() <= time && self.end.is_none_or(|end| time < end.time())
    }

    /// Whether some hour lies in both periods.
    pub fn overlaps(self, other: Self) -> bool {
        self.end.is_none_or(|end| other.start < end) && other.end.is_none_or(|end| self.start < end)
    }
}

impl Encode for ValidityPeriod {
    fn write(&self, out: &mut Writer<'_>) {
        out.put(&self.octets());
    }
}

impl fmt::Display for ValidityPeriod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.end {
            Some(end) => write!(f, "{} to {end}", self.start),
            None => write!(f, "{} onwards", self.start),
        }
    }
}
