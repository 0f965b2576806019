//! `listen` and `connect`, and the options they share.

mod capture;
mod connect;
mod listen;
mod modes;

use std::{net::SocketAddr, num::NonZeroU32, path::PathBuf, sync::Arc, time::Duration};

use anyhow::{Context, ensure};
pub use connect::Connect;
use etcs_crypto::Kmac;
use etcs_host::{Connection, Endpoint, Error, Event};
use etcs_types::ExpandedId;
use euroradio_transport::ale::LinkState;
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
    /// Record the traffic in this new pcap file, for `decode` or Wireshark
    #[arg(long, value_name = "FILE", conflicts_with = "serial")]
    capture: Option<PathBuf>,
    #[command(flatten)]
    modes: modes::Modes,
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
        self.modes.apply(&mut endpoint);
        if let Some(path) = &self.capture {
            endpoint.observer = Some(Arc::new(capture::Capture::create(path)?));
        }
        Ok(endpoint)
    }
}

/// A setting that is out of range came from the command line.
fn explain(error: Error, doing: String) -> anyhow::Error {
    match error {
        Error::Settings(_) | Error::SaiSettings(_) | Error::Links { .. } => {
            Usage(error.to_string()).into()
        }
        error => anyhow::Error::new(error).context(doing),
    }
}

async fn resolve(addresses: &[String]) -> anyhow::Result<Vec<SocketAddr>> {
    let mut found = Vec::new();
    for address in addresses {
        found.push(
            tokio::net::lookup_host(address)
                .await
                .ok()
                .and_then(|mut it| it.next())
                .with_context(|| format!("{address} has no address"))?,
        );
    }
    Ok(found)
}

fn place(connection: &Connection) -> String {
    connection.peer_addr().map_or_else(|| "the serial line".into(), |it| it.to_string())
}

/// What to say about an event that is no message.
fn remark(event: &Event) -> Option<String> {
    Some(match event {
        Event::Report(rejection) => format!("a message was dropped: {rejection}"),
        Event::SaiReport(fault) => format!("the SAI reports: {fault}"),
        Event::Link(link, state) => {
            let state = match state {
                LinkState::Active => "active",
                LinkState::Standby => "on standby",
                LinkState::Failing => "down, and keeps failing",
                _ => "down",
            };
            format!("link {} is {state}", link.0)
        }
        Event::UnauthenticatedHighPriorityData(data) => {
            format!("high-priority data, not authenticated: {}", hex::encode_upper(data))
        }
        _ => return None,
    })
}
