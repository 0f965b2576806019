//! Certificates and private keys, and their files.

use std::{fmt, path::Path, time::Duration};

use etcs_types::ExpandedId;
use openssl::{
    asn1::Asn1Time,
    error::ErrorStack,
    pkey::{Id, PKey, Private},
    rsa::Rsa,
    stack::Stack,
    x509::{
        X509,
        store::{X509Store, X509StoreBuilder},
    },
};
use zeroize::Zeroizing;

use super::{Error, identity};
use crate::files;

/// The largest file of certificates or of a key, in octets.
pub const MAX_FILE_LEN: usize = 1 << 20;

/// 137 §6.3.1.4.5
const KEY_BITS: u32 = 3072;

/// An RSA key pair of 3072 bits or more. Clones share it.
#[derive(Clone)]
pub struct KeyPair(pub(crate) PKey<Private>);

impl KeyPair {
    /// A fresh one. This takes about a second.
    ///
    /// # Errors
    /// If OpenSSL fails.
    pub fn generate() -> Result<Self, Error> {
        Ok(Self(PKey::from_rsa(Rsa::generate(KEY_BITS)?)?))
    }

    /// From PEM or DER, as PKCS #8 or PKCS #1, not encrypted.
    ///
    /// # Errors
    /// If the file holds no such key.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let content = read(path)?;
        let mut encrypted = false;
        let key = match pem(&content) {
            // Without a callback, OpenSSL would ask on the terminal.
            Some(text) => PKey::private_key_from_pem_callback(text, |_| {
                encrypted = true;
                Ok(0)
            }),
            None => PKey::private_key_from_der(&content),
        };
        match key {
            Ok(key) if key.id() == Id::RSA && key.bits() >= KEY_BITS => Ok(Self(key)),
            Ok(_) => Err(bad(path, "the key must be RSA, of 3072 bits or more")),
            Err(_) if encrypted => Err(bad(path, "the key is encrypted; give it in clear")),
            Err(_) => Err(bad(path, "not a private key in PEM or DER")),
        }
    }

    /// As PEM that only its owner may read.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        Ok(files::write_private(path, &Zeroizing::new(self.0.private_key_to_pem_pkcs8()?))?)
    }

    pub(super) fn matches(&self, certificate: &X509) -> bool {
        certificate.public_key().is_ok_and(|public| public.public_eq(&self.0))
    }
}

impl fmt::Debug for KeyPair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("KeyPair(..)")
    }
}

/// The roots that were installed by hand (137 §4.3.1.8), and any intermediates beside them. The
/// system's own roots never count.
#[derive(Clone, Debug)]
pub struct Trust(pub(super) Vec<X509>);

impl Trust {
    /// From any number of certificates in PEM, or one in DER.
    ///
    /// # Errors
    /// If the file holds no certificate.
    pub fn load(path: &Path) -> Result<Self, Error> {
        read_certificates(path).map(Self)
    }

    /// As PEM.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        write_certificates(path, &self.0)
    }

    pub(crate) fn store(&self) -> Result<X509Store, ErrorStack> {
        let mut store = X509StoreBuilder::new()?;
        self.0.iter().try_for_each(|it| store.add_cert(it.clone()))?;
        Ok(store.build())
    }
}

/// The certificate of a KMC or an entity, its private key, and whom it trusts.
#[derive(Clone, Debug)]
pub struct Credentials {
    id: ExpandedId,
    pub(crate) certificate: X509,
    pub(crate) issuers: Vec<X509>,
    pub(crate) key: KeyPair,
    pub(crate) trust: Trust,
}

impl Credentials {
    /// From files in PEM or DER. In PEM, `cert` may also hold the intermediates, and `ca` several
    /// roots.
    ///
    /// # Errors
    /// If a file cannot be used, the key is not the certificate's, or the CN is no ETCS ID.
    pub fn load(cert: &Path, key: &Path, ca: &Path) -> Result<Self, Error> {
        let (certificate, issuers, key) = read_pair(cert, key)?;
        Self::new(certificate, issuers, key, Trust::load(ca)?)
    }

    pub(super) fn new(
        certificate: X509,
        issuers: Vec<X509>,
        key: KeyPair,
        trust: Trust,
    ) -> Result<Self, Error> {
        Ok(Self { id: identity(certificate.subject_name())?, certificate, issuers, key, trust })
    }

    /// Writes the key, for its owner only, and the certificate with its intermediates, as PEM.
    ///
    /// # Errors
    /// If they cannot be written.
    pub fn save(&self, cert: &Path, key: &Path) -> Result<(), Error> {
        self.key.save(key)?;
        write_certificates(cert, [&self.certificate].into_iter().chain(&self.issuers))
    }

    /// The ID in the CN.
    pub fn id(&self) -> ExpandedId {
        self.id
    }

    /// The key pair.
    pub fn key(&self) -> &KeyPair {
        &self.key
    }

    /// Whom it trusts.
    pub fn trust(&self) -> &Trust {
        &self.trust
    }

    /// The time until the certificate expires; zero if it has.
    ///
    /// # Errors
    /// If its end of validity is malformed.
    pub fn remaining(&self) -> Result<Duration, Error> {
        let left = Asn1Time::days_from_now(0)?.diff(self.certificate.not_after())?;
        let seconds = i64::from(left.days) * 86_400 + i64::from(left.secs);
        Ok(Duration::from_secs(seconds.try_into().unwrap_or(0)))
    }
}

/// The certificate that belongs to the key, the others of its file, and the key.
pub(super) fn read_pair(cert: &Path, key: &Path) -> Result<(X509, Vec<X509>, KeyPair), Error> {
    let (mut chain, pair) = (read_certificates(cert)?, KeyPair::load(key)?);
    let own = chain.iter().position(|it| pair.matches(it));
    let own = own.ok_or_else(|| bad(key, "the key does not match the certificate"))?;
    Ok((chain.remove(own), chain, pair))
}

pub(super) fn stack(certificates: &[X509]) -> Result<Stack<X509>, ErrorStack> {
    let mut stack = Stack::new()?;
    certificates.iter().try_for_each(|it| stack.push(it.clone()))?;
    Ok(stack)
}

fn read_certificates(path: &Path) -> Result<Vec<X509>, Error> {
    let content = read(path)?;
    let certificates = match pem(&content) {
        Some(text) => X509::stack_from_pem(text),
        None => X509::from_der(&content).map(|only| vec![only]),
    };
    let certificates = certificates.ok().filter(|it| !it.is_empty());
    certificates.ok_or_else(|| bad(path, "not a certificate in PEM or DER"))
}

fn write_certificates<'a>(
    path: &Path,
    certificates: impl IntoIterator<Item = &'a X509>,
) -> Result<(), Error> {
    let blocks: Result<Vec<_>, _> = certificates.into_iter().map(|it| it.to_pem()).collect();
    Ok(files::write_public(path, &blocks?.concat())?)
}

fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>, Error> {
    let content = files::read_up_to(path, MAX_FILE_LEN + 1)?;
    if content.len() > MAX_FILE_LEN {
        return Err(bad(path, "more than 1 MiB, which is too long for certificates or a key"));
    }
    Ok(content)
}

/// The text from its first block on, so without a byte-order mark.
fn pem(content: &[u8]) -> Option<&[u8]> {
    const BEGIN: &[u8] = b"-----BEGIN ";
    content.windows(BEGIN.len()).position(|it| it == BEGIN).map(|start| &content[start..])
}

fn bad(path: &Path, problem: &'static str) -> Error {
    Error::Content { path: path.into(), problem }
}
