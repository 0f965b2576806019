//! An authenticated connection.

use std::{
    fmt, io,
    net::SocketAddr,
    pin::Pin,
    task::{Context, Poll},
};

use etcs_types::ExpandedId;
use openssl::ssl::SslCipherRef;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};
use tokio_openssl::SslStream;

/// A connection whose peer has proved who it is.
pub struct Stream {
    pub(super) inner: SslStream<TcpStream>,
    pub(super) peer: ExpandedId,
    pub(super) address: SocketAddr,
}

impl Stream {
    /// The ID in the CN of the peer's certificate, or its PSK identity.
    pub fn peer(&self) -> ExpandedId {
        self.peer
    }

    /// Where the peer is.
    pub fn peer_addr(&self) -> SocketAddr {
        self.address
    }

    /// `TLSv1.2` or `TLSv1.3`.
    pub fn version(&self) -> &'static str {
        self.inner.ssl().version_str()
    }

    /// The cipher suite, as IANA names it.
    pub fn suite(&self) -> Option<&'static str> {
        self.inner.ssl().current_cipher().and_then(SslCipherRef::standard_name)
    }

    /// The curve of the key exchange, if it used one. Only the calling side keeps it.
    pub fn curve(&self) -> Option<&'static str> {
        let key = self.inner.ssl().peer_tmp_key().ok()?.ec_key().ok()?;
        key.group().curve_name()?.short_name().ok()
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { peer, address, .. } = self;
        f.debug_struct("Stream")
            .field("peer", peer)
            .field("address", address)
            .finish_non_exhaustive()
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        octets: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_write(cx, octets)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_shutdown(cx)
    }
}
