//! What a call tells its user (037 Annex B).

use etcs_types::{ApplicationType, ExpandedId};
use euroradio_sl::TransportReason;

use super::Reference;

/// What has happened on a [`Call`](super::Call). Nothing in it is authenticated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// T-CONNECT.indication. Answer with `accept` or `disconnect`.
    Incoming {
        /// The new connection.
        connection: Reference,
        /// Who calls.
        calling: ExpandedId,
        /// Who is called.
        called: ExpandedId,
        /// What the connection is for.
        application: ApplicationType,
        /// The user data of CR.
        data: &'a [u8],
    },
    /// T-CONNECT.confirm.
    Connected {
        /// What `connect` gave.
        connection: Reference,
        /// The user data of CC.
        data: &'a [u8],
    },
    /// T-DATA.indication.
    Data {
        /// Where it has arrived.
        connection: Reference,
        /// One whole message.
        data: &'a [u8],
    },
    /// A message is longer than any SaPDU. Its rest is dropped.
    TruncatedData {
        /// Where it has arrived.
        connection: Reference,
        /// Its start.
        data: &'a [u8],
    },
    /// T-HP-DATA.indication, for every ATP connection of the call (037 §8.1.5).
    HighPriorityData(&'a [u8]),
    /// T-DISCONNECT.indication.
    Disconnected {
        /// The connection that is over.
        connection: Reference,
        /// Why.
        reason: TransportReason,
        /// The user data of DR.
        data: &'a [u8],
    },
}

/// How far a call has got. The numbers are stable, and are those of ALE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Nothing is left to send or to tell: hang up.
    Closed = 0,
    /// We set up the link.
    Calling = 1,
    /// We wait for the caller to set up the link.
    Listening = 2,
    /// The link is up.
    Open = 4,
    /// The link is being released, or events are left.
    Closing = 5,
}

/// Why a call or one of its connections has ended badly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// T1 has ended N2 + 1 times in a row.
    #[error("the peer does not answer")]
    NoAnswer,
    /// DM, or DISC under a transport connection.
    #[error("the peer has refused or released the link")]
    LinkReleased,
    /// SABME during data transfer.
    #[error("the peer has tried to reset the link")]
    LinkReset,
    /// We have sent FRMR.
    #[error("the peer has sent a frame that is not allowed")]
    BadFrame,
    /// FRMR or ER has come.
    #[error("the peer has rejected one of our frames or TPDUs")]
    Rejected,
    /// See [`SegmentError`](super::wire::SegmentError).
    #[error("the peer has sent a wrong T.70 header, or a TPDU that is too long")]
    BadSegment,
    /// An X.224 protocol error.
    #[error("the peer has sent a TPDU that is malformed or out of place")]
    BadTpdu,
    /// See [`Config::stall_timeout`](super::Config::stall_timeout).
    #[error("the peer takes no more data")]
    Stalled,
    /// See [`Config::set_up_timeout`](super::Config::set_up_timeout).
    #[error("the transport connection was not set up in time")]
    SetUpTimeout,
    /// See [`Config::closing_timeout`](super::Config::closing_timeout).
    #[error("the peer has not confirmed the release")]
    ClosingTimeout,
    /// DR has come while data was still queued.
    #[error("the peer has released the connection before it had taken all data")]
    Unsent,
    /// `handle_closed` was called under a transport connection.
    #[error("the call has ended")]
    CallLost,
}

impl Fault {
    /// Our reading of 037 Table 49.
    pub(super) fn reason(self) -> TransportReason {
        match self {
            Self::NoAnswer | Self::LinkReleased | Self::CallLost => TransportReason::NETWORK_ERROR,
            Self::SetUpTimeout | Self::Stalled => TransportReason::CALLED_USER_UNAVAILABLE,
            _ => TransportReason::INTERNAL_ERROR,
        }
    }
}
