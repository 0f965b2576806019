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

use super::{EndpointOptions, explain};
use crate::{output::say, signal, values};

/// Call a peer, and exchange messages with it
///
/// Each hex line on standard input is one message, and each message received is one hex line on
/// standard output. When the input ends, it waits a moment for replies and releases.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  \
    echo 0102 | euroradio connect --id obu:4711 --peer rbc:591/245 --kmac-file kmac.hex")]
pub struct Connect {
    #[command(flatten)]
    endpoint: EndpointOptions,
    /// The ETCS ID to call; rbc:unknown takes whichever RBC answers
    #[arg(long, value_name = "ID")]
    peer: ExpandedId,
    /// Where to call
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7911")]
    #[arg(value_parser = values::address::<{ ale::PORT }>)]
    to: String,
    /// Ask DNS where the peer is, as a train does: this server, or else the system's
    #[arg(long, value_name = "SERVER", conflicts_with = "to", value_parser = values::address::<53>)]
    #[allow(clippy::option_option, reason = "clap's way to make a value optional")]
    dns: Option<Option<String>>,
    /// The application type, in hex
    #[arg(long, value_name = "TYPE", default_value = "10", value_parser = values::application)]
    application: ApplicationType,
    /// How long to wait for replies after the input has ended
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = values::seconds)]
    wait: Duration,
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
        endpoint.application = self.application;
        endpoint.safety.applications = self.application.into();
        let connection = self.call(&endpoint).await?;
        info!("connected to {} at {}", connection.peer(), connection.peer_addr());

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
        ensure!(dropped == 0, "{dropped} of the peer's messages were dropped");
        Ok(())
    }

    async fn call(&self, endpoint: &Endpoint) -> anyhow::Result<Connection> {
        let peer = self.peer;
        let Some(server) = &self.dns else {
            let call = endpoint.connect(peer, &self.to).await;
            return call
                .map_err(|it| explain(it, format!("cannot connect to {peer} at {}", self.to)));
        };
        let resolver = match server {
            Some(server) => {
                let server: SocketAddr = server.parse().context("--dns needs an IP address")?;
                Resolver::with_server(server)?
            }
            None => Resolver::system()?,
        };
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
        match event {
            Event::Message(message) => {
                count(&tally.received);
                say!("{}", hex::encode_upper(message.data))?;
            }
            Event::Report(rejection) => {
                count(&tally.dropped);
                info!("a message was dropped: {rejection}");
            }
            _ => {}
        }
    }
    Ok(())
}
