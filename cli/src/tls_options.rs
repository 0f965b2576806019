//! The options of every command that speaks TLS.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use etcs_host::tls::{self, Credentials, HttpUrl, Psk, PskSuite, Tls};
use etcs_types::ExpandedId;

use crate::{key_file, output::Usage};

#[derive(Debug, clap::Args)]
pub struct TlsOptions {
    /// Our certificate, with any intermediates, as PEM or DER
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The root certificates to trust
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Whether the peer's certificates need the OCSP status "good"
    #[arg(long, value_enum, default_value = "require")]
    ocsp: Ocsp,
    /// The OCSP responder, in place of the one that a certificate names
    #[arg(long, value_name = "URL")]
    ocsp_url: Option<HttpUrl>,
    /// Offer TLS 1.3 as well as 1.2
    #[arg(long)]
    tls13: bool,
    /// A file with a pre-shared key as 64 hex digits, in place of certificates
    #[arg(long, value_name = "FILE", conflicts_with_all = ["cert", "key", "ca", "ocsp_url", "tls13"])]
    psk_file: Option<PathBuf>,
    /// The key exchange with a pre-shared key; the standard's is dhe
    #[arg(long, value_enum, value_name = "SUITE", default_value = "dhe")]
    psk_suite: Suite,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Ocsp {
    Require,
    Off,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Suite {
    Dhe,
    Ecdhe,
}

impl TlsOptions {
    /// Whether any credential was named.
    pub fn is_given(&self) -> bool {
        [&self.cert, &self.key, &self.ca, &self.psk_file].iter().any(|it| it.is_some())
    }

    /// TLS as `local`. A pre-shared key is shared with `psk_peer` and nobody else.
    pub fn tls(&self, local: ExpandedId, psk_peer: Option<ExpandedId>) -> anyhow::Result<Tls> {
        let Some(path) = &self.psk_file else {
            return Ok(Tls::pki(&self.credentials(Some(local))?, &self.options())?);
        };
        let peer = psk_peer.ok_or_else(|| {
            Usage("--psk-file serves only one peer; give --cert, --key and --ca".into())
        })?;
        let psk = read_psk(path)?;
        Ok(Tls::psk(local, move |id| (id == peer).then(|| psk.clone()), &self.options())?)
    }

    /// What `--cert`, `--key` and `--ca` name. With [`Self::options`] it lets a KMC call
    /// [`Tls::pki_and_psk`].
    pub fn credentials(&self, local: Option<ExpandedId>) -> anyhow::Result<Credentials> {
        let (Some(cert), Some(key), Some(ca)) = (&self.cert, &self.key, &self.ca) else {
            return Err(Usage("TLS needs --cert, --key and --ca, or --psk-file".into()).into());
        };
        let credentials = Credentials::load(cert, key, ca)?;
        let (found, cert) = (credentials.id(), cert.display());
        let local = local.unwrap_or(found);
        ensure!(
            found == local,
            "{cert}: wrong CN: the certificate is for {found}, not for {local}"
        );
        if credentials.remaining()?.is_zero() {
            tracing::warn!("warning: {cert} has expired, so peers will refuse it");
        }
        Ok(credentials)
    }

    pub fn options(&self) -> tls::Options {
        let mut options = tls::Options::default();
        options.ocsp = match self.ocsp {
            Ocsp::Require => tls::Ocsp::Require,
            Ocsp::Off => tls::Ocsp::Off,
        };
        options.ocsp_url.clone_from(&self.ocsp_url);
        options.tls13 = self.tls13;
        options.psk_suite = match self.psk_suite {
            Suite::Dhe => PskSuite::Dhe,
            Suite::Ecdhe => PskSuite::Ecdhe,
        };
        options
    }

    pub fn uses_psk(&self) -> bool {
        self.psk_file.is_some()
    }
}

fn read_psk(path: &Path) -> anyhow::Result<Psk> {
    Psk::new(&*key_file::secret::<{ Psk::MIN_LEN }>(path)?).context("the key has a wrong length")
}
