//! `euroradio entity`: the key store of a train or an RBC.

mod apply;
mod online;

use std::path::PathBuf;

use anyhow::Context;
use etcs_host::{
    seal::SealKey,
    store::{self, Follower, Store},
};
use etcs_keystore::{Config, Method, memory_len};
use etcs_types::ExpandedId;
use serde_json::Value;
use tracing::info;

use crate::{decode::record::Fields, key_file, output::say, values};

/// Keep the keys of a train or an RBC
#[derive(Debug, clap::Subcommand)]
pub enum Entity {
    /// Make an empty key store
    #[command(
        after_help = "Example:\n  euroradio entity init --store train.keys --id obu:4711 --home-kmc kmc:1"
    )]
    Init {
        #[command(flatten)]
        store: StoreOptions,
        /// The entity's ETCS ID
        #[arg(long, value_parser = values::entity_id)]
        id: ExpandedId,
        /// The only KMC that it obeys
        #[arg(long, value_name = "ID", value_parser = values::kmc_id)]
        home_kmc: ExpandedId,
        /// Whether it takes keys off-line one by one, or all at once
        #[arg(long, default_value = "single", value_parser = values::method())]
        method: Method,
        /// How many key relations it can hold
        #[arg(long, value_name = "COUNT", default_value = "100000")]
        #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
        capacity: u32,
    },
    Apply(apply::Apply),
    Serve(online::Serve),
    Sync(online::Sync),
    /// List the installed keys, without their values
    List {
        #[command(flatten)]
        store: StoreOptions,
        /// Print one JSON object for each key
        #[arg(long)]
        json: bool,
    },
    /// Print the checksum of SUBSET-137
    Checksum {
        #[command(flatten)]
        store: StoreOptions,
    },
}

#[derive(Debug, clap::Args)]
pub struct StoreOptions {
    /// The key store
    #[arg(long, value_name = "FILE")]
    pub store: PathBuf,
    /// A file with the key that the store is sealed with, as 64 hex digits
    #[arg(long, value_name = "FILE")]
    pub seal_key_file: Option<PathBuf>,
}

impl StoreOptions {
    pub fn follow(&self) -> anyhow::Result<Follower> {
        self.with(Follower::new)
    }

    fn with<T>(
        &self,
        open: impl FnOnce(&std::path::Path, Option<&SealKey>) -> Result<T, store::Error>,
    ) -> anyhow::Result<T> {
        let seal = self.seal_key_file.as_deref().map(key_file::seal).transpose()?;
        match open(&self.store, seal.as_ref()) {
            Err(store::Error::File(error)) => Err(error.into()),
            outcome => outcome.with_context(|| self.store.display().to_string()),
        }
    }
}

impl Entity {
    pub async fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Init { store, id, home_kmc, method, capacity } => {
                let (mut config, capacity) = (Config::new(id, home_kmc), capacity as usize);
                config.method = method;
                store.with(|path, seal| {
                    store::create(path, config, memory_len(capacity, capacity), seal)
                })?;
                info!("made an empty key store for {id}, whose Home KMC is {home_kmc}");
                Ok(())
            }
            Self::Apply(apply) => apply.run(),
            Self::Serve(serve) => serve.run().await,
            Self::Sync(sync) => sync.run().await,
            Self::List { store, json } => list(&store.with(store::snapshot)?, json),
            Self::Checksum { store } => say!("{}", store.with(store::snapshot)?.checksum()),
        }
    }
}

fn list(store: &Store, json: bool) -> anyhow::Result<()> {
    let mut entries: Vec<_> = store.entries().collect();
    entries.sort_by_key(|entry| entry.id);
    if json {
        return entries.iter().try_for_each(|entry| say!("{}", Value::from(Fields::of_key(entry))));
    }
    let status = store.status();
    let Config { local, home_kmc, method, .. } = status.config;
    let transport_key = status.transport_key.map_or("none".into(), |serial| serial.0.to_string());
    say!("entity {local}, Home KMC {home_kmc}, method {}", method.name())?;
    say!("transport key: {transport_key}; keys: {}; relations: {}", status.keys, status.relations)?;
    for entry in entries {
        let peers: Vec<_> = entry.peers.iter().map(|peer| peer.to_string()).collect();
        say!(
            "{:<17} {:<38} {}",
            entry.id.to_string(),
            entry.validity.to_string(),
            peers.join(" ")
        )?;
    }
    Ok(())
}
