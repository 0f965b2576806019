//! Where the data of I frames waits: for its acknowledgement, or for the frames before it.

use etcs_types::Writer;

use crate::cs::wire::{MAX_FRAME_LEN, Number};

/// Above the greatest window, 61, and half of the numbers, so old and new frames cannot be mixed up.
pub(super) const SLOTS: u8 = 64;
/// A length, and what address, control field and FCS leave of a frame.
const SLOT_LEN: usize = 1 + MAX_FRAME_LEN - 5;

pub(in crate::cs) const MEMORY_LEN: usize = 2 * SLOTS as usize * SLOT_LEN;

#[derive(Clone, Copy)]
pub(super) enum Store {
    Sent,
    Received,
}

impl Store {
    fn index(self, number: Number) -> usize {
        self as usize * usize::from(SLOTS) + usize::from(number.value() % SLOTS)
    }

    /// Keeps what `write` writes, and says whether that was anything.
    pub(super) fn put(
        self,
        memory: &mut [u8],
        number: Number,
        write: impl FnOnce(&mut Writer<'_>),
    ) -> bool {
        let slots = memory.as_chunks_mut::<SLOT_LEN>().0;
        let Some([len, room @ ..]) = slots.get_mut(self.index(number)) else { return false };
        let mut out = Writer::new(room);
        write(&mut out);
        [*len, ..] = out.finish().map_or(0, |data| data.len()).to_le_bytes();
        *len > 0
    }

    pub(super) fn get(self, memory: &[u8], number: Number) -> &[u8] {
        let slot = memory.as_chunks::<SLOT_LEN>().0.get(self.index(number));
        slot.and_then(|[len, data @ ..]| data.get(..usize::from(*len))).unwrap_or_default()
    }
}

/// A set of frames within one window.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks(u64);

impl Marks {
    fn bit(number: Number) -> u64 {
        1 << (number.value() % SLOTS)
    }

    pub(super) fn has(self, number: Number) -> bool {
        self.0 & Self::bit(number) != 0
    }

    pub(super) fn add(&mut self, number: Number) {
        self.0 |= Self::bit(number);
    }

    pub(super) fn remove(&mut self, number: Number) {
        self.0 &= !Self::bit(number);
    }

    /// Removes and gives the first of `from..end` that is in the set.
    pub(super) fn take_first(&mut self, from: Number, end: Number) -> Option<Number> {
        let first = from.until(end).find(|&number| self.has(number))?;
        self.remove(first);
        Some(first)
    }
}
