//! What the `openssl` crate does not bind: CMP, and the PSK hint. This needs OpenSSL 3.0 or later.
//!
//! By OpenSSL's convention a `set1` function copies its argument or counts a reference, a `set0`
//! function takes ours over, a `get0` function lends, and a `get1` function gives.

#![allow(unsafe_code)]

use std::{
    ffi::{CStr, CString, c_char, c_int, c_long, c_void},
    mem,
    ptr::{self, NonNull},
};

use etcs_types::ExpandedId;
use foreign_types::{ForeignType, ForeignTypeRef};
use openssl::{
    error::ErrorStack,
    hash::MessageDigest,
    nid::Nid,
    ssl::SslContextBuilder,
    stack::Stack,
    x509::{X509, X509NameRef, X509Ref, X509StoreContext, store::X509Store},
};
use openssl_sys as sys;

use super::{Credentials, Error, HttpUrl, KeyPair, credentials::stack, identity, reasons};

/// `OSSL_CMP_CTX *`
type Ctx = *mut c_void;
/// `OSSL_CRMF_MSG *`
type Crm = *mut c_void;
type Certificates = *mut sys::stack_st_X509;
type Confirm = unsafe extern "C" fn(Ctx, *mut sys::X509, c_int, *mut *const c_char) -> c_int;
type Log = extern "C" fn(*const c_char, *const c_char, c_int, c_int, *const c_char) -> c_int;

// From <openssl/cmp.h> and <openssl/crmf.h>.
const OPT_LOG_VERBOSITY: c_int = 0;
const OPT_KEEP_ALIVE: c_int = 10;
const OPT_MSG_TIMEOUT: c_int = 11;
const OPT_TOTAL_TIMEOUT: c_int = 12;
const OPT_REVOCATION_REASON: c_int = 27;
const OPT_OWF_ALGNID: c_int = 32;
const OPT_MAC_ALGNID: c_int = 33;
const OPT_DIGEST_ALGNID: c_int = 34;
const LOG_EMERG: c_int = 0;
const KEEP_ALIVE_REQUIRED: c_int = 2;
const POPO_SIGNATURE: c_int = 1;
const FAILURE_INCORRECT_DATA: c_int = 1 << 7;

unsafe extern "C" {
    fn SSL_CTX_use_psk_identity_hint(ctx: *mut sys::SSL_CTX, hint: *const c_char) -> c_int;
    fn X509_STORE_up_ref(store: *mut sys::X509_STORE) -> c_int;

    fn OSSL_CMP_CTX_new(library: *mut c_void, query: *const c_char) -> Ctx;
    fn OSSL_CMP_CTX_free(ctx: Ctx);
    fn OSSL_CMP_CTX_set_option(ctx: Ctx, option: c_int, value: c_int) -> c_int;
    fn OSSL_CMP_CTX_set_log_cb(ctx: Ctx, log: Log) -> c_int;
    fn OSSL_CMP_CTX_set1_server(ctx: Ctx, host: *const c_char) -> c_int;
    fn OSSL_CMP_CTX_set_serverPort(ctx: Ctx, port: c_int) -> c_int;
    fn OSSL_CMP_CTX_set1_serverPath(ctx: Ctx, path: *const c_char) -> c_int;
    fn OSSL_CMP_CTX_set1_proxy(ctx: Ctx, name: *const c_char) -> c_int;
    fn OSSL_CMP_CTX_set1_recipient(ctx: Ctx, name: *const sys::X509_NAME) -> c_int;
    fn OSSL_CMP_CTX_set1_subjectName(ctx: Ctx, name: *const sys::X509_NAME) -> c_int;
    fn OSSL_CMP_CTX_set0_trustedStore(ctx: Ctx, store: *mut sys::X509_STORE) -> c_int;
    fn OSSL_CMP_CTX_set1_untrusted(ctx: Ctx, certificates: Certificates) -> c_int;
    fn OSSL_CMP_CTX_set1_cert(ctx: Ctx, certificate: *mut sys::X509) -> c_int;
    fn OSSL_CMP_CTX_set1_oldCert(ctx: Ctx, certificate: *mut sys::X509) -> c_int;
    fn OSSL_CMP_CTX_set1_pkey(ctx: Ctx, key: *mut sys::EVP_PKEY) -> c_int;
    fn OSSL_CMP_CTX_set0_newPkey(ctx: Ctx, private: c_int, key: *mut sys::EVP_PKEY) -> c_int;
    fn OSSL_CMP_CTX_set1_referenceValue(ctx: Ctx, octets: *const u8, len: c_int) -> c_int;
    fn OSSL_CMP_CTX_set1_secretValue(ctx: Ctx, octets: *const u8, len: c_int) -> c_int;
    fn OSSL_CMP_CTX_set_certConf_cb(ctx: Ctx, confirm: Confirm) -> c_int;
    fn OSSL_CMP_CTX_set_certConf_cb_arg(ctx: Ctx, argument: *mut c_void) -> c_int;
    fn OSSL_CMP_CTX_get_certConf_cb_arg(ctx: Ctx) -> *mut c_void;
    fn OSSL_CMP_CTX_get1_extraCertsIn(ctx: Ctx) -> Certificates;
    fn OSSL_CMP_exec_certreq(ctx: Ctx, body: c_int, request: Crm) -> *mut sys::X509;
    fn OSSL_CMP_exec_RR_ses(ctx: Ctx) -> c_int;

    fn d2i_OSSL_CRMF_MSG(reuse: *mut Crm, der: *mut *const u8, len: c_long) -> Crm;
    fn OSSL_CRMF_MSG_free(request: Crm);
    fn OSSL_CRMF_MSG_get0_tmpl(request: Crm) -> *mut c_void;
    fn OSSL_CRMF_CERTTEMPLATE_fill(
        template: *mut c_void,
        key: *mut sys::EVP_PKEY,
        subject: *const sys::X509_NAME,
        issuer: *const sys::X509_NAME,
        serial: *const sys::ASN1_INTEGER,
    ) -> c_int;
    fn OSSL_CRMF_MSG_create_popo(
        method: c_int,
        request: Crm,
        key: *mut sys::EVP_PKEY,
        digest: *const sys::EVP_MD,
        library: *mut c_void,
        query: *const c_char,
    ) -> c_int;
}

