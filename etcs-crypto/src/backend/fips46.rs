//! The tables of FIPS 46-3 as it prints them, and what the back ends derive from them at compile
//! time. The standard numbers bits from 1, at the most significant end.

const IP: [u8; 64] = [
    58, 50, 42, 34, 26, 18, 10, 2, 60, 52, 44, 36, 28, 20, 12, 4, //
    62, 54, 46, 38, 30, 22, 14, 6, 64, 56, 48, 40, 32, 24, 16, 8, //
    57, 49, 41, 33, 25, 17, 9, 1, 59, 51, 43, 35, 27, 19, 11, 3, //
    61, 53, 45, 37, 29, 21, 13, 5, 63, 55, 47, 39, 31, 23, 15, 7,
];

const P: [u8; 32] = [
    16, 7, 20, 21, 29, 12, 28, 17, 1, 15, 23, 26, 5, 18, 31, 10, //
    2, 8, 24, 14, 32, 27, 3, 9, 19, 13, 30, 6, 22, 11, 4, 25,
];

pub(super) const PC1: [u8; 56] = [
    57, 49, 41, 33, 25, 17, 9, 1, 58, 50, 42, 34, 26, 18, //
    10, 2, 59, 51, 43, 35, 27, 19, 11, 3, 60, 52, 44, 36, //
    63, 55, 47, 39, 31, 23, 15, 7, 62, 54, 46, 38, 30, 22, //
    14, 6, 61, 53, 45, 37, 29, 21, 13, 5, 28, 20, 12, 4,
];

pub(super) const PC2: [u8; 48] = [
    14, 17, 11, 24, 1, 5, 3, 28, 15, 6, 21, 10, 23, 19, 12, 4, 26, 8, 16, 7, 27, 20, 13, 2, //
    41, 52, 31, 37, 47, 55, 30, 40, 51, 45, 33, 48, 44, 49, 39, 56, 34, 53, 46, 42, 50, 36, 29, 32,
];

const LEFT_SHIFTS: [u8; 16] = [1, 1, 2, 2, 2, 2, 2, 2, 1, 2, 2, 2, 2, 2, 2, 1];

const S: [[[u8; 16]; 4]; 8] = [
    [
        [14, 4, 13, 1, 2, 15, 11, 8, 3, 10, 6, 12, 5, 9, 0, 7],
        [0, 15, 7, 4, 14, 2, 13, 1, 10, 6, 12, 11, 9, 5, 3, 8],
        [4, 1, 14, 8, 13, 6, 2, 11, 15, 12, 9, 7, 3, 10, 5, 0],
        [15, 12, 8, 2, 4, 9, 1, 7, 5, 11, 3, 14, 10, 0, 6, 13],
    ],
    [
        [15, 1, 8, 14, 6, 11, 3, 4, 9, 7, 2, 13, 12, 0, 5, 10],
        [3, 13, 4, 7, 15, 2, 8, 14, 12, 0, 1, 10, 6, 9, 11, 5],
        [0, 14, 7, 11, 10, 4, 13, 1, 5, 8, 12, 6, 9, 3, 2, 15],
        [13, 8, 10, 1, 3, 15, 4, 2, 11, 6, 7, 12, 0, 5, 14, 9],
    ],
    [
        [10, 0, 9, 14, 6, 3, 15, 5, 1, 13, 12, 7, 11, 4, 2, 8],
        [13, 7, 0, 9, 3, 4, 6, 10, 2, 8, 5, 14, 12, 11, 15, 1],
        [13, 6, 4, 9, 8, 15, 3, 0, 11, 1, 2, 12, 5, 10, 14, 7],
        [1, 10, 13, 0, 6, 9, 8, 7, 4, 15, 14, 3, 11, 5, 2, 12],
    ],
    [
        [7, 13, 14, 3, 0, 6, 9, 10, 1, 2, 8, 5, 11, 12, 4, 15],
        [13, 8, 11, 5, 6, 15, 0, 3, 4, 7, 2, 12, 1, 10, 14, 9],
        [10, 6, 9, 0, 12, 11, 7, 13, 15, 1, 3, 14, 5, 2, 8, 4],
        [3, 15, 0, 6, 10, 1, 13, 8, 9, 4, 5, 11, 12, 7, 2, 14],
    ],
    [
        [2, 12, 4, 1, 7, 10, 11, 6, 8, 5, 3, 15, 13, 0, 14, 9],
        [14, 11, 2, 12, 4, 7, 13, 1, 5, 0, 15, 10, 3, 9, 8, 6],
        [4, 2, 1, 11, 10, 13, 7, 8, 15, 9, 12, 5, 6, 3, 0, 14],
        [11, 8, 12, 7, 1, 14, 2, 13, 6, 15, 0, 9, 10, 4, 5, 3],
    ],
    [
        [12, 1, 10, 15, 9, 2, 6, 8, 0, 13, 3, 4, 14, 7, 5, 11],
        [10, 15, 4, 2, 7, 12, 9, 5, 6, 1, 13, 14, 0, 11, 3, 8],
        [9, 14, 15, 5, 2, 8, 12, 3, 7, 0, 4, 10, 1, 13, 11, 6],
        [4, 3, 2, 12, 9, 5, 15, 10, 11, 14, 1, 7, 6, 0, 8, 13],
    ],
    [
        [4, 11, 2, 14, 15, 0, 8, 13, 3, 12, 9, 7, 5, 10, 6, 1],
        [13, 0, 11, 7, 4, 9, 1, 10, 14, 3, 5, 12, 2, 15, 8, 6],
        [1, 4, 11, 13, 12, 3, 7, 14, 10, 15, 6, 8, 0, 5, 9, 2],
        [6, 11, 13, 8, 1, 4, 10, 7, 9, 5, 0, 15, 14, 2, 3, 12],
    ],
    [
        [13, 2, 8, 4, 6, 15, 11, 1, 10, 9, 3, 14, 5, 0, 12, 7],
        [1, 15, 13, 8, 10, 3, 7, 4, 12, 5, 6, 11, 0, 14, 9, 2],
        [7, 11, 4, 1, 9, 12, 14, 2, 0, 6, 10, 13, 15, 3, 5, 8],
        [2, 1, 14, 7, 4, 10, 8, 13, 15, 12, 9, 0, 3, 5, 6, 11],
    ],
];

