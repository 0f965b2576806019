//! DES with no secret-dependent branch or address, for any processor.
//!
//! Each output bit of an S-box is a truth table of 64 bits, and a look-up is a rotation. So this
//! assumes that **a rotation takes the same time for every count**: true of any processor with a
//! barrel shifter, and not of the smallest 8- and 16-bit ones.

use core::borrow::Borrow;

use super::{
    fips46::{place, truth},
    schedule::{RoundKey, Schedule},
};
use crate::block_cipher::Block;

/// L and R, after the initial permutation.
pub(super) type Halves = (u32, u32);

/// Exchanges the bits of `low` under `mask` with those of `high` that lie `shift` further up.
const fn exchange(high: &mut u32, low: &mut u32, shift: u32, mask: u32) {
    let differing = (*high >> shift ^ *low) & mask;
    *low ^= differing;
    *high ^= differing << shift;
}

#[inline]
pub(super) const fn initial_permutation(block: Block) -> Halves {
    let block = u64::from_be_bytes(block);
    let (mut left, mut right) = ((block >> 32) as u32, block as u32);
    exchange(&mut left, &mut right, 4, 0x0F0F_0F0F);
    exchange(&mut left, &mut right, 16, 0x0000_FFFF);
    exchange(&mut right, &mut left, 2, 0x3333_3333);
    exchange(&mut right, &mut left, 8, 0x00FF_00FF);
    exchange(&mut left, &mut right, 1, 0x5555_5555);
    (left, right)
}

#[inline]
pub(super) fn final_permutation((mut left, mut right): Halves) -> Block {
    exchange(&mut left, &mut right, 1, 0x5555_5555);
    exchange(&mut right, &mut left, 8, 0x00FF_00FF);
    exchange(&mut right, &mut left, 2, 0x3333_3333);
    exchange(&mut left, &mut right, 16, 0x0000_FFFF);
    exchange(&mut left, &mut right, 4, 0x0F0F_0F0F);
    (u64::from(left) << 32 | u64::from(right)).to_be_bytes()
}

/// The function f, with 64-bit rotations.
#[cfg(any(test, target_pointer_width = "64"))]
#[inline]
fn f_64(right: u32, key: &RoundKey) -> u32 {
    /// For each output: its truth table, rotated to its place after P, and that place.
    static OUTPUTS: [[(u64, u32); 4]; 8] = table!(|s; 8| table!(|o; 4| {
        (truth(4 * s + o).rotate_left(place(4 * s + o)), 1 << place(4 * s + o))
    }));
    // Hidden from the optimiser, which would otherwise join the 32 bits in one slow chain.
    let (outputs, mut parts) = (core::hint::black_box(&OUTPUTS), [0_u32; 8]);
    unrolled!(S in [0, 1, 2, 3, 4, 5, 6, 7] => {
        // The rotation ignores all but the low six bits.
        let index = right.rotate_left(4 * S as u32 + 5) ^ u32::from(key[S]);
        let output = |o: usize| outputs[S][o].0.rotate_right(index) as u32 & outputs[S][o].1;
        parts[S] = (output(0) | output(1)).wrapping_add(output(2) | output(3));
    });
    parts.into_iter().fold(0, |all, part| all ^ part)
}

/// The function f for narrower processors, on which a 64-bit rotation may compile to a branch.
#[cfg(any(test, not(target_pointer_width = "64")))]
#[inline]
fn f_32(right: u32, key: &RoundKey) -> u32 {
    /// The table for indices below 32, how the other differs, and the output's place.
    static OUTPUTS: [[[u32; 3]; 4]; 8] = table!(|s; 8| table!(|o; 4| {
        let (table, place) = (truth(4 * s + o), place(4 * s + o));
        [(table as u32).rotate_left(place), ((table >> 32 ^ table) as u32).rotate_left(place), 1 << place]
    }));
    let (mut result, mut right) = (0, right.rotate_left(1));
    for (outputs, &key) in OUTPUTS.iter().zip(key) {
        right = right.rotate_left(4);
        let index = right ^ u32::from(key);
        // Hidden from the optimiser, which could otherwise turn the mask back into a choice.
        let upper = core::hint::black_box((index >> 5 & 1).wrapping_neg());
        for [lower, difference, bit] in outputs {
            result |= (lower ^ difference & upper).rotate_right(index) & bit;
        }
    }
    result
}

#[cfg(not(target_pointer_width = "64"))]
use f_32 as f;
#[cfg(target_pointer_width = "64")]
use f_64 as f;

/// The 16 rounds, and the exchange of the halves after them.
#[inline]
fn rounds(schedule: &Schedule, decrypt: bool, (mut left, mut right): Halves) -> Halves {
    for round in 0..16 {
        (left, right) =
            (right, left ^ f(right, Borrow::<RoundKey>::borrow(&schedule.get(round, decrypt))));
    }
    (right, left)
}

/// The permutations between the blocks cancel, so they are left out.
pub(super) fn chain(schedule: &Schedule, decrypt: bool, state: &mut Block, blocks: &[Block]) {
    let mut halves = initial_permutation(*state);
    for &block in blocks {
        let (left, right) = initial_permutation(block);
        halves = rounds(schedule, decrypt, (halves.0 ^ left, halves.1 ^ right));
    }
    *state = final_permutation(halves);
}

#[cfg(test)]
mod tests {
    #[test]
    fn both_widths_agree_on_every_index_of_every_s_box() {
        for (index, right) in (0..64).flat_map(|index| [0, 0x9E37_79B9].map(|right| (index, right)))
        {
            assert_eq!(super::f_32(right, &[index; 8]), super::f_64(right, &[index; 8]));
        }
    }
}