fn check(status: c_int) -> Result<(), ErrorStack> {
    if status > 0 { Ok(()) } else { Err(ErrorStack::get()) }
}

/// For text that cannot hold a zero: a URL, or hex digits.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text).unwrap_or_default()
}

pub(crate) fn set_psk_hint(context: &mut SslContextBuilder, hint: &CStr) -> Result<(), ErrorStack> {
    // SAFETY: both are live, and the text is copied.
    check(unsafe { SSL_CTX_use_psk_identity_hint(context.as_ptr(), hint.as_ptr()) })
}

/// The tag of a request's body (RFC 4210 §5.1.2).
#[derive(Clone, Copy)]
pub(super) enum Request {
    /// `ir`
    Initial = 0,
    /// `cr`. A `kur` names the old certificate in a control, and 137 Tables 6-11 allow none.
    Further = 2,
}

/// One CMP transaction.
pub(super) struct Transaction {
    ctx: NonNull<c_void>,
    trusted: X509Store,
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // SAFETY: it is ours, and freed once. This also wipes the passphrase.
        unsafe { OSSL_CMP_CTX_free(self.ctx.as_ptr()) }
    }
}

impl Transaction {
    pub fn new(
        server: &HttpUrl,
        seconds: c_int,
        recipient: &X509NameRef,
        trusted: X509Store,
    ) -> Result<Self, ErrorStack> {
        openssl::init();
        // SAFETY: null stands for the default library context, and for no query.
        let ctx = unsafe { OSSL_CMP_CTX_new(ptr::null_mut(), ptr::null()) };
        let mut this = Self { ctx: NonNull::new(ctx).ok_or_else(ErrorStack::get)?, trusted };
        this.set(OPT_LOG_VERBOSITY, LOG_EMERG)?;
        // 137 §6.3.2.1.1
        this.set(OPT_KEEP_ALIVE, KEEP_ALIVE_REQUIRED)?;
        this.set(OPT_MSG_TIMEOUT, seconds)?;
        this.set(OPT_TOTAL_TIMEOUT, seconds)?;
        this.set(OPT_DIGEST_ALGNID, Nid::SHA384.as_raw())?;
        let (host, path) = (c_string(server.host()), c_string(server.path()));
        // SAFETY: all are live. The store gets a further reference for `set0` to take.
        unsafe {
            check(OSSL_CMP_CTX_set_log_cb(ctx, log))?;
            check(OSSL_CMP_CTX_set1_server(ctx, host.as_ptr()))?;
            check(OSSL_CMP_CTX_set_serverPort(ctx, server.port().into()))?;
            check(OSSL_CMP_CTX_set1_serverPath(ctx, path.as_ptr()))?;
            // Otherwise `http_proxy` would count, which it does not for OCSP.
            check(OSSL_CMP_CTX_set1_proxy(ctx, c"".as_ptr()))?;
            check(OSSL_CMP_CTX_set1_recipient(ctx, recipient.as_ptr()))?;
            check(X509_STORE_up_ref(this.trusted.as_ptr()))?;
            check(OSSL_CMP_CTX_set0_trustedStore(ctx, this.trusted.as_ptr()))?;
        }
        Ok(this)
    }

