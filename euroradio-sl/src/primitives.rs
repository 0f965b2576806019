//! The service primitives above (037 chapter 5) and below (037 Annex B) the safety layer.

use core::fmt;

use etcs_types::{ApplicationType, Encode, ExpandedId, Writer};

use crate::{Reason, Rejection, sapdu::SaPdu};

/// The safety layer's answer to one input.
pub type Output<'a> = etcs_types::Output<Transmit<'a>, Event<'a>>;

/// What the transport hands to the safety layer. The slices are its user data, empty if absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Indication<'a> {
    /// T-CONNECT.indication.
    Connect {
        /// The address that was called.
        called: ExpandedId,
        /// What the connection is for.
        application: ApplicationType,
        /// Should be AU1.
        sapdu: &'a [u8],
    },
    /// T-CONNECT.confirm; should hold AU2.
    Confirm(&'a [u8]),
    /// T-DATA.indication.
    Data(&'a [u8]),
    /// T-HP-DATA.indication.
    HighPriorityData(&'a [u8]),
    /// T-DISCONNECT.indication.
    Disconnect {
        /// The transport's own reason; used if there is no DI.
        reason: TransportReason,
        /// May be DI.
        sapdu: &'a [u8],
    },
}

/// Why a transport connection ended (037 Table 49, 098 Table 11).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransportReason(pub u8);

impl TransportReason {
    /// The peer released it.
    pub const NORMAL: Self = Self(0);
    /// A lasting network error.
    pub const NETWORK_ERROR: Self = Self(1);
    /// No network resource, for now.
    pub const NO_RESOURCE: Self = Self(2);
    /// The service is unavailable, for now.
    pub const SERVICE_UNAVAILABLE: Self = Self(3);
    /// The cause is unknown.
    pub const UNKNOWN: Self = Self(5);
    /// The called user is unknown, silent or busy.
    pub const CALLED_USER_UNAVAILABLE: Self = Self(6);
    /// An error in the transport protocol.
    pub const INTERNAL_ERROR: Self = Self(7);
    /// No mobile is registered.
    pub const NO_MOBILE_REGISTERED: Self = Self(8);
}

/// What the safety layer asks of the transport. It [encodes](Encode) as the user data to go with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transmit<'a> {
    /// T-CONNECT.request, to the address that was given to `connect`.
    Connect(SaPdu<'a>),
    /// T-CONNECT.response.
    Accept(SaPdu<'a>),
    /// T-DATA.request.
    Data(SaPdu<'a>),
    /// T-HP-DATA.request: the bare user data.
    HighPriorityData(&'a [u8]),
    /// T-DISCONNECT.request, with or without DI.
    Disconnect(Option<SaPdu<'a>>),
}

impl Encode for Transmit<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        match self {
            Self::Connect(sapdu) | Self::Accept(sapdu) | Self::Data(sapdu) => sapdu.write(out),
            Self::HighPriorityData(data) => out.put(data),
            Self::Disconnect(sapdu) => sapdu.write(out),
        }
    }
}

/// What the safety layer tells its user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Sa-CONNECT.indication: a caller has proved who it is. Answer with `accept` or `disconnect`.
    Incoming {
        /// The caller, authenticated.
        peer: ExpandedId,
        /// The address it called, which nothing authenticates. It may be the "unknown" ID.
        called: ExpandedId,
        /// What the connection is for, which nothing authenticates.
        application: ApplicationType,
    },
    /// Sa-CONNECT.confirm: our call has been accepted.
    Connected {
        /// Who answered, authenticated.
        peer: ExpandedId,
    },
    /// Sa-DATA.indication: a message whose MAC has passed.
    Data {
        /// The sender, authenticated.
        peer: ExpandedId,
        /// 1 to 1023 octets.
        data: &'a [u8],
    },
    /// Sa-HP-DATA.indication: 1 to 25 octets that anybody on the path may have sent.
    UnauthenticatedHighPriorityData(&'a [u8]),
    /// Sa-REPORT.indication: a message was dropped, and the connection stays.
    Report(Rejection),
    /// Sa-DISCONNECT.indication: the connection, or the attempt, is over.
    Disconnected(Release),
}

/// Who ended a connection, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    /// A DI arrived. It has no MAC, so anybody on the path may have sent it.
    Peer(Reason),
    /// The transport connection ended without a DI.
    Transport(TransportReason),
    /// This safety layer refused to go on.
    Local(Rejection),
}

impl Release {
    /// The reason and sub-reason of the Sa-DISCONNECT.indication (037 Table 29 for the transport).
    pub const fn reason(self) -> Reason {
        match self {
            Self::Peer(reason) | Self::Local(Rejection { reason, .. }) => reason,
            Self::Transport(TransportReason(sub_code)) => {
                Reason { sub_code, ..Reason::NETWORK_ERROR }
            }
        }
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Peer(reason) => write!(f, "released by the peer: {reason}"),
            Self::Transport(TransportReason::NORMAL) => {
                f.write_str("released by the peer, which gave no reason (1/0)")
            }
            Self::Transport(_) => write!(f, "lost: {}", self.reason()),
            Self::Local(rejection) => write!(f, "released here: {rejection}"),
        }
    }
}

/// Why a request was not carried out. Nothing has changed (037 §7.2.6.3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The state table has no such request in this state.
    #[error("the request is not possible in this state of the connection")]
    State,
    /// The user data is empty or too long.
    #[error("a message must have 1 to {max} octets, and this one has {len}")]
    Length {
        /// The length that was given.
        len: usize,
        /// The greatest length allowed.
        max: usize,
    },
    /// See [`Config::message_limit`](crate::Config::message_limit).
    #[error("the session key has reached its message limit; set up a new connection")]
    MessageLimit,
    /// See [`Config::high_priority`](crate::Config::high_priority).
    #[error("high-priority data is not enabled, or the application type is not ATP")]
    HighPriority,
    /// The transport's queue is full. Try again when some of it has gone out.
    #[error("the queue for sending is full")]
    Busy,
}
