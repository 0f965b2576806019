//! The module as a whole: its life, its states and its two handles.

use core::fmt;

use etcs_crypto::DefaultDes;
use etcs_types::{ExpandedId, KeyEntry, KeyId, Peers, SerialNumber, ValidityPeriod};
use subset114_codec::{SequenceNumber, TransportSerial};
use subset137_codec::Checksum;

use crate::{
    Bank, Config, Storage, StorageFailed, UNIT_LEN, User, bank_len,
    image::{self, Image, Meta},
    table::{Refusal, Table},
};

/// Why the module cannot start, or has not stored a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The storage has reported a failure. A change has been stored whole, or not at all.
    #[error(transparent)]
    Storage(#[from] StorageFailed),
    /// The storage is erased: it is new, or was wiped.
    #[error("there is no key store: none was made, or it was wiped")]
    Blank,
    /// A checksum is wrong. The storage is left as it is.
    #[error("the key store is damaged")]
    Damaged,
    /// A later release has written it.
    #[error("the key store has format version {0}, which needs a later release")]
    Version(u16),
    /// See [`memory_len`](crate::memory_len).
    #[error("the memory is too small for the stored keys")]
    MemoryTooSmall,
    /// See [`bank_len`].
    #[error("the banks of the storage are too small for the memory")]
    BankTooSmall,
    /// See [`KeyModule::open_or_create`].
    #[error("the key store is that of another entity, Home KMC or method")]
    OtherConfig,
    /// A known answer came out wrong.
    #[error("a self-test has failed")]
    SelfTest,
}

/// For records that do not load.
impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::NoRoomForKey | Refusal::NoRoomForPeers => Self::MemoryTooSmall,
            _ => Self::Damaged,
        }
    }
}

/// Whether the module serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// It does.
    Operational,
    /// It serves nothing, and has no key in memory, until a [self-test](KeyModule::self_test) passes.
    Error(Error),
    /// It was [wiped](KeyModule::tamper), and serves nothing until a store is made anew.
    Tampered,
}

/// What anybody may know about the module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// Whether it serves.
    pub state: State,
    /// Whose it is.
    pub config: Config,
    /// The KMACs it holds.
    pub keys: usize,
    /// Their peers, added up.
    pub relations: usize,
    /// The octets of its memory that are left. See [`memory_len`](crate::memory_len).
    pub free: usize,
    /// The number of its transport key.
    pub transport_key: Option<TransportSerial>,
    /// The number that it expects the next off-line request to have.
    pub expected_sequence: SequenceNumber,
}

/// A key module in the memory `M`, with the storage `S`. Dropping it wipes the keys in the memory.
pub struct KeyModule<M: AsMut<[u8]>, S> {
    pub(crate) table: Table<M>,
    pub(crate) meta: Meta,
    pub(crate) state: State,
    storage: S,
    image: Image,
}

impl<M: AsRef<[u8]> + AsMut<[u8]>, S: Storage> KeyModule<M, S> {
    /// Makes an empty store. **It destroys whatever `storage` holds.**
    ///
    /// # Errors
    /// If a self-test or the storage fails, or the banks are too small.
    pub fn create(config: Config, memory: M, storage: S) -> Result<Self, Error> {
        let mut module = Self::open_damaged(config, memory, storage);
        module.format()?;
        Ok(module)
    }

    /// Runs the self-tests, and loads the store.
    ///
    /// # Errors
    /// If a self-test or the storage fails, or there is no sound store that fits.
    pub fn open(memory: M, storage: S) -> Result<Self, Error> {
        let nobody = ExpandedId::new(0);
        let mut module = Self::open_damaged(Config::new(nobody, nobody), memory, storage);
        module.self_test()?;
        Ok(module)
    }

    /// Opens the store, or makes it if the storage is blank, as it is when new or after
    /// [`tamper`](Self::tamper). Nothing else is ever destroyed.
    ///
    /// # Errors
    /// As [`open`](Self::open), or if the store was made with another `config`.
    pub fn open_or_create(config: Config, memory: M, storage: S) -> Result<Self, Error> {
        let mut module = Self::open_damaged(config, memory, storage);
        match module.self_test() {
            Err(Error::Blank) => module.format()?,
            Ok(()) if module.meta.config != config => return Err(Error::OtherConfig),
            outcome => outcome?,
        }
        Ok(module)
    }

    /// A module in its error state, for a store that does not [`open`](Self::open). It can still
    /// tell the KMC so. The storage is not touched.
    pub fn open_damaged(config: Config, memory: M, storage: S) -> Self {
        let (table, meta, state) =
            (Table::new(memory), Meta::new(config), State::Error(Error::Damaged));
        Self { table, meta, state, storage, image: Image::NONE }
    }

