//! The versions, suites and curves of 137 §6.2, as OpenSSL settings.

use openssl::ssl::{
    SslContext, SslContextBuilder, SslMethod, SslMode, SslOptions, SslRef, SslSessionCacheMode,
    SslVerifyMode, SslVersion,
};

use super::{Credentials, Error, Options};

/// 137 §6.2.4.2
const PKI_SUITE: &str = "ECDHE-RSA-AES256-GCM-SHA384";
/// 137 §6.2.4.7.3
const CURVE: &str = "brainpoolP256r1";
/// TLS 1.3 has no code for that curve in OpenSSL 3.0.
const CURVES_WITH_TLS13: &str = "brainpoolP256r1:P-384:P-256";
/// 128 bits: RSA keys of 3072 bits or more, in the whole chain (137 §6.3.1.4.5).
const SECURITY_LEVEL: u32 = 3;
/// `SSL_OP_CLEANSE_PLAINTEXT`, which the `openssl` crate does not name. KMACs travel in clear.
const CLEANSE_PLAINTEXT: SslOptions = SslOptions::from_bits_retain(1 << 1);

pub(super) fn context(
    credentials: Option<&Credentials>,
    with_psk: bool,
    options: &Options,
) -> Result<SslContextBuilder, Error> {
    let mut context = SslContext::builder(SslMethod::tls())?;
    let tls13 = options.tls13 && credentials.is_some();
    context.set_security_level(SECURITY_LEVEL);
    context.set_min_proto_version(Some(SslVersion::TLS1_2))?;
    context.set_max_proto_version(Some(if tls13 {
        SslVersion::TLS1_3
    } else {
        SslVersion::TLS1_2
    }))?;
    // 137 §6.2.2.5-6, §6.2.4.5
    context.set_options(
        SslOptions::NO_COMPRESSION
            | SslOptions::NO_RENEGOTIATION
            | SslOptions::NO_TICKET
            | SslOptions::CIPHER_SERVER_PREFERENCE
            | CLEANSE_PLAINTEXT,
    );
    context.set_session_cache_mode(SslSessionCacheMode::OFF);
    context.set_num_tickets(0)?;
    // `AsyncWrite` may be tried again with another buffer.
    context.set_mode(SslMode::ACCEPT_MOVING_WRITE_BUFFER | SslMode::ENABLE_PARTIAL_WRITE);
    context.set_verify(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT);
    let curves = if tls13 { CURVES_WITH_TLS13 } else { CURVE };
    context.set_groups_list(curves).map_err(|_| Error::Unsupported(CURVE))?;

    let suites = [credentials.map(|_| PKI_SUITE), with_psk.then(|| options.psk_suite.name())];
    let suites: Vec<_> = suites.into_iter().flatten().collect();
    // One by one, since a list passes if any of it is known.
    for suite in &suites {
        context.set_cipher_list(suite).map_err(|_| Error::Unsupported(suite))?;
    }
    context.set_cipher_list(&suites.join(":"))?;
    context.set_ciphersuites("TLS_AES_256_GCM_SHA384")?;

    if let Some(credentials) = credentials {
        context.set_certificate(&credentials.certificate)?;
        context.set_private_key(&credentials.key.0)?;
        for issuer in &credentials.issuers {
            context.add_extra_chain_cert(issuer.clone())?;
        }
        context.set_cert_store(credentials.trust.store()?);
    }
    Ok(context)
}

pub(super) fn pki_only(ssl: &mut SslRef) -> Result<(), Error> {
    Ok(ssl.set_cipher_list(PKI_SUITE)?)
}

pub(super) fn psk_only(ssl: &mut SslRef, options: &Options) -> Result<(), Error> {
    ssl.set_max_proto_version(Some(SslVersion::TLS1_2))?;
    Ok(ssl.set_cipher_list(options.psk_suite.name())?)
}
