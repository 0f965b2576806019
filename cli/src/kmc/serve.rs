//! `kmc serve`.

use std::pin::pin;

use etcs_host::tls::Tls;
use etcs_kmc::{Kmc, Service};
use subset137_codec::PORT;
use tracing::info;

use crate::{output::Usage, signal, tls_options::TlsOptions, values};

/// Deliver keys on-line, until Ctrl-C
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
}

impl Serve {
    pub async fn run(self, kmc: &Kmc) -> anyhow::Result<()> {
        // Each session takes a file descriptor, and the usual soft limit is 1,024.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let stop = pin!(signal::stop()?);
        let service = Service::bind(kmc, &self.tls(kmc)?, &self.bind).await?;
        info!("{} is listening on {}", kmc.id(), service.local_addr());
        tokio::select! {
            outcome = service.run() => match outcome? {},
            () = stop => Ok(()),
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
