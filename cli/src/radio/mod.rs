//! `listen` and `connect`, and the options they share.

mod connect;
mod listen;

use std::{num::NonZeroU32, path::PathBuf, time::Duration};

use anyhow::ensure;
pub use connect::Connect;
use etcs_crypto::Kmac;
use etcs_host::Endpoint;
use etcs_types::ExpandedId;
pub use listen::Listen;

use crate::{entity::StoreOptions, key_file, output::Usage, values};

#[derive(Debug, clap::Args)]
struct EndpointOptions {
    /// Our own ETCS ID
    #[arg(long)]
    id: ExpandedId,
    /// A file with the KMAC as 48 hex digits; it serves every peer
    #[arg(long, value_name = "FILE", required_unless_present = "store", conflicts_with = "store")]
    kmac_file: Option<PathBuf>,
    /// A key store; changes to it apply from the next connection
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,
    /// A file with the key that the store is sealed with
    #[arg(long, value_name = "FILE", conflicts_with = "kmac_file")]
    seal_key_file: Option<PathBuf>,
    /// Use the KMAC even if its parity is bad
    #[arg(long, conflicts_with = "store")]
    allow_bad_parity: bool,
    /// Give up a set-up after this time; at most 40
    #[arg(long, value_name = "SECONDS", default_value = "40", value_parser = values::seconds)]
    setup_timeout: Duration,
    /// The most messages, both directions together, on one connection
    #[arg(long, value_name = "COUNT")]
    message_limit: Option<NonZeroU32>,
}

impl EndpointOptions {
    fn endpoint(&self) -> anyhow::Result<Endpoint> {
        let mut endpoint = if let Some(path) = &self.kmac_file {
            let kmac: Kmac = key_file::sound(path, self.allow_bad_parity)?;
            Endpoint::new(self.id, kmac)
        } else {
            let (store, seal_key_file) =
                (self.store.clone().unwrap_or_default(), self.seal_key_file.clone());
            let keys = StoreOptions { store, seal_key_file }.follow()?;
            let owner = keys.config().local;
            ensure!(owner == self.id, "the key store is that of {owner}, and --id is {}", self.id);
            Endpoint::new(self.id, keys)
        };
        endpoint.safety.testab = self.setup_timeout;
        endpoint.safety.responder_timeout = self.setup_timeout;
        endpoint.safety.message_limit = self.message_limit;
        endpoint.ale.set_up_timeout = self.setup_timeout;
        Ok(endpoint)
    }
}

/// A setting that is out of range came from the command line.
fn explain(error: etcs_host::Error, doing: String) -> anyhow::Error {
    match error {
        etcs_host::Error::Settings(error) => Usage(error.to_string()).into(),
        error => anyhow::Error::new(error).context(doing),
    }
}
