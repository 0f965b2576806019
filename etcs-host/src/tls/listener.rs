//! Answering many callers at once. Each handshake has its own task, so none waits for another.

use std::{collections::VecDeque, io, net::SocketAddr, time::Duration};

use tokio::{
    net::{TcpListener, TcpStream},
    sync::{Mutex, mpsc},
    task::JoinHandle,
};

use super::{Error, Stream, Tls};

/// Answers callers. Dropping it closes the port, and leaves accepted streams alone.
#[derive(Debug)]
pub struct Listener {
    address: SocketAddr,
    callers: Mutex<mpsc::Receiver<Stream>>,
    _admitting: Task,
}

impl Listener {
    pub(super) fn start(tls: Tls, socket: TcpListener) -> io::Result<Self> {
        let address = socket.local_addr()?;
        let (queue, callers) = mpsc::channel(256);
        let task = Task(tokio::spawn(admit(tls, socket, queue)));
        Ok(Self { address, callers: callers.into(), _admitting: task })
    }

    /// The address that was bound.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// The next caller that has passed the handshake and OCSP. The others are only logged.
    /// Cancelling this loses no caller.
    ///
    /// # Errors
    /// If the runtime is shutting down.
    pub async fn accept(&self) -> Result<Stream, Error> {
        let caller = self.callers.lock().await.recv().await;
        Ok(caller.ok_or_else(|| io::Error::other("the listener has stopped"))?)
    }
}

/// Ends when dropped.
#[derive(Debug)]
struct Task(JoinHandle<()>);

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}

async fn admit(tls: Tls, socket: TcpListener, queue: mpsc::Sender<Stream>) {
    let mut lobby = VecDeque::<(SocketAddr, Task)>::new();
    let mut failing = false;
    loop {
        let caller = socket.accept().await;
        lobby.retain(|(_, task)| !task.0.is_finished());
        match caller {
            Ok((stream, address)) => {
                failing = false;
                if lobby.len() >= tls.options.max_handshakes {
                    evict_oldest(&mut lobby);
                }
                let task = tokio::spawn(set_up(tls.clone(), stream, address, queue.clone()));
                lobby.push_back((address, Task(task)));
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            // Most likely there is no file descriptor left.
            Err(error) => {
                if !std::mem::replace(&mut failing, true) {
                    tracing::warn!("cannot take a call: {error}");
                }
                evict_oldest(&mut lobby);
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        }
    }
}

fn evict_oldest(lobby: &mut VecDeque<(SocketAddr, Task)>) {
    if let Some((address, _)) = lobby.pop_front() {
        tracing::info!("the call from {address} failed: newer callers pushed it out");
    }
}

async fn set_up(tls: Tls, socket: TcpStream, address: SocketAddr, queue: mpsc::Sender<Stream>) {
    match tls.answer(socket).await {
        // This fails only if the listener is gone.
        Ok(stream) => drop(queue.send(stream).await),
        Err(error) => tracing::info!("the call from {address} failed: {error}"),
    }
}
