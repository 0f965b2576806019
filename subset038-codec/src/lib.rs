//! The off-line messages between two KMCs (SUBSET-038 v3.1.0), without I/O or a heap.
//!
//! [`Message::sign`] writes a message. [`Unverified::parse`] reads its header, whose sender names
//! the key, and [`Unverified::verify`] gives the body once the MAC has passed.
//!
//! ```
//! use etcs_crypto::Kkmc1;
//! use etcs_types::UtcHour;
//! use subset038_codec::*;
//! # let kkmc1 = Kkmc1::new(&testkit::example::KMAC)?.expand();
//!
//! let header = Header {
//!     onboard: "obu:4711".parse()?,
//!     sender: "kmc:2".parse()?,
//!     receiver: "kmc:1".parse()?,
//!     issued: Date::of(UtcHour::new(2027, 1, 31, 0)?),
//!     transaction: TransactionNumber(7),
//! };
//! let body = Body::Negack(MessageType::KMAC_DELETION, NegackReason::UNKNOWN_KEY);
//! let (message, mut buffer) = (Message { header, body }, [0; MAX_MESSAGE_LEN]);
//! let octets = message.sign(&kkmc1, &mut buffer)?;
//!
//! assert_eq!(Unverified::parse(octets)?.verify(&kkmc1)?, message);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod body;
mod codes;
mod header;
mod message;
mod unverified;

pub use body::{Body, Deletion, KeyStruct};
pub use codes::{DeletionReason, MessageType, NegackReason, Subtype, UpdateReason};
pub use header::{Date, Header, TransactionNumber};
pub use message::{EncodeError, Message};
pub use unverified::{Error, Unverified};

/// The most trackside entities in one message.
pub const MAX_TRACKSIDE: usize = 255;
/// The length of the longest message, in octets.
pub const MAX_MESSAGE_LEN: usize = 62 + 4 * MAX_TRACKSIDE;
