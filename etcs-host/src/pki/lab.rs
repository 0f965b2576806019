//! A throwaway CA for tests and demonstrations. Its certificates follow 137 §6.3.1.4, but it
//! checks nobody's claim to an ID and keeps its key in a plain file.

use std::{
    ops::Range,
    path::Path,
    time::{Duration, SystemTime},
};

use etcs_types::ExpandedId;
use openssl::{
    asn1::{Asn1Object, Asn1OctetString, Asn1Time},
    bn::{BigNum, MsbOption},
    hash::MessageDigest,
    x509::{
        X509, X509Extension, X509NameRef,
        extension::{AuthorityKeyIdentifier, BasicConstraints, KeyUsage, SubjectKeyIdentifier},
    },
};

use super::{Credentials, Error, HttpUrl, KeyPair, Subject, Trust, credentials::read_pair, name};

/// ISO 3166 leaves this code to its users.
const COUNTRY: &str = "ZZ";
const OPERATOR: &str = "LAB";
const YEAR: Duration = Duration::from_hours(365 * 24);

/// A CA. Several threads may issue from it at once.
#[derive(Clone, Debug)]
pub struct Authority {
    /// The responder that certificates will name. Without one they lack the authority
    /// information access that the profile asks for.
    pub ocsp_url: Option<HttpUrl>,
    /// When certificates will be valid: by default from an hour ago, for a year.
    pub validity: Range<SystemTime>,
    certificate: X509,
    /// Its own certificate and those above it, without the root.
    chain: Vec<X509>,
    key: KeyPair,
    trust: Trust,
}

impl Authority {
    /// A root with a fresh key, valid for ten years.
    ///
    /// # Errors
    /// If OpenSSL fails.
    pub fn new() -> Result<Self, Error> {
        Self::with_key(KeyPair::generate()?)
    }

    /// A root with a given key.
    ///
    /// # Errors
    /// If OpenSSL fails.
    pub fn with_key(key: KeyPair) -> Result<Self, Error> {
        let certificate = sign(&*authority_name()?, &key, Role::Root)?;
        Ok(Self::root(certificate, key))
    }

    fn root(certificate: X509, key: KeyPair) -> Self {
        let trust = Trust(vec![certificate.clone()]);
        Self { ocsp_url: None, validity: from_now(YEAR), certificate, chain: vec![], key, trust }
    }

    /// A root that was saved.
    ///
    /// # Errors
    /// If a file cannot be used, or the key is not the certificate's.
    pub fn load(cert: &Path, key: &Path) -> Result<Self, Error> {
        read_pair(cert, key).map(|(certificate, _, key)| Self::root(certificate, key))
    }

    /// Writes its key, for its owner only, and its own certificate, as PEM.
    ///
    /// # Errors
    /// If they cannot be written.
    pub fn save(&self, cert: &Path, key: &Path) -> Result<(), Error> {
        self.key.save(key)?;
        Trust(vec![self.certificate.clone()]).save(cert)
    }

    /// An intermediate CA below this one.
    ///
    /// # Errors
    /// If OpenSSL fails.
    pub fn subordinate(&self, key: KeyPair) -> Result<Self, Error> {
        let certificate = sign(&*authority_name()?, &key, Role::Intermediate(self))?;
        let chain = [&certificate].into_iter().chain(&self.chain).cloned().collect();
        Ok(Self { certificate, chain, key, ..self.clone() })
    }

    /// Credentials with a fresh key pair, which takes about a second.
    ///
    /// # Errors
    /// As [`Self::certify`].
    pub fn issue(&self, id: ExpandedId) -> Result<Credentials, Error> {
        self.certify(id, &KeyPair::generate()?)
    }

    /// Credentials with a given key pair, which takes milliseconds.
    ///
    /// # Errors
    /// If the ID is not that of a KMC, RBC, train or RIU, or the responder's URL is too long.
    pub fn certify(&self, id: ExpandedId, key: &KeyPair) -> Result<Credentials, Error> {
        let subject = Subject::new(COUNTRY, OPERATOR, id)?.name()?;
        let certificate = sign(&subject, key, Role::Entity(self))?;
        Credentials::new(certificate, self.chain.clone(), key.clone(), self.trust.clone())
    }
}

