//! What ALE tells its user, and what it asks of the TCP connection.

use etcs_types::{ApplicationType, Encode, ExpandedId, Writer};
use euroradio_sl::TransportReason;

use super::{Packet, ParseError};

/// ALE's answer to one input. `T` is the user data to be sent.
pub type Output<'a, T = &'static [u8]> = etcs_types::Output<Transmit<T>, Event<'a>>;

/// What to do with the TCP connection. It [encodes](Encode) as the octets to write, if any.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transmit<T> {
    /// Write this.
    Send(Packet<T>),
    /// Write this, shut the sending direction, and go on reading. To close with unread input could
    /// reset the connection and lose this last packet.
    SendLast(Packet<T>),
    /// Close it.
    Close,
    /// Abort it with a TCP reset (098 §6.5.4.5.7).
    Reset,
}

impl<T: Encode> Encode for Transmit<T> {
    fn write(&self, out: &mut Writer<'_>) {
        if let Self::Send(packet) | Self::SendLast(packet) = self {
            packet.write(out);
        }
    }
}

/// What ALE tells its user. Nothing in it is authenticated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// T-CONNECT.indication. Answer with `accept` or `disconnect`.
    Incoming {
        /// The caller's address.
        calling: ExpandedId,
        /// The address it called.
        called: ExpandedId,
        /// What the connection is for.
        application: ApplicationType,
        /// Its user data.
        data: &'a [u8],
    },
    /// T-CONNECT.confirm.
    Connected {
        /// The responder's address.
        responding: ExpandedId,
        /// Its user data.
        data: &'a [u8],
    },
    /// T-DATA.indication.
    Data(&'a [u8]),
    /// The start of user data that is too long for the buffer. The rest is skipped.
    TruncatedData(&'a [u8]),
    /// T-DISCONNECT.indication.
    Disconnected {
        /// Normal if the peer sent a disconnect packet.
        reason: TransportReason,
        /// That packet's user data.
        data: &'a [u8],
    },
}

/// Why ALE ended a connection on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The packet borders are lost.
    #[error(transparent)]
    Framing(ParseError),
    /// During the set-up, a packet of another type came than the expected one.
    #[error("an ALE packet of type {0} is not expected during the set-up")]
    PacketType(u8),
    /// See [`Checks::CLASS`](super::Checks::CLASS).
    #[error("the caller asks for another ALE class of service than ours")]
    Class,
    /// See [`Checks::VERSION`](super::Checks::VERSION).
    #[error("the peer's ALE version is not ours")]
    Version,
    /// See [`Checks::NORMAL_LINK`](super::Checks::NORMAL_LINK).
    #[error("an ALE packet is marked with another link than it came on")]
    LinkFlag,
    /// See [`Checks::ADDRESSES`](super::Checks::ADDRESSES).
    #[error("an ALE address is not the expected one")]
    Address,
    /// The set-up timer ran out.
    #[error("the transport connection did not come up in time")]
    Timeout,
    /// See [`Redundancy::silence`](super::Redundancy::silence).
    #[error("the last link has gone silent")]
    Silence,
    /// See [`Redundancy::allow_gaps`](super::Redundancy::allow_gaps).
    #[error("packets were lost with a link, and no other link has them")]
    Gap,
}
