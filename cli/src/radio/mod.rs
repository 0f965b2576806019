//! `listen` and `connect`, and the options they share.

mod connect;
mod listen;

use std::{num::NonZeroU32, path::PathBuf, time::Duration};

pub use connect::Connect;
use etcs_crypto::Kmac;
use etcs_host::Endpoint;
use etcs_types::ExpandedId;
pub use listen::Listen;

use crate::{key_file, output::Usage, values};

#[derive(Debug, clap::Args)]
struct EndpointOptions {
    /// Our own ETCS ID
    #[arg(long)]
    id: ExpandedId,
    /// A file with the KMAC as 48 hex digits; it serves every peer
    #[arg(long, value_name = "FILE")]
    kmac_file: PathBuf,
    /// Use the KMAC even if its parity is bad
    #[arg(long)]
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
        let kmac: Kmac = key_file::sound(&self.kmac_file, self.allow_bad_parity)?;
        let mut endpoint = Endpoint::new(self.id, kmac);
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
