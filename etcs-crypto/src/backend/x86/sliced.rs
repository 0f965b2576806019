//! Many blocks side by side: one vector for each S-box's index, one octet of it for each block.

#![forbid(unsafe_code)]

use super::{
    super::{
        DefaultDes,
        fips46::{
            s_box,
            wiring::{in_block, in_state, source},
        },
    },
    LANES,
};
use crate::block_cipher::Block;

/// A vector of octets.
pub(super) trait Lanes: Copy {
    /// As many of these as it has lanes.
    fn load(lanes: &[u8; LANES]) -> Self;

    fn get(&self, lane: usize) -> u8;

    /// `self` xor (`other` and `mask`).
    fn xor_masked(self, other: Self, mask: Self) -> Self;

    /// Bit `from` of each octet is at `to`. The other bits are of no use.
    fn shifted(self, from: usize, to: usize) -> Self;

    /// The entries of [`SPREAD`] for S-box `s`. Each octet is below 64.
    fn look_up(self, s: usize) -> [Self; 2];

    /// Column c gets octet c of each row, or zero where there is none.
    fn transpose(rows: &[&[u8]], columns: &mut [Self; 64]);

    #[inline(always)]
    fn splat(octet: u8) -> Self {
        Self::load(&[octet; LANES])
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        self.xor_masked(other, Self::splat(0xFF))
    }
}

/// An S-box feeds at most two others at the same bit of their indices. This is 1 for the second.
const fn side(s: usize, bit: usize) -> usize {
    let (mut earlier, mut side) = (0, 0);
    while earlier < s {
        side += (source(earlier, bit) / 4 == source(s, bit) / 4) as usize;
        earlier += 1;
    }
    side
}

/// Two tables for each S-box, which give each output at the bit where it is needed next.
pub(super) const SPREAD: [[[u8; 64]; 2]; 8] = {
    let (mut tables, mut wire) = ([[[0; 64]; 2]; 8], 0);
    while wire < 48 {
        let (bit, output, side, mut index) =
            (wire % 6, source(wire / 6, wire % 6), side(wire / 6, wire % 6), 0);
        while index < 64 {
            tables[output / 4][side][index] |=
                (s_box(output / 4, index) >> (3 - output % 4) & 1) << bit;
            index += 1;
        }
        wire += 1;
    }
    tables
};

/// The indices of the S-boxes, for L and for R.
type State<V> = [[V; 8]; 2];

#[inline(always)]
fn round<V: Lanes>(left: &mut [V; 8], right: &[V; 8], key: &[V; 8]) {
    unrolled!(FROM in [0, 1, 2, 3, 4, 5, 6, 7] => {
        let sides = right[FROM].xor(key[FROM]).look_up(FROM);
        unrolled!(TO in [0, 1, 2, 3, 4, 5, 6, 7] => unrolled!(BIT in [0, 1, 2, 3, 4, 5] => {
            if const { source(TO, BIT) / 4 == FROM } {
                left[TO] = left[TO].xor_masked(sides[const { side(TO, BIT) }], V::splat(1 << BIT));
            }
        }));
    });
}

/// Each lane's round keys. They are wiped at the end.
struct Keys<V: Lanes>([[V; 64]; 2]);

impl<V: Lanes> Keys<V> {
    #[inline(always)]
    fn load(&mut self, jobs: &[(&[DefaultDes; 3], &[u8])], part: usize) {
        let mut rows = [&[][..]; LANES];
        for (half, columns) in self.0.iter_mut().enumerate() {
            for (row, (ciphers, _)) in rows.iter_mut().zip(jobs) {
                *row = &ciphers[part].schedule.0.as_flattened()[64 * half..][..64];
            }
            V::transpose(&rows[..jobs.len().min(LANES)], columns);
        }
    }

    #[inline(always)]
    fn rounds(&self, decrypt: bool, [mut left, mut right]: State<V>) -> State<V> {
        let (keys, flip) = (self.0.as_flattened().as_chunks::<8>().0, 15 * usize::from(decrypt));
        for pair in 0..8 {
            round(&mut left, &right, &keys[((2 * pair) ^ flip) % 16]);
            round(&mut right, &left, &keys[((2 * pair + 1) ^ flip) % 16]);
        }
        [right, left]
    }
}

