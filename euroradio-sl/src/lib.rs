//! The Euroradio safety layer of SUBSET-037 v3.2.0, for both roles, without I/O or a heap.
//!
//! A [`SafetyLayer`] is one end of one connection. Each request from its user, each indication
//! from the transport and each time-out returns an [`Output`]: at most one request to the transport
//! and one [`Event`] for the user. Time, keys and randomness come in through a [`Context`].
//!
//! Over TCP, use `euroradio_transport::SafeConnection`, which stacks this on ALE, or
//! `etcs_host::Connection`, which also owns the socket.
//!
//! ```
//! use etcs_crypto::Kmac;
//! use etcs_types::{ApplicationType, Encode, Instant};
//! use euroradio_sl::{Config, Context, Event, Indication, SafetyLayer};
//! # use testkit::example::{self, AU2, AR, RBC, TRAIN};
//! # let rng = testkit::Scripted::new(&example::RB);
//!
//! let keys = Kmac::new(&example::KMAC)?;
//! let mut cx = Context { now: Instant::from_millis(0), utc: None, keys, rng };
//! let mut train = SafetyLayer::new(Config::new(TRAIN))?;
//!
//! let request = train.connect(&mut cx, RBC, ApplicationType::ETCS_LEVEL_2)?.transmit.unwrap();
//! assert_eq!(request.encode(&mut [0; 32])?, example::AU1);
//!
//! let request = train.handle(&mut cx, Indication::Confirm(&AU2)).transmit.unwrap();
//! assert_eq!(request.encode(&mut [0; 32])?, example::AU3);
//!
//! let event = train.handle(&mut cx, Indication::Data(&AR)).event;
//! assert_eq!(event, Some(Event::Connected { peer: RBC }));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The layer proves who sent a message and that it is unchanged. It does not notice a message that
//! was repeated, deleted, reordered or delayed within a connection (037 Annex A).

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod config;
mod context;
mod layer;
mod primitives;
mod reason;
mod rejection;
pub mod sapdu;
mod session;

pub use config::{Config, ConfigError, HighPriority, PeerTypes};
pub use context::{Context, KeyError, SessionKey, SessionKeys};
pub use layer::{SafetyLayer, State};
pub use primitives::{Event, Indication, Output, Release, RequestError, Transmit, TransportReason};
pub use reason::Reason;
pub use rejection::{Cause, Rejection, Rejections};
pub use session::{Role, Session};

/// The most user data in one message, in octets (037 §5.3.1.3). The least is 1.
pub const MAX_DATA_LEN: usize = 1023;

/// The most user data in one high-priority message, in octets (037 §5.6.1.3). The least is 1.
pub const MAX_HIGH_PRIORITY_LEN: usize = 25;

/// The length of the longest valid SaPDU, in octets.
pub const MAX_SAPDU_LEN: usize = 1 + MAX_DATA_LEN + etcs_crypto::Mac::LEN;
