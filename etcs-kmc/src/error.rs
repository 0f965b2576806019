//! What can go wrong.

use std::fmt::Display;

use etcs_host::files::FileError;

/// The result of an operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation has failed. Nothing of its transaction has taken effect.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong, or a rule forbids it.
    #[error("{1}")]
    Refused(Field, String),
    /// What was named does not exist.
    #[error("{0} is not known to this KMC")]
    Unknown(String),
    /// The database has failed, or cannot be reached.
    #[error("the database has failed: {0}")]
    Database(String),
    /// What is stored is not what was written.
    #[error("{0}")]
    Damaged(String),
    /// A file has failed.
    #[error(transparent)]
    File(#[from] FileError),
    /// The system's clock, random source or network has failed.
    #[error("{0}")]
    System(String),
}

/// The part of the input that was refused, so that a form can mark it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they are the names of the fields")]
pub enum Field {
    Other,
    Id,
    Name,
    Domain,
    Link,
    Address,
    Onboard,
    Trackside,
    From,
    Until,
    Value,
    Role,
    Password,
}

impl Field {
    pub(crate) fn refuse(self, cause: impl Display) -> Error {
        Error::Refused(self, cause.to_string())
    }
}

impl Error {
    pub(crate) fn system(cause: impl Display) -> Self {
        Self::System(cause.to_string())
    }

    /// Blames `field` for a refusal, or for a name that is not known.
    pub(crate) fn at(self, field: Field) -> Self {
        match self {
            Self::Refused(..) | Self::Unknown(_) => field.refuse(self),
            other => other,
        }
    }
}

/// Refuses unless the condition holds.
macro_rules! require {
    ($holds:expr, $field:ident, $($text:tt)+) => {
        if $holds {} else {
            return Err($crate::Error::Refused($crate::Field::$field, format!($($text)+)));
        }
    };
}
pub(crate) use require;
