//! Asking whether certificates are revoked (137 §6.4).

use std::time::Duration;

use openssl::{
    error::ErrorStack,
    hash::MessageDigest,
    ocsp::{OcspCertId, OcspCertStatus, OcspFlag, OcspRequest, OcspResponse, OcspResponseStatus},
    x509::{X509, store::X509StoreRef},
};

use super::{Error, HttpUrl, credentials::stack, name, reasons};

/// How far the responder's clock may be from ours, in seconds.
const CLOCK_SKEW: u32 = 300;

pub(crate) struct Checker<'a> {
    pub trusted: &'a X509StoreRef,
    pub responder: Option<&'a HttpUrl>,
    pub max_age: Duration,
    pub patience: Duration,
}

impl Checker<'_> {
    /// `chain` must have been verified, since it says where to ask. It ends with the root.
    pub async fn check(&self, chain: &[X509]) -> Result<(), Error> {
        // From the top, so that no address is taken on the word of a revoked CA.
        for (index, [certificate, issuer]) in chain.array_windows().enumerate().rev() {
            let subject = name::spell(certificate.subject_name(), ", ");
            match self.status(certificate, issuer, &chain[index + 1..]).await {
                Ok(OcspCertStatus::GOOD) => {}
                Ok(OcspCertStatus::REVOKED) => return Err(Error::Revoked(subject)),
                Ok(_) => return Err(Error::StatusUnknown(subject)),
                Err(cause) => return Err(Error::StatusUnobtainable { subject, cause }),
            }
        }
        Ok(())
    }

    async fn status(
        &self,
        certificate: &X509,
        issuer: &X509,
        above: &[X509],
    ) -> Result<OcspCertStatus, String> {
        let url = self.responder.cloned().or_else(|| named_responder(certificate));
        let url = url.ok_or("it names no responder with an http:// address, and none was given")?;
        let request = request(certificate, issuer).map_err(|stack| reasons(&stack))?;
        let answer = url.post("application/ocsp-request", &request);
        match tokio::time::timeout(self.patience, answer).await {
            Ok(Ok(answer)) => self.judge(&answer, certificate, issuer, above),
            Ok(Err(error)) => Err(error.to_string()),
            Err(_) => Err(format!("no answer in {:?}", self.patience)),
        }
        .map_err(|cause| format!("{url}: {cause}"))
    }

    fn judge(
        &self,
        answer: &[u8],
        certificate: &X509,
        issuer: &X509,
        above: &[X509],
    ) -> Result<OcspCertStatus, String> {
        let response = OcspResponse::from_der(answer).map_err(|_| "the answer is not OCSP")?;
        if response.status() != OcspResponseStatus::SUCCESSFUL {
            return Err(format!("the responder refuses, with code {}", response.status().as_raw()));
        }
        let basic = response.basic().map_err(|_| "the answer is not a basic OCSP response")?;
        // The signer must be the issuer, or hold the issuer's certificate for signing OCSP.
        stack(above)
            .and_then(|above| basic.verify(&above, self.trusted, OcspFlag::NO_EXPLICIT))
            .map_err(|stack| format!("the answer's signature is untrusted: {}", reasons(&stack)))?;
        let id = id(certificate, issuer).map_err(|stack| reasons(&stack))?;
        let found = basic.find_status(&id).ok_or("the answer is about another certificate")?;
        // With no nonce and no nextUpdate (Tables 20-28), only its age limits a replay.
        let max_age = self.max_age.as_secs().try_into().unwrap_or(u32::MAX);
        found
            .check_validity(CLOCK_SKEW, Some(max_age))
            .map_err(|stack| format!("the answer is not current: {}", reasons(&stack)))?;
        Ok(found.status)
    }
}

fn named_responder(certificate: &X509) -> Option<HttpUrl> {
    certificate.ocsp_responders().ok()?.iter().find_map(|url| url.parse().ok())
}

/// 137 Tables 20-23: unsigned, and without extensions.
fn request(certificate: &X509, issuer: &X509) -> Result<Vec<u8>, ErrorStack> {
    let mut request = OcspRequest::new()?;
    request.add_id(id(certificate, issuer)?)?;
    request.to_der()
}

fn id(certificate: &X509, issuer: &X509) -> Result<OcspCertId, ErrorStack> {
    OcspCertId::from_cert(MessageDigest::sha1(), certificate, issuer)
}
