//! `euroradio entity serve` and `euroradio entity sync`.

use std::{pin::pin, time::Duration};

use anyhow::{Context, ensure};
use etcs_host::{
    clock,
    online::{Entity, Summary},
    tls::Tls,
};
use subset137_codec::{CallSchedule, PORT, Padding};
use tokio::task::JoinSet;
use tracing::info;

use super::StoreOptions;
use crate::{output::say, signal, tls_options::TlsOptions, values};

#[derive(Debug, clap::Args)]
struct Options {
    #[command(flatten)]
    store: StoreOptions,
    #[command(flatten)]
    tls: TlsOptions,
    /// Send the checksum with its four zeros last, for a KMC that expects them there
    #[arg(long)]
    trailing_zeros: bool,
}

impl Options {
    fn load(&self) -> anyhow::Result<(Entity, Tls)> {
        let mut entity = self.store.with(Entity::new)?;
        if self.trailing_zeros {
            entity.padding = Padding::Trailing;
        }
        let tls = self.tls.tls(entity.config().local, Some(entity.config().home_kmc))?;
        Ok((entity, tls))
    }
}

/// Wait for the Home KMC's calls, as a trackside entity does, until Ctrl-C
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  euroradio entity serve --store rbc.keys --cert rbc.pem --key rbc.key --ca ca.pem"
)]
pub struct Serve {
    #[command(flatten)]
    options: Options,
    /// Where to listen; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7912", value_parser = values::address::<PORT>)]
    bind: String,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        let ((entity, tls), mut stop) = (self.options.load()?, pin!(signal::stop()?));
        let listener = tls
            .listen(&self.bind)
            .await
            .with_context(|| format!("cannot listen on {}", self.bind))?;
        info!("{} is listening on {}", tls.local(), listener.local_addr());
        let mut session = JoinSet::new();
        loop {
            let stream = tokio::select! {
                stream = listener.accept() => stream?,
                () = &mut stop => return Ok(()),
            };
            let (entity, peer) = (entity.clone(), stream.peer());
            if peer != entity.config().home_kmc {
                info!("{peer} at {} is not the Home KMC", stream.peer_addr());
                continue;
            }
            // The KMC has given up any older session, which must not act after this one has begun.
            session.shutdown().await;
            session.spawn(async move {
                match entity.answer(stream, peer).await {
                    Ok(summary) => info!("update complete; {summary}"),
                    Err(error) => info!("the session with {peer} failed: {error}"),
                }
            });
        }
    }
}

/// Call the Home KMC, as an on-board unit does, and take its update
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  \
    euroradio entity sync --store train.keys --cert train.pem --key train.key --ca ca.pem --to kmc.example")]
pub struct Sync {
    #[command(flatten)]
    options: Options,
    /// Where the KMC is
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7912", value_parser = values::address::<PORT>)]
    to: String,
    /// Go on until Ctrl-C: call again this long after a good session [default: 10], and every ten
    /// minutes after a failure
    #[arg(long, value_name = "HOURS", num_args = 0..=1, default_missing_value = "10")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1000))]
    every: Option<u16>,
}

impl Sync {
    pub async fn run(self) -> anyhow::Result<()> {
        let Some(schedule) = self.every.and_then(|hours| CallSchedule::new(clock::now(), hours))
        else {
            let summary = self.call().await?;
            say!("{summary}")?;
            ensure!(summary.refused == 0, "{} of the KMC's changes were refused", summary.refused);
            return Ok(());
        };
        // Wrong options must not be retried for ever.
        self.options.load()?;
        tokio::select! {
            outcome = self.keep_calling(schedule) => outcome,
            () = signal::stop()? => Ok(()),
        }
    }

    async fn keep_calling(&self, mut schedule: CallSchedule) -> anyhow::Result<()> {
        loop {
            match self.call().await {
                Ok(summary) => {
                    say!("{summary}")?;
                    schedule.succeeded(clock::now());
                }
                Err(error) => {
                    info!("{error:#}; calling again in ten minutes");
                    schedule.failed(clock::now());
                }
            }
            let wait = schedule.deadline().millis().saturating_sub(clock::now().millis());
            tokio::time::sleep(Duration::from_millis(wait)).await;
        }
    }

    /// It reads the certificate each time, so a renewed one needs no restart.
    async fn call(&self) -> anyhow::Result<Summary> {
        let (entity, tls) = self.options.load()?;
        let kmc = entity.config().home_kmc;
        let stream = tls
            .connect(kmc, &self.to)
            .await
            .with_context(|| format!("cannot reach {kmc} at {}", self.to))?;
        entity.answer(stream, kmc).await.with_context(|| format!("the session with {kmc} failed"))
    }
}
