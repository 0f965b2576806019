//! What lies under the Euroradio safety layer, without I/O or a heap.
//!
//! - [`ale`]: packets over a TCP connection (SUBSET-098 chapter 6, SUBSET-037 §8.3).
//! - [`cs`]: X.224, T.70 and HDLC over a circuit-switched call (SUBSET-037 §8.2).
//! - [`dns`]: how a train finds an RBC's address and TCP settings.
//! - [`SafeConnection`]: the safety layer stacked on ALE. Start here if you bring your own sockets.
//! - [`RedundantConnection`]: the same over several links, between RBCs.

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod ale;
pub mod cs;
pub mod dns;
mod redundant_connection;
mod safe_connection;

pub use redundant_connection::{RedundantConnection, RedundantSafeOutput};
pub use safe_connection::{SafeConnection, SafeOutput};

/// Why a connection cannot be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SetUpError {
    /// A setting of the safety layer is out of range.
    #[error(transparent)]
    Safety(#[from] euroradio_sl::ConfigError),
    /// A setting of HDLC or X.224 is out of range.
    #[error(transparent)]
    Circuit(#[from] cs::ConfigError),
    /// The buffer is too short.
    #[error(transparent)]
    Buffer(#[from] etcs_types::BufferTooSmall),
}
