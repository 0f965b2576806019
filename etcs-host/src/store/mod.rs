//! A key store as a file: owner-only, locked against a second writer, and sealed if you wish.

mod pages;

use std::{
    fs::{File, TryLockError},
    io,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use etcs_crypto::Nonce;
use etcs_keystore::{Config, KeyModule};
use etcs_types::{ExpandedId, UtcTime};
use euroradio_sl::{KeyError, SessionKey, SessionKeys};
pub use pages::FileStorage;

use crate::{
    files::{self, FileError},
    seal::SealKey,
};

/// The memory of a new store unless another size is named: for 100,000 key relations.
pub const DEFAULT_MEMORY_LEN: usize = etcs_keystore::memory_len(100_000, 100_000);

/// The memory of the largest store: for a million key relations.
pub const MAX_MEMORY_LEN: usize = etcs_keystore::memory_len(1_000_000, 1_000_000);

const MAX_FILE_LEN: usize = 8 * MAX_MEMORY_LEN;

/// A key module on a file.
pub type Store = KeyModule<Vec<u8>, FileStorage>;

/// Why a store cannot be made, opened or changed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file system refused.
    #[error(transparent)]
    File(#[from] FileError),
    /// It refused a change.
    #[error("cannot write the key store: {0}")]
    Write(io::Error),
    /// The key module refused.
    #[error(transparent)]
    Module(#[from] etcs_keystore::Error),
    /// There is a writer already.
    #[error("another process is changing the key store")]
    Locked,
    /// The file starts with something else.
    #[error("the file is not a key store, or is damaged")]
    NotAStore,
    /// See [`MAX_MEMORY_LEN`].
    #[error("a key store can have at most a million key relations")]
    TooLarge,
    /// No key was given.
    #[error("the key store is sealed, and needs its key")]
    Sealed,
    /// A key was given. The file may have been swapped.
    #[error("the key store is not sealed, though a key for it was given")]
    NotSealed,
    /// The key does not open it.
    #[error("the key store is sealed with another key")]
    WrongSealKey,
}

impl Error {
    /// `error` of `store`, with the system's reason if the file has failed.
    pub fn of(store: &Store, error: etcs_keystore::Error) -> Self {
        match &store.storage().failure {
            Some(cause) => Self::Write(io::Error::new(cause.kind(), cause.to_string())),
            None => error.into(),
        }
    }
}

/// Makes an empty store in a new file. The file grows as it fills.
///
/// # Errors
/// If the file exists or cannot be written, or `memory_len` is above [`MAX_MEMORY_LEN`].
pub fn create(
    path: &Path,
    config: Config,
    memory_len: usize,
    seal: Option<&SealKey>,
) -> Result<Store, Error> {
    if memory_len > MAX_MEMORY_LEN {
        return Err(Error::TooLarge);
    }
    let file = files::create_private(path)?;
    let make = || {
        let storage =
            FileStorage::format(lock(file, path)?, memory_len, seal).map_err(Error::Write)?;
        Ok(KeyModule::create(config, vec![0; memory_len], storage)?)
    };
    make().inspect_err(|_| drop(std::fs::remove_file(path)))
}

/// Opens a store to change it. It stays locked until it is dropped.
///
/// # Errors
/// If it cannot be opened, is locked or damaged, or `seal` is not its key.
pub fn open(path: &Path, seal: Option<&SealKey>) -> Result<Store, Error> {
    let file = File::options().read(true).write(true).open(path);
    let file = lock(file.map_err(FileError::of("open", path))?, path)?;
    load(FileStorage::new(files::read_up_to(path, MAX_FILE_LEN)?, Some(file), seal)?)
}

/// A copy of a store as it is now, even while another process is changing it. Changes to the copy
/// go nowhere.
///
/// # Errors
/// If it cannot be read or is damaged, or `seal` is not its key.
pub fn snapshot(path: &Path, seal: Option<&SealKey>) -> Result<Store, Error> {
    let mut content = files::read_up_to(path, MAX_FILE_LEN)?;
    // Two equal readings are the file at one instant, which is as good as after a power cut.
    for _ in 0..200 {
        let again = files::read_up_to(path, MAX_FILE_LEN)?;
        if again == content {
            return load(FileStorage::new(content, None, seal)?);
        }
        content = again;
    }
    Err(Error::Locked)
}

fn lock(file: File, path: &Path) -> Result<File, Error> {
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Error::Locked),
        Err(TryLockError::Error(cause)) => Err(FileError::of("lock", path)(cause).into()),
    }
}

fn load(storage: FileStorage) -> Result<Store, Error> {
    Ok(KeyModule::open(vec![0; storage.memory_len], storage)?)
}

/// The [`SessionKeys`] of a store that another process may change. Each new connection gets the
/// keys of that moment. While the file cannot be read, none gets any.
#[derive(Debug)]
pub struct Follower {
    path: PathBuf,
    seal: Option<SealKey>,
    config: Config,
    latest: Mutex<(pages::Token, Store)>,
}

impl Follower {
    /// Follows the store at `path`.
    ///
    /// # Errors
    /// As [`snapshot`].
    pub fn new(path: &Path, seal: Option<&SealKey>) -> Result<Self, Error> {
        // The token comes first: a change during the reading must not be missed.
        let (token, store) = (token(path).unwrap_or_default(), snapshot(path, seal)?);
        let (config, latest) = (store.status().config, Mutex::new((token, store)));
        Ok(Self { path: path.into(), seal: seal.cloned(), config, latest })
    }

    /// Whose store it is.
    pub fn config(&self) -> Config {
        self.config
    }

    fn refresh(&self, latest: &mut (pages::Token, Store)) -> Result<(), Error> {
        let token = token(&self.path)?;
        if token != latest.0 {
            *latest = (token, snapshot(&self.path, self.seal.as_ref())?);
        }
        Ok(())
    }
}

fn token(path: &Path) -> Result<pages::Token, FileError> {
    File::open(path)
        .and_then(|mut file| pages::token(&mut file))
        .map_err(FileError::of("read", path))
}

impl SessionKeys for Follower {
    fn session_key(
        &self,
        peer: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        utc: Option<UtcTime>,
    ) -> Result<SessionKey, KeyError> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        self.refresh(&mut latest).map_err(|error| {
            tracing::error!("no key for {peer}: {error}");
            KeyError::Failed
        })?;
        latest.1.user().session_key(peer, ra, rb, utc)
    }
}
