//! ETCS identities, validity periods and time, and the two shapes that every crate of the stack
//! shares: [`Encode`] for messages and [`Output`] for state machines.

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod application;
mod codes;
mod encode;
mod id;
mod key;
mod list;
mod output;
// For the codecs of this stack. It would make `nom` part of the API.
#[doc(hidden)]
pub mod parse;
mod time;
mod validity;

pub use application::{ApplicationType, ApplicationTypes};
pub use encode::{BufferTooSmall, Encode, Writer};
pub use id::{EtcsId, EtcsIdType, ExpandedId, ParseIdError};
pub use key::{KeyEntry, KeyId, Peers, SerialNumber};
pub use list::{Item, Iter, List};
pub use output::Output;
pub use time::{Instant, UtcTime};
pub use validity::{UtcHour, ValidityError, ValidityPeriod};
