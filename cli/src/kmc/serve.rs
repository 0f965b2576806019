//! `kmc serve`.

use std::{path::PathBuf, pin::pin};

use etcs_host::tls::Tls;
use etcs_kmc::{Console, Https, Kmc, Service};
use subset137_codec::PORT;
use tracing::info;

use crate::{output::Usage, signal, tls_options::TlsOptions, values};

const CONSOLE_PORT: u16 = 8912;

/// Deliver keys on-line and serve the web console, until Ctrl-C
///
/// Without --cert or --psk it serves only the console.
#[derive(Debug, clap::Args)]
#[command(mut_arg("psk_file", |it| it.hide(true)))]
#[command(
    after_help = "Example:\n  euroradio kmc serve --dir kmc --cert kmc.pem --key kmc.key --ca ca.pem"
)]
pub struct Serve {
    #[command(flatten)]
    tls: TlsOptions,
    /// Also use the pre-shared keys of `kmc entity psk`
    #[arg(long)]
    psk: bool,
    /// Where to listen for trains and KMCs; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7912", value_parser = values::address::<PORT>)]
    bind: String,
    /// Where the console listens [default: 127.0.0.1:8912, or else a free port]
    #[arg(long, value_name = "ADDR", value_parser = values::address::<CONSOLE_PORT>)]
    console: Option<String>,
    /// The console's certificate for HTTPS, as PEM. Without it, the console stays on loopback
    #[arg(long, value_name = "FILE", requires = "console_key")]
    console_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "console_cert")]
    console_key: Option<PathBuf>,
    /// Serve no console
    #[arg(long, conflicts_with_all = ["console", "console_cert"])]
    no_console: bool,
}

impl Serve {
    pub async fn run(self, kmc: &Kmc) -> anyhow::Result<()> {
        // Each session takes a file descriptor, and the usual soft limit is 1,024.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let stop = pin!(signal::stop()?);
        let service = if self.psk || self.tls.is_given() || self.no_console {
            Some(Service::bind(kmc, &self.tls(kmc)?, &self.bind).await?)
        } else {
            None
        };
        let console = if self.no_console { None } else { Some(self.console(kmc).await?) };
        if let Some(service) = &service {
            info!("{} is listening on {}", kmc.id(), service.local_addr());
        } else {
            info!("nothing is delivered on-line, since neither --cert nor --psk is given");
        }
        if let Some(console) = &console {
            info!("the console is at {}", console.url());
        }
        tokio::select! {
            Some(outcome) = async { Some(service?.run().await) } => match outcome? {},
            Some(never) = async { Some(console?.run().await) } => match never {},
            () = stop => Ok(()),
        }
    }

    async fn console(&self, kmc: &Kmc) -> anyhow::Result<Console> {
        let https = self
            .console_cert
            .as_ref()
            .zip(self.console_key.as_ref())
            .map(|(cert, key)| Https::load(cert, key))
            .transpose()?;
        if let Some(address) = &self.console {
            return Ok(Console::bind(kmc, address, https).await?);
        }
        // A lab runs several KMCs on one machine.
        match Console::bind(kmc, &format!("127.0.0.1:{CONSOLE_PORT}"), https.clone()).await {
            Ok(console) => Ok(console),
            Err(_) => Ok(Console::bind(kmc, "127.0.0.1:0", https).await?),
        }
    }

    fn tls(&self, kmc: &Kmc) -> anyhow::Result<Tls> {
        let (options, credentials) = (self.tls.options(), || self.tls.credentials(Some(kmc.id())));
        Ok(match (self.psk, self.tls.is_given()) {
            _ if self.tls.uses_psk() => {
                return Err(Usage(
                    "a KMC keeps its pre-shared keys in its database; give --psk".into(),
                )
                .into());
            }
            (true, false) => Tls::psk(kmc.id(), kmc.pre_shared_keys(), &options)?,
            (true, true) => Tls::pki_and_psk(&credentials()?, kmc.pre_shared_keys(), &options)?,
            (false, _) => Tls::pki(&credentials()?, &options)?,
        })
    }
}
