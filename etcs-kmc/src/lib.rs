//! A key management centre (KMC): it issues KMACs, and brings them to its own entities
//! (SUBSET-114, SUBSET-137) and to other KMCs (SUBSET-038, SUBSET-137).
//!
//! The KMC keeps what each party should hold and what it is known to hold, and derives its commands
//! from the difference. [`Kmc::change`] runs operations as one audited transaction, and
//! [`Kmc::view`] reads. Both block. [`Service`] does the on-line work, and [`Console`] serves
//! the web pages.
//!
//! ```
//! use etcs_kmc::{Actor, Entity, Export, Kmc, NewKey, Place, parse};
//! # let folder = tempfile::tempdir()?;
//! # let (dir, medium) = (folder.path().join("kmc"), folder.path().join("medium"));
//!
//! let kmc = Kmc::create(&dir, "kmc:1".parse()?, &Place::default())?;
//! let (actor, train, rbc) = (Actor::new("operator"), "obu:4711".parse()?, "rbc:591/245".parse()?);
//! kmc.change(&actor, |change| {
//!     change.add_entity(&Entity::new(train))?;
//!     change.add_entity(&Entity::new(rbc))?;
//!     change.issue_key(&NewKey::new(train, vec![rbc], parse::period("2027-01-01", None)?))
//! })?;
//! assert_eq!(kmc.export(&actor, &medium, Export::default(), &mut |_, _| ())?.written, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![allow(clippy::missing_errors_doc, reason = "every call can fail as `Error` tells")]

mod accounts;
mod audit;
mod backup;
mod centre;
mod commands;
mod console;
mod coverage;
mod db;
mod error;
mod files;
mod fleet;
mod foreign;
mod holdings;
mod keys;
mod listing;
mod names;
mod operations;
pub mod parse;
mod parties;
mod records;
#[cfg(feature = "route-keys")]
pub mod route;
mod secrets;
mod service;
mod transaction;

pub use accounts::{Password, Role, User};
pub use audit::{Actor, AuditEntry, AuditHead};
pub use centre::{Kmc, Place};
pub use commands::{Command, CommandId, CommandKind, CommandState};
pub use console::{Console, Https};
pub use coverage::{Coverage, Span};
pub use error::{Error, Field, Result};
pub use files::{Export, Exported, Imported, Verdict};
pub use fleet::{Fleet, FleetSummary};
pub use holdings::{Holding, HoldingState};
pub use keys::{Key, KeyState, NewKey, Retirement};
pub use listing::{Listing, Query};
pub use operations::{Decision, Grant, OperationId, OperationRequest, Reason, Wish};
pub use parties::{Domain, Entity, Link, Party};
pub use records::Cell;
pub use secrets::Component;
pub use service::Service;
pub use transaction::{Change, View};

/// Told during long work how many steps are done, and of how many.
pub type Progress<'a> = &'a mut dyn FnMut(usize, usize);