    fn set(&mut self, option: c_int, value: c_int) -> Result<(), ErrorStack> {
        // SAFETY: the context is live, and OpenSSL checks both numbers.
        check(unsafe { OSSL_CMP_CTX_set_option(self.ctx.as_ptr(), option, value) })
    }

    pub fn protect_by_mac(&mut self, reference: &str, secret: &str) -> Result<(), Error> {
        let len = |text: &str| text.len().try_into().map_err(|_| Error::Invalid("text too long"));
        self.set(OPT_OWF_ALGNID, Nid::SHA384.as_raw())?;
        self.set(OPT_MAC_ALGNID, Nid::HMACWITHSHA384.as_raw())?;
        let ctx = self.ctx.as_ptr();
        // SAFETY: each pointer comes with its own length, and the octets are copied.
        unsafe {
            check(OSSL_CMP_CTX_set1_referenceValue(ctx, reference.as_ptr(), len(reference)?))?;
            Ok(check(OSSL_CMP_CTX_set1_secretValue(ctx, secret.as_ptr(), len(secret)?))?)
        }
    }

    pub fn protect_by_signature(&mut self, own: &Credentials) -> Result<(), ErrorStack> {
        let (ctx, issuers) = (self.ctx.as_ptr(), stack(&own.issuers)?);
        // SAFETY: all are live, and `set1` takes its own references.
        unsafe {
            check(OSSL_CMP_CTX_set1_cert(ctx, own.certificate.as_ptr()))?;
            check(OSSL_CMP_CTX_set1_pkey(ctx, own.key.0.as_ptr()))?;
            // An empty stack would leave OpenSSL 3.0 with none, and fail on the answer.
            if !issuers.is_empty() {
                check(OSSL_CMP_CTX_set1_untrusted(ctx, issuers.as_ptr()))?;
            }
        }
        Ok(())
    }

    /// The new certificate, and its verified chain.
    pub fn certify(
        self,
        body: Request,
        subject: &X509NameRef,
        key: &KeyPair,
        id: ExpandedId,
    ) -> Result<(X509, Vec<X509>), Error> {
        let (ctx, request) = (self.ctx.as_ptr(), CertReqMsg::new(subject, key)?);
        let mut review = Review { id, trusted: &self.trusted, verdict: None };
        let given = key.0.clone();
        // SAFETY: all are live, and `set0` gets a reference of its own. `review` is reached only
        // through its pointer until `exec` returns, and nothing calls `confirm` after that. The
        // certificate is lent by the context, and gets its own reference while that lives.
        let certificate = unsafe {
            check(OSSL_CMP_CTX_set1_subjectName(ctx, subject.as_ptr()))?;
            check(OSSL_CMP_CTX_set0_newPkey(ctx, 1, given.as_ptr()))?;
            mem::forget(given);
            check(OSSL_CMP_CTX_set_certConf_cb(ctx, confirm))?;
            check(OSSL_CMP_CTX_set_certConf_cb_arg(ctx, (&raw mut review).cast()))?;
            let lent = OSSL_CMP_exec_certreq(ctx, body as c_int, request.0.as_ptr());
            (!lent.is_null()).then(|| X509Ref::from_ptr(lent).to_owned())
        };
        let failure = failure();
        match (certificate, review.verdict) {
            (Some(certificate), Some(Ok(chain))) => Ok((certificate, chain)),
            (_, Some(Err(refusal))) => Err(refusal),
            _ => Err(failure),
        }
    }

    pub fn revoke(mut self, certificate: &X509, reason: c_int) -> Result<(), Error> {
        self.set(OPT_REVOCATION_REASON, reason)?;
        // SAFETY: both are live, and `set1` takes its own reference.
        let status = unsafe {
            check(OSSL_CMP_CTX_set1_oldCert(self.ctx.as_ptr(), certificate.as_ptr()))?;
            OSSL_CMP_exec_RR_ses(self.ctx.as_ptr())
        };
        if status > 0 { Ok(()) } else { Err(failure()) }
    }
}

