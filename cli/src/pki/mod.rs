//! `euroradio pki`: certificates for on-line key management.

mod cmp;
mod lab;

use etcs_host::tls::Tls;
use etcs_types::ExpandedId;
use tokio::{io::AsyncWriteExt, task::block_in_place};

use crate::{
    output::{Usage, say},
    tls_options::TlsOptions,
    values,
};

/// Get, renew and try the certificates of SUBSET-137
#[derive(Debug, clap::Subcommand)]
pub enum Pki {
    Lab(lab::Lab),
    Enrol(cmp::Enrol),
    Renew(cmp::Renew),
    Revoke(cmp::Revoke),
    Check(Check),
}

impl Pki {
    pub async fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Lab(lab) => block_in_place(|| lab.run()),
            Self::Enrol(enrol) => block_in_place(|| enrol.run()),
            Self::Renew(renew) => block_in_place(|| renew.run()),
            Self::Revoke(revoke) => block_in_place(|| revoke.run()),
            Self::Check(check) => check.run().await,
        }
    }
}

/// Make a TLS handshake with a peer, show what was agreed, and hang up
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio pki check --peer kmc:1 --to 127.0.0.1 \
    --cert lab/02001267.pem --key lab/02001267.key --ca lab/ca.pem --ocsp off")]
pub struct Check {
    /// Who must answer
    #[arg(long, value_name = "ID")]
    peer: ExpandedId,
    /// Where it listens; the port is 7912 unless given
    #[arg(long, value_name = "ADDR", value_parser = values::address::<7912>)]
    to: String,
    /// Our own ID, if no certificate says it
    #[arg(long)]
    id: Option<ExpandedId>,
    #[command(flatten)]
    tls: TlsOptions,
}

impl Check {
    async fn run(self) -> anyhow::Result<()> {
        let tls = match self.id {
            Some(id) => self.tls.tls(id, Some(self.peer))?,
            None if self.tls.uses_psk() => return Err(Usage("--psk-file needs --id".into()).into()),
            None => Tls::pki(&self.tls.credentials(None)?, &self.tls.options())?,
        };
        let mut stream = tls.connect(self.peer, self.to).await?;
        say!("peer     {}", stream.peer())?;
        say!("version  {}", stream.version())?;
        say!("suite    {}", stream.suite().unwrap_or("unknown"))?;
        say!("curve    {}", stream.curve().unwrap_or("none"))?;
        // The peer may have hung up first.
        let _ = stream.shutdown().await;
        Ok(())
    }
}
