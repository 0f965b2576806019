//! The safe application intermediate layer of SUBSET-098 v3.0.0 chapter 5, without I/O or a heap.
//!
//! The safety layer proves who sent a message. A [`Sai`] on top of it notices one that is repeated,
//! lost, out of order or late. Each input returns an [`Output`]: at most one request to the safety
//! layer and one [`Event`] for the user. While more is waiting, [`Sai::deadline`] stays due.
//!
//! ```
//! use etcs_types::{Encode, Instant};
//! use euroradio_sai::{Config, Defence, Event, Fault, Sai, TimeStamps, Transmit};
//! use euroradio_sl::Role;
//!
//! let config = Config::new(Defence::TimeStamp(TimeStamps::default()));
//! let (mut caller, mut called) = (Sai::new(config, [])?, Sai::new(config, [])?);
//! let now = Instant::from_millis(0);
//! // Stands for the safe connection.
//! let carry = |transmit: Option<Transmit>| match transmit {
//!     Some(Transmit::Send(message)) => message.encode(&mut [0; 1000]).unwrap().to_vec(),
//!     _ => panic!(),
//! };
//!
//! // Five messages measure the offset between the clocks.
//! assert_eq!(called.start(now, Role::Responder).transmit, None);
//! let mut message = carry(caller.start(now, Role::Initiator).transmit);
//! for _ in 0..2 {
//!     message = carry(called.handle(now, &message).transmit);
//!     message = carry(caller.handle(now, &message).transmit);
//! }
//! assert_eq!(called.handle(now, &message).event, Some(Event::Connected));
//!
//! let message = carry(caller.send(now, b"hello")?.transmit);
//! assert_eq!(called.handle(now, &message).event, Some(Event::Data(b"hello")));
//! assert_eq!(called.handle(now, &message).event, Some(Event::Report(Fault::Repeated)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod config;
mod cycle;
mod fault;
mod held;
mod layer;
pub mod message;
mod primitives;
mod sequence;
mod stamps;

pub use config::{Config, ConfigError, Defence, ExecutionCycle, TimeStamps};
pub use fault::{Fault, Faults};
pub use layer::Sai;
pub use primitives::{Event, Output, State, Transmit};

/// A buffer for [`Sai::new`] that holds 16 of the longest messages, in octets.
pub const BUFFER_LEN: usize = 16 * 1024;

/// The least buffer for the execution-cycle defence: room for one message, in octets.
pub const MIN_BUFFER_LEN: usize = 1024;

/// The longest message that we send, with its header, in octets (098 §5.4.5.3.5, Table 3).
pub const MAX_MESSAGE_LEN: usize = 1000;
