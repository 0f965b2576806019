//! The key schedule of small processors. They are short of stack, so it keeps only C and D, and
//! computes each round key when it is due.

use super::{
    super::fips46::{PC1, PC2, SHIFTED},
    RoundKey,
};
use crate::block_cipher::Block;

pub(in super::super) struct Schedule(pub(super) [u32; 2]);

impl Schedule {
    pub(in super::super) fn new(key: &Block) -> Self {
        Self(choose(key))
    }

    pub(in super::super) fn get(&self, round: usize, decrypt: bool) -> RoundKey {
        round_key(self.0, round ^ (15 * usize::from(decrypt)))
    }
}

/// PC-1: C and D, each in the low 28 bits of a word.
fn choose(key: &Block) -> [u32; 2] {
    let gather = |numbers: &[u8]| {
        let bit = |number: u8| key[usize::from(number - 1) / 8 % 8] >> (7 - (number - 1) % 8) & 1;
        numbers.iter().fold(0, |half, &number| half << 1 | u32::from(bit(number)))
    };
    [gather(&PC1[..28]), gather(&PC1[28..])]
}

/// The shifts and PC-2.
fn round_key([c, d]: [u32; 2], round: usize) -> RoundKey {
    let by = SHIFTED[round % 16];
    let [c, d] = [c, d].map(|half| u64::from((half << by | half >> (28 - by)) & 0x0FFF_FFFF));
    let both = c << 28 | d;
    let mut key = 0;
    unrolled!(HIGH in [0, 1, 2, 3, 4, 5, 6, 7] => unrolled!(LOW in [0, 1, 2, 3, 4, 5, 6, 7] => {
        key |= both.rotate_left((8 * HIGH + LOW) as u32) & const { MOVES[8 * HIGH + LOW] };
    }));
    key.to_le_bytes()
}

/// Element n has the places in a round key of the bits that PC-2 moves n to the left.
const MOVES: [u64; 64] = {
    let (mut moves, mut at) = ([0; 64], 0);
    while at < 48 {
        let (from, to) = (56 - PC2[at] as usize, 8 * (at / 6) + 5 - at % 6);
        moves[(to + 64 - from) % 64] |= 1 << to;
        at += 1;
    }
    moves
};