// From here on, S-boxes count from 0. Their 32 output bits are numbered 4 * S-box + 0 to 3, from the
// most significant. A `bit` of an S-box's index, a word or an octet counts from the least
// significant, as 0.

pub(super) const fn s_box(s: usize, index: usize) -> u8 {
    S[s][index >> 4 & 2 | index & 1][index >> 1 & 15]
}

/// Bit x is what an output gives for the index x.
pub(super) const fn truth(output: usize) -> u64 {
    let (mut table, mut index) = (0, 0);
    while index < 64 {
        table |= ((s_box(output / 4, index) >> (3 - output % 4) & 1) as u64) << index;
        index += 1;
    }
    table
}

/// The bit of f to which P takes an output.
pub(super) const fn place(output: usize) -> u32 {
    let mut at = 0;
    while P[at] as usize != output + 1 {
        at += 1;
    }
    31 - at as u32
}

/// How many left shifts C and D have had in a round.
pub(super) const SHIFTED: [u32; 16] = table!(|round; 16| {
    let (mut sum, mut at) = (0, 0);
    while at <= round {
        sum += LEFT_SHIFTS[at] as u32;
        at += 1;
    }
    sum
});

/// The octet and its bit, for the standard's number of a bit.
#[cfg(target_pointer_width = "64")]
const fn locate(number: u8) -> (usize, usize) {
    ((number as usize - 1) / 8, 7 - (number as usize - 1) % 8)
}

/// PC-2 after the shifts after PC-1: where in the key a bit of a round key comes from.
#[cfg(target_pointer_width = "64")]
pub(super) const fn in_key(round: usize, s: usize, bit: usize) -> (usize, usize) {
    let at = PC2[6 * s + 5 - bit] as usize - 1;
    locate(PC1[at / 28 * 28 + (at + SHIFTED[round] as usize) % 28])
}

/// What the vector back ends need besides.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
pub(super) mod wiring {
    use super::{IP, P, locate};

    /// E: where in a half, from its most significant end, a bit of an index comes from.
    const fn expansion(s: usize, bit: usize) -> usize {
        (4 * s + 36 - bit) % 32
    }

    /// E after P: the output that a bit of an index comes from.
    pub const fn source(s: usize, bit: usize) -> usize {
        P[expansion(s, bit)] as usize - 1
    }

    /// E after IP: where in a block a bit of an index of L (0) or R (1) comes from.
    pub const fn in_block(half: usize, s: usize, bit: usize) -> (usize, usize) {
        locate(IP[32 * half + expansion(s, bit)])
    }

    /// The reverse: a half, an S-box and a bit of its index that hold this bit of a block.
    pub const fn in_state(octet: usize, bit: usize) -> (usize, usize, usize) {
        let mut at = 0;
        while IP[at] as usize != 8 * octet + 8 - bit {
            at += 1;
        }
        (at / 32, at % 32 / 4, 4 - at % 4)
    }
}

// The quick IP of the portable back end is the standard's.
const _: () = {
    let mut at = 0;
    while at < 64 {
        let (left, right) =
            super::portable::initial_permutation((1_u64 << (64 - IP[at])).to_be_bytes());
        assert!((left as u64) << 32 | right as u64 == 1 << (63 - at));
        at += 1;
    }
};
