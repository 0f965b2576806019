//! `euroradio connect`.

use std::{cell::Cell, io, net::SocketAddr, time::Duration};

use anyhow::{Context, ensure};
use etcs_host::{
    Connection, Endpoint, Error, Event, Resolver,
    hex_text::{self, Line, Lines},
};
use etcs_types::{ApplicationType, ExpandedId};
use euroradio_sl::RequestError;
use euroradio_transport::ale;
use tokio::sync::mpsc;
use tracing::info;

use super::{EndpointOptions, explain, modes, place, remark, resolve};
use crate::{output::say, signal, values};

/// Call a peer, and exchange messages with it
///
/// Each hex line on standard input is one message, and each message received is one hex line on
/// standard output. When the input ends, it waits a moment for replies and releases.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  \
    echo 0102 | euroradio connect --id obu:4711 --peer rbc:591/245 --kmac-file kmac.hex\n  \
    euroradio connect --id rbc:1 --peer rbc:2 --kmac-file kmac.hex --sai tts --to 10.0.0.2,10.1.0.2\n  \
    euroradio connect --id obu:4711 --peer rbc:1 --kmac-file kmac.hex --serial /dev/ttyS0")]
pub struct Connect {
    #[command(flatten)]
    endpoint: EndpointOptions,
    /// The ETCS ID to call; rbc:unknown takes whichever RBC answers
    #[arg(long, value_name = "ID")]
    peer: ExpandedId,
    /// Where to call; several addresses are redundant links, the normal one first
    #[arg(
        long,
        value_name = "ADDR",
        default_value = "127.0.0.1:7911",
        value_delimiter = ',',
        conflicts_with = "serial"
    )]
    #[arg(value_parser = values::address::<{ ale::PORT }>)]
    to: Vec<String>,
    /// Ask DNS where the peer is, as a train does: this server, or else the system's
    #[arg(long, value_name = "SERVER", conflicts_with_all = ["to", "serial", "class"], value_parser = values::address::<53>)]
    #[allow(clippy::option_option, reason = "clap's way to make a value optional")]
    dns: Option<Option<String>>,
    /// The application type, in hex [default: 10, or 1B with --sai]
    #[arg(long, value_name = "TYPE", value_parser = values::application)]
    application: Option<ApplicationType>,
    /// How long to wait for replies after the input has ended
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = values::seconds)]
    wait: Duration,
    /// Show high-priority data, which nothing authenticates, on standard error
    #[arg(long, help_heading = modes::SERIAL, requires = "serial")]
    high_priority: bool,
    /// What DNS names end with, in place of etcs
    #[arg(long, value_name = "SUFFIX", help_heading = modes::DEVIANT, requires = "dns")]
    dns_suffix: Option<String>,
    /// The port to call at the address that DNS gives [default: 7911]
    #[arg(long, value_name = "PORT", help_heading = modes::DEVIANT, requires = "dns")]
    dns_port: Option<u16>,
}

#[derive(Default)]
struct Tally {
    sent: Cell<u64>,
    received: Cell<u64>,
    bad_lines: Cell<u64>,
    dropped: Cell<u64>,
}

fn count(counter: &Cell<u64>) {
    counter.update(|count| count + 1);
}

impl Connect {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut endpoint = self.endpoint.endpoint()?;
        let usual = if endpoint.sai.is_some() {
            ApplicationType::RBC_RBC
        } else {
            ApplicationType::ETCS_LEVEL_2
        };
        endpoint.application = self.application.unwrap_or(usual);
        endpoint.safety.applications = endpoint.application.into();
        if self.high_priority {
            endpoint.safety.high_priority = euroradio_sl::HighPriority::ReceiveUnauthenticated;
        }
        let connection = self.call(&endpoint).await?;
        info!("connected to {} at {}", connection.peer(), place(&connection));

        let tally = Tally::default();
        let outcome = tokio::select! {
            outcome = self.send_input(&connection, &tally) => outcome,
            outcome = print_messages(&connection, &tally) => outcome,
            () = signal::stop()? => Ok(()),
        };
        let closed = connection.close().await;
        // What arrived before the release is still to be printed.
        outcome.and(print_messages(&connection, &tally).await)?;
        closed?;
        if let Some(release) = connection.release() {
            info!("{release}");
        }
        let (bad_lines, dropped) = (tally.bad_lines.get(), tally.dropped.get());
        ensure!(bad_lines == 0, "{bad_lines} of the input lines could not be sent");
        ensure!(dropped == 0, "{dropped} of the peer's messages were dropped or lost");
        Ok(())
    }

    async fn call(&self, endpoint: &Endpoint) -> anyhow::Result<Connection> {
        let peer = self.peer;
        let Some(server) = &self.dns else {
            let modes = &self.endpoint.modes;
            let (call, place) = match &modes.serial {
                Some(device) => {
                    (endpoint.connect_serial(peer, device).await, device.display().to_string())
                }
                None if modes.is_redundant(self.to.len()) => (
                    endpoint.connect_redundant(peer, &resolve(&self.to).await?).await,
                    self.to.join(", "),
                ),
                None => (endpoint.connect(peer, &self.to[0]).await, self.to.join(", ")),
            };
            return call.map_err(|it| explain(it, format!("cannot connect to {peer} at {place}")));
        };
        let mut resolver = match server {
            Some(server) => {
                let server: SocketAddr = server.parse().context("--dns needs an IP address")?;
                Resolver::with_server(server)?
            }
            None => Resolver::system()?,
        };
        resolver.port = self.dns_port.unwrap_or(resolver.port);
        resolver.suffix = self.dns_suffix.clone().unwrap_or(resolver.suffix);
        let call = endpoint.connect_by_name(peer, &resolver).await;
        call.map_err(|it| explain(it, format!("cannot connect to {peer}")))
    }

    async fn send_input(&self, connection: &Connection, tally: &Tally) -> anyhow::Result<()> {
        let mut lines = input_lines();
        while let Some(line) = lines.recv().await {
            let problem = match line {
                Ok(Line { number, octets }) => match connection.send(&octets).await {
                    Ok(()) => {
                        count(&tally.sent);
                        continue;
                    }
                    Err(Error::Request(error @ RequestError::Length { .. })) => {
                        format!("line {number}: {error}")
                    }
                    Err(error) => return Err(error).context(format!("cannot send line {number}")),
                },
                Err(hex_text::Error::Io(error)) => return Err(error).context("standard input"),
                Err(error) => error.to_string(),
            };
            info!("not sent: {problem}");
            count(&tally.bad_lines);
        }
        // The wait goes on while replies are owed and keep coming.
        loop {
            let before = tally.received.get();
            tokio::time::sleep(self.wait).await;
            if tally.received.get() == before || tally.received >= tally.sent {
                return Ok(());
            }
        }
    }
}

/// On a thread of its own, since a read from a terminal cannot be cancelled.
fn input_lines() -> mpsc::Receiver<Result<Line, hex_text::Error>> {
    let (queue, lines) = mpsc::channel(16);
    std::thread::spawn(move || {
        let _ = Lines::new(io::stdin().lock()).try_for_each(|line| queue.blocking_send(line));
    });
    lines
}

async fn print_messages(connection: &Connection, tally: &Tally) -> anyhow::Result<()> {
    while let Some(event) = connection.next_event().await? {
        remark(&event).inspect(|it| info!("{it}"));
        match event {
            Event::Message(message) => {
                count(&tally.received);
                say!("{}", hex::encode_upper(message.data))?;
            }
            Event::Report(_) | Event::SaiReport(_) => count(&tally.dropped),
            _ => {}
        }
    }
    Ok(())
}
