//! Checks on the caller's random source, modelled on FIPS 140-2 §4.9.
//!
//! They find a source that is stuck or badly biased. No test can show that one is unpredictable.

use core::ops::RangeInclusive;

use rand_core::{TryCryptoRng, TryRng, utils};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

/// The octets that the statistical tests look at: 20,000 bits.
pub const SAMPLE_LEN: usize = 2500;

/// A good source fails a sample about once in a thousand times, so it gets this many tries.
const TRIES: usize = 4;

bitflags::bitflags! {
    /// The statistical tests that a sample has failed.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Failures: u8 {
        /// Not 9,725 < ones < 10,275.
        const MONOBIT = 1;
        /// Not 2.16 < X < 46.17, over the 5,000 nibbles.
        const POKER = 2;
        /// Too few or too many runs of some length.
        const RUNS = 4;
        /// A run of 26 or more.
        const LONG_RUN = 8;
    }
}

/// Why a [`Checked`] source gave nothing. A later call tries afresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The source itself reported a failure.
    #[error("the random source has failed")]
    Source,
    /// It gave the same 64 bits again and again.
    #[error("the random source repeats itself")]
    Stuck,
    /// Several samples in a row failed; these are the failures of the last.
    #[error("the random source fails the statistical tests")]
    Statistics(Failures),
}

/// The tests that `sample` fails; none for a good one.
pub fn test_sample(sample: &[u8; SAMPLE_LEN]) -> Failures {
    let mut tally = Tally::default();
    for &octet in sample {
        tally.add(octet);
    }
    tally.failures()
}

#[derive(Default)]
struct Tally {
    ones: u32,
    nibbles: [u32; 16],
    /// By bit value, then by length from 1 to "6 and more".
    runs: [[u32; 6]; 2],
    bit: bool,
    run: usize,
    longest: usize,
}

impl Tally {
    fn add(&mut self, octet: u8) {
        self.ones += octet.count_ones();
        for nibble in [octet >> 4, octet & 0xF] {
            count(&mut self.nibbles, nibble.into());
        }
        for bit in (0..8).rev().map(|place| octet >> place & 1 == 1) {
            if bit != self.bit {
                self.end_run();
            }
            (self.bit, self.run) = (bit, self.run + 1);
        }
    }

    fn end_run(&mut self) {
        let [zeros, ones] = &mut self.runs;
        if let Some(index) = self.run.min(6).checked_sub(1) {
            count(if self.bit { ones } else { zeros }, index);
        }
        (self.longest, self.run) = (self.longest.max(self.run), 0);
    }

    fn failures(mut self) -> Failures {
        const RUNS: [RangeInclusive<u32>; 6] =
            [2315..=2685, 1114..=1386, 527..=723, 240..=384, 103..=209, 103..=209];
        self.end_run();
        // 5000 X = 16 * sum of squares - 5000², without fractions.
        let poker = (16 * self.nibbles.iter().map(|count| count * count).sum::<u32>())
            .saturating_sub(5000 * 5000);
        let fit =
            |runs: &[u32; 6]| runs.iter().zip(&RUNS).all(|(count, range)| range.contains(count));
        let mut failures = Failures::empty();
        failures.set(Failures::MONOBIT, !(9726..10_275).contains(&self.ones));
        failures.set(Failures::POKER, !(10_801..230_850).contains(&poker));
        failures.set(Failures::RUNS, !self.runs.iter().all(fit));
        failures.set(Failures::LONG_RUN, self.longest >= 26);
        failures
    }
}

fn count(counts: &mut [u32], index: usize) {
    if let Some(count) = counts.get_mut(index) {
        *count += 1;
    }
}

/// A random source under test. It serves only after a sample has passed the statistical tests,
/// and never gives a 64-bit block that equals the one before.
pub struct Checked<R> {
    source: R,
    last: Zeroizing<u64>,
    trusted: bool,
}

impl<R: TryCryptoRng> Checked<R> {
    /// Wraps `source`. The first draw runs the statistical tests, unless [`test`](Self::test) has.
    pub fn new(source: R) -> Self {
        Self { source, last: Zeroizing::new(0), trusted: false }
    }

    /// Runs the statistical tests now, on up to four samples that are used for nothing else.
    ///
    /// # Errors
    /// If every sample fails. Until a later test passes, nothing is served.
    pub fn test(&mut self) -> Result<(), Error> {
        self.trusted = false;
        let mut failures = Failures::empty();
        for _ in 0..TRIES {
            let mut tally = Tally::default();
            for start in (0..SAMPLE_LEN).step_by(8) {
                let block = self.block()?.to_le_bytes();
                block.into_iter().take(SAMPLE_LEN - start).for_each(|octet| tally.add(octet));
            }
            failures = tally.failures();
            if failures.is_empty() {
                self.trusted = true;
                return Ok(());
            }
        }
        Err(Error::Statistics(failures))
    }

    fn block(&mut self) -> Result<u64, Error> {
        for _ in 0..TRIES {
            let block = self.source.try_next_u64().map_err(|_| Error::Source)?;
            if !bool::from(block.ct_eq(&core::mem::replace(&mut self.last, block))) {
                return Ok(block);
            }
        }
        self.trusted = false;
        Err(Error::Stuck)
    }
}

impl<R: TryCryptoRng> TryRng for Checked<R> {
    type Error = Error;

    fn try_next_u32(&mut self) -> Result<u32, Error> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Error> {
        if !self.trusted {
            self.test()?;
        }
        self.block()
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Error> {
        fill(out, || self.try_next_u64().map(u64::to_le_bytes))
    }
}

impl<R: TryCryptoRng> TryCryptoRng for Checked<R> {}

impl<R> core::fmt::Debug for Checked<R> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Checked").field("trusted", &self.trusted).finish_non_exhaustive()
    }
}

pub(crate) fn fill<E>(
    out: &mut [u8],
    mut block: impl FnMut() -> Result<[u8; 8], E>,
) -> Result<(), E> {
    for chunk in out.chunks_mut(8) {
        chunk.iter_mut().zip(block()?).for_each(|(slot, octet)| *slot = octet);
    }
    Ok(())
}
