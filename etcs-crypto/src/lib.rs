//! The cryptography of Euroradio: typed keys, the 3-key CBC-MAC, session keys and key wrapping.
//!
//! A [`Key`] is typed by its purpose. Expanding it for a DES implementation gives an
//! [`ExpandedKey`], which has only the operations of that purpose.
//!
//! ```
//! use etcs_crypto::{Kmac, Nonce};
//! # let (octets, ra, rb) = (testkit::example::KMAC, Nonce([1; 8]), Nonce([2; 8]));
//!
//! let kmac = Kmac::new(&octets)?;
//! let session_key = kmac.expand().derive(ra, rb).expand();
//! let mac = session_key.mac(b"in one piece");
//!
//! let mut parts = session_key.start_mac();
//! parts.update(b"in one");
//! parts.update(b" piece");
//! assert_eq!(parts.finish(), mac); // compared in constant time
//! # Ok::<(), etcs_crypto::KeyDefects>(())
//! ```

#![no_std]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod backend;
pub mod batch;
mod block_cipher;
mod defects;
mod derive;
mod key;
mod mac;
pub mod purpose;
pub mod random;
mod self_test;
mod wrap;
#[cfg(feature = "x931")]
pub mod x931;

pub use backend::{Backend, DefaultDes};
pub use block_cipher::{Des, chain_by_blocks};
pub use cipher;
pub use defects::KeyDefects;
pub use derive::Nonce;
pub use des;
pub use key::{ExpandedKey, KEY_LEN, Key, Kkmc1, Kkmc2, Kmac, Ksmac, Ktrans1, Ktrans2};
pub use mac::{CbcMac, Mac};
pub use self_test::{SelfTestFailed, self_test};
pub use wrap::WrappedKmac;
