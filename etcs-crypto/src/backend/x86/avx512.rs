//! DES with AVX-512 (F, BW, VBMI) and GFNI.
//!
//! A half stays expanded: quadword s holds the index of S-box s in its low six bits. A rotation by
//! that index looks a truth table up, one permutation of octets does P and E at once, and an affine
//! transformation packs six octets into the next index.

use core::{arch::x86_64::*, mem::transmute};

use super::{
    super::{
        DefaultDes, Schedule,
        fips46::{
            truth,
            wiring::{in_block, in_state, source},
        },
    },
    sliced::{self, Lanes, SPREAD},
};
use crate::block_cipher::Block;

const fn quadwords(values: [u64; 8]) -> __m512i {
    // SAFETY: any 64 octets are a vector.
    unsafe { transmute(values) }
}

const fn octets(values: [u8; 64]) -> __m512i {
    // SAFETY: as above.
    unsafe { transmute(values) }
}

/// The bit of an index that [`pack`] takes from an octet of a quadword. The first two are unused.
const fn packed_as(octet: usize) -> usize {
    (7 - octet % 8) % 6
}

/// Gathers the low bit of each octet of a quadword into its first octet.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
#[inline]
fn pack(bits: __m512i) -> __m512i {
    _mm512_gf2p8affine_epi64_epi8::<0>(_mm512_set1_epi64(1), bits)
}

/// E(P(S(`index`))).
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
#[inline]
fn f(index: __m512i) -> __m512i {
    // Output o of an S-box lands on the low bit of octet o.
    const TABLES: [__m512i; 4] =
        table!(|o; 4| quadwords(table!(|s; 8| truth(4 * s + o).rotate_left(8 * o as u32))));
    const ROUTES: __m512i = octets(table!(|at; 64| {
        let output = source(at / 8, packed_as(at));
        (64 * (output % 4 / 2) + 8 * (output / 4) + output % 4) as u8
    }));
    const SELECT: i32 = 0xE4;
    let even = _mm512_set1_epi16(0xFF);
    let first = _mm512_ternarylogic_epi64::<SELECT>(
        _mm512_rorv_epi64(TABLES[0], index),
        _mm512_rorv_epi64(TABLES[1], index),
        even,
    );
    let second = _mm512_ternarylogic_epi64::<SELECT>(
        _mm512_rorv_epi64(TABLES[2], index),
        _mm512_rorv_epi64(TABLES[3], index),
        even,
    );
    pack(_mm512_permutex2var_epi8(first, ROUTES, second))
}

