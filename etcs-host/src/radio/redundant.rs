//! Answering one peer at a time, on one port for each link.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
    task::Poll,
    time::Duration,
};

use euroradio_transport::ale::LinkIndex;
use tokio::net::TcpListener;

use super::{
    Endpoint, Error,
    driver::{Owner, Shared},
    listener::Door,
    stack::Stack,
    state::State,
    tcp,
    wire::Io,
};

/// Our end of one link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Port {
    /// Where to listen.
    pub on: SocketAddr,
    /// The only address that may call there. Nothing else ties a link to its connection, so without
    /// it a stranger can take a link that is down, and break the connection. Default: any.
    pub from: Option<IpAddr>,
}

impl From<SocketAddr> for Port {
    fn from(on: SocketAddr) -> Self {
        Self { on, from: None }
    }
}

pub(super) async fn admit(
    endpoint: Endpoint,
    ports: Vec<(TcpListener, Option<IpAddr>)>,
    mut door: Door,
) {
    let mut present: Option<Arc<Shared>> = None;
    loop {
        let next = std::future::poll_fn(|task| {
            let ready = (0..).zip(&ports).find_map(|(link, (socket, from))| {
                match socket.poll_accept(task) {
                    Poll::Ready(accepted) => Some((LinkIndex(link), *from, accepted)),
                    Poll::Pending => None,
                }
            });
            ready.map_or(Poll::Pending, Poll::Ready)
        });
        let (link, from, Ok((stream, address))) = next.await else {
            tokio::time::sleep(Duration::from_millis(10)).await;
            continue;
        };
        let admit = || -> Result<(), Error> {
            if from.is_some_and(|it| it.to_canonical() != address.ip().to_canonical()) {
                return Err(std::io::Error::other("it is not the agreed address").into());
            }
            tcp::configure(&(&stream).into(), endpoint.tcp)?;
            if let Some(shared) = &present
                && let state = &mut shared.lock()
                && !state.is_ending()
            {
                return state
                    .listen(link, Io::Tcp(stream))
                    .map_err(|_| std::io::Error::other("that link is in use").into());
            }
            let mut state =
                State::new(&endpoint, Stack::redundant(&endpoint, ports.len())?, ports.len())?;
            state.listen(link, Io::Tcp(stream))?;
            door.let_in(
                Owner(present.insert(Shared::spawn(state)).clone()),
                address,
                endpoint.max_unproven,
            );
            Ok(())
        };
        if let Err(error) = admit() {
            tracing::info!("the call from {address} on link {} is refused: {error}", link.0);
        }
    }
}
