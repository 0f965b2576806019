//! The task that moves octets and time between its sockets and one connection's protocol state.
//!
//! The user's handle and this task share the state under a lock, so a request gets its result at
//! once, and timers run whether or not the user is waiting.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use euroradio_sl::Reason;
use tokio::sync::Notify;

use super::state::State;
use crate::clock;

#[derive(Debug)]
pub(super) struct Shared {
    state: Mutex<State>,
    changed: Notify,
}

impl Shared {
    pub(super) fn spawn(state: State) -> Arc<Self> {
        let shared = Arc::new(Self { state: Mutex::new(state), changed: Notify::new() });
        tokio::spawn(Arc::clone(&shared).drive());
        shared
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until `look` finds something. Cancelling loses nothing.
    pub(super) async fn wait<T>(&self, mut look: impl FnMut(&mut State) -> Option<T>) -> T {
        loop {
            let changed = self.changed.notified();
            if let Some(found) = look(&mut self.lock()) {
                return found;
            }
            changed.await;
        }
    }

    async fn drive(self: Arc<Self>) {
        let mut timer = pin!(tokio::time::sleep_until(clock::wake_at(clock::now())));
        poll_fn(|task| {
            let poll = self.lock().poll(task, timer.as_mut());
            self.changed.notify_waiters();
            poll
        })
        .await;
        self.lock().finished = true;
        self.changed.notify_waiters();
    }
}

/// The user's hold on a connection or a call. Dropping it starts a normal release.
#[derive(Debug)]
pub(super) struct Owner(pub(super) Arc<Shared>);

impl std::ops::Deref for Owner {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.lock().disconnect(Reason::NORMAL);
    }
}
