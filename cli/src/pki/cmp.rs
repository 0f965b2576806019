//! `euroradio pki enrol`, `renew` and `revoke`: talking to a CA.

use std::{
    fs,
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, ensure};
use etcs_host::{
    files::{self, FileError},
    pki::{
        Credentials, HttpUrl, KeyPair, Subject, Trust,
        cmp::{self, Client, Passphrase},
    },
};
use etcs_types::ExpandedId;
use zeroize::Zeroizing;

use crate::output::{Usage, say};

const DAY: Duration = Duration::from_hours(24);

#[derive(Debug, clap::Args)]
struct Common {
    /// Where the CA or RA answers CMP
    #[arg(long, value_name = "URL")]
    server: HttpUrl,
    /// Our certificate
    #[arg(long, value_name = "FILE")]
    cert: PathBuf,
    /// Its private key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// The root certificates to trust
    #[arg(long, value_name = "FILE")]
    ca: PathBuf,
}

impl Common {
    fn client(&self) -> Client {
        Client::new(self.server.clone())
    }

    fn load(&self) -> anyhow::Result<Credentials> {
        Ok(Credentials::load(&self.cert, &self.key, &self.ca)?)
    }

    /// Two files cannot be replaced at once, so both are first written beside their places.
    fn install(&self, credentials: &Credentials) -> anyhow::Result<()> {
        credentials.save(&beside(&self.cert, "new"), &beside(&self.key, "new"))?;
        self.finish_installing()?;
        let (id, days) = (credentials.id(), days_left(credentials)?);
        say!("{} certifies {id} for {days} days", self.cert.display())
    }

    /// Moves a new pair into place, also one that an interrupted run has left.
    fn finish_installing(&self) -> anyhow::Result<()> {
        let (new_cert, new_key) = (beside(&self.cert, "new"), beside(&self.key, "new"));
        let is_pair = |key| Credentials::load(&new_cert, key, &self.ca).is_ok();
        let rename = |from, to| fs::rename(from, to).map_err(FileError::of("replace", to));
        if is_pair(&new_key) {
            rename(&new_key, &self.key)?;
        }
        if is_pair(&self.key) {
            rename(&new_cert, &self.cert)?;
        }
        Ok(())
    }

    /// The key pair to have certified. What would stop us from keeping it is found now, before
    /// the CA issues anything.
    fn prepare(&self, new_key: Option<&Path>) -> anyhow::Result<KeyPair> {
        if self.cert == self.key {
            return Err(Usage("--cert and --key must be two files".into()).into());
        }
        for path in [&self.cert, &self.key] {
            let probe = beside(path, "probe");
            files::write_private(&probe, b"")?;
            fs::remove_file(&probe).map_err(FileError::of("remove", &probe))?;
        }
        Ok(new_key.map_or_else(KeyPair::generate, KeyPair::load)?)
    }
}

fn beside(path: &Path, extension: &str) -> PathBuf {
    path.with_added_extension(extension)
}

fn days_left(credentials: &Credentials) -> anyhow::Result<u64> {
    Ok(credentials.remaining()?.as_secs() / DAY.as_secs())
}

/// Get a first certificate, with a passphrase from the CA
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio pki enrol --server http://ca.example/pkix/ \
    --ca root.pem --cert train.pem --key train.key --id obu:4711 --country DK --operator BDK")]
pub struct Enrol {
    #[command(flatten)]
    common: Common,
    /// Our ETCS ID
    #[arg(long)]
    id: ExpandedId,
    /// The ISO code of our country, such as DK
    #[arg(long, value_name = "CODE")]
    country: String,
    /// Our operator's acronym, such as BDK
    #[arg(long, value_name = "ACRONYM")]
    operator: String,
    /// A file whose first line is the passphrase; otherwise it is asked for
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// The name by which the CA finds the passphrase [default: the ID in hex]
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,
    /// Certify the key in this file instead of making one
    #[arg(long, value_name = "FILE")]
    new_key: Option<PathBuf>,
}

impl Enrol {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { common, .. } = &self;
        let subject = Subject::new(&self.country, &self.operator, self.id)
            .map_err(|error| Usage(error.to_string()))?;
        for path in [&common.cert, &common.key] {
            ensure!(!path.exists(), "{} exists; `pki renew` replaces it", path.display());
        }
        let (trust, passphrase) = (Trust::load(&common.ca)?, self.passphrase()?);
        let (key, reference) =
            (common.prepare(self.new_key.as_deref())?, self.reference.as_deref());
        common.install(&common.client().enrol(&subject, &key, &passphrase, reference, &trust)?)
    }

    fn passphrase(&self) -> anyhow::Result<Passphrase> {
        if let Some(path) = &self.passphrase_file {
            // Somebody may have given the passphrase itself, so the name is not repeated.
            ensure!(path.exists(), "--passphrase-file names no file");
            return Ok(Passphrase::load(path)?);
        }
        if !io::stdin().is_terminal() {
            return Err(
                Usage("there is no terminal to ask on; give --passphrase-file".into()).into()
            );
        }
        let text = rpassword::prompt_password("Passphrase: ").context("cannot read it")?;
        Ok(Passphrase::new(&Zeroizing::new(text))?)
    }
}

/// Get a certificate for a fresh key, if the present one is about to expire
///
/// It suits a daily timer. The files change only once the CA has certified the new key; the old
/// pair is then kept as FILE.old.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio pki renew --server http://ca.example/pkix/ \
    --ca root.pem --cert train.pem --key train.key")]
pub struct Renew {
    #[command(flatten)]
    common: Common,
    /// How many days before expiry renewal is due
    #[arg(long, value_name = "DAYS", default_value = "30")]
    days_before: u16,
    /// Renew even if it is not due
    #[arg(long)]
    force: bool,
    /// Certify the key in this file instead of making one
    #[arg(long, value_name = "FILE")]
    new_key: Option<PathBuf>,
}

impl Renew {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { common, .. } = &self;
        common.finish_installing()?;
        let current = common.load()?;
        if !self.force && !cmp::renewal_is_due(&current, DAY * self.days_before.into())? {
            return say!("not due: {} days are left", days_left(&current)?);
        }
        ensure!(
            !current.remaining()?.is_zero(),
            "the certificate has expired, so it cannot sign a request; use `pki enrol`"
        );
        let renewed = common.client().rekey(&current, &common.prepare(self.new_key.as_deref())?)?;
        current.save(&beside(&common.cert, "old"), &beside(&common.key, "old"))?;
        common.install(&renewed)
    }
}

/// Have our certificate revoked
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio pki revoke --server http://ca.example/pkix/ \
    --ca root.pem --cert train.pem.old --key train.key.old --reason superseded")]
pub struct Revoke {
    #[command(flatten)]
    common: Common,
    /// Why
    #[arg(long, value_enum, default_value = "unspecified")]
    reason: Reason,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Reason {
    Unspecified,
    KeyCompromise,
    Superseded,
    CessationOfOperation,
}

impl Revoke {
    pub fn run(self) -> anyhow::Result<()> {
        let reason = match self.reason {
            Reason::Unspecified => cmp::Reason::Unspecified,
            Reason::KeyCompromise => cmp::Reason::KeyCompromise,
            Reason::Superseded => cmp::Reason::Superseded,
            Reason::CessationOfOperation => cmp::Reason::CessationOfOperation,
        };
        self.common.client().revoke(&self.common.load()?, reason)?;
        say!("{} is revoked", self.common.cert.display())
    }
}
