//! Safe connections for programs without async code. A helper thread does the I/O.
//!
//! ```
//! use etcs_host::{Endpoint, blocking};
//! # let kmac = etcs_crypto::Kmac::new(&testkit::example::KMAC)?;
//!
//! let (train, rbc) = ("obu:4711".parse()?, "rbc:591/245".parse()?);
//! let listener = blocking::listen(&Endpoint::new(rbc, kmac.clone()), "127.0.0.1:0")?;
//! let address = listener.local_addr();
//! let trackside = std::thread::spawn(move || listener.accept()?.send(b"movement authority"));
//!
//! let on_board = blocking::connect(&Endpoint::new(train, kmac), rbc, address)?;
//! assert_eq!(on_board.recv()?.expect("not released").data, b"movement authority");
//! # trackside.join().unwrap()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Do not use this module inside an async runtime: tokio would panic.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use etcs_types::ExpandedId;
use tokio::{net::ToSocketAddrs, runtime::Runtime};

use crate::{Endpoint, Error, Message, Resolver, Statistics};

/// Calls `peer` at the address `to`.
///
/// # Errors
/// As [`Endpoint::connect`].
pub fn connect(
    endpoint: &Endpoint,
    peer: ExpandedId,
    to: impl ToSocketAddrs,
) -> Result<Connection, Error> {
    let runtime = runtime()?;
    Ok(Connection { inner: runtime.block_on(endpoint.connect(peer, to))?, runtime })
}

/// Calls `peer` where DNS says that it is.
///
/// # Errors
/// As [`Endpoint::connect_by_name`].
pub fn connect_by_name(
    endpoint: &Endpoint,
    peer: ExpandedId,
    resolver: &Resolver,
) -> Result<Connection, Error> {
    let runtime = runtime()?;
    Ok(Connection { inner: runtime.block_on(endpoint.connect_by_name(peer, resolver))?, runtime })
}

/// Answers any number of callers at the address `on`.
///
/// # Errors
/// As [`Endpoint::listen`].
pub fn listen(endpoint: &Endpoint, on: impl ToSocketAddrs) -> Result<Listener, Error> {
    let runtime = runtime()?;
    Ok(Listener { inner: runtime.block_on(endpoint.listen(on))?, runtime })
}

fn runtime() -> io::Result<Arc<Runtime>> {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().map(Arc::new)
}

/// The blocking form of [`crate::Listener`].
#[derive(Debug)]
pub struct Listener {
    inner: crate::Listener,
    runtime: Arc<Runtime>,
}

impl Listener {
    /// The address that was bound.
    pub fn local_addr(&self) -> SocketAddr {
        self.inner.local_addr()
    }

    /// Accepts the next caller that proves who it is.
    ///
    /// # Errors
    /// As [`crate::Listener::accept`].
    pub fn accept(&self) -> Result<Connection, Error> {
        let inner = self.runtime.block_on(self.inner.accept())?;
        Ok(Connection { inner, runtime: Arc::clone(&self.runtime) })
    }

    /// The counts so far.
    pub fn statistics(&self) -> Statistics {
        self.inner.statistics()
    }
}

/// The blocking form of [`crate::Connection`]. One thread may send while another receives.
/// Dropping it is a [`close`](Self::close).
#[derive(Debug)]
pub struct Connection {
    inner: crate::Connection,
    runtime: Arc<Runtime>,
}

impl Connection {
    /// Who is at the other end, authenticated.
    pub fn peer(&self) -> ExpandedId {
        self.inner.peer()
    }

    /// Queues a message of 1 to 1023 octets.
    ///
    /// # Errors
    /// As [`crate::Connection::send`].
    pub fn send(&self, data: &[u8]) -> Result<(), Error> {
        self.runtime.block_on(self.inner.send(data))
    }

    /// The next message, or `None` after a normal release.
    ///
    /// # Errors
    /// As [`crate::Connection::recv`].
    pub fn recv(&self) -> Result<Option<Message>, Error> {
        self.runtime.block_on(self.inner.recv())
    }

    /// As [`recv`](Self::recv), but it waits at most for `timeout`.
    ///
    /// # Errors
    /// Also [`io::ErrorKind::TimedOut`], which leaves the connection up.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<Option<Message>, Error> {
        let limited = async { tokio::time::timeout(timeout, self.inner.recv()).await };
        self.runtime.block_on(limited).map_err(io::Error::from)?
    }

    /// Releases normally, and waits until that is done.
    ///
    /// # Errors
    /// As [`crate::Connection::close`].
    pub fn close(&self) -> Result<(), Error> {
        self.runtime.block_on(self.inner.close())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // The helper thread may end with us, and what is queued must be written first.
        let _ = self.close();
    }
}
