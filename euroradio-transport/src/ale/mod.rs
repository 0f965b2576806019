//! The adaptation layer entity, ALE: a transport connection over TCP.
//!
//! An [`Ale`] has one TCP connection, which is all that a train uses (037 Table 41). Between RBCs
//! there may be [`Redundant`] links.

mod config;
mod link;
mod packet;
mod primitives;
mod reassembler;
mod redundant;

pub use config::{Checks, Config};
pub(crate) use link::Link;
pub use link::{Ale, State};
pub use packet::{Class, Kind, LinkFlag, Packet, ParseError, SequenceNumber, Version};
pub use primitives::{Event, Fault, Output, Transmit};
pub use reassembler::{Frame, Reassembler};
pub(crate) use redundant::Links;
pub use redundant::{
    LinkIndex, LinkState, Order, Orders, Redundancy, Redundant, RedundantOutput, UserData,
};

/// The TCP port of an RBC over GPRS (037 §8.3.2.4.1).
pub const PORT: u16 = 7911;

/// The length of a packet's header, in octets.
pub const HEADER_LEN: usize = 10;

/// The most user data in one packet, in octets (098 §6.5.3.1.3).
pub const MAX_USER_DATA_LEN: usize = 65_000;

/// A buffer of this size holds any packet with a valid SaPDU, and enough of a longer one to tell
/// that it is too long. It suits both receiving and encoding.
pub const BUFFER_LEN: usize = HEADER_LEN + euroradio_sl::MAX_SAPDU_LEN + 1;
