//! On-line delivery (SUBSET-137): the service that answers trains and KMCs, and calls the rest.

mod batch;
mod inbound;
mod lease;
mod session;

use std::{convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use etcs_host::{
    online::{Answerer, Requester},
    tls::{Listener, Psk, Stream, Tls},
};
use etcs_types::ExpandedId;
use tokio::{sync::Semaphore, task::JoinSet};
use tracing::{info, warn};

use self::{
    lease::{Lease, Leases},
    session::{Step, Turn},
};
use crate::{Actor, Change, Error, Kmc, Link, Result, error::require, parties::is_onboard};

/// In each direction. Further callers are turned away, and further calls wait.
const MAX_SESSIONS: usize = 2048;
/// Database work at once. Writers take turns anyway.
const WORKERS: usize = 4;

/// The on-line side of a KMC. Several may share a PostgreSQL database.
#[derive(Debug)]
pub struct Service {
    listener: Listener,
    shared: Arc<Shared>,
}

#[derive(Debug)]
struct Shared {
    kmc: Kmc,
    tls: Tls,
    leases: Leases,
    workers: Semaphore,
}

impl Kmc {
    /// Looks up the keys of [`Change::new_psk`], for [`Tls::pki_and_psk`].
    pub fn pre_shared_keys(&self) -> impl Fn(ExpandedId) -> Option<Psk> + Send + Sync + use<> {
        let kmc = self.clone();
        move |entity| kmc.view(|view| view.psk(entity)).ok().flatten()
    }
}

impl Service {
    /// Listens on `address`. Nothing happens until it is [run](Self::run).
    pub async fn bind(kmc: &Kmc, tls: &Tls, address: &str) -> Result<Self> {
        require!(
            tls.local() == kmc.id(),
            Id,
            "the certificate is for {}, not for {}",
            tls.local(),
            kmc.id()
        );
        let shared = Shared {
            kmc: kmc.clone(),
            tls: tls.clone(),
            leases: Leases::new(kmc)?,
            workers: Semaphore::new(WORKERS),
        };
        let listener = tls
            .listen(address)
            .await
            .map_err(|cause| Error::system(format!("cannot listen on {address}: {cause}")))?;
        shared.change(kmc.id(), Change::forget_back_off).await?;
        Ok(Self { listener, shared: shared.into() })
    }

    /// Where it listens.
    pub fn local_addr(&self) -> SocketAddr {
        self.listener.local_addr()
    }

    /// Works until it is dropped, which is safe at any moment. It outlasts a loss of the database,
    /// and ends only if it can no longer listen.
    pub async fn run(self) -> Result<Infallible> {
        tokio::select! {
            outcome = self.answer_calls() => outcome,
            never = self.make_calls() => Ok(never),
        }
    }

    async fn answer_calls(&self) -> Result<Infallible> {
        let mut sessions = JoinSet::new();
        loop {
            let stream = self.listener.accept().await.map_err(Error::system)?;
            while sessions.try_join_next().is_some() {}
            let (shared, peer) = (self.shared.clone(), stream.peer());
            if sessions.len() >= MAX_SESSIONS {
                warn!("{peer} is turned away: {MAX_SESSIONS} sessions are under way");
                continue;
            }
            sessions.spawn(async move { report(peer, shared.answer(stream).await) });
        }
    }

    async fn make_calls(&self) -> Infallible {
        let (shared, mut calls) = (&self.shared, JoinSet::new());
        loop {
            while calls.try_join_next().is_some() {}
            let look =
                |kmc: &Kmc| kmc.view(|view| Ok((view.due(2 * MAX_SESSIONS)?, view.has_calls()?)));
            let found = match shared.leases.reconnect() {
                Ok(()) => shared.work(look).await,
                Err(error) => Err(error),
            };
            let pause = match found {
                Ok((due, has_calls)) => {
                    for party in due
                        .into_iter()
                        .filter(|&it| !shared.leases.is_taken(it))
                        .take(MAX_SESSIONS - calls.len())
                    {
                        calls.spawn(shared.clone().call(party));
                    }
                    // SQLite cannot tell that another process has queued work.
                    if has_calls || !shared.leases.is_shared() {
                        Duration::from_millis(200)
                    } else {
                        Duration::from_mins(1)
                    }
                }
                Err(error) => {
                    warn!("{error}");
                    Duration::from_secs(5)
                }
            };
            let _ = tokio::time::timeout(pause, shared.kmc.0.woken.notified()).await;
        }
    }
}

fn report(peer: ExpandedId, outcome: Result<()>) {
    match outcome {
        Ok(()) => info!("the session with {peer} is complete"),
        Err(error) => info!("the session with {peer} failed: {error}"),
    }
}

impl Shared {
    async fn work<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Kmc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (_permit, kmc) = (self.workers.acquire().await, self.kmc.clone());
        tokio::task::spawn_blocking(move || work(&kmc)).await.map_err(Error::system)?
    }

    /// What a session changes is audited under its peer's ID.
    async fn change<T: Send + 'static>(
        &self,
        peer: ExpandedId,
        work: impl FnOnce(&Change<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.work(move |kmc| kmc.change(&Actor::new(format!("session with {peer}")), work)).await
    }

    async fn call(self: Arc<Self>, party: ExpandedId) {
        let call = async {
            let Some(lease) = self.leases.try_take(party).await? else { return Ok(false) };
            let Some((turn, address)) = self.change(party, move |it| it.begin_call(party)).await?
            else {
                return Ok(false);
            };
            let connect = async {
                self.tls
                    .connect(party, &address)
                    .await
                    .map_err(|cause| Error::system(format!("cannot reach {address}: {cause}")))
            };
            self.deliver(&lease, turn, connect).await.and(Ok(true))
        };
        match call.await {
            Ok(false) => {}
            outcome => report(party, outcome.map(drop)),
        }
    }

    /// 137 §4.2.6.1: only our own trains and the KMCs that we know may call.
    async fn answer(&self, stream: Stream) -> Result<()> {
        let (peer, own) = (stream.peer(), self.kmc.id());
        let party = self.work(move |kmc| kmc.view(|view| view.party(peer))).await?;
        require!(party.link == Link::Online, Id, "it is not registered as an on-line party");
        if party.is_domain() {
            return self.leases.take_inbound(peer).await?.hold(self.listen_to(stream)).await;
        }
        require!(is_onboard(peer) && party.domain == own, Id, "it is not a train of this domain");
        let lease = self.leases.take_over(peer).await?;
        let turn = self.change(peer, move |it| it.begin_session(peer)).await?;
        self.deliver(&lease, turn, async { Ok(stream) }).await
    }

    async fn deliver(
        &self,
        lease: &Lease,
        turn: Turn,
        connect: impl Future<Output = Result<Stream>>,
    ) -> Result<()> {
        let session = async {
            let mut session = Requester::start(connect.await?, self.kmc.id(), turn.party)
                .await
                .map_err(Error::system)?;
            let mut step = self.change(turn.party, move |it| it.first_step(turn)).await?;
            loop {
                lease.check()?;
                let reply = match &step {
                    Step::Checksum => {
                        session.request(subset137_codec::Body::RequestKeyDbChecksum).await
                    }
                    Step::Send(batch) => session.request(batch.lists()?.body()).await,
                    Step::End => return session.end().await.map_err(Error::system),
                };
                let reply = reply.map_err(Error::system)?;
                step = self.change(turn.party, move |it| it.next_step(turn, &step, &reply)).await?;
            }
        };
        let outcome = lease.hold(session).await;
        if let Err(error) = &outcome {
            let why = error.to_string();
            self.change(turn.party, move |it| it.fail_session(turn, &why)).await?;
        }
        outcome
    }

    async fn listen_to(&self, stream: Stream) -> Result<()> {
        let peer = stream.peer();
        let mut session =
            Answerer::start(stream, self.kmc.id(), peer).await.map_err(Error::system)?;
        while let Some(request) = session.next_request().await.map_err(Error::system)? {
            let (message_type, items) = (request.message_type(), inbound::items(&request));
            let results = self.change(peer, move |it| it.take_items(peer, items)).await?;
            session.reply(inbound::reply(message_type, &results)).await.map_err(Error::system)?;
        }
        Ok(())
    }
}
