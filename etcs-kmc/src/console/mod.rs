//! The web console: server-rendered pages over the same operations as the command line.

mod archive;
mod form;
mod gate;
mod html;
mod pages;
mod routes;
mod table;
#[cfg(test)]
mod tests;
mod throttle;
mod visit;

use std::{convert::Infallible, net::SocketAddr, path::Path, pin::Pin, time::Duration};

use axum::{Extension, Router};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use openssl::ssl::{Ssl, SslAcceptor, SslFiletype, SslMethod};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::timeout,
};

use self::gate::Gate;
use crate::{Error, Field, Kmc, Result, error::require};

/// A new connection pushes out the oldest, which a browser simply makes again.
const MAX_CONNECTIONS: usize = 1024;
/// For the TLS handshake, and for the head of a request.
const PATIENCE: Duration = Duration::from_secs(15);

/// The certificate under which browsers reach the console.
#[derive(Clone)]
pub struct Https(SslAcceptor);

impl Https {
    /// From two PEM files: the certificate with its intermediates, and its private key.
    pub fn load(cert: &Path, key: &Path) -> Result<Self> {
        let unfit = |path: &Path, what| {
            Field::Other.refuse(format!("{} cannot be read, or is not {what}", path.display()))
        };
        let mut acceptor =
            SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).map_err(Error::system)?;
        acceptor
            .set_certificate_chain_file(cert)
            .map_err(|_| unfit(cert, "a certificate in PEM"))?;
        let loaded = acceptor
            .set_private_key_file(key, SslFiletype::PEM)
            .and_then(|()| acceptor.check_private_key());
        loaded.map_err(|_| unfit(key, "the certificate's private key in PEM"))?;
        Ok(Self(acceptor.build()))
    }
}

impl std::fmt::Debug for Https {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Https(..)")
    }
}

/// The console's web server.
#[derive(Debug)]
pub struct Console {
    listener: TcpListener,
    address: SocketAddr,
    https: Option<Https>,
    router: Router,
}

impl Console {
    /// Listens on `address`, which must be loopback unless there is `https`.
    pub async fn bind(kmc: &Kmc, address: &str, https: Option<Https>) -> Result<Self> {
        let unusable = |cause| Error::system(format!("cannot listen on {address}: {cause}"));
        let addresses: Vec<_> = tokio::net::lookup_host(address).await.map_err(unusable)?.collect();
        let is_safe = https.is_some() || addresses.iter().all(|it| it.ip().is_loopback());
        require!(
            is_safe,
            Address,
            "without a certificate for HTTPS, the console listens only on loopback"
        );
        let listener = TcpListener::bind(&addresses[..]).await.map_err(unusable)?;
        let router = Gate::new(kmc, https.is_some())?.router();
        Ok(Self { address: listener.local_addr().map_err(unusable)?, listener, https, router })
    }

    /// Where it listens, such as `http://127.0.0.1:8912/`.
    pub fn url(&self) -> String {
        format!("{}://{}/", if self.https.is_some() { "https" } else { "http" }, self.address)
    }

    /// Serves until it is dropped.
    pub async fn run(self) -> Infallible {
        let (mut connections, mut ages) = (JoinSet::new(), std::collections::VecDeque::new());
        loop {
            let Ok((stream, from)) = self.listener.accept().await else {
                // Out of file descriptors, most likely.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            while connections.try_join_next().is_some() {}
            ages.push_back(connections.spawn(connection(
                stream,
                self.https.clone(),
                self.router.clone().layer(Extension(from.ip())),
            )));
            ages.retain(|it| !it.is_finished());
            if ages.len() > MAX_CONNECTIONS {
                ages.pop_front().inspect(tokio::task::AbortHandle::abort);
            }
        }
    }
}

async fn connection(stream: TcpStream, https: Option<Https>, router: Router) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let Some(Https(acceptor)) = https else { return serve(stream, router).await };
    let mut stream =
        tokio_openssl::SslStream::new(Ssl::new(acceptor.context()).ok()?, stream).ok()?;
    timeout(PATIENCE, Pin::new(&mut stream).accept()).await.ok()?.ok()?;
    serve(stream, router).await
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin, router: Router) -> Option<()> {
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(64 << 10);
    http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router)).await.ok()
}
