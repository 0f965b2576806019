//! Sessions of SUBSET-137 over an authenticated stream, and the entity's side of them.

mod entity;
mod link;

pub use entity::{Entity, Summary};
pub use link::{Answerer, Reply, Requester};
use subset137_codec::{End, RequestError, SetUpError};

/// Why a session has failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It has ended before its end of update.
    #[error(transparent)]
    Ended(#[from] End),
    /// The stream has failed.
    #[error("the connection has failed: {0}")]
    Io(std::io::Error),
    /// A setting is out of range.
    #[error(transparent)]
    Settings(#[from] SetUpError),
    /// Our own message was wrong.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The key store has failed.
    #[error(transparent)]
    Store(#[from] crate::store::Error),
    /// An entity takes keys from nobody else (137 §4.2.5.2).
    #[error("{0} is not the Home KMC")]
    NotHomeKmc(etcs_types::ExpandedId),
}
