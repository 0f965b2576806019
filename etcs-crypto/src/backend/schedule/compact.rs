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

/// Moves bits as a table says: `MASKS[n]` has the places of those that go n to the left.
macro_rules! moved {
    ($value:expr, $count:literal, |$at:ident| ($from:expr, $to:expr)) => {{
        const MASKS: [u64; 64] = {
            let (mut masks, mut $at) = ([0; 64], 0);
            while $at < $count {
                masks[($to + 64 - $from) % 64] |= 1 << $to;
                $at += 1;
            }
            masks
        };
        let mut result = 0;
        unrolled!(HIGH in [0, 1, 2, 3, 4, 5, 6, 7] => unrolled!(LOW in [0, 1, 2, 3, 4, 5, 6, 7] => {
            result |= $value.rotate_left((8 * HIGH + LOW) as u32) & const { MASKS[8 * HIGH + LOW] };
        }));
        result
    }};
}

/// PC-1: C and D, each in the low 28 bits of a word.
fn choose(key: &Block) -> [u32; 2] {
    let key = u64::from_be_bytes(*key);
    let both = moved!(key, 56, |at| (64 - PC1[at] as usize, 59 - at - 4 * (at / 28)));
    [(both >> 32) as u32, both as u32]
}

/// The shifts and PC-2.
fn round_key([c, d]: [u32; 2], round: usize) -> RoundKey {
    let by = SHIFTED[round % 16];
    let [c, d] = [c, d].map(|half| u64::from((half << by | half >> (28 - by)) & 0x0FFF_FFFF));
    let both = c << 28 | d;
    moved!(both, 48, |at| (56 - PC2[at] as usize, 8 * (at / 6) + 5 - at % 6)).to_le_bytes()
}
