//! Answering many callers at once. Each set-up has its own task, so none waits for another.

use std::{
    collections::BTreeMap,
    io,
    net::SocketAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use etcs_types::{ApplicationType, ExpandedId};
use euroradio_sl::{Cause, Reason, Release};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::mpsc,
    task::JoinHandle,
};

use super::{
    Connection, Endpoint, Error,
    connection::authenticate,
    driver::{Owner, Shared},
    redundant, tcp,
    wire::Io,
};

/// What a listener has seen. The user hears of no caller that fails to prove itself
/// (092-2 §5.3), so these counts and the `tracing` events are its only trace.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Callers that proved who they are.
    pub authenticated: u64,
    /// Callers that did not, for any reason.
    pub failed: u64,
    /// Those of them that newer callers pushed out.
    pub evicted: u64,
    /// Those of them that the safety layer refused, by cause.
    pub refused: std::collections::HashMap<Cause, u64>,
}

#[derive(Debug, Default)]
struct Lobby {
    /// By order of arrival.
    unproven: BTreeMap<u64, Arc<Shared>>,
    statistics: Statistics,
}

impl Lobby {
    fn evict_oldest(&mut self) {
        if let Some((_, oldest)) = self.unproven.pop_first() {
            oldest.lock().abort();
            self.statistics.evicted += 1;
        }
    }
}

fn lock(lobby: &Mutex<Lobby>) -> MutexGuard<'_, Lobby> {
    lobby.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Answers callers. Dropping it closes the port, and leaves accepted connections alone.
#[derive(Debug)]
pub struct Listener {
    addresses: Vec<SocketAddr>,
    callers: tokio::sync::Mutex<mpsc::Receiver<Incoming>>,
    lobby: Arc<Mutex<Lobby>>,
    task: JoinHandle<()>,
}

impl Listener {
    pub(super) fn start(endpoint: Endpoint, socket: TcpListener) -> io::Result<Self> {
        Ok(Self::with(vec![socket.local_addr()?], |door| admit(endpoint, socket, door)))
    }

    pub(super) fn start_redundant(
        endpoint: Endpoint,
        ports: Vec<(TcpListener, Option<std::net::IpAddr>)>,
    ) -> io::Result<Self> {
        let addresses = ports.iter().map(|it| it.0.local_addr()).collect::<io::Result<_>>()?;
        Ok(Self::with(addresses, |door| redundant::admit(endpoint, ports, door)))
    }

    fn with<F: Future<Output = ()> + Send + 'static>(
        addresses: Vec<SocketAddr>,
        admit: impl FnOnce(Door) -> F,
    ) -> Self {
        let (lobby, (queue, callers)) = (Arc::default(), mpsc::channel(256));
        let task = tokio::spawn(admit(Door { lobby: Arc::clone(&lobby), queue, tickets: 0 }));
        Self { addresses, callers: callers.into(), lobby, task }
    }

    /// The address that was bound, or that of the normal link.
    pub fn local_addr(&self) -> SocketAddr {
        self.addresses[0]
    }

    /// The address of each link.
    pub fn local_addrs(&self) -> &[SocketAddr] {
        &self.addresses
    }

    /// Accepts the next caller that proves who it is.
    ///
    /// # Errors
    /// If the runtime is shutting down.
    pub async fn accept(&self) -> Result<Connection, Error> {
        loop {
            // A caller may have left while it was waiting for us.
            if let Ok(connection) = self.incoming().await?.accept() {
                return Ok(connection);
            }
        }
    }

    /// The next caller that proves who it is, to accept or to refuse.
    ///
    /// # Errors
    /// If the runtime is shutting down.
    pub async fn incoming(&self) -> Result<Incoming, Error> {
        let caller = self.callers.lock().await.recv().await;
        Ok(caller.ok_or_else(|| io::Error::other("the listener has stopped"))?)
    }

    /// The counts so far.
    pub fn statistics(&self) -> Statistics {
        lock(&self.lobby).statistics.clone()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.task.abort();
        lock(&self.lobby).unproven.values().for_each(|caller| caller.lock().abort());
    }
}