/// IP, then E on both halves.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
#[inline]
fn enter(block: Block) -> [__m512i; 2] {
    const BITS: [__m512i; 2] = table!(|half; 2| octets(table!(|at; 64| {
        let (octet, bit) = in_block(half, at / 8, packed_as(at));
        (8 * octet + bit) as u8
    })));
    let block = _mm512_set1_epi64(i64::from_le_bytes(block));
    [
        pack(_mm512_multishift_epi64_epi8(BITS[0], block)),
        pack(_mm512_multishift_epi64_epi8(BITS[1], block)),
    ]
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
#[inline]
fn leave([left, right]: [__m512i; 2]) -> Block {
    const OCTETS: __m512i = octets(table!(|at; 64| {
        let (half, s, _) = in_state(at / 8, at % 8);
        (64 * half + 8 * s) as u8
    }));
    const MASKS: __m512i = octets(table!(|at; 64| 1 << in_state(at / 8, at % 8).2));
    _mm512_test_epi8_mask(_mm512_permutex2var_epi8(left, OCTETS, right), MASKS).to_le_bytes()
}

/// `N` blocks at once, so that one's work fills the waits of the others.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
#[inline]
fn rounds<const N: usize>(
    schedules: [&Schedule; N],
    decrypt: bool,
    mut states: [[__m512i; 2]; N],
) -> [[__m512i; 2]; N] {
    const XOR3: i32 = 0x96;
    let key = |at: usize, round| {
        _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(i64::from_le_bytes(
            *schedules[at].get(round, decrypt),
        )))
    };
    let mut indices: [_; N] =
        core::array::from_fn(|at| _mm512_xor_si512(states[at][1], key(at, 0)));
    for round in 1..17 {
        for at in 0..N {
            let ([left, right], f) = (states[at], f(indices[at]));
            // The next index does not wait for the next half.
            indices[at] = _mm512_ternarylogic_epi64::<XOR3>(f, left, key(at, round));
            states[at] = [right, _mm512_xor_si512(left, f)];
        }
    }
    states.map(|[left, right]| [right, left])
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
pub(super) fn chain(schedule: &Schedule, decrypt: bool, state: &mut Block, blocks: &[Block]) {
    let mut halves = enter(*state);
    for &block in blocks {
        let [left, right] = enter(block);
        [halves] = rounds(
            [schedule],
            decrypt,
            [[_mm512_xor_si512(halves[0], left), _mm512_xor_si512(halves[1], right)]],
        );
    }
    *state = leave(halves);
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
pub(super) fn three(schedules: [&Schedule; 3], decrypt: bool, blocks: &mut [Block; 3]) {
    let [first, second, third] =
        rounds(schedules, decrypt, [enter(blocks[0]), enter(blocks[1]), enter(blocks[2])]);
    *blocks = [leave(first), leave(second), leave(third)];
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
pub(super) fn macs(jobs: &[(&[DefaultDes; 3], &[u8])], macs: &mut [Block]) {
    sliced::macs::<Zmm>(jobs, macs);
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
pub(super) fn decrypt(ciphers: &[DefaultDes; 3], blocks: &mut [Block]) {
    sliced::decrypt::<Zmm>(ciphers, blocks);
}

/// Interleaves the octets of eight rows. Row r of the result has quadword r of each.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
#[inline]
fn interleave(mut rows: [__m512i; 8]) -> [__m512i; 8] {
    const ZIP: [__m512i; 2] =
        table!(|half; 2| octets(table!(|at; 64| (32 * half + at / 2 + 64 * (at % 2)) as u8)));
    for _ in 0..3 {
        let before = rows;
        unrolled!(AT in [0, 1, 2, 3, 4, 5, 6, 7] => rows[AT] = _mm512_permutex2var_epi8(before[AT / 2], ZIP[AT % 2], before[AT / 2 + 4]));
    }
    rows
}

/// Private, and used only by `macs` and `decrypt`: so whenever its methods run, there is AVX-512.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Zmm(__m512i);

impl Lanes for Zmm {
    #[inline(always)]
    fn load(lanes: &[u8; 64]) -> Self {
        Self(octets(*lanes))
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> u8 {
        // SAFETY: any vector is 64 octets.
        unsafe { transmute::<&__m512i, &[u8; 64]>(&self.0)[lane % 64] }
    }

    #[inline(always)]
    fn xor_masked(self, other: Self, mask: Self) -> Self {
        // SAFETY: see the type.
        Self(unsafe { _mm512_ternarylogic_epi64::<0x78>(self.0, other.0, mask.0) })
    }

    #[inline(always)]
    fn shifted(self, from: usize, to: usize) -> Self {
        // SAFETY: see the type.
        Self(unsafe { _mm512_rolv_epi64(self.0, _mm512_set1_epi64((64 + to - from) as i64)) })
    }

    #[inline(always)]
    fn look_up(self, s: usize) -> [Self; 2] {
        let [one, other] = SPREAD[s];
        // SAFETY: see the type.
        unsafe {
            [
                Self(_mm512_permutexvar_epi8(self.0, octets(one))),
                Self(_mm512_permutexvar_epi8(self.0, octets(other))),
            ]
        }
    }

    #[inline(always)]
    fn transpose(rows: &[&[u8]], columns: &mut [Self; 64]) {
        let mut eight = [octets([0; 64]); 8];
        for first in 0..8 {
            unrolled!(AT in [0, 1, 2, 3, 4, 5, 6, 7] => {
                let row = rows.get(first + 8 * AT).copied().unwrap_or_default();
                eight[AT] = match row.first_chunk() {
                    Some(&whole) => octets(whole),
                    None if row.is_empty() => octets([0; 64]),
                    // SAFETY: see the type; and the mask lets only octets of the row be read.
                    None => unsafe { _mm512_maskz_loadu_epi8((1 << row.len()) - 1, row.as_ptr().cast()) },
                };
            });
            // SAFETY: see the type.
            let mixed = unsafe { interleave(eight) };
            unrolled!(AT in [0, 1, 2, 3, 4, 5, 6, 7] => columns[8 * AT + first] = Self(mixed[AT]));
        }
        for group in columns.as_chunks_mut::<8>().0 {
            // SAFETY: see the type, which is a vector and nothing else.
            *group = unsafe {
                transmute::<[__m512i; 8], [Self; 8]>(interleave(
                    transmute::<[Self; 8], [__m512i; 8]>(*group),
                ))
            };
        }
    }
}
