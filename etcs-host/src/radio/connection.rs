//! The user's handle on a safe connection.

use std::{io, net::SocketAddr};

use etcs_types::{ApplicationType, ExpandedId};
use euroradio_sl::{Reason, Rejection, Rejections, Release, RequestError, TransportReason};
use euroradio_transport::{
    SetUpError,
    ale::{self, LinkIndex, LinkState},
    cs,
};

use super::{
    ResolveError,
    driver::{Owner, Shared},
    state::{Peer, State},
};

/// Why a call or a request failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error(transparent)]
    Settings(#[from] SetUpError),
    /// A setting of the SAI is out of range.
    #[error(transparent)]
    SaiSettings(#[from] euroradio_sai::ConfigError),
    /// There are too few or too many links.
    #[error("this class of service has 1 to {most} links")]
    Links {
        /// The most that it can have.
        most: usize,
    },
    /// DNS gave no address.
    #[error(transparent)]
    Resolve(#[from] ResolveError),
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The request was wrong; the connection is as before.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The connection, or the attempt, is over.
    #[error("{0}")]
    Released(Release),
    /// The peer does not speak ALE as we do.
    #[error(transparent)]
    Ale(#[from] ale::Fault),
    /// HDLC or X.224 has given up.
    #[error(transparent)]
    Circuit(#[from] cs::Fault),
    /// The SAI has released the connection.
    #[error("released by the SAI: {0}")]
    Sai(euroradio_sai::Fault),
    /// The socket closed before all that was sent could be written.
    #[error("the connection ended before the peer had taken all messages")]
    Unsent,
}

/// User data whose MAC has passed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The sender, authenticated.
    pub peer: ExpandedId,
    /// 1 to 1023 octets.
    pub data: Vec<u8>,
}

/// What happens on a connection that is up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A message has arrived.
    Message(Message),
    /// A message was dropped, and the connection stays.
    Report(Rejection),
    /// The SAI has counted an error, and the connection stays.
    SaiReport(euroradio_sai::Fault),
    /// One of several links has come, gone or changed its part.
    Link(LinkIndex, LinkState),
    /// 1 to 25 octets that anybody on the line may have sent. See [`euroradio_sl::Config::high_priority`].
    UnauthenticatedHighPriorityData(Vec<u8>),
}

/// A safe connection that is up.
///
/// One task may send while another receives, and cancelling either loses nothing. Dropping it
/// starts a normal release; [`close`](Self::close) also waits for the end.
///
/// While 64 events wait to be fetched, nothing is read. On plain TCP and in class D that only holds
/// the peer back. Class A, the SAI and HDLC supervise time, so there a pause of a few seconds then
/// ends the connection.
#[derive(Debug)]
pub struct Connection {
    pub(super) shared: Owner,
    pub(super) peer: Peer,
    pub(super) address: Option<SocketAddr>,
}

impl Connection {
    /// Who is at the other end, authenticated.
    pub fn peer(&self) -> ExpandedId {
        self.peer.id
    }

    /// What the connection is for, which nothing authenticates.
    pub fn application(&self) -> ApplicationType {
        self.peer.application
    }

    /// The other end of the socket, or of the first of several. A serial line has none.
    pub fn peer_addr(&self) -> Option<SocketAddr> {
        self.address
    }

    /// Queues a message of 1 to 1023 octets, or to 981 with the SAI. It waits while the peer is not reading.
    ///
    /// # Errors
    /// If the length is wrong, the message limit is reached, or the connection is over.
    pub async fn send(&self, data: &[u8]) -> Result<(), Error> {
        self.shared.wait(|state| state.has_room().then(|| state.send(data))).await
    }

    /// Sends 1 to 25 octets without a MAC, ahead of all that is queued: from an RBC, on a serial line.
    ///
    /// # Errors
    /// If that is not enabled, the length is wrong, or four such messages are waiting.
    pub fn send_high_priority(&self, data: &[u8]) -> Result<(), Error> {
        self.shared.lock().send_high_priority(data)
    }

    /// The next message, or `None` after a normal release. Dropped messages are only counted.
    ///
    /// # Errors
    /// If the connection ended in any other way, once all its messages have been fetched.
    pub async fn recv(&self) -> Result<Option<Message>, Error> {
        loop {
            match self.next_event().await? {
                Some(Event::Message(message)) => return Ok(Some(message)),
                Some(_) => {}
                None => return Ok(None),
            }
        }
    }

    /// As [`recv`](Self::recv), but it also tells of each message that was dropped.
    ///
    /// # Errors
    /// As `recv`.
    pub async fn next_event(&self) -> Result<Option<Event>, Error> {
        let look = |state: &mut State| match (state.next_event(), state.release) {
            (Some(event), _) => Some(Ok(Some(event))),
            _ if !state.is_drained() && !state.finished => None,
            _ if state.sai_fault.is_some() => Some(Err(failure(state))),
            (None, Some(release)) if !is_normal(release) => Some(Err(failure(state))),
            (None, release) => (release.is_some() || state.finished).then_some(Ok(None)),
        };
        self.shared.wait(look).await
    }

    /// How the peer, the network or the safety layer ended the connection, if one of them has.
    pub fn release(&self) -> Option<Release> {
        self.shared.lock().release
    }

    /// What has been refused on this connection, by cause.
    pub fn rejections(&self) -> Rejections {
        *self.shared.lock().stack.safety().rejections()
    }

    /// Releases normally. See [`close_with`](Self::close_with).
    ///
    /// # Errors
    /// As `close_with`.
    pub async fn close(&self) -> Result<(), Error> {
        self.close_with(Reason::NORMAL).await
    }

    /// Writes what is queued, then a DI with `reason`, and waits for the peer to close, at most
    /// for ALE's closing time-out.
    ///
    /// # Errors
    /// If something could not be written.
    pub async fn close_with(&self, reason: Reason) -> Result<(), Error> {
        self.shared.lock().disconnect(reason);
        let is_cut_short = |state: &State| {
            state.wires.iter().all(|it| it.cut_short)
                || matches!(state.stack.fault(), Some(Error::Circuit(_)))
        };
        let cut_short = self.shared.wait(|state| state.finished.then(|| is_cut_short(state))).await;
        if cut_short { Err(Error::Unsent) } else { Ok(()) }
    }
}

fn is_normal(release: Release) -> bool {
    release.reason().is_normal() || release == Release::Transport(TransportReason::NORMAL)
}

/// The most telling account of why a connection or a set-up has ended.
pub(super) fn failure(state: &State) -> Error {
    let unproven_caller = state.stack.safety().rejections().last().map(Release::Local);
    if let Some(fault) = state.sai_fault {
        return Error::Sai(fault);
    }
    match (state.release, state.stack.fault()) {
        (None | Some(Release::Transport(_)), Some(fault)) => fault,
        (release, _) => Error::Released(
            release.or(unproven_caller).unwrap_or(Release::Transport(TransportReason::UNKNOWN)),
        ),
    }
}

/// Waits until the peer has proved who it is.
pub(super) async fn authenticate(shared: &Shared) -> Result<Peer, Error> {
    let look = |state: &mut State| match state.peer {
        Some(peer) => Some(Ok(peer)),
        // Not before the socket has gone, so that a program that ends now has sent its DI.
        None => state.finished.then(|| Err(failure(state))),
    };
    shared.wait(look).await
}

/// Waits until our own call is through, with the start-up of the SAI.
pub(super) async fn establish(
    state: State,
    address: Option<SocketAddr>,
) -> Result<Connection, Error> {
    let shared = Owner(Shared::spawn(state));
    let peer = authenticate(&shared).await?;
    let look = |state: &mut State| {
        state.has_started.then_some(Ok(())).or_else(|| state.finished.then(|| Err(failure(state))))
    };
    shared.wait(look).await.and(Ok(Connection { shared, peer, address }))
}
