//! The service primitives above and below the SAI (098 §5.4.2).

use euroradio_sl::Reason;

use crate::{Fault, message::Message};

/// The SAI's answer to one input.
pub type Output<'a> = etcs_types::Output<Transmit<'a>, Event<'a>>;

/// What the SAI asks of the safety layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transmit<'a> {
    /// Sa-DATA.request, with the [encoded](etcs_types::Encode) message as its user data.
    Send(Message<'a>),
    /// Sa-DISCONNECT.request.
    Disconnect(Reason),
}

/// What the SAI tells its user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The start-up is over, and data may be sent.
    Connected,
    /// User data that is in order and in time. It is never empty.
    Data(&'a [u8]),
    /// An error was counted, and the connection stays. [`Fault::Lost`] drops no message.
    Report(Fault),
    /// The SAI releases the connection; or, after [`stop`](crate::Sai::stop), would have.
    Disconnected(Fault),
}

/// Where a [`Sai`](crate::Sai) stands. The numbers are stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// There is no connection.
    Idle = 0,
    /// The clock offsets or the execution cycles are being exchanged.
    Starting = 1,
    /// Data may be sent.
    Connected = 2,
    /// The connection is over, and the last outputs wait for `handle_timeout`.
    Closing = 3,
}
