//! The KMACs in the caller's memory, and the changes that both SUBSET-114 and -137 come down to.
//!
//! Records grow from the start of the memory without gaps, and the index from its end.

use core::iter;

use etcs_crypto::{KEY_LEN, KeyDefects, Kmac};
use etcs_types::{Encode, ExpandedId, KeyEntry, KeyId, Peers, ValidityPeriod, Writer, parse};
use zeroize::Zeroize;

use crate::index::{self, Entry, Term};

/// Identifier, KMAC, period and the number of peers.
const FIXED_LEN: usize = 8 + KEY_LEN + 8 + 2;
const PERIOD_OFFSET: usize = 8 + KEY_LEN;
const ENTRY_LEN: usize = size_of::<Entry>();

/// The memory for `keys` KMACs that have `relations` peers among them, in octets: 50 for each key
/// and 12 for each relation.
pub const fn memory_len(keys: usize, relations: usize) -> usize {
    keys.saturating_mul(FIXED_LEN + ENTRY_LEN)
        .saturating_add(relations.saturating_mul(4 + ENTRY_LEN))
}

/// Why a change was not made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    UnknownKey,
    KeyExists,
    Corrupted,
    NoRoomForKey,
    NoRoomForPeers,
}

/// What the storage lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unsaved {
    /// The records from this offset on.
    From(usize),
    /// Something it holds has changed or gone, so it must be written anew.
    All,
}

pub(crate) struct Record<'a> {
    pub(crate) entry: KeyEntry<'a>,
    kmac: &'a [u8; KEY_LEN],
    offset: usize,
    end: usize,
}

impl<'a> Record<'a> {
    fn at(records: &'a [u8], offset: usize) -> Option<Self> {
        let (rest, id) = parse::key_id(records.get(offset..)?).ok()?;
        let (kmac, rest) = rest.split_first_chunk()?;
        let (rest, period) = parse::octets(rest).ok()?;
        let (rest, count) = parse::u16(rest).ok()?;
        let peers = Peers::from_octets(rest.as_chunks().0.get(..count.into())?);
        let entry = KeyEntry { id, peers, validity: ValidityPeriod::from_octets(period).ok()? };
        Some(Self { entry, kmac, offset, end: offset + FIXED_LEN + 4 * peers.len() })
    }

    /// Unless its parity shows that the memory has changed.
    pub(crate) fn kmac(&self) -> Option<Kmac> {
        Some(Kmac::new_unchecked(self.kmac)).filter(has_parity)
    }
}

pub(crate) fn has_parity<P: etcs_crypto::purpose::Purpose>(key: &etcs_crypto::Key<P>) -> bool {
    !key.defects().contains(KeyDefects::PARITY)
}

fn terms<'a>(entry: &KeyEntry<'a>) -> impl Iterator<Item = Term> + use<'a> {
    iter::once(Term::serial(entry.id.serial)).chain(entry.peers.into_iter().map(Term::peer))
}

/// The table, to read.
#[derive(Clone, Copy, Default)]
pub(crate) struct View<'a> {
    pub(crate) records: &'a [u8],
    index: &'a [Entry],
}

impl<'a> View<'a> {
    pub(crate) fn all(self) -> impl Iterator<Item = Record<'a>> {
        iter::successors(Record::at(self.records, 0), move |last| {
            Record::at(self.records, last.end)
        })
    }

    pub(crate) fn of_peer(self, peer: ExpandedId) -> impl Iterator<Item = Record<'a>> {
        self.with(Term::peer(peer))
    }

    fn with(self, term: Term) -> impl Iterator<Item = Record<'a>> {
        index::find(self.index, term).filter_map(move |offset| Record::at(self.records, offset))
    }

    fn get(self, id: KeyId) -> Result<Record<'a>, Refusal> {
        self.with(Term::serial(id.serial)).find(|it| it.entry.id == id).ok_or(Refusal::UnknownKey)
    }
}

pub(crate) struct Table<M: AsMut<[u8]>> {
    memory: M,
    used: usize,
    pub(crate) keys: usize,
    pub(crate) relations: usize,
    pub(crate) unsaved: Unsaved,
}

impl<M: AsRef<[u8]> + AsMut<[u8]>> Table<M> {
    pub(crate) fn new(memory: M) -> Self {
        Self { memory, used: 0, keys: 0, relations: 0, unsaved: Unsaved::All }
    }

    pub(crate) fn capacity(&self) -> usize {
        self.memory.as_ref().len().min(index::MAX_OFFSET)
    }

    pub(crate) fn free(&self) -> usize {
        self.capacity().saturating_sub(memory_len(self.keys, self.relations))
    }

