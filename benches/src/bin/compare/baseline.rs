//! OpenSSL's DES at its best: `DES_encrypt2`, with the permutations taken out of the chain.

#![allow(unsafe_code, reason = "the `openssl` crate does not have these functions")]

use std::ffi::c_int;

// For the library that it links.
use openssl_sys as _;

type Schedule = [u32; 32];
type Words = [u32; 2];

unsafe extern "C" {
    fn DES_set_key_unchecked(key: &[u8; 8], schedule: &mut Schedule);
    fn DES_encrypt1(block: &mut Words, schedule: &Schedule, encrypt: c_int);
    fn DES_encrypt2(block: &mut Words, schedule: &Schedule, encrypt: c_int);
}

#[derive(Debug, PartialEq)]
pub struct Key([Schedule; 3]);

/// The steps of the initial permutation: the word that is shifted, by how much, and the mask.
const STEPS: [(usize, u32, u32); 5] = [
    (1, 4, 0x0F0F_0F0F),
    (0, 16, 0xFFFF),
    (1, 2, 0x3333_3333),
    (0, 8, 0x00FF_00FF),
    (1, 1, 0x5555_5555),
];

fn exchange(mut words: Words, (high, shift, mask): (usize, u32, u32)) -> Words {
    let differing = (words[high] >> shift ^ words[1 - high]) & mask;
    words[1 - high] ^= differing;
    words[high] ^= differing << shift;
    words
}

fn words(block: [u8; 8]) -> Words {
    [0, 1].map(|at| u32::from_le_bytes(block.as_chunks().0[at]))
}

fn octets([low, high]: Words) -> [u8; 8] {
    (u64::from(high) << 32 | u64::from(low)).to_le_bytes()
}

impl Key {
    pub fn new(parts: &[[u8; 8]]) -> Self {
        let mut key = Self([[0; 32]; 3]);
        for (schedule, part) in key.0.iter_mut().zip(parts) {
            // SAFETY: the types have the sizes that OpenSSL declares.
            unsafe { DES_set_key_unchecked(part, schedule) };
        }
        key
    }

    /// For whole blocks.
    pub fn mac(&self, message: &[u8]) -> [u8; 8] {
        // SAFETY: as above.
        let des = |state: &mut Words, part: usize| unsafe {
            DES_encrypt2(state, &self.0[part], (part != 1).into());
        };
        let mut state = [0; 2];
        for &block in message.as_chunks().0 {
            let block = STEPS.into_iter().fold(words(block), exchange);
            state = [state[0] ^ block[0], state[1] ^ block[1]];
            des(&mut state, 0);
        }
        des(&mut state, 1);
        des(&mut state, 2);
        octets(STEPS.into_iter().rev().fold(state, exchange))
    }

    pub fn derive(&self, ra: [u8; 8], rb: [u8; 8]) -> Self {
        let (ra, rb) = (words(ra), words(rb));
        let parts = [(0, [0, 1, 2]), (1, [0, 1, 2]), (0, [2, 1, 0])].map(|(half, order)| {
            let mut block = [ra[half], rb[half]];
            for part in order {
                // SAFETY: as above.
                unsafe { DES_encrypt1(&mut block, &self.0[part], (part != 1).into()) };
            }
            octets(block)
        });
        Self::new(&parts)
    }
}