impl<V: Lanes> Drop for Keys<V> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0 = [[V::splat(0); 64]; 2];
        zeroize::optimization_barrier(&self.0);
    }
}

/// Adds a block, by its octets, to the state: IP, then E.
#[inline(always)]
fn absorb<V: Lanes>(mut state: State<V>, block: &[V; 8]) -> State<V> {
    unrolled!(HALF in [0, 1] => unrolled!(S in [0, 1, 2, 3, 4, 5, 6, 7] => unrolled!(BIT in [0, 1, 2, 3, 4, 5] => {
        let (octet, from) = const { in_block(HALF, S, BIT) };
        state[HALF][S] = state[HALF][S].xor_masked(block[octet].shifted(from, BIT), V::splat(1 << BIT));
    })));
    state
}

#[inline(always)]
fn leave<V: Lanes>(state: &State<V>, blocks: &mut [Block]) {
    let mut octets = [V::splat(0); 8];
    unrolled!(OCTET in [0, 1, 2, 3, 4, 5, 6, 7] => unrolled!(BIT in [0, 1, 2, 3, 4, 5, 6, 7] => {
        let (half, s, from) = const { in_state(OCTET, BIT) };
        octets[OCTET] = octets[OCTET].xor_masked(state[half][s].shifted(from, BIT), V::splat(1 << BIT));
    }));
    for (lane, block) in blocks.iter_mut().enumerate() {
        *block = core::array::from_fn(|at| octets[at].get(lane));
    }
}

/// The MAC of each message, on a lane of its own.
#[inline(always)]
pub(super) fn macs<V: Lanes>(jobs: &[(&[DefaultDes; 3], &[u8])], macs: &mut [Block]) {
    let zero = V::splat(0);
    let (mut keys, mut state, mut columns, mut rows) =
        (Keys([[zero; 64]; 2]), [[zero; 8]; 2], [zero; 64], [&[][..]; LANES]);
    let longest = jobs.iter().map(|(_, message)| message.len()).max().unwrap_or(0);
    keys.load(jobs, 0);
    for start in (0..longest).step_by(64) {
        let mut lens = [0; LANES];
        for ((row, len), (_, message)) in rows.iter_mut().zip(&mut lens).zip(jobs) {
            *row = message.get(start..).unwrap_or_default();
            *len = row.len().min(64) as u8;
        }
        V::transpose(&rows[..jobs.len().min(LANES)], &mut columns);
        for (offset, block) in
            (0..(longest - start).min(64) as u8).step_by(8).zip(columns.as_chunks().0)
        {
            // A lane whose message has ended keeps its state.
            let mut goes_on = lens;
            for len in &mut goes_on {
                *len = u8::from(*len > offset).wrapping_neg();
            }
            let goes_on = V::load(&goes_on);
            let next = keys.rounds(false, absorb(state, block));
            for (old, &new) in state.as_flattened_mut().iter_mut().zip(next.as_flattened()) {
                *old = old.xor_masked(old.xor(new), goes_on);
            }
        }
    }
    for part in 1..3 {
        keys.load(jobs, part);
        state = keys.rounds(part == 1, state);
    }
    leave(&state, macs);
}

/// Triple-DES decryption of each block, all under the same key.
#[inline(always)]
pub(super) fn decrypt<V: Lanes>(ciphers: &[DefaultDes; 3], blocks: &mut [Block]) {
    let (zero, mut octets) = (V::splat(0), [V::splat(0); 8]);
    for (at, octet) in octets.iter_mut().enumerate() {
        let mut lanes = [0; LANES];
        lanes.iter_mut().zip(&*blocks).for_each(|(lane, block)| *lane = block[at]);
        *octet = V::load(&lanes);
    }
    let (mut keys, mut state) = (Keys([[zero; 64]; 2]), absorb([[zero; 8]; 2], &octets));
    for (part, des) in ciphers.iter().enumerate().rev() {
        for (key, &octet) in keys.0.as_flattened_mut().iter_mut().zip(des.schedule.0.as_flattened())
        {
            *key = V::splat(octet);
        }
        state = keys.rounds(part != 1, state);
    }
    leave(&state, blocks);
}