/// An authenticated caller that waits for an answer. Dropping it refuses the call.
#[derive(Debug)]
pub struct Incoming(pub(super) Connection);

impl Incoming {
    /// The caller, authenticated.
    pub fn peer(&self) -> ExpandedId {
        self.0.peer()
    }

    /// What it calls for, which nothing authenticates.
    pub fn application(&self) -> ApplicationType {
        self.0.application()
    }

    /// Takes the call.
    ///
    /// # Errors
    /// If the caller has left, or its deadline has passed.
    pub fn accept(self) -> Result<Connection, Error> {
        self.0.shared.lock().accept()?;
        Ok(self.0)
    }

    /// Refuses the call: a normal release, with a sub-reason of your choice.
    pub fn refuse(self, sub_reason: u8) {
        self.0.shared.lock().disconnect(Reason::normal(sub_reason));
    }
}

/// Where callers come in.
pub(super) struct Door {
    lobby: Arc<Mutex<Lobby>>,
    queue: mpsc::Sender<Incoming>,
    tickets: u64,
}

impl Door {
    pub(super) fn let_in(&mut self, caller: Owner, address: SocketAddr, max_unproven: usize) {
        let mut waiting = lock(&self.lobby);
        if waiting.unproven.len() >= max_unproven {
            waiting.evict_oldest();
        }
        self.tickets += 1;
        waiting.unproven.insert(self.tickets, Arc::clone(&caller.0));
        tokio::spawn(set_up(
            caller,
            self.tickets,
            address,
            Arc::clone(&self.lobby),
            self.queue.clone(),
        ));
    }
}

async fn admit(endpoint: Endpoint, socket: TcpListener, mut door: Door) {
    let mut failing = false;
    loop {
        match socket.accept().await {
            Ok((stream, address)) => {
                failing = false;
                let Ok(caller) = answer(&endpoint, stream) else { continue };
                door.let_in(caller, address, endpoint.max_unproven);
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            // Most likely there is no file descriptor left.
            Err(error) => {
                if !std::mem::replace(&mut failing, true) {
                    tracing::warn!("cannot take a call: {error}");
                }
                lock(&door.lobby).evict_oldest();
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        }
    }
}

fn answer(endpoint: &Endpoint, stream: TcpStream) -> Result<Owner, Error> {
    tcp::configure(&(&stream).into(), endpoint.tcp)?;
    let mut state = endpoint.single()?;
    state.listen(euroradio_transport::ale::LinkIndex::NORMAL, Io::Tcp(stream))?;
    Ok(Owner(Shared::spawn(state)))
}

async fn set_up(
    shared: Owner,
    ticket: u64,
    address: SocketAddr,
    lobby: Arc<Mutex<Lobby>>,
    queue: mpsc::Sender<Incoming>,
) {
    let outcome = authenticate(&shared).await;
    {
        let Lobby { unproven, statistics } = &mut *lock(&lobby);
        unproven.remove(&ticket);
        *if outcome.is_ok() { &mut statistics.authenticated } else { &mut statistics.failed } += 1;
        if let Err(Error::Released(Release::Local(rejection))) = outcome {
            *statistics.refused.entry(rejection.cause).or_default() += 1;
        }
    }
    match outcome {
        Ok(peer) => tokio::select! {
            Ok(place) = queue.reserve() => place.send(Incoming(Connection { shared, peer, address: Some(address) })),
            // Its deadline has come, and the user is not fetching callers.
            () = shared.wait(|state| state.finished.then_some(())) => {}
            () = queue.closed() => {}
        },
        // A train that finds the wrong MAC in AU2, or has no key, gives no reason (037 Table 25).
        Err(Error::Released(Release::Transport(_))) => {
            tracing::info!(
                "the call from {address} failed: it ended before the caller had proved who it is, as when the two have no valid key in common"
            );
        }
        Err(error) => tracing::info!("the call from {address} failed: {error}"),
    }
}
