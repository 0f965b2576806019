//! The names of folders and files on a medium (114 §6.4).
//!
//! An entity's folder is its [`ExpandedId`] as that prints, in upper case. Files are in lower case.
//! Media change the case of names, so both are read in either.

use core::fmt;

use etcs_types::{ExpandedId, UtcHour, UtcTime, ValidityError};

/// The entity whose folder has this name.
pub fn entity_of_folder(name: &str) -> Option<ExpandedId> {
    let is_hex = name.len() == 8 && name.bytes().all(|digit| digit.is_ascii_hexdigit());
    u32::from_str_radix(name, 16).ok().filter(|_| is_hex).map(ExpandedId::new)
}

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// A request.
    Request,
    /// The notification with its result.
    Response,
    /// The notification of its reception.
    Receipt,
}

impl FileKind {
    /// The extension, without the dot.
    pub const fn extension(self) -> &'static str {
        match self {
            Self::Request => "req",
            Self::Response => "rsp",
            Self::Receipt => "rxd",
        }
    }

    /// The stem and the kind of the file `name`. Any stem will do, but a hidden file, such as the
    /// `._*` of macOS, is none of ours.
    pub fn of(name: &str) -> Option<(&str, Self)> {
        let (stem, extension) = name.rsplit_once('.').filter(|_| !name.starts_with('.'))?;
        let mut kinds = [Self::Request, Self::Response, Self::Receipt].into_iter();
        Some((stem, kinds.find(|kind| kind.extension().eq_ignore_ascii_case(extension))?))
    }
}

/// `yymmddhhmmsszzzzzz`: the name of a request and its answers, without the extension. Requests
/// are processed in the order of their stems.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileStem {
    hour: UtcHour,
    seconds: u32,
    number: u32,
}

impl FileStem {
    /// For a request made at `time`. The last six digits of `number` order those of one second.
    ///
    /// # Errors
    /// If `time` is outside the years 2000 to 2099.
    pub fn new(time: UtcTime, number: u32) -> Result<Self, ValidityError> {
        Ok(Self {
            hour: UtcHour::of(time)?,
            seconds: u32::try_from(time.unix_seconds() % 3600).unwrap_or(0),
            number: number % 1_000_000,
        })
    }
}

impl fmt::Display for FileStem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((year, month, day, hour), number) = (self.hour.parts(), self.number);
        let (year, minute, second) = (year % 100, self.seconds / 60, self.seconds % 60);
        write!(f, "{year:02}{month:02}{day:02}{hour:02}{minute:02}{second:02}{number:06}")
    }
}
