//! The right to talk to a party, which one session has at a time, in all processes.

use std::{
    collections::HashMap,
    fs::{File, TryLockError},
    sync::{Arc, Mutex},
    time::Duration,
};

use etcs_host::files::FileError;
use etcs_types::ExpandedId;
use tokio::sync::Notify;

use crate::{
    Error, Field, Kmc, Result,
    db::{Server, Source, Watcher, lock},
};

/// Less than the 15 s that a caller waits for our first message (137 §5.4.4.1).
const PATIENCE: Duration = Duration::from_secs(10);

/// Two KMCs may call each other at the same time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Slot {
    Delivery(ExpandedId),
    Inbound(ExpandedId),
}

type Holders = Arc<Mutex<HashMap<Slot, Arc<Notify>>>>;

#[derive(Debug)]
enum Others {
    /// The lock on this file keeps them out.
    None {
        _lock: File,
    },
    Postgres {
        server: Arc<Server>,
        woken: Arc<Notify>,
        watcher: Mutex<Watcher>,
    },
}

#[derive(Debug)]
pub struct Leases {
    holders: Holders,
    others: Others,
}

impl Leases {
    pub fn new(kmc: &Kmc) -> Result<Self> {
        let others = if let Source::Postgres(server) = &kmc.0.pool.source {
            let woken = kmc.0.woken.clone();
            Others::Postgres {
                server: server.clone(),
                watcher: server.watch(woken.clone())?.into(),
                woken,
            }
        } else {
            let path = kmc.0.dir.join("serve.lock");
            let file = File::create(&path).map_err(FileError::of("create", &path))?;
            file.try_lock().map_err(|cause| match cause {
                TryLockError::WouldBlock => Field::Other
                    .refuse("this KMC is being served already; several processes need PostgreSQL"),
                TryLockError::Error(cause) => FileError::of("lock", &path)(cause).into(),
            })?;
            Others::None { _lock: file }
        };
        Ok(Self { holders: Holders::default(), others })
    }

    pub fn is_shared(&self) -> bool {
        matches!(self.others, Others::Postgres { .. })
    }

    /// After the database has come back.
    pub fn reconnect(&self) -> Result<()> {
        if let Others::Postgres { server, woken, watcher } = &self.others
            && lock(watcher).is_closed()
        {
            let new = server.watch(woken.clone())?;
            *lock(watcher) = new;
        }
        Ok(())
    }

    pub fn is_taken(&self, party: ExpandedId) -> bool {
        lock(&self.holders).contains_key(&Slot::Delivery(party))
    }

    pub async fn try_take(&self, party: ExpandedId) -> Result<Option<Lease>> {
        self.try_slot(Slot::Delivery(party)).await
    }

    /// A train that calls again has given up its earlier session.
    pub async fn take_over(&self, party: ExpandedId) -> Result<Lease> {
        self.evict(Slot::Delivery(party)).await
    }

    pub async fn take_inbound(&self, party: ExpandedId) -> Result<Lease> {
        self.evict(Slot::Inbound(party)).await
    }

    async fn evict(&self, slot: Slot) -> Result<Lease> {
        let wait = async {
            loop {
                if let Some(lease) = self.try_slot(slot).await? {
                    return Ok(lease);
                }
                lock(&self.holders).get(&slot).inspect(|it| it.notify_one());
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        tokio::time::timeout(PATIENCE, wait)
            .await
            .map_err(|_| Error::system("another session with it is under way"))?
    }

    async fn try_slot(&self, slot: Slot) -> Result<Option<Lease>> {
        let evicted = match lock(&self.holders).entry(slot) {
            std::collections::hash_map::Entry::Vacant(vacant) => {
                vacant.insert(Arc::default()).clone()
            }
            std::collections::hash_map::Entry::Occupied(_) => return Ok(None),
        };
        let mut lease = Lease { slot, holders: self.holders.clone(), evicted, watcher: None };
        if let (Others::Postgres { watcher, .. }, Slot::Delivery(party)) = (&self.others, slot) {
            // Set first, so that the lock is given back even if this wait is cut short.
            let watcher = lease.watcher.insert(lock(watcher).clone());
            if !watcher.try_lock(party).await? {
                lease.watcher = None;
                return Ok(None);
            }
        }
        Ok(Some(lease))
    }
}

#[derive(Debug)]
pub struct Lease {
    slot: Slot,
    holders: Holders,
    evicted: Arc<Notify>,
    watcher: Option<Watcher>,
}

impl Lease {
    /// Runs `session` until a newer one wants its place.
    pub async fn hold(&self, session: impl Future<Output = Result<()>>) -> Result<()> {
        tokio::select! {
            outcome = session => outcome,
            () = self.evicted.notified() => Err(Error::system("it has called again")),
        }
    }

    pub fn check(&self) -> Result<()> {
        if self.watcher.as_ref().is_some_and(Watcher::is_closed) {
            Err(Error::Database("its locks are lost".into()))
        } else {
            Ok(())
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let (Some(watcher), Slot::Delivery(party)) = (self.watcher.take(), self.slot) {
            watcher.unlock(party);
        }
        lock(&self.holders).remove(&self.slot);
    }
}
