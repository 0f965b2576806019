//! The random generator of ANSI X9.31 Appendix A.2.4, with triple DES.
//!
//! **NIST has withdrawn it** (SP 800-131A, since 2016). Whoever learns its key can work out all
//! its output, past and future. Use it only on a target that has nothing but a secret seed and a
//! clock, with a key that belongs to this one device.

use core::{convert::Infallible, fmt};

use rand_core::{TryCryptoRng, TryRng, utils};
use zeroize::Zeroizing;

use crate::{ExpandedKey, KEY_LEN, KeyDefects, Ktrans1, purpose, random};

/// The date and time in any fine unit. If it repeats its values after a restart, so does the
/// generator.
pub trait Clock {
    /// DT.
    fn date_time(&mut self) -> u64;
}

impl<F: FnMut() -> u64> Clock for F {
    fn date_time(&mut self) -> u64 {
        self()
    }
}

/// The generator, with the clock `T`.
pub struct Generator<T> {
    key: ExpandedKey<purpose::TransportMac>,
    seed: Zeroizing<[u8; 8]>,
    clock: T,
    last_time: Option<u64>,
}

impl<T: Clock> Generator<T> {
    /// From a secret `key` and a secret `seed`.
    ///
    /// # Errors
    /// If the key is not fit for use.
    pub fn new(key: &[u8; KEY_LEN], seed: &[u8; 8], clock: T) -> Result<Self, KeyDefects> {
        let key = Ktrans1::new(key)?.expand();
        Ok(Self { key, seed: Zeroizing::new(*seed), clock, last_time: None })
    }

    fn block(&mut self) -> [u8; 8] {
        // DT must differ from block to block, however slow the clock is.
        let time =
            self.clock.date_time().max(self.last_time.map_or(0, |last| last.wrapping_add(1)));
        self.last_time = Some(time);
        // The MAC of one block is its triple DES.
        let encrypt = |value: u64| u64::from_be_bytes(self.key.mac(&value.to_be_bytes()).0);
        let intermediate = encrypt(time);
        let output = encrypt(intermediate ^ u64::from_be_bytes(*self.seed));
        *self.seed = encrypt(output ^ intermediate).to_be_bytes();
        output.to_be_bytes()
    }
}

impl<T: Clock> TryRng for Generator<T> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Infallible> {
        random::fill(out, || Ok(self.block()))
    }
}

impl<T: Clock> TryCryptoRng for Generator<T> {}

impl<T> fmt::Debug for Generator<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Generator(..)")
    }
}
