//! Watching the octets of TCP connections, to record them.

use std::{fmt, net::SocketAddr};

use euroradio_sl::Role;

/// Watches the TCP connections of an [`Endpoint`](super::Endpoint). The connection waits for each
/// call, so none may take long.
pub trait Observer: fmt::Debug + Send + Sync {
    /// A TCP connection has opened, with us in `role`. The result is told its traffic, and is
    /// dropped when we close it. An address that the system no longer knows is `0.0.0.0:0`.
    fn opened(
        &self,
        local: SocketAddr,
        peer: SocketAddr,
        role: Role,
    ) -> Box<dyn FnMut(Traffic<'_>) + Send>;
}

/// What has passed between us and the socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Traffic<'a> {
    /// The system has taken these octets.
    Sent(&'a [u8]),
    /// We have read these octets.
    Received(&'a [u8]),
    /// We will send no more.
    Shut,
    /// The peer will send no more.
    PeerShut,
    /// We have aborted the connection.
    Reset,
    /// The peer has aborted it.
    PeerReset,
}