    /// The handle for using keys.
    pub fn user(&self) -> User<'_> {
        User((self.state == State::Operational).then(|| self.table.view()))
    }

    /// The handle for managing keys.
    pub fn officer(&mut self) -> Officer<'_, M, S> {
        Officer(self)
    }

    /// Its state and its counts.
    pub fn status(&self) -> Status {
        Status {
            state: self.state,
            config: self.meta.config,
            keys: self.table.keys,
            relations: self.table.relations,
            free: self.table.free(),
            transport_key: self.meta.transport_key.as_ref().map(|key| key.serial),
            expected_sequence: self.meta.expected,
        }
    }

    /// What is installed, without the key values.
    pub fn entries(&self) -> impl Iterator<Item = KeyEntry<'_>> {
        self.table.view().all().map(|record| record.entry)
    }

    /// The checksum of SUBSET-137.
    pub fn checksum(&self) -> Checksum {
        self.entries().collect()
    }

    /// Runs the known-answer tests, and loads the store afresh, checking it. Passing ends the error
    /// state.
    ///
    /// # Errors
    /// What has failed; the module is then in its error state.
    pub fn self_test(&mut self) -> Result<(), Error> {
        if self.state == State::Tampered {
            return Err(Error::Blank);
        }
        self.check().inspect_err(|&error| self.stop(State::Error(error)))?;
        self.reload()
    }

    /// Wipes every key, in the memory and in the storage. Live connections keep their session keys.
    ///
    /// # Errors
    /// If the storage fails. The memory is wiped all the same; call again.
    pub fn tamper(&mut self) -> Result<(), StorageFailed> {
        self.stop(State::Tampered);
        let erased = [Bank::A, Bank::B].map(|bank| self.storage.erase(bank));
        erased.into_iter().fold(self.storage.sync(), Result::and)
    }

    /// The storage, for what it knows about a failure.
    pub fn storage(&self) -> &S {
        &self.storage
    }

    pub(crate) fn format(&mut self) -> Result<(), Error> {
        self.check()?;
        // Both, since the old store may have a higher generation than the new one.
        self.storage.erase(Bank::B)?;
        self.storage.sync()?;
        self.table.clear();
        self.image = Image::NONE;
        self.image.save(&mut self.storage, &self.meta, &mut self.table)?;
        self.state = State::Operational;
        Ok(())
    }

    /// Stores what was changed in memory. If that fails, the memory follows the storage.
    pub(crate) fn commit(&mut self) -> Result<(), Error> {
        self.image.save(&mut self.storage, &self.meta, &mut self.table).inspect_err(|_| {
            let _ = self.reload();
        })
    }

    /// Also undoes what was changed in memory.
    pub(crate) fn reload(&mut self) -> Result<(), Error> {
        let loaded = Image::load(&mut self.storage, &mut self.table);
        (self.image, self.meta) = loaded.inspect_err(|&error| self.stop(State::Error(error)))?;
        self.state = State::Operational;
        Ok(())
    }

    fn check(&self) -> Result<(), Error> {
        if self.storage.bank_units() < bank_len(self.table.capacity()) / UNIT_LEN {
            return Err(Error::BankTooSmall);
        }
        let passed = etcs_crypto::self_test::<DefaultDes>().is_ok()
            && image::checksum_works()
            && md4_works();
        if passed { Ok(()) } else { Err(Error::SelfTest) }
    }

    fn stop(&mut self, state: State) {
        self.table.clear();
        (self.meta.transport_key, self.meta.answered, self.state) = (None, None, state);
    }
}

/// The first key of 137 Annex A.
fn md4_works() -> bool {
    let id = KeyId { issuer: ExpandedId::new(0x0403_0201), serial: SerialNumber(0xFEDC) };
    let peers = Peers::from_octets(core::hint::black_box(&[
        [1, 0, 0, 0xA],
        [1, 0, 0, 0xB],
        [1, 0, 0, 0xC],
    ]));
    ValidityPeriod::from_octets(0x1421_0315_1825_0315_u64.to_be_bytes()).is_ok_and(|validity| {
        Checksum::of(&KeyEntry { id, peers, validity }).0
            == 0x9D16_B20B_F425_99E0_F8B7_770A_0DDE_579F_u128.to_be_bytes()
    })
}

impl<M: AsMut<[u8]>, S> fmt::Debug for KeyModule<M, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyModule")
            .field("state", &self.state)
            .field("config", &self.meta.config)
            .finish_non_exhaustive()
    }
}

/// The handle for managing keys. It changes them only as the Home KMC says, and derives no session
/// key.
#[derive(Debug)]
pub struct Officer<'a, M: AsMut<[u8]>, S>(pub(crate) &'a mut KeyModule<M, S>);
