//! DES with AVX2.
//!
//! A half stays expanded: word s holds the index of S-box s, five bits at the bottom and the sixth
//! at the sign. For each bit of the next indices, every word fetches the index that feeds it, picks
//! half of a truth table by the sign, and shifts the wanted entry up.

use core::{arch::x86_64::*, mem::transmute};

use super::{
    super::{
        DefaultDes, Schedule,
        fips46::{in_key, truth, wiring::source},
        portable::{final_permutation, initial_permutation},
        schedule::RoundKey,
    },
    sliced::{self, Lanes, SPREAD},
};
use crate::block_cipher::Block;

const fn words(values: [u32; 8]) -> __m256i {
    // SAFETY: any 32 octets are a vector.
    unsafe { transmute(values) }
}

const fn octets(values: [u8; 32]) -> __m256i {
    // SAFETY: as above.
    unsafe { transmute(values) }
}

/// For each bit of an index: the octet of the key that it is in, and its mask there.
#[target_feature(enable = "avx2")]
pub(super) fn schedule(key: &Block) -> Schedule {
    const SOURCES: [[[__m256i; 2]; 6]; 4] = table!(|quarter; 4| table!(|bit; 6| [
        octets(table!(|at; 32| in_key(4 * quarter + at / 8, at % 8, bit).0 as u8)),
        octets(table!(|at; 32| 1 << in_key(4 * quarter + at / 8, at % 8, bit).1)),
    ]));
    let key = _mm256_set1_epi64x(i64::from_le_bytes(*key));
    let mut quarters = [_mm256_setzero_si256(); 4];
    for (quarter, sources) in quarters.iter_mut().zip(&SOURCES) {
        for (bit, &[octet, mask]) in sources.iter().enumerate() {
            let is_set =
                _mm256_cmpeq_epi8(_mm256_and_si256(_mm256_shuffle_epi8(key, octet), mask), mask);
            *quarter =
                _mm256_or_si256(*quarter, _mm256_and_si256(is_set, _mm256_set1_epi8(1 << bit)));
        }
    }
    // SAFETY: both are 128 octets, of which any values are valid.
    Schedule(unsafe { transmute::<[__m256i; 4], [RoundKey; 16]>(quarters) })
}

/// Moves bit 5 of each index to the sign. The bits in between are of no use.
#[target_feature(enable = "avx2")]
#[inline]
fn signed(indices: __m256i) -> __m256i {
    _mm256_or_si256(
        _mm256_and_si256(indices, _mm256_set1_epi32(31)),
        _mm256_slli_epi32::<26>(indices),
    )
}

/// In each word: `set` if the sign of `selector` is set, otherwise `clear`.
#[target_feature(enable = "avx2")]
#[inline]
fn select(selector: __m256i, clear: __m256i, set: __m256i) -> __m256i {
    _mm256_castps_si256(_mm256_blendv_ps(
        _mm256_castsi256_ps(clear),
        _mm256_castsi256_ps(set),
        _mm256_castsi256_ps(selector),
    ))
}

/// `sum` xor E(P(S(`indices`))).
#[target_feature(enable = "avx2")]
#[inline]
fn add_f(mut sum: __m256i, indices: __m256i) -> __m256i {
    // The two bits that take one step less come last.
    unrolled!(BIT in [1, 2, 3, 4, 0, 5] => {
        let index = _mm256_permutevar8x32_epi32(indices, const { words(table!(|s; 8| (source(s, BIT) / 4) as u32)) });
        let [lower, upper] = const {
            table!(|half; 2| words(table!(|s; 8| ((truth(source(s, BIT)) >> (32 * half)) as u32).reverse_bits())))
        };
        let looked_up = _mm256_sllv_epi32(select(index, lower, upper), _mm256_and_si256(index, _mm256_set1_epi32(31)));
        let place = _mm256_set1_epi32(if BIT == 5 { i32::MIN } else { 1 << BIT });
        sum = _mm256_xor_si256(sum, select(looked_up, _mm256_setzero_si256(), place));
    });
    sum
}

/// IP, then E on both halves.
#[target_feature(enable = "avx2")]
#[inline]
fn enter(block: Block) -> [__m256i; 2] {
    const LEFT: __m256i = words(table!(|s; 8| (4 * s as u32 + 5) % 32));
    const RIGHT: __m256i = words(table!(|s; 8| 32 - (4 * s as u32 + 5) % 32));
    let expand = |half: u32| {
        let half = _mm256_set1_epi32(half as i32);
        signed(_mm256_or_si256(_mm256_sllv_epi32(half, LEFT), _mm256_srlv_epi32(half, RIGHT)))
    };
    let (left, right) = initial_permutation(block);
    [expand(left), expand(right)]
}

/// The middle four bits of the indices make up a half.
#[target_feature(enable = "avx2")]
#[inline]
fn leave([left, right]: [__m256i; 2]) -> Block {
    const PLACES: __m256i = words(table!(|s; 8| 28 - 4 * s as u32));
    let nibbles = |half| {
        _mm256_sllv_epi32(
            _mm256_and_si256(_mm256_srli_epi32::<1>(half), _mm256_set1_epi32(15)),
            PLACES,
        )
    };
    let pairs = _mm256_hadd_epi32(nibbles(left), nibbles(right));
    let fours = _mm_add_epi32(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256::<1>(pairs));
    let both = _mm_cvtsi128_si64(_mm_hadd_epi32(fours, fours));
    final_permutation(((both as i32).cast_unsigned(), ((both >> 32) as i32).cast_unsigned()))
}