/// It also empties the thread's queue of errors.
fn failure() -> Error {
    Error::Cmp(reasons(&ErrorStack::get()))
}

/// Without this, OpenSSL would print.
extern "C" fn log(
    _: *const c_char,
    _: *const c_char,
    _: c_int,
    _: c_int,
    _: *const c_char,
) -> c_int {
    1
}

/// A request whose template has only version, subject and public key (137 Tables 6-11).
struct CertReqMsg(NonNull<c_void>);

impl CertReqMsg {
    fn new(subject: &X509NameRef, key: &KeyPair) -> Result<Self, ErrorStack> {
        // RFC 4211 §3, §5: { { certReqId 0, { version [0] 2 } } }. OpenSSL cannot set the version.
        static BLANK: [u8; 12] = [0x30, 10, 0x30, 8, 0x02, 1, 0, 0x30, 3, 0x80, 1, 2];
        let (key, digest) = (key.0.as_ptr(), MessageDigest::sha384().as_ptr());
        // SAFETY: the length is that of `BLANK`. The template is part of the live request, which
        // copies the name and the public key. Each null is for something optional.
        unsafe {
            let raw = d2i_OSSL_CRMF_MSG(ptr::null_mut(), &mut BLANK.as_ptr(), 12);
            let request = Self(NonNull::new(raw).ok_or_else(ErrorStack::get)?);
            let (template, name) = (OSSL_CRMF_MSG_get0_tmpl(raw), subject.as_ptr());
            check(OSSL_CRMF_CERTTEMPLATE_fill(template, key, name, ptr::null(), ptr::null()))?;
            let (library, query) = (ptr::null_mut(), ptr::null());
            check(OSSL_CRMF_MSG_create_popo(POPO_SIGNATURE, raw, key, digest, library, query))?;
            Ok(request)
        }
    }
}

impl Drop for CertReqMsg {
    fn drop(&mut self) {
        // SAFETY: it is ours, and freed once.
        unsafe { OSSL_CRMF_MSG_free(self.0.as_ptr()) }
    }
}

/// Judges a new certificate before it is confirmed, so that the CA learns of a refusal.
struct Review<'a> {
    id: ExpandedId,
    trusted: &'a X509Store,
    verdict: Option<Result<Vec<X509>, Error>>,
}

impl Review<'_> {
    fn judge(&self, certificate: &X509Ref, extra: Option<Stack<X509>>) -> Result<Vec<X509>, Error> {
        let found = identity(certificate.subject_name())?;
        if found != self.id {
            return Err(Error::Cmp(format!("wrong CN: the new certificate is for {found}")));
        }
        let extra = extra.map_or_else(Stack::new, Ok)?;
        let chain = X509StoreContext::new()?.init(self.trusted, certificate, &extra, |path| {
            Ok(match (path.verify_cert()?, path.chain()) {
                (true, Some(chain)) => Ok(chain.iter().map(ToOwned::to_owned).collect()),
                _ => Err(path.error()),
            })
        })?;
        chain.map_err(|cause| Error::Cmp(format!("the new certificate is untrusted: {cause}")))
    }
}

/// `failures` is not zero if OpenSSL has found that the certificate is for another key.
unsafe extern "C" fn confirm(
    ctx: Ctx,
    certificate: *mut sys::X509,
    failures: c_int,
    _text: *mut *const c_char,
) -> c_int {
    // SAFETY: OpenSSL calls this within `certify`, with a live context and certificate. The
    // argument is that function's `review`, and `get1` gives us the stack.
    let (review, certificate, extra) = unsafe {
        let extra = OSSL_CMP_CTX_get1_extraCertsIn(ctx);
        (
            &mut *OSSL_CMP_CTX_get_certConf_cb_arg(ctx).cast::<Review<'_>>(),
            X509Ref::from_ptr(certificate),
            (!extra.is_null()).then(|| Stack::from_ptr(extra)),
        )
    };
    if failures != 0 {
        review.verdict = Some(Err(Error::Cmp("the new certificate is for another key".into())));
        return failures;
    }
    let verdict = review.verdict.insert(review.judge(certificate, extra));
    if verdict.is_ok() { 0 } else { FAILURE_INCORRECT_DATA }
}
