//! Getting, renewing and revoking a certificate by CMP over HTTP (137 §6.3). Each call blocks
//! until its transaction has ended.

use std::{fmt, path::Path, time::Duration};

use openssl::x509::X509NameRef;
use zeroize::Zeroizing;

use super::{
    Credentials, Error, HttpUrl, KeyPair, Subject, Trust, common_name,
    ffi::{Request, Transaction},
    identity,
};
use crate::files;

/// The secret that authenticates a first request. It is wiped when dropped.
pub struct Passphrase(Zeroizing<String>);

impl Passphrase {
    const MAX_LEN: usize = 1024;

    /// Takes a copy.
    ///
    /// # Errors
    /// If it has fewer than 16 characters (137 §6.3.1.4.8-10), or more than 1,024 octets.
    pub fn new(text: &str) -> Result<Self, Error> {
        if text.chars().count() < 16 || text.len() > Self::MAX_LEN {
            return Err(Error::Invalid(
                "a passphrase has at least 16 characters, and at most 1024 octets",
            ));
        }
        Ok(Self(Zeroizing::new(text.into())))
    }

    /// The first line of a file in UTF-8, without a byte-order mark.
    ///
    /// # Errors
    /// If it cannot be read, or as [`Self::new`].
    pub fn load(path: &Path) -> Result<Self, Error> {
        let content = files::read_up_to(path, 2 * Self::MAX_LEN)?;
        let line = content.split(|it| b"\r\n".contains(it)).next().unwrap_or_default();
        let text = str::from_utf8(line).ok().filter(|it| !it.contains('\0'));
        let text = text.ok_or(Error::Content { path: path.into(), problem: "not UTF-8 text" })?;
        Self::new(text.trim_start_matches('\u{FEFF}'))
    }
}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Passphrase(..)")
    }
}

/// Why a certificate is to be revoked (RFC 5280 §5.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// None is given.
    Unspecified = 0,
    /// Somebody else may have the key.
    KeyCompromise = 1,
    /// Another certificate has taken its place.
    Superseded = 4,
    /// The equipment is out of service.
    CessationOfOperation = 5,
}

/// Whether the certificate expires within `lead` (137 §6.3.1.3).
///
/// # Errors
/// If its end of validity is malformed.
pub fn renewal_is_due(credentials: &Credentials, lead: Duration) -> Result<bool, Error> {
    Ok(credentials.remaining()? <= lead)
}

/// Talks to one CA or RA.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Client {
    /// Where it answers.
    pub server: HttpUrl,
    /// For a whole transaction, with any polling: 120 s by default.
    pub timeout: Duration,
}

impl Client {
    /// Makes no connection yet.
    pub fn new(server: HttpUrl) -> Self {
        Self { server, timeout: Duration::from_mins(2) }
    }

    /// Gets a first certificate for `key`, which should be fresh. The request is addressed to the
    /// first certificate of `trust`. `reference` tells the CA which passphrase is meant; by
    /// default it is the CN.
    ///
    /// # Errors
    /// If the CA refuses or cannot be reached, or its certificate is untrusted or not the one
    /// asked for.
    pub fn enrol(
        &self,
        subject: &Subject,
        key: &KeyPair,
        passphrase: &Passphrase,
        reference: Option<&str>,
        trust: &Trust,
    ) -> Result<Credentials, Error> {
        let name = subject.name()?;
        let cn = common_name(identity(&name)?);
        let authority = trust.0.first().ok_or(Error::Invalid("no CA is trusted"))?;
        let mut transaction = self.begin(authority.subject_name(), trust)?;
        transaction.protect_by_mac(reference.unwrap_or(&cn), &passphrase.0)?;
        certify(transaction, Request::Initial, &name, key, trust)
    }

    /// Gets a certificate with the same name for `key`. The current one stays valid.
    ///
    /// # Errors
    /// As [`Self::enrol`], or if `key` is the current key (137 §6.3.1.4).
    pub fn rekey(&self, current: &Credentials, key: &KeyPair) -> Result<Credentials, Error> {
        if key.matches(&current.certificate) {
            return Err(Error::Invalid("a new certificate needs a new key pair"));
        }
        let name = current.certificate.subject_name();
        certify(self.begin_as(current)?, Request::Further, name, key, &current.trust)
    }

    /// Has the certificate revoked.
    ///
    /// # Errors
    /// If the CA refuses or cannot be reached.
    pub fn revoke(&self, current: &Credentials, reason: Reason) -> Result<(), Error> {
        self.begin_as(current)?.revoke(&current.certificate, reason as i32)
    }

    fn begin(&self, recipient: &X509NameRef, trust: &Trust) -> Result<Transaction, Error> {
        let seconds = self.timeout.as_secs().max(1).try_into().unwrap_or(i32::MAX);
        Ok(Transaction::new(&self.server, seconds, recipient, trust.store()?)?)
    }

    fn begin_as(&self, current: &Credentials) -> Result<Transaction, Error> {
        let mut transaction = self.begin(current.certificate.issuer_name(), &current.trust)?;
        transaction.protect_by_signature(current)?;
        Ok(transaction)
    }
}

fn certify(
    transaction: Transaction,
    request: Request,
    name: &X509NameRef,
    key: &KeyPair,
    trust: &Trust,
) -> Result<Credentials, Error> {
    let (certificate, mut issuers) = transaction.certify(request, name, key, identity(name)?)?;
    issuers.retain(|it| *it != certificate && !trust.0.contains(it));
    Credentials::new(certificate, issuers, key.clone(), trust.clone())
}
