//! The key schedule, with no secret-dependent branch or address.

#[cfg(any(test, not(target_pointer_width = "64")))]
mod compact;

#[cfg(not(target_pointer_width = "64"))]
pub(super) use compact::Schedule;

/// Octet s is the part for S-box s, in its low six bits.
pub(super) type RoundKey = [u8; 8];

/// All round keys.
#[cfg(target_pointer_width = "64")]
pub(super) struct Schedule(pub(super) [RoundKey; 16]);

#[cfg(target_pointer_width = "64")]
impl Schedule {
    pub(super) fn new(key: &[u8; 8]) -> Self {
        /// For each bit of the key but the parity bits: the bits of the round keys that copy it.
        static COPIES: [[[u64; 16]; 7]; 8] = {
            let (mut copies, mut at) = ([[[0; 16]; 7]; 8], 0);
            while at < 16 * 48 {
                let (round, s, bit) = (at / 48, at % 48 / 6, at % 6);
                let (octet, from) = super::fips46::in_key(round, s, bit);
                copies[octet][from - 1][round] |= 1 << (8 * s + bit);
                at += 1;
            }
            copies
        };
        let mut keys = [0; 16];
        for (&octet, copies) in key.iter().zip(&COPIES) {
            for (bit, copies) in copies.iter().enumerate() {
                // Hidden from the optimiser, which could otherwise turn the mask into a branch.
                let mask = core::hint::black_box(u64::from(octet >> (bit + 1) & 1).wrapping_neg());
                keys.iter_mut().zip(copies).for_each(|(key, copies)| *key |= copies & mask);
            }
        }
        Self(keys.map(u64::to_le_bytes))
    }

    #[inline]
    pub(super) fn get(&self, round: usize, decrypt: bool) -> &RoundKey {
        &self.0[(round ^ (15 * usize::from(decrypt))) % 16]
    }
}

impl Drop for Schedule {
    fn drop(&mut self) {
        // In one piece: octet by octet would take as long as the schedule itself.
        self.0 = Default::default();
        zeroize::optimization_barrier(&self.0);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_compact_schedule_gives_the_same_round_keys() {
        for (key, round) in (0..64 * 16).map(|at| ((1_u64 << (at / 16)).to_be_bytes(), at % 16)) {
            assert_eq!(
                super::compact::Schedule::new(&key).get(15 - round, true),
                *super::Schedule::new(&key).get(round, false)
            );
        }
    }
}
