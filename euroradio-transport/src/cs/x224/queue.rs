//! The requests of one connection that wait for the line, in order.

use core::cell::Cell;

use etcs_types::{Encode, Writer};
use euroradio_sl::MAX_SAPDU_LEN;

use crate::cs::wire::Tpdu;

/// Each entry is a length and that much user data.
const PREFIX_LEN: usize = 2;
/// A release always has room.
const RESERVE: usize = PREFIX_LEN + Tpdu::MAX_DISCONNECT_DATA_LEN;
/// Two of the largest messages: one can be added while the other goes out.
pub(super) const QUEUE_LEN: usize = 2 * (PREFIX_LEN + MAX_SAPDU_LEN) + RESERVE;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Queue {
    len: usize,
    entries: usize,
}

impl Queue {
    pub(super) fn entries(self) -> usize {
        self.entries
    }

    pub(super) fn has_room(self, len: usize) -> bool {
        len.saturating_add(self.len + PREFIX_LEN + RESERVE) <= QUEUE_LEN
    }

    /// Callers make sure of room first.
    pub(super) fn push(&mut self, memory: &mut [u8], data: &(impl Encode + ?Sized)) {
        let mut out = Writer::new(memory.get_mut(self.len..).unwrap_or_default());
        let [low, high, ..] = data.encoded_len().to_le_bytes();
        out.put(&[low, high]);
        data.write(&mut out);
        if let Ok(entry) = out.finish() {
            (self.len, self.entries) = (self.len + entry.len(), self.entries + 1);
        }
    }

    pub(super) fn first(self, memory: &[u8]) -> Option<&[u8]> {
        let (len, rest) = memory.get(..self.len)?.split_first_chunk()?;
        rest.get(..u16::from_le_bytes(*len).into())
    }

    pub(super) fn pop(&mut self, memory: &mut [u8]) {
        let Some(len) = self.first(memory).map(|data| PREFIX_LEN + data.len()) else { return };
        // Not `copy_within`, which can panic.
        let cells = Cell::from_mut(memory).as_slice_of_cells();
        let rest = cells.get(len..self.len).unwrap_or_default();
        cells.iter().zip(rest).for_each(|(to, from)| to.set(from.get()));
        (self.len, self.entries) = (rest.len(), self.entries.saturating_sub(1));
    }
}
