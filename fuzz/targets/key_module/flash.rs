//! Flash that insists on erasure before writing, and loses its power on cue.

use std::cell::Cell;

use etcs_keystore::{Bank, Storage, StorageFailed, UNIT_LEN, Unit};

pub const ERASED: Unit = [0xFF; UNIT_LEN];

#[derive(Clone)]
pub struct Flash {
    pub banks: [Vec<Unit>; 2],
    /// How many more units may change.
    pub power: Cell<usize>,
    /// How many octets of the unit that is cut take their new value.
    pub torn: Cell<usize>,
}

impl Flash {
    pub fn new(units: usize) -> Self {
        Self {
            banks: [vec![ERASED; units], vec![ERASED; units]],
            power: usize::MAX.into(),
            torn: 0.into(),
        }
    }

    fn set(&mut self, bank: Bank, at: usize, new: &Unit) -> Result<(), StorageFailed> {
        let len = if self.power.get() == 0 { self.torn.take() } else { UNIT_LEN };
        self.banks[bank as usize][at][..len].copy_from_slice(&new[..len]);
        self.sync()
    }
}

impl Storage for Flash {
    fn bank_units(&self) -> usize {
        self.banks[0].len()
    }

    fn read(&mut self, bank: Bank, first: usize, units: &mut [Unit]) -> Result<(), StorageFailed> {
        units.copy_from_slice(&self.banks[bank as usize][first..][..units.len()]);
        Ok(())
    }

    fn write(&mut self, bank: Bank, first: usize, units: &[Unit]) -> Result<(), StorageFailed> {
        (first..).zip(units).try_for_each(|(at, unit)| {
            assert_eq!(self.banks[bank as usize][at], ERASED, "a unit is written twice");
            self.set(bank, at, unit)
        })
    }

    fn erase(&mut self, bank: Bank) -> Result<(), StorageFailed> {
        for at in 0..self.bank_units() {
            if self.banks[bank as usize][at] != ERASED {
                self.set(bank, at, &ERASED)?;
            }
        }
        Ok(())
    }

    fn sync(&mut self) -> Result<(), StorageFailed> {
        self.power.set(self.power.get().checked_sub(1).ok_or(StorageFailed)?);
        Ok(())
    }
}
