//! Where the keys survive a power cut.

use zeroize::Zeroize;

/// The length of a [`Unit`], in octets.
pub const UNIT_LEN: usize = 64;

/// What is read and written at a time.
pub type Unit = [u8; UNIT_LEN];

/// One of the two halves of a [`Storage`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bank {
    /// The first.
    A = 0,
    /// The second.
    B = 1,
}

impl Bank {
    pub(crate) const fn other(self) -> Self {
        match self {
            Self::A => Self::B,
            Self::B => Self::A,
        }
    }
}

/// The storage could not do what was asked. It keeps the details to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the storage has failed")]
pub struct StorageFailed;

/// Two banks of flash, battery-backed RAM or a file, counted in units.
///
/// A unit is written at most once between two erasures of its bank, but not in order. Power may
/// fail at any moment: what was being written or erased may then hold anything, but other units
/// must stay as they were.
#[allow(clippy::missing_errors_doc, reason = "each fails when the medium does")]
pub trait Storage {
    /// The units in one bank. That is [`bank_len`](crate::bank_len) divided by [`UNIT_LEN`], or more.
    fn bank_units(&self) -> usize;

    /// Reads from the unit `first` on. An erased unit is all `00` or all `FF`.
    fn read(&mut self, bank: Bank, first: usize, units: &mut [Unit]) -> Result<(), StorageFailed>;

    /// Writes from the unit `first` on.
    fn write(&mut self, bank: Bank, first: usize, units: &[Unit]) -> Result<(), StorageFailed>;

    /// Destroys all that a bank holds. It is often called for a bank that is erased already, so
    /// spare flash the wear by looking first.
    fn erase(&mut self, bank: Bank) -> Result<(), StorageFailed>;

    /// Returns when all that was written or erased will survive a power cut.
    fn sync(&mut self) -> Result<(), StorageFailed>;
}

impl<S: Storage + ?Sized> Storage for &mut S {
    fn bank_units(&self) -> usize {
        (**self).bank_units()
    }

    fn read(&mut self, bank: Bank, first: usize, units: &mut [Unit]) -> Result<(), StorageFailed> {
        (**self).read(bank, first, units)
    }

    fn write(&mut self, bank: Bank, first: usize, units: &[Unit]) -> Result<(), StorageFailed> {
        (**self).write(bank, first, units)
    }

    fn erase(&mut self, bank: Bank) -> Result<(), StorageFailed> {
        (**self).erase(bank)
    }

    fn sync(&mut self) -> Result<(), StorageFailed> {
        (**self).sync()
    }
}

/// Both banks in one piece of memory, such as battery-backed RAM without a write-back cache.
pub struct RamStorage<M>(M);

impl<M: AsRef<[u8]> + AsMut<[u8]>> RamStorage<M> {
    /// Each half of `memory` is a bank.
    pub const fn new(memory: M) -> Self {
        Self(memory)
    }

    fn units(
        &mut self,
        bank: Bank,
        first: usize,
        len: usize,
    ) -> Result<&mut [Unit], StorageFailed> {
        let bank_units = self.bank_units();
        let from_bank = self.0.as_mut().as_chunks_mut().0.get_mut(bank as usize * bank_units..);
        let units =
            from_bank.and_then(|it| it.get_mut(..bank_units)?.get_mut(first..)?.get_mut(..len));
        units.ok_or(StorageFailed)
    }
}

impl<M: AsRef<[u8]> + AsMut<[u8]>> Storage for RamStorage<M> {
    fn bank_units(&self) -> usize {
        self.0.as_ref().len() / UNIT_LEN / 2
    }

    fn read(&mut self, bank: Bank, first: usize, units: &mut [Unit]) -> Result<(), StorageFailed> {
        self.units(bank, first, units.len())?.iter().zip(units).for_each(|(from, to)| *to = *from);
        Ok(())
    }

    fn write(&mut self, bank: Bank, first: usize, units: &[Unit]) -> Result<(), StorageFailed> {
        self.units(bank, first, units.len())?
            .iter_mut()
            .zip(units)
            .for_each(|(to, from)| *to = *from);
        Ok(())
    }

    fn erase(&mut self, bank: Bank) -> Result<(), StorageFailed> {
        let used = self.units(bank, 0, self.bank_units())?.iter_mut();
        used.filter(|unit| **unit != [0; UNIT_LEN]).for_each(Zeroize::zeroize);
        Ok(())
    }

    fn sync(&mut self) -> Result<(), StorageFailed> {
        core::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst);
        Ok(())
    }
}

impl<M> core::fmt::Debug for RamStorage<M> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("RamStorage(..)")
    }
}