/// `N` blocks at once, so that one's work fills the waits of the others.
#[target_feature(enable = "avx2")]
#[inline]
fn rounds<const N: usize>(
    schedules: [&Schedule; N],
    decrypt: bool,
    mut states: [[__m256i; 2]; N],
) -> [[__m256i; 2]; N] {
    let key = |at: usize, round| {
        signed(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(
            *schedules[at].get(round, decrypt),
        ))))
    };
    // R is kept with its round key added, so that the next round waits for nothing but f.
    let mut keys = [_mm256_setzero_si256(); N];
    for at in 0..N {
        keys[at] = key(at, 0);
        states[at][1] = _mm256_xor_si256(states[at][1], keys[at]);
    }
    for round in 1..17 {
        for at in 0..N {
            let ([left, indices], next_key) = (states[at], key(at, round));
            states[at] = [
                _mm256_xor_si256(indices, keys[at]),
                add_f(_mm256_xor_si256(left, next_key), indices),
            ];
            keys[at] = next_key;
        }
    }
    for at in 0..N {
        states[at] = [_mm256_xor_si256(states[at][1], keys[at]), states[at][0]];
    }
    states
}

#[target_feature(enable = "avx2")]
pub(super) fn chain(schedule: &Schedule, decrypt: bool, state: &mut Block, blocks: &[Block]) {
    let mut halves = enter(*state);
    for &block in blocks {
        let [left, right] = enter(block);
        [halves] = rounds(
            [schedule],
            decrypt,
            [[_mm256_xor_si256(halves[0], left), _mm256_xor_si256(halves[1], right)]],
        );
    }
    *state = leave(halves);
}

#[target_feature(enable = "avx2")]
pub(super) fn three(schedules: [&Schedule; 3], decrypt: bool, blocks: &mut [Block; 3]) {
    let [first, second, third] =
        rounds(schedules, decrypt, [enter(blocks[0]), enter(blocks[1]), enter(blocks[2])]);
    *blocks = [leave(first), leave(second), leave(third)];
}

#[target_feature(enable = "avx2")]
pub(super) fn macs(jobs: &[(&[DefaultDes; 3], &[u8])], macs: &mut [Block]) {
    for (jobs, macs) in jobs.chunks(32).zip(macs.chunks_mut(32)) {
        sliced::macs::<Ymm>(jobs, macs);
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn decrypt(ciphers: &[DefaultDes; 3], blocks: &mut [Block]) {
    for blocks in blocks.chunks_mut(32) {
        sliced::decrypt::<Ymm>(ciphers, blocks);
    }
}

/// Private, and used only by the two functions above: so whenever its methods run, there is AVX2.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Ymm(__m256i);

impl Lanes for Ymm {
    #[inline(always)]
    fn load(lanes: &[u8; 64]) -> Self {
        Self(octets(lanes.as_chunks().0[0]))
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> u8 {
        // SAFETY: any vector is 32 octets.
        unsafe { transmute::<&__m256i, &[u8; 32]>(&self.0)[lane % 32] }
    }

    #[inline(always)]
    fn xor_masked(self, other: Self, mask: Self) -> Self {
        // SAFETY: see the type.
        Self(unsafe { _mm256_xor_si256(self.0, _mm256_and_si256(other.0, mask.0)) })
    }

    #[inline(always)]
    fn shifted(self, from: usize, to: usize) -> Self {
        // SAFETY: see the type.
        unsafe {
            let by = _mm_cvtsi32_si128(from.abs_diff(to) as i32);
            Self(if from < to {
                _mm256_sll_epi16(self.0, by)
            } else {
                _mm256_srl_epi16(self.0, by)
            })
        }
    }

    /// A shuffle looks up 16 entries, and gives zero where the top bit of the index is set.
    #[inline(always)]
    fn look_up(self, s: usize) -> [Self; 2] {
        const TABLES: [[[__m256i; 4]; 2]; 8] = table!(|s; 8| table!(|side; 2| table!(|row; 4| octets(table!(|at; 32| SPREAD[s][side][16 * row + at % 16])))));
        let mut sides = [Self::splat(0); 2];
        for row in 0..4 {
            // SAFETY: see the type.
            unsafe {
                let in_row = _mm256_xor_si256(self.0, _mm256_set1_epi8(16 * row as i8));
                let index = _mm256_add_epi8(in_row, _mm256_set1_epi8(0x70));
                for (side, tables) in sides.iter_mut().zip(&TABLES[s]) {
                    side.0 = _mm256_or_si256(side.0, _mm256_shuffle_epi8(tables[row], index));
                }
            }
        }
        sides
    }

    #[inline(always)]
    fn transpose(rows: &[&[u8]], columns: &mut [Self; 64]) {
        // SAFETY: vectors are octets, of which any values are valid.
        let columns = unsafe { transmute::<&mut [Self; 64], &mut [[u8; 32]; 64]>(columns) };
        *columns = [[0; 32]; 64];
        for (lane, row) in rows.iter().enumerate() {
            columns.iter_mut().zip(*row).for_each(|(column, &octet)| column[lane % 32] = octet);
        }
    }
}
