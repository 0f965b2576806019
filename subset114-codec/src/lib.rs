//! The off-line key-management messages between a KMC and an entity (SUBSET-114 v4.0.0), without
//! I/O or a heap.
//!
//! [`Message::sign`] writes a message. [`Unverified::parse`] reads its header, which names the key,
//! and [`Unverified::verify`] gives the body once the MAC has passed.
//!
//! ```
//! use etcs_crypto::Ktrans1;
//! use subset114_codec::*;
//! # let ktrans1 = Ktrans1::new(&testkit::example::KMAC)?.expand();
//!
//! let header = Header {
//!     receiver: "obu:4711".parse()?,
//!     sender: "kmc:1".parse()?,
//!     transaction: TransactionNumber(7),
//!     sequence: SequenceNumber(7),
//!     transport_key: TransportSerial(1),
//! };
//! let message = Message { header, body: Body::DeleteKey("kmc:1/17".parse()?) };
//! let mut buffer = [0; 64];
//! let octets = message.sign(&ktrans1, &mut buffer)?;
//!
//! assert_eq!(Unverified::parse(octets)?.verify(&ktrans1)?, message);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod body;
mod codes;
mod header;
mod message;
pub mod names;

pub use body::{Body, KeyStruct, Notification, TransportKey};
pub use codes::{KeyTypes, MessageType, ResultCode};
pub use header::{Header, SequenceNumber, TransactionNumber, TransportSerial};
pub use message::{EncodeError, Message, Unverified, predefined_key};

/// The length of the longest notification, in octets.
pub const MAX_NOTIFICATION_LEN: usize = 37 + 255;
