//! Certificates as SUBSET-137 v1.0.0 §6.3 and §6.4 profile them: loading them, getting them by
//! [`cmp`], and making them for a [`lab`].

pub mod cmp;
mod credentials;
pub(crate) mod ffi;
mod http;
pub mod lab;
mod name;
pub(crate) mod ocsp;

use std::path::PathBuf;

use openssl::error::ErrorStack;

use crate::files::FileError;
pub use credentials::{Credentials, KeyPair, MAX_FILE_LEN, Trust};
pub use http::HttpUrl;
pub use name::Subject;
pub(crate) use name::{common_name, identity, parse_common_name};

/// Why a certificate cannot be had, or cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file system failed.
    #[error(transparent)]
    File(#[from] FileError),
    /// A file does not hold what it should.
    #[error("{}: {problem}", path.display())]
    Content {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// A value is out of range; the text says what is expected.
    #[error("{0}")]
    Invalid(&'static str),
    /// The certificate with this subject is not that of a KMC or an entity.
    #[error("wrong CN: the certificate of {0:?} does not name one ETCS ID in 8 hex digits")]
    NoEtcsId(String),
    /// The responder says so of the certificate with this subject.
    #[error("the certificate of {0:?} is revoked")]
    Revoked(String),
    /// The responder says so of the certificate with this subject.
    #[error("the certificate of {0:?} is unknown to the OCSP responder")]
    StatusUnknown(String),
    /// There is no OCSP answer that can be believed.
    #[error("cannot get the OCSP status of {subject:?}: {cause}")]
    StatusUnobtainable {
        /// Of the certificate.
        subject: String,
        /// What went wrong.
        cause: String,
    },
    /// The CA has refused, cannot be reached, or cannot be believed.
    #[error("the CMP request failed: {0}")]
    Cmp(String),
    /// The library failed.
    #[error("OpenSSL: {0}")]
    Library(String),
}

impl From<ErrorStack> for Error {
    fn from(stack: ErrorStack) -> Self {
        Self::Library(reasons(&stack))
    }
}

/// OpenSSL's reasons, without its codes and source lines. Some of the text may be a peer's.
pub(crate) fn reasons(stack: &ErrorStack) -> String {
    let reasons = stack.errors().iter().filter_map(|error| match (error.reason(), error.data()) {
        (Some(reason), Some(data)) if !data.is_empty() => Some(format!("{reason} ({data})")),
        (reason, data) => reason.or(data).map(String::from),
    });
    let mut reasons: Vec<_> = reasons.collect();
    reasons.dedup();
    if reasons.is_empty() {
        return "no reason given".into();
    }
    reasons.join("; ").replace(char::is_control, " ")
}
