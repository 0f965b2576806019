//! Values as operators type them.

use etcs_keystore::Method;
use etcs_types::{ExpandedId, UtcHour, UtcTime, ValidityPeriod};
use jiff::{Timestamp, civil::DateTime, tz::Offset};

use crate::{Error, Field, Result, error::require};

/// A full hour in ISO 8601, such as `2027-01-01` or `2027-01-01T06:00Z`; or `now`, the hour that
/// has begun. Without an offset it is UTC.
pub fn hour(text: &str) -> Result<UtcHour> {
    let text = text.trim();
    if text.eq_ignore_ascii_case("now") {
        return UtcHour::of(now()?).map_err(Error::system);
    }
    let civil = || text.parse::<DateTime>().and_then(|it| Offset::UTC.to_timestamp(it));
    let time = text.parse::<Timestamp>().or_else(|_| civil()).map_err(|_| {
        Field::Other.refuse("expected a date that exists, as in 2027-01-01 or 2027-01-01T06:00Z")
    })?;
    let seconds = UtcTime::from_unix_seconds(time.as_second().try_into().unwrap_or(0));
    let hour = UtcHour::of(seconds).map_err(|cause| Field::Other.refuse(cause))?;
    require!(hour.time() == seconds, Other, "keys begin and end on a full hour, such as {hour}");
    Ok(hour)
}

/// A period. Without an end, or with an empty one or `never`, it does not expire.
pub fn period(from: &str, until: Option<&str>) -> Result<ValidityPeriod> {
    let start = hour(from).map_err(|it| it.at(Field::From))?;
    let until =
        until.map(str::trim).filter(|it| !it.is_empty() && !it.eq_ignore_ascii_case("never"));
    let end = until.map(hour).transpose().map_err(|it| it.at(Field::Until))?;
    ValidityPeriod::new(start, end).map_err(|cause| Field::Until.refuse(cause))
}

/// An ID, for `field`.
pub fn id(field: Field, text: &str) -> Result<ExpandedId> {
    text.parse().map_err(|cause| field.refuse(format!("{}: {cause}", quoted(text))))
}

/// IDs parted by commas, semicolons or spaces.
pub fn ids(field: Field, text: &str) -> Result<Vec<ExpandedId>> {
    let parts = text.split(|it: char| it.is_whitespace() || it == ',' || it == ';');
    parts.filter(|it| !it.is_empty()).map(|it| id(field, it)).collect()
}

/// `single` or `all`.
pub fn method(text: &str) -> Result<Method> {
    let mut methods = [Method::Single, Method::All].into_iter();
    let found = methods.find(|it| it.name().eq_ignore_ascii_case(text.trim()));
    found.ok_or_else(|| Field::Other.refuse("expected one of: single, all"))
}

/// The start of a user's text for an error. It is too short to hold a key typed in the wrong place.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 16;
    if text.chars().count() > SHOWN { "a long text".into() } else { format!("{text:?}") }
}

pub(crate) fn now() -> Result<UtcTime> {
    etcs_host::clock::utc().ok_or_else(|| Error::system("the system's clock is not set"))
}