/// The line that marks a certificate as valid in the index file of `openssl ca` and
/// `openssl ocsp`.
///
/// # Errors
/// If the certificate is malformed.
pub fn index_line(credentials: &Credentials) -> Result<String, Error> {
    const MONTHS: [&str; 12] =
        ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
    let certificate = &credentials.certificate;
    let malformed = || Error::Invalid("the certificate's end of validity is malformed");
    // OpenSSL gives it only as in "Jan  2 15:04:05 2006 GMT".
    let end = certificate.not_after().to_string().replace(':', "");
    let [month, day, time, year, _] = end.split_whitespace().collect::<Vec<_>>()[..] else {
        return Err(malformed());
    };
    let month = MONTHS.iter().position(|&it| it == month).ok_or_else(malformed)? + 1;
    let serial = certificate.serial_number().to_bn()?.to_hex_str()?;
    let subject = name::spell(certificate.subject_name(), "/");
    Ok(format!("V\t{year}{month:02}{day:0>2}{time}Z\t\t{serial}\tunknown\t/{subject}\n"))
}

/// With the issuer.
#[derive(Clone, Copy)]
enum Role<'a> {
    Root,
    Intermediate(&'a Authority),
    Entity(&'a Authority),
}

fn sign(subject: &X509NameRef, key: &KeyPair, role: Role<'_>) -> Result<X509, Error> {
    let issuer = match role {
        Role::Root => None,
        Role::Intermediate(issuer) | Role::Entity(issuer) => Some(issuer),
    };
    let validity = issuer.map_or_else(|| from_now(10 * YEAR), |it| it.validity.clone());
    let mut draft = X509::builder()?;
    draft.set_version(2)?;
    draft.set_serial_number(&*random(127)?.to_asn1_integer()?)?;
    draft.set_subject_name(subject)?;
    draft.set_issuer_name(issuer.map_or(subject, |it| it.certificate.subject_name()))?;
    draft.set_not_before(&*time(validity.start)?)?;
    draft.set_not_after(&*time(validity.end)?)?;
    draft.set_pubkey(&key.0)?;

    let (mut constraints, mut usage) = (BasicConstraints::new(), KeyUsage::new());
    if !matches!(role, Role::Entity(_)) {
        constraints.critical().ca();
        usage.key_cert_sign().crl_sign();
    }
    draft.append_extension(constraints.build()?)?;
    draft.append_extension(usage.critical().digital_signature().build()?)?;
    let above = issuer.map(|it| &*it.certificate);
    let own_id = SubjectKeyIdentifier::new().build(&draft.x509v3_context(above, None))?;
    draft.append_extension(own_id)?;
    let context = draft.x509v3_context(above, None);
    let issuer_id = AuthorityKeyIdentifier::new().keyid(true).build(&context)?;
    draft.append_extension(issuer_id)?;
    if let Some(url) = issuer.and_then(|it| it.ocsp_url.as_ref()) {
        draft.append_extension(information_access(url)?)?;
    }
    draft.sign(&issuer.map_or(key, |it| &it.key).0, MessageDigest::sha384())?;
    Ok(draft.build())
}

/// RFC 5280 §4.2.2.1: a sequence of one sequence of id-ad-ocsp and a URI.
fn information_access(url: &HttpUrl) -> Result<X509Extension, Error> {
    const ID_AD_OCSP: [u8; 10] = [0x06, 0x08, 0x2B, 0x06, 0x01, 0x05, 0x05, 0x07, 0x30, 0x01];
    let url = url.to_string();
    // So that each length takes one octet.
    let len = u8::try_from(url.len()).ok().filter(|&len| len <= 100);
    let len = len.ok_or(Error::Invalid("a lab's OCSP URL has at most 100 characters"))?;
    let der = [&[0x30, len + 14, 0x30, len + 12][..], &ID_AD_OCSP, &[0x86, len], url.as_bytes()];
    let value = Asn1OctetString::new_from_bytes(&der.concat())?;
    Ok(X509Extension::new_from_der(&*Asn1Object::from_str("authorityInfoAccess")?, false, &value)?)
}

/// Each CA has its own, so that the certificates of two labs are not taken for each other's.
fn authority_name() -> Result<openssl::x509::X509Name, Error> {
    name::build([COUNTRY, OPERATOR, "CA", &format!("LABCA{}", random(32)?.to_hex_str()?)])
}

fn random(bits: i32) -> Result<BigNum, Error> {
    let mut number = BigNum::new()?;
    number.rand(bits, MsbOption::ONE, false)?;
    Ok(number)
}

/// It starts early, for clocks that are a little behind.
fn from_now(lifetime: Duration) -> Range<SystemTime> {
    let now = SystemTime::now();
    now - Duration::from_hours(1)..now + lifetime
}

fn time(time: SystemTime) -> Result<Asn1Time, Error> {
    let since_1970 = time.duration_since(SystemTime::UNIX_EPOCH).ok();
    let seconds = since_1970.and_then(|it| it.as_secs().try_into().ok());
    Ok(Asn1Time::from_unix(seconds.ok_or(Error::Invalid("a time is out of range"))?)?)
}
