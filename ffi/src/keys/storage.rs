//! The caller's persistent storage.

use core::ffi::c_void;

use etcs_keystore::{Bank, RamStorage, Storage, StorageFailed, UNIT_LEN, Unit};

use crate::{
    arg,
    mailbox::Area,
    result::{Outcome, er_result::*},
};

/// Storage is read and written in multiples of this many octets, at offsets that are multiples too.
pub const ER_STORE_UNIT: usize = 64;

/// Where a key store survives a power cut: two banks, numbered 0 and 1. Give either `ram` or all
/// four functions, which return ER_OK or anything else. The struct is copied.
///
/// A unit is written at most once between two erasures, but not in order. If the power fails, what
/// was being written or erased may hold anything, but other units must stay as they were.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_storage {
    /// sizeof(er_storage)
    pub size: u32,
    /// The octets in one bank: at least ER_STORE_BANK_LEN of the store's memory.
    pub bank_len: u32,
    /// Battery-backed RAM for both banks, or null. It is the handle's until that is released.
    pub ram: *mut u8,
    /// Passed to each function; it must outlive the handle.
    pub context: *mut c_void,
    /// Reads. What is erased reads as all 0x00 or all 0xFF.
    pub read: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            bank: u8,
            offset: usize,
            data: *mut u8,
            len: usize,
        ) -> i32,
    >,
    /// Writes.
    pub write: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            bank: u8,
            offset: usize,
            data: *const u8,
            len: usize,
        ) -> i32,
    >,
    /// Erases a bank. It often is erased already, so spare flash the wear by looking first.
    pub erase: Option<unsafe extern "C" fn(context: *mut c_void, bank: u8) -> i32>,
    /// Returns when all that was written or erased will survive a power cut.
    pub sync: Option<unsafe extern "C" fn(context: *mut c_void) -> i32>,
}

pub(crate) struct Persistence {
    given: er_storage,
    ram: Option<RamStorage<Area>>,
}

impl Persistence {
    /// The RAM must lie apart from `others`.
    pub(super) unsafe fn new(
        storage: *const er_storage,
        others: [*const [u8]; 2],
    ) -> Outcome<Self> {
        let given = arg::read(storage)?;
        let functions = [
            given.read.is_some(),
            given.write.is_some(),
            given.erase.is_some(),
            given.sync.is_some(),
        ];
        if given.ram.is_null() {
            return if functions == [true; 4] {
                Ok(Self { given, ram: None })
            } else {
                Err(ER_NULL)
            };
        }
        let len = (given.bank_len as usize).checked_mul(2).filter(|_| functions == [false; 4]);
        let ram = arg::region(given.ram, len.ok_or(ER_ARGUMENT)?)?;
        others.into_iter().try_for_each(|other| arg::apart(ram.as_ptr(), other))?;
        Ok(Self { given, ram: Some(RamStorage::new(Area(ram))) })
    }
}

fn done(result: Option<i32>) -> Result<(), StorageFailed> {
    if result == Some(ER_OK as i32) { Ok(()) } else { Err(StorageFailed) }
}

impl Storage for Persistence {
    fn bank_units(&self) -> usize {
        self.given.bank_len as usize / UNIT_LEN
    }

    fn read(&mut self, bank: Bank, first: usize, units: &mut [Unit]) -> Result<(), StorageFailed> {
        let (er_storage { context, read, .. }, len) = (self.given, size_of_val(units));
        match &mut self.ram {
            Some(ram) => ram.read(bank, first, units),
            None if len == 0 => Ok(()),
            // SAFETY: the pointer and the length are those of one slice.
            None => done(read.map(|it| unsafe {
                it(context, bank as u8, first * UNIT_LEN, units.as_mut_ptr().cast(), len)
            })),
        }
    }

    fn write(&mut self, bank: Bank, first: usize, units: &[Unit]) -> Result<(), StorageFailed> {
        let (er_storage { context, write, .. }, len) = (self.given, size_of_val(units));
        match &mut self.ram {
            Some(ram) => ram.write(bank, first, units),
            None if len == 0 => Ok(()),
            // SAFETY: the pointer and the length are those of one slice.
            None => done(write.map(|it| unsafe {
                it(context, bank as u8, first * UNIT_LEN, units.as_ptr().cast(), len)
            })),
        }
    }

    fn erase(&mut self, bank: Bank) -> Result<(), StorageFailed> {
        match &mut self.ram {
            Some(ram) => ram.erase(bank),
            // SAFETY: the caller has given this context for this function.
            None => done(self.given.erase.map(|it| unsafe { it(self.given.context, bank as u8) })),
        }
    }

    fn sync(&mut self) -> Result<(), StorageFailed> {
        match &mut self.ram {
            Some(ram) => ram.sync(),
            // SAFETY: the caller has given this context for this function.
            None => done(self.given.sync.map(|it| unsafe { it(self.given.context) })),
        }
    }
}
