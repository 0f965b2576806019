//! `euroradio listen`.

use std::{net::IpAddr, pin::pin, sync::Arc};

use anyhow::ensure;
use etcs_host::{Connection, Endpoint, Error, Event, Listener, Message, Port};
use etcs_types::ApplicationType;
use euroradio_sl::RequestError;
use euroradio_transport::ale;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};
use tracing::info;

use super::{EndpointOptions, explain, modes, place, remark, resolve};
use crate::{
    output::{Usage, say},
    signal, values,
};

/// Answer any number of callers, until Ctrl-C
///
/// Each message received is one line on standard output: the sender's ID and the message in hex.
/// On a serial device it answers one call, and ends with it.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio listen --id rbc:591/245 --kmac-file kmac.hex --echo")]
pub struct Listen {
    #[command(flatten)]
    endpoint: EndpointOptions,
    /// Where to listen; port 0 takes a free one. Several addresses are the redundant links of one
    /// peer at a time, the normal one first
    #[arg(
        long,
        value_name = "ADDR",
        default_value = "127.0.0.1:7911",
        value_delimiter = ',',
        conflicts_with = "serial"
    )]
    #[arg(value_parser = values::address::<{ ale::PORT }>)]
    bind: Vec<String>,
    /// With redundant links: for each, the only address that may call on it
    #[arg(long, value_name = "IP", value_delimiter = ',')]
    from: Vec<IpAddr>,
    /// Send each message back
    #[arg(long)]
    echo: bool,
    /// Answer only calls of these application types, in hex [default: all of SUBSET-037]
    #[arg(long, value_name = "TYPE", value_delimiter = ',', value_parser = values::application)]
    application: Vec<ApplicationType>,
    /// Print no messages, and nothing about connections that go well
    #[arg(long)]
    quiet: bool,
    /// Send this high-priority data, 1 to 25 octets in hex, in answer to each message
    #[arg(long, value_name = "HEX", help_heading = modes::SERIAL, requires = "serial", value_parser = high_priority)]
    high_priority: Option<Box<[u8]>>,
}

fn high_priority(text: &str) -> Result<Box<[u8]>, &'static str> {
    let octets = hex::decode(text)
        .ok()
        .filter(|it| (1..=euroradio_sl::MAX_HIGH_PRIORITY_LEN).contains(&it.len()));
    octets.map(Into::into).ok_or("expected 1 to 25 octets in hex")
}

impl Listen {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut endpoint = self.endpoint.endpoint()?;
        endpoint.safety.applications = if self.application.is_empty() {
            (0x10..=0x17).chain([0x1A, 0x1B, 0x1C, 0x20, 0x21]).map(ApplicationType).collect()
        } else {
            self.application.iter().copied().collect()
        };
        let (mut stop, (messages, printer), (stopping, _)) =
            (pin!(signal::stop()?), printer(), watch::channel(()));
        let service = Arc::new(Service {
            echo: self.echo,
            quiet: self.quiet,
            high_priority: self.high_priority.clone(),
            messages,
        });
        if let Some(device) = &self.endpoint.modes.serial {
            endpoint.safety.high_priority = euroradio_sl::HighPriority::Send;
            let caller = endpoint
                .answer_serial(device)
                .map_err(|it| explain(it, format!("cannot use {}", device.display())))?;
            info!("{} is listening on {}", self.endpoint.id, device.display());
            let connection = tokio::select! {
                caller = caller => caller?.accept()?,
                () = &mut stop => return Ok(()),
            };
            let mut call = pin!(service.serve(connection, stopping.subscribe()));
            let is_normal = tokio::select! {
                is_normal = &mut call => is_normal,
                () = stop => { drop(stopping); call.await }
            };
            printer.await??;
            ensure!(is_normal, "the call has not ended normally");
            return Ok(());
        }
        let listener = self.listen(&endpoint).await?;
        let addresses: Vec<String> =
            listener.local_addrs().iter().map(ToString::to_string).collect();
        info!("{} is listening on {}", self.endpoint.id, addresses.join(","));
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                connection = listener.accept() => {
                    connections.spawn(Arc::clone(&service).serve(connection?, stopping.subscribe()));
                }
                Some(_) = connections.join_next() => {}
                () = service.messages.closed() => break,
                () = &mut stop => break,
            }
        }
        let statistics = listener.statistics();
        drop((listener, stopping, service));
        connections.join_all().await;
        info!(
            "{} callers proved who they are, {} did not",
            statistics.authenticated, statistics.failed
        );
        printer.await?
    }

    async fn listen(&self, endpoint: &Endpoint) -> anyhow::Result<Listener> {
        let is_redundant = self.endpoint.modes.is_redundant(self.bind.len());
        ensure!(
            self.from.is_empty() || (is_redundant && self.from.len() == self.bind.len()),
            Usage("--from needs one address for each redundant link of --bind".into())
        );
        // Each train takes a file descriptor, and the usual soft limit is 1,024.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let listener = if is_redundant {
            let mut ports: Vec<Port> =
                resolve(&self.bind).await?.into_iter().map(Port::from).collect();
            ports.iter_mut().zip(&self.from).for_each(|(port, &from)| port.from = Some(from));
            endpoint.listen_redundant(&ports).await
        } else {
            endpoint.listen(&self.bind[0]).await
        };
        listener.map_err(|it| explain(it, format!("cannot listen on {}", self.bind.join(", "))))
    }
}

