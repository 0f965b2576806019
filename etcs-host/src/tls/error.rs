//! Why there is no TLS connection.

use std::{io, time::Duration};

use etcs_types::ExpandedId;
use openssl::{error::ErrorStack, ssl, x509::X509VerifyResult};

use crate::pki;

/// Why there is no TLS connection.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The network failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// See [`Options::handshake_timeout`](super::Options::handshake_timeout).
    #[error("the TLS handshake timed out after {0:?}")]
    Timeout(Duration),
    /// The peer does not keep to the profile, or has refused us.
    #[error("the TLS handshake failed: {0}")]
    Handshake(String),
    /// A certificate in the peer's chain is past its end.
    #[error("the peer's certificate, or one of its issuers', has expired")]
    Expired,
    /// A certificate in the peer's chain is before its start.
    #[error("the peer's certificate, or one of its issuers', is not yet valid; check the clocks")]
    NotYetValid,
    /// The peer's chain does not lead to one of our roots, or is too weak.
    #[error("the peer's certificate is untrusted: {0}")]
    Untrusted(&'static str),
    /// Somebody else has answered.
    #[error("wrong CN: the peer's certificate is for {found}, not for {expected}")]
    WrongCn {
        /// Whom we called.
        expected: ExpandedId,
        /// Who answered.
        found: ExpandedId,
    },
    /// Somebody else has answered, with whom we also share a key.
    #[error("wrong PSK identity: the peer is {found}, not {expected}")]
    WrongPskIdentity {
        /// Whom we called.
        expected: ExpandedId,
        /// Who answered.
        found: ExpandedId,
    },
    /// The handshake proved no ETCS ID.
    #[error("the peer has shown neither a certificate nor a PSK identity")]
    Anonymous,
    /// The look-up knows no key for the peer to be called.
    #[error("there is no pre-shared key for {0}")]
    NoPsk(ExpandedId),
    /// The library was built or set up without something that the profile needs.
    #[error("this system's OpenSSL does not offer {0}")]
    Unsupported(&'static str),
    /// A CN is no ETCS ID, a certificate is revoked or has no status, or OpenSSL failed.
    #[error(transparent)]
    Pki(#[from] pki::Error),
}

impl From<ErrorStack> for Error {
    fn from(stack: ErrorStack) -> Self {
        Self::Pki(stack.into())
    }
}

impl Error {
    pub(super) fn of_handshake(error: &ssl::Error, verdict: X509VerifyResult) -> Self {
        match (verdict.as_raw(), error.ssl_error(), error.io_error()) {
            (openssl_sys::X509_V_OK, Some(stack), _) => Self::Handshake(pki::reasons(stack)),
            (openssl_sys::X509_V_OK, _, Some(cause)) => Self::Handshake(cause.to_string()),
            (openssl_sys::X509_V_OK, ..) => Self::Handshake("the peer has hung up".into()),
            (openssl_sys::X509_V_ERR_CERT_HAS_EXPIRED, ..) => Self::Expired,
            (openssl_sys::X509_V_ERR_CERT_NOT_YET_VALID, ..) => Self::NotYetValid,
            _ => Self::Untrusted(verdict.error_string()),
        }
    }
}