    pub(crate) fn view(&self) -> View<'_> {
        let (memory, start) = (self.memory.as_ref(), self.index_start());
        let index = memory.get(start..).unwrap_or_default().as_chunks().0;
        View { records: memory.get(..self.used).unwrap_or_default(), index }
    }

    pub(crate) fn add(&mut self, entry: &KeyEntry<'_>, kmac: &Kmac) -> Result<(), Refusal> {
        if has_parity(kmac) && self.view().get(entry.id).is_ok() {
            return Err(Refusal::KeyExists);
        }
        let offset = self.used;
        self.append(entry, kmac)?;
        let (_, index) = self.parts();
        for (place, term) in (0..=entry.peers.len()).rev().zip(terms(entry)) {
            index::insert(index.get_mut(place..).unwrap_or_default(), term.at(offset));
        }
        Ok(())
    }

    pub(crate) fn delete(&mut self, id: KeyId) -> Result<(), Refusal> {
        let Record { offset, end, entry, .. } = self.view().get(id)?;
        let (len, peers) = (end - offset, entry.peers.len());
        let (records, index) = self.parts();
        if let Some(tail) = records.get_mut(offset..).filter(|tail| len <= tail.len()) {
            tail.copy_within(len.., 0);
            tail.iter_mut().rev().take(len).for_each(Zeroize::zeroize);
        }
        // The index closes up towards its end.
        let cells = core::cell::Cell::from_mut(index).as_slice_of_cells();
        let kept =
            cells.iter().rev().map(core::cell::Cell::get).filter(|&it| index::offset(it) != offset);
        for (place, entry) in cells.iter().rev().zip(kept) {
            let at = index::offset(entry);
            place.set(Term::of(entry).at(if at > offset { at - len } else { at }));
        }
        (self.used, self.keys, self.relations) =
            (self.used - len, self.keys - 1, self.relations - peers);
        self.unsaved = Unsaved::All;
        Ok(())
    }

    pub(crate) fn set_peers(&mut self, id: KeyId, peers: Peers<'_>) -> Result<(), Refusal> {
        let record = self.view().get(id)?;
        if memory_len(0, peers.len().saturating_sub(record.entry.peers.len())) > self.free() {
            return Err(Refusal::NoRoomForPeers);
        }
        let (kmac, validity) = (record.kmac().ok_or(Refusal::Corrupted)?, record.entry.validity);
        self.delete(id)?;
        self.add(&KeyEntry { id, peers, validity }, &kmac)
    }

    pub(crate) fn set_validity(
        &mut self,
        id: KeyId,
        validity: ValidityPeriod,
    ) -> Result<(), Refusal> {
        let offset = self.view().get(id)?.offset + PERIOD_OFFSET;
        validity.write(&mut Writer::new(self.parts().0.get_mut(offset..).unwrap_or_default()));
        self.unsaved = Unsaved::All;
        Ok(())
    }

    pub(crate) fn clear(&mut self) {
        self.parts().0.zeroize();
        (self.used, self.keys, self.relations, self.unsaved) = (0, 0, 0, Unsaved::All);
    }

    /// Adds a record, and leaves the index for [`reindex`](Self::reindex) or the caller to fill.
    pub(crate) fn append(&mut self, entry: &KeyEntry<'_>, kmac: &Kmac) -> Result<(), Refusal> {
        if !has_parity(kmac) {
            return Err(Refusal::Corrupted);
        }
        self.check_room(self.keys + 1, self.relations + entry.peers.len())?;
        let mut out =
            Writer::new(self.extend(FIXED_LEN + 4 * entry.peers.len()).unwrap_or_default());
        entry.id.write(&mut out);
        out.put(kmac.expose_secret());
        entry.validity.write(&mut out);
        entry.peers.write(&mut out);
        (self.keys, self.relations) = (self.keys + 1, self.relations + entry.peers.len());
        Ok(())
    }

    /// The peers are to blame if the keys would fit without them.
    pub(crate) fn check_room(&self, keys: usize, relations: usize) -> Result<(), Refusal> {
        if memory_len(keys, relations) <= self.capacity() {
            Ok(())
        } else if memory_len(keys, keys.max(self.relations + 1).min(relations)) <= self.capacity() {
            Err(Refusal::NoRoomForPeers)
        } else {
            Err(Refusal::NoRoomForKey)
        }
    }

    /// Room for `len` more octets of records.
    pub(crate) fn extend(&mut self, len: usize) -> Option<&mut [u8]> {
        let room = self.memory.as_mut().get_mut(self.used..)?.get_mut(..len)?;
        self.used += len;
        Some(room)
    }

    /// Counts and checks the records, and builds the whole index.
    pub(crate) fn reindex(&mut self) -> Result<(), Refusal> {
        let view = View { index: &[], ..self.view() };
        let (keys, relations, end) = view.all().fold((0, 0, 0), |(keys, relations, _), it| {
            (keys + 1, relations + it.entry.peers.len(), it.end)
        });
        if end != self.used {
            return Err(Refusal::Corrupted);
        }
        self.check_room(keys, relations)?;
        (self.keys, self.relations) = (keys, relations);

        let (records, index) = self.parts();
        let view = View { records, index: &[] };
        let entries =
            view.all().flat_map(|it| terms(&it.entry).map(move |term| term.at(it.offset)));
        index.iter_mut().zip(entries).for_each(|(place, entry)| *place = entry);
        index::sort(index);

        let view = self.view();
        let is_first =
            |it: Record<'_>| view.get(it.entry.id).is_ok_and(|first| first.offset == it.offset);
        if view.all().all(is_first) { Ok(()) } else { Err(Refusal::KeyExists) }
    }

    fn index_start(&self) -> usize {
        self.memory.as_ref().len().saturating_sub((self.keys + self.relations) * ENTRY_LEN)
    }

    fn parts(&mut self) -> (&mut [u8], &mut [Entry]) {
        let (used, start) = (self.used, self.index_start());
        let (front, index) = self.memory.as_mut().split_at_mut_checked(start).unwrap_or_default();
        (front.get_mut(..used).unwrap_or_default(), index.as_chunks_mut().0)
    }
}

impl<M: AsMut<[u8]>> Drop for Table<M> {
    fn drop(&mut self) {
        self.memory.as_mut().get_mut(..self.used).unwrap_or_default().zeroize();
    }
}
