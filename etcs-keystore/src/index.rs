//! The sorted index that finds a record by its serial number or by a peer.

use etcs_types::{ExpandedId, SerialNumber};

/// Big-endian: one bit for the kind of term, 32 for its value, 31 for the record's offset.
pub(crate) type Entry = [u8; 8];

const OFFSET_BITS: u32 = 31;
pub(crate) const MAX_OFFSET: usize = (1 << OFFSET_BITS) - 1;

/// What is looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Term(u64);

impl Term {
    pub(crate) fn serial(serial: SerialNumber) -> Self {
        Self(serial.0.into())
    }

    pub(crate) fn peer(peer: ExpandedId) -> Self {
        Self(1 << 32 | u64::from(peer.value()))
    }

    pub(crate) fn of(entry: Entry) -> Self {
        Self(value(entry) >> OFFSET_BITS)
    }

    pub(crate) fn at(self, offset: usize) -> Entry {
        (self.0 << OFFSET_BITS | offset as u64).to_be_bytes()
    }
}

fn value(entry: Entry) -> u64 {
    u64::from_be_bytes(entry)
}

#[allow(clippy::cast_possible_truncation, reason = "the mask keeps fewer bits")]
pub(crate) fn offset(entry: Entry) -> usize {
    value(entry) as usize & MAX_OFFSET
}

/// The offsets of the records with `term`.
pub(crate) fn find(index: &[Entry], term: Term) -> impl Iterator<Item = usize> {
    let first = index.partition_point(|&entry| value(entry) < value(term.at(0)));
    let found = index.get(first..).unwrap_or_default().iter().copied();
    found.take_while(move |&entry| Term::of(entry) == term).map(offset)
}

/// Puts `entry` into `index`, whose first place is free and whose rest is sorted.
pub(crate) fn insert(index: &mut [Entry], entry: Entry) {
    let before = index.get(1..).unwrap_or_default().partition_point(|&it| value(it) < value(entry));
    if let Some(moved @ [_, ..]) = index.get_mut(..=before) {
        moved.copy_within(1.., 0);
        if let Some(place) = moved.last_mut() {
            *place = entry;
        }
    }
}

/// Heapsort: `core`'s sort can panic, and recurses.
pub(crate) fn sort(index: &mut [Entry]) {
    for root in (0..index.len() / 2).rev() {
        sift_down(index, root);
    }
    let mut heap = index;
    while let Some((last, rest)) = heap.split_last_mut() {
        if let Some(greatest) = rest.first_mut() {
            core::mem::swap(greatest, last);
        }
        sift_down(rest, 0);
        heap = rest;
    }
}

fn sift_down(heap: &mut [Entry], mut parent: usize) {
    loop {
        let at = |place: usize| heap.get(place).copied().map(value);
        let left = 2 * parent + 1;
        let child = left + usize::from(at(left + 1) > at(left));
        match heap.get_disjoint_mut([parent, child]) {
            Ok([above, below]) if value(*above) < value(*below) => core::mem::swap(above, below),
            _ => return,
        }
        parent = child;
    }
}
