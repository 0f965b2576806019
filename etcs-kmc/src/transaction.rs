//! The two kinds of transaction. The operations on them are in the file of their subject.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeSet,
    ops::Deref,
};

use etcs_types::{ExpandedId, SerialNumber, UtcTime};

use crate::{
    Actor, Error, Result,
    audit::AuditHead,
    db::{Connection, values},
    error::require,
    secrets::Master,
};

/// SUBSET-038 and SUBSET-114 have 24 bits for it.
const MAX_SERIAL: u32 = (1 << 24) - 1;

/// One consistent state of the KMC, for reading. It tells no key's value.
#[derive(Debug)]
pub struct View<'a> {
    pub(crate) db: &'a Connection,
    pub(crate) master: &'a Master,
    pub(crate) id: ExpandedId,
    pub(crate) now: UtcTime,
}

impl<'a> View<'a> {
    pub(crate) fn new(db: &'a Connection, master: &'a Master, id: ExpandedId) -> Result<Self> {
        Ok(Self { db, master, id, now: crate::parse::now()? })
    }
}

/// A transaction that changes the KMC. It can read as a [`View`] does.
#[derive(Debug)]
pub struct Change<'a> {
    view: View<'a>,
    pub(crate) actor: &'a Actor,
    last_serial: Cell<u32>,
    last_number: Cell<u32>,
    pub(crate) head: RefCell<AuditHead>,
    /// The parties that have got work.
    called: RefCell<BTreeSet<ExpandedId>>,
}

impl<'a> Deref for Change<'a> {
    type Target = View<'a>;

    fn deref(&self) -> &View<'a> {
        &self.view
    }
}

impl<'a> Change<'a> {
    /// Also tells whether there is a new call to make.
    pub(crate) fn run<T>(
        view: View<'a>,
        actor: &'a Actor,
        work: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<(T, bool)> {
        let db = view.db;
        let (serial, number): (u32, u32) = db
            .first("SELECT last_serial, last_number FROM centre", &[])?
            .ok_or_else(|| Error::Damaged("the database holds no KMC".into()))?;
        let head = view.audit_head()?;
        let before = (serial, number, head.len);
        let change = Self {
            view,
            actor,
            last_serial: serial.into(),
            last_number: number.into(),
            head: head.into(),
            called: RefCell::default(),
        };
        let value = work(&change)?;

        let (serial, number, head) =
            (change.last_serial.get(), change.last_number.get(), change.head.borrow());
        if (serial, number, head.len) != before {
            db.run(
                "UPDATE centre SET last_serial = ?1, last_number = ?2, audit_len = ?3, audit_hash = ?4, audit_seal = ?5",
                values![serial, number, head.len, head.hash, head.seal(change.master)],
            )?;
        }
        let mut wakes = false;
        for party in change.called.take() {
            let sql = "UPDATE parties SET due = 0 WHERE id = ?1 AND link = 'online' RETURNING id";
            wakes |= !db.rows(sql, values![party])?.is_empty();
        }
        if wakes && db.is_postgres() {
            db.script("NOTIFY etcs_kmc")?;
        }
        Ok((value, wakes))
    }

    pub(crate) fn next_serial(&self) -> Result<SerialNumber> {
        require!(
            self.last_serial.get() < MAX_SERIAL,
            Other,
            "all {MAX_SERIAL} serial numbers are used"
        );
        self.last_serial.update(|it| it + 1);
        Ok(SerialNumber(self.last_serial.get()))
    }

    pub(crate) fn next_number(&self) -> Result<u32> {
        require!(self.last_number.get() < u32::MAX, Other, "all transaction numbers are used");
        self.last_number.update(|it| it + 1);
        Ok(self.last_number.get())
    }

    /// Passes over numbers that may have been given out since a backup was made.
    pub(crate) fn skip_numbers(&self, serials: u32, numbers: u32) {
        self.last_serial.update(|it| it.saturating_add(serials));
        self.last_number.update(|it| it.saturating_add(numbers));
    }

    /// Has the service call `party`, if it is one that is called (137 §5.4.1).
    pub(crate) fn call(&self, party: ExpandedId) {
        if !crate::parties::is_onboard(party) {
            self.called.borrow_mut().insert(party);
        }
    }
}
