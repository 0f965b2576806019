//! On-line key management (SUBSET-137 v1.0.0), without I/O or a heap, over any TLS stack.
//!
//! - [`Message`]: the 14 messages, both ways.
//! - [`Session`]: the rules of a conversation, for the requesting and the answering side.
//! - [`Checksum`] of a key database, and the [`CallSchedule`] of an on-board unit.
//!
//! `CMD_ADD_KEYS` holds KMACs in clear. A session wipes its own buffer; wipe yours too.
//!
//! ```
//! use etcs_types::{Encode, Instant};
//! use subset137_codec::{Config, Event, MAX_MESSAGE_LEN, Role, Session};
//!
//! let (kmc, rbc, now) = ("kmc:1".parse()?, "rbc:169".parse()?, Instant::default());
//! let mut home = Session::new(Config::new(kmc, Role::Requesting), [0; MAX_MESSAGE_LEN])?;
//! let mut entity = Session::new(Config::new(rbc, Role::Answering), [0; MAX_MESSAGE_LEN])?;
//!
//! // Once TLS is up, each side starts with the identity that TLS has authenticated.
//! let (from_home, _from_entity) = (home.start(now, rbc)?, entity.start(now, kmc)?);
//! let mut buffer = [0; MAX_MESSAGE_LEN];
//! let mut octets = from_home.transmit.encode(&mut buffer)?;
//! assert_eq!(entity.handle(now, &mut octets).event, Some(Event::Ready));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod body;
mod checksum;
mod codes;
mod items;
mod message;
mod schedule;
mod session;

pub use body::{Body, KeyOperation};
pub use checksum::{Checksum, ChecksumField, Padding};
pub use codes::{KeyResult, KeyStatus, MessageType, OperationReason, ResponseCode};
pub use items::{KeyEntities, KeyStruct, KeyValidity, PeriodField};
pub use message::{Header, Message, SequenceNumber, TransactionNumber};
pub use schedule::CallSchedule;
pub use session::{
    Config, End, Event, Output, RequestError, Role, Session, SetUpError, State, Transmit,
};

/// The TCP port of a KMC or a trackside entity (137 §7.3.1.2).
pub const PORT: u16 = 7912;

/// The length of the longest message, in octets (137 §5.3.2.4).
pub const MAX_MESSAGE_LEN: usize = 5000;

/// The most requests in one message, and so the most results in one response.
pub const MAX_RESULTS: usize = 500;

/// The most peers of one key (137 §5.3.4.1).
pub const MAX_PEERS: usize = 1000;