/// A slow reader of standard output holds the senders back, but no set-up and no timer.
fn printer() -> (mpsc::Sender<Message>, tokio::task::JoinHandle<anyhow::Result<()>>) {
    let (messages, mut queue) = mpsc::channel::<Message>(1024);
    let printer = tokio::task::spawn_blocking(move || {
        while let Some(message) = queue.blocking_recv() {
            say!("{} {}", message.peer, hex::encode_upper(message.data))?;
        }
        Ok(())
    });
    (messages, printer)
}

struct Service {
    echo: bool,
    quiet: bool,
    high_priority: Option<Box<[u8]>>,
    messages: mpsc::Sender<Message>,
}

impl Service {
    /// Tells whether it has ended normally.
    async fn serve(
        self: Arc<Self>,
        connection: Connection,
        mut stopping: watch::Receiver<()>,
    ) -> bool {
        let peer = connection.peer();
        if !self.quiet {
            info!("{peer} connected from {}", place(&connection));
        }
        let mut conversation = pin!(self.converse(&connection));
        let outcome = tokio::select! {
            outcome = &mut conversation => outcome,
            // What has arrived by now is still printed.
            _ = stopping.changed() => tokio::join!(connection.close(), conversation).1,
        };
        match (&outcome, connection.release()) {
            (Err(error), _) => info!("{peer}: {error}"),
            (Ok(()), Some(release)) if !self.quiet => info!("{peer}: {release}"),
            (Ok(()), _) => {}
        }
        let _ = connection.close().await;
        outcome.is_ok()
    }

    async fn converse(&self, connection: &Connection) -> Result<(), Error> {
        while let Some(event) = connection.next_event().await? {
            match event {
                Event::Message(message) => {
                    if let Some(Err(error)) =
                        self.high_priority.as_ref().map(|data| connection.send_high_priority(data))
                    {
                        info!("the high-priority data was not sent: {error}");
                    }
                    let echoed =
                        if self.echo { connection.send(&message.data).await } else { Ok(()) };
                    if !self.quiet {
                        let _ = self.messages.send(message).await;
                    }
                    // After a release, messages that came before it are still to be printed.
                    if !matches!(
                        echoed,
                        Err(Error::Released(_) | Error::Request(RequestError::State))
                    ) {
                        echoed?;
                    }
                }
                other => drop(remark(&other).inspect(|it| info!("{}: {it}", connection.peer()))),
            }
        }
        Ok(())
    }
}
