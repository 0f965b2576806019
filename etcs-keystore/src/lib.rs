//! The key module of a train or an RBC. It holds KMACs, obeys its Home KMC, and hands out session
//! keys only. It needs no heap: the keys lie in the caller's memory, and persist through a
//! [`Storage`].
//!
//! A [`KeyModule`] gives two handles: a [`User`] opens connections, and an [`Officer`] applies the
//! KMC's requests.
//!
//! ```
//! use etcs_keystore::{Config, Consent, KeyModule, RamStorage, bank_len, memory_len};
//! # let request = [0; 40];
//!
//! const MEMORY: usize = memory_len(100, 100);
//! let (mut memory, mut battery_backed) = ([0; MEMORY], [0; 2 * bank_len(MEMORY)]);
//! let config = Config::new("obu:4711".parse()?, "kmc:1".parse()?);
//! let mut module = KeyModule::open_or_create(config, &mut memory, RamStorage::new(&mut battery_backed))?;
//!
//! let answer = module.officer().apply(&request, Consent::default())?; // a .req file
//! let _rsp_file = answer.octets();
//! let _keys = module.user(); // for the safety layer's `Context`
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! It follows the model of FIPS 140-2, and claims no validation.

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod config;
mod image;
mod index;
mod module;
mod offline;
mod online;
mod storage;
mod table;
mod user;

pub use config::{Config, Method};
pub use image::bank_len;
pub use module::{Error, KeyModule, Officer, State, Status};
pub use offline::{Answer, Consent, Unrelated, worse_notification};
pub use storage::{Bank, RamStorage, Storage, StorageFailed, UNIT_LEN, Unit};
pub use subset114_codec::ResultCode;
pub use table::memory_len;
pub use user::User;
