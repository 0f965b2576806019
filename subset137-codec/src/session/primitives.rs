//! The settings, the outputs and the errors of a session.

use etcs_types::{BufferTooSmall, Encode, ExpandedId, Writer};

use crate::{Body, Message, ResponseCode, SequenceNumber, TransactionNumber};

/// A side of a session. It does not depend on who has opened the connection (137 §5.4.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The KMC that sends the requests, chooses the time-out and ends the session.
    Requesting,
    /// An entity, or the other KMC.
    Answering,
}

/// The settings of a [`Session`](super::Session).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// Our own identity.
    pub local: ExpandedId,
    /// Our side.
    pub role: Role,
    /// The longest silence, if we are the one to choose: 5 to 254 seconds. Default: 60.
    pub timeout_seconds: u8,
    /// The number of our first message. Default: 0.
    pub first_sequence: SequenceNumber,
    /// The number of our first request; not 0. Default: 1.
    pub first_transaction: TransactionNumber,
}

impl Config {
    /// The defaults.
    pub const fn new(local: ExpandedId, role: Role) -> Self {
        Self {
            local,
            role,
            timeout_seconds: 60,
            first_sequence: SequenceNumber(0),
            first_transaction: TransactionNumber(1),
        }
    }
}

/// Why a session cannot be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SetUpError {
    /// A setting is out of range.
    #[error("the time-out must be 5 to 254 s, and the first transaction number cannot be 0")]
    Config,
    /// The buffer is shorter than [`MAX_MESSAGE_LEN`](crate::MAX_MESSAGE_LEN).
    #[error(transparent)]
    Buffer(#[from] BufferTooSmall),
}

/// Why a call was not carried out. Nothing has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// It is not our turn, or not our role.
    #[error("not possible in this state of the session")]
    State,
    /// The body is out of range, is no request, or is no reply to the waiting request.
    #[error("the message is out of range, or of the wrong type")]
    Invalid,
}

/// The states of a session. The numbers are stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// There is no connection.
    Closed = 0,
    /// We wait for the peer's `NOTIF_SESSION_INIT`.
    Starting = 1,
    /// No transaction is open.
    Ready = 2,
    /// We wait for the peer's reply.
    WaitPeer = 3,
    /// We wait for our user's reply.
    WaitUser = 4,
}

/// A session's answer to one input.
pub type Output<'a> = etcs_types::Output<Transmit<'a>, Event<'a>>;

/// What to do with the TLS connection. It [encodes](Encode) as the octets to write, if any. Write
/// each message as one record: a known peer needs that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transmit<'a> {
    /// Write this.
    Send(Message<'a>),
    /// Write this, then close.
    SendLast(Message<'a>),
    /// Close.
    Close,
}

impl Encode for Transmit<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        if let Self::Send(message) | Self::SendLast(message) = self {
            message.write(out);
        }
    }
}

/// What a session tells its user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Both sides have started; the requesting one may ask.
    Ready,
    /// Answer this with `reply`, before giving more input.
    Request(Body<'a>),
    /// The reply to our request: of its normal type and with all its results, or a refusal.
    Reply(Body<'a>),
    /// We have refused a message with this code, and the session goes on.
    Refused(ResponseCode),
    /// The session is over. What became of a request without a reply is unknown.
    Closed(End),
}

/// Why a session is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum End {
    /// The peer has sent its end of update: the only good end.
    #[error("the update is complete")]
    Complete,
    /// We found this fault in a message.
    #[error("a message from the peer was refused: {0}")]
    Refused(ResponseCode),
    /// The peer has reported this fault.
    #[error("the peer reports: {0}")]
    Reported(ResponseCode),
    /// A message came that has no place at that point.
    #[error("the peer has sent a message out of turn")]
    OutOfTurn,
    /// The two sides have no version in common, or neither has chosen a time-out.
    #[error("no interface version or no time-out could be agreed with the peer")]
    NoAgreement,
    /// The peer was silent for too long.
    #[error("the peer was silent for too long")]
    Timeout,
    /// The connection ended first.
    #[error("the connection ended before the end of the update")]
    Lost,
}
