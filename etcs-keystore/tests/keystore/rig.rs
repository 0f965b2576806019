use std::{cell::RefCell, rc::Rc};

pub use etcs_keystore::*;
pub use etcs_types::{ExpandedId, KeyEntry, KeyId, ValidityPeriod};
pub use subset114_codec::{Body, KeyTypes, ResultCode};
pub use testkit::{
    example::{RBC, TRAIN},
    keys::*,
};

pub type Module = KeyModule<Vec<u8>, Flash>;

/// Flash that insists on erasure before writing, and loses its power on cue.
#[derive(Clone)]
pub struct Flash(pub Rc<RefCell<Cells>>);

#[derive(Clone)]
pub struct Cells {
    pub banks: [Vec<Unit>; 2],
    /// The units changed since the last sync, with what they held.
    unsynced: Vec<(Bank, usize, Unit)>,
    /// How many more units may change.
    pub power: usize,
    /// Which octets of the unit that is cut take their new value.
    pub torn: u64,
}

impl Flash {
    pub fn new(memory: usize) -> Self {
        let bank = vec![[0xFF; UNIT_LEN]; bank_len(memory) / UNIT_LEN + 12];
        let cells =
            Cells { banks: [bank.clone(), bank], unsynced: Vec::new(), power: usize::MAX, torn: 0 };
        Self(Rc::new(cells.into()))
    }

    /// A copy, with power, in which the changes since the last sync that `lost` picks did not last.
    pub fn after_restart(&self, lost: impl Fn(usize) -> bool) -> Self {
        let mut cells = Cells { power: usize::MAX, ..self.0.borrow().clone() };
        for (number, (bank, at, old)) in
            std::mem::take(&mut cells.unsynced).into_iter().enumerate().rev()
        {
            if lost(number) {
                cells.banks[bank as usize][at] = old;
            }
        }
        Self(Rc::new(cells.into()))
    }

    pub fn octets(&self) -> Vec<u8> {
        self.0.borrow().banks.concat().concat()
    }
}

impl Cells {
    fn set(&mut self, bank: Bank, at: usize, new: Unit) -> Result<(), StorageFailed> {
        let (unit, is_cut) = (&mut self.banks[bank as usize][at], self.power == 0);
        self.unsynced.push((bank, at, *unit));
        let taken = if is_cut { std::mem::take(&mut self.torn) } else { u64::MAX };
        (0..UNIT_LEN)
            .filter(|octet| taken >> octet & 1 == 1)
            .for_each(|octet| unit[octet] = new[octet]);
        self.power = self.power.checked_sub(1).ok_or(StorageFailed)?;
        Ok(())
    }
}

impl Storage for Flash {
    fn bank_units(&self) -> usize {
        self.0.borrow().banks[0].len()
    }

    fn read(&mut self, bank: Bank, first: usize, units: &mut [Unit]) -> Result<(), StorageFailed> {
        units.copy_from_slice(&self.0.borrow().banks[bank as usize][first..][..units.len()]);
        Ok(())
    }

    fn write(&mut self, bank: Bank, first: usize, units: &[Unit]) -> Result<(), StorageFailed> {
        let mut cells = self.0.borrow_mut();
        (first..).zip(units).try_for_each(|(at, unit)| {
            assert_eq!(cells.banks[bank as usize][at], [0xFF; UNIT_LEN], "written twice");
            cells.set(bank, at, *unit)
        })
    }

    fn erase(&mut self, bank: Bank) -> Result<(), StorageFailed> {
        let mut cells = self.0.borrow_mut();
        let units = cells.banks[bank as usize].clone().into_iter().enumerate();
        units
            .filter(|(_, unit)| *unit != [0xFF; UNIT_LEN])
            .try_for_each(|(at, _)| cells.set(bank, at, [0xFF; UNIT_LEN]))
    }

    fn sync(&mut self) -> Result<(), StorageFailed> {
        let mut cells = self.0.borrow_mut();
        cells.power = cells.power.checked_sub(1).ok_or(StorageFailed)?;
        cells.unsynced.clear();
        Ok(())
    }
}

pub fn config(local: ExpandedId, method: Method) -> Config {
    let mut config = Config::new(local, KMC);
    config.method = method;
    config
}

/// A module with transport key 1, and its KMC.
pub struct Rig {
    pub module: Module,
    pub flash: Flash,
    pub kmc: Requests,
    pub memory: usize,
}

impl Rig {
    pub fn new(method: Method, memory: usize) -> Self {
        let mut rig = Self::blank(config(TRAIN, method), memory);
        rig.done(Requests::install);
        rig
    }

    pub fn blank(config: Config, memory: usize) -> Self {
        let flash = Flash::new(memory);
        let module = KeyModule::create(config, vec![0; memory], flash.clone()).unwrap();
        Self { module, flash, kmc: Requests::to(config.local), memory }
    }

    pub fn apply(&mut self, request: &[u8]) -> Answer {
        self.module.officer().apply(request, Consent::Routine).unwrap()
    }

    pub fn ask(&mut self, request: impl FnOnce(&mut Requests) -> Vec<u8>) -> ResultCode {
        let request = request(&mut self.kmc);
        self.apply(&request).result
    }

    #[track_caller]
    pub fn done(&mut self, request: impl FnOnce(&mut Requests) -> Vec<u8>) {
        assert_eq!(self.ask(request), ResultCode::PROCESSED);
    }

    /// Another module on a copy of the storage.
    pub fn reopened(&self) -> Result<Module, Error> {
        KeyModule::open(vec![0; self.memory], self.flash.after_restart(|_| true))
    }
}

pub type Contents = std::collections::BTreeMap<KeyId, (Vec<ExpandedId>, ValidityPeriod)>;

pub fn contents(module: &Module) -> Contents {
    module.entries().map(|it| (it.id, (it.peers.iter().collect(), it.validity))).collect()
}

/// Whether any third of `key` is in `memory`.
pub fn holds(memory: &[u8], key: &[u8; 24]) -> bool {
    memory.windows(8).any(|window| key.chunks(8).any(|third| third == window))
}
