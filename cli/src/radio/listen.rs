//! `euroradio listen`.

use std::{pin::pin, sync::Arc};

use etcs_host::{Connection, Error, Event, Message};
use etcs_types::ApplicationType;
use euroradio_sl::RequestError;
use euroradio_transport::ale;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};
use tracing::info;

use super::{EndpointOptions, explain};
use crate::{output::say, signal, values};

/// Answer any number of callers, until Ctrl-C
///
/// Each message received is one line on standard output: the sender's ID and the message in hex.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio listen --id rbc:591/245 --kmac-file kmac.hex --echo")]
pub struct Listen {
    #[command(flatten)]
    endpoint: EndpointOptions,
    /// Where to listen; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7911")]
    #[arg(value_parser = values::address::<{ ale::PORT }>)]
    bind: String,
    /// Send each message back
    #[arg(long)]
    echo: bool,
    /// Answer only calls of these application types, in hex [default: all of SUBSET-037]
    #[arg(long, value_name = "TYPE", value_delimiter = ',', value_parser = values::application)]
    application: Vec<ApplicationType>,
    /// Print no messages, and nothing about connections that go well
    #[arg(long)]
    quiet: bool,
}

impl Listen {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut endpoint = self.endpoint.endpoint()?;
        endpoint.safety.applications = if self.application.is_empty() {
            (0x10..=0x17).chain([0x1A, 0x1B, 0x1C, 0x20, 0x21]).map(ApplicationType).collect()
        } else {
            self.application.iter().copied().collect()
        };
        // Each train takes a file descriptor, and the usual soft limit is 1,024.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let mut stop = pin!(signal::stop()?);
        let listener = endpoint.listen(&self.bind).await;
        let listener =
            listener.map_err(|it| explain(it, format!("cannot listen on {}", self.bind)))?;
        info!("{} is listening on {}", self.endpoint.id, listener.local_addr());

        let (messages, printer) = printer();
        let (stopping, _) = watch::channel(());
        let service = Arc::new(Service { echo: self.echo, quiet: self.quiet, messages });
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
    messages: mpsc::Sender<Message>,
}

impl Service {
    async fn serve(self: Arc<Self>, connection: Connection, mut stopping: watch::Receiver<()>) {
        let peer = connection.peer();
        if !self.quiet {
            info!("{peer} connected from {}", connection.peer_addr());
        }
        let mut conversation = pin!(self.converse(&connection));
        let outcome = tokio::select! {
            outcome = &mut conversation => outcome,
            // What has arrived by now is still printed.
            _ = stopping.changed() => tokio::join!(connection.close(), conversation).1,
        };
        match (outcome, connection.release()) {
            (Err(error), _) => info!("{peer}: {error}"),
            (Ok(()), Some(release)) if !self.quiet => info!("{peer}: {release}"),
            (Ok(()), _) => {}
        }
        let _ = connection.close().await;
    }

    async fn converse(&self, connection: &Connection) -> Result<(), Error> {
        while let Some(event) = connection.next_event().await? {
            match event {
                Event::Message(message) => {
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
                Event::Report(rejection) => {
                    info!("{}: a message was dropped: {rejection}", connection.peer());
                }
                _ => {}
            }
        }
        Ok(())
    }
}
