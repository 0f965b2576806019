//! The circuit-switched stack (037 §8.2): X.224 class 2, the T.70 header and HDLC, on a data call
//! that is already up. It has not met real equipment.
//!
//! - [`SafeConnection`]: the safety layer on one transport connection. Start here.
//! - [`Call`]: the transport alone, with several connections on one call.
//! - [`wire`]: the frames and TPDUs, for traces and test equipment.
//!
//! The line is slow, so unlike the other state machines these queue what is to be sent, in the
//! caller's buffer, and give out one frame whenever the line is free.

mod call;
mod config;
mod fifo;
mod hdlc;
mod primitives;
mod safe_connection;
pub mod wire;
mod x224;

pub use call::Call;
pub use config::{Config, ConfigError, FrameLen, Window};
pub use primitives::{Event, Fault, State};
pub use safe_connection::SafeConnection;
pub use wire::Reference;

use crate::SetUpError;

/// The buffer for a [`SafeConnection`], in octets.
pub const BUFFER_LEN: usize = buffer_len(1);

/// The buffer for a [`Call`] that carries up to `connections` at a time, in octets.
pub const fn buffer_len(connections: usize) -> usize {
    hdlc::MEMORY_LEN.saturating_add(connections.saturating_mul(x224::MEMORY_LEN))
}
