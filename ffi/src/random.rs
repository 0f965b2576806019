//! Checks on a random source, and the X9.31 generator.

use core::ffi::c_void;

use etcs_crypto::random::{Checked, Error};
use rand_core::TryRng;

use crate::{
    arg,
    handle::{self, Handle},
    platform::{Random, er_random_fn},
    result::{Outcome, er_result, er_result::*, run},
};

/// The size of an er_random, in octets.
pub const ER_RANDOM_SIZE: usize = 768;

/// Handle: a random source under the tests of FIPS 140-2. It never gives a 64-bit block twice in a
/// row, and nothing before a sample of 20,000 bits has passed. A chance failure is tried again.
#[repr(C)]
pub union er_random {
    opaque: [u8; ER_RANDOM_SIZE],
    alignment: u64,
}

#[allow(clippy::large_enum_variant, reason = "there is no heap")]
pub(crate) enum Source {
    Platform(Random),
    #[cfg(feature = "x931")]
    X931(etcs_crypto::x931::Generator<Clock>),
}

impl Handle for er_random {
    type Content = Checked<Source>;
    const MAGIC: u32 = 0xE4A7_0003;
}

impl TryRng for Source {
    type Error = core::fmt::Error;

    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Self::Error> {
        match self {
            Self::Platform(source) => source.try_fill_bytes(out),
            #[cfg(feature = "x931")]
            Self::X931(generator) => generator.try_fill_bytes(out).map_err(|never| match never {}),
        }
    }
}

impl rand_core::TryCryptoRng for Source {}

unsafe fn init(random: *mut er_random, size: usize, source: Source) -> Outcome {
    handle::init(random, size, |place| {
        place.write(Checked::new(source));
        Ok(())
    })
}

/// Makes `random`, of `size` octets, draw from `source`, which gets `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_random_init(
    random: *mut er_random,
    size: usize,
    source: er_random_fn,
    context: *mut c_void,
) -> er_result {
    run(|| {
        init(
            random,
            size,
            Source::Platform(Random { function: Some(source.ok_or(ER_NULL)?), context }),
        )
    })
}

/// Gives the date and time in any fine unit. It must not repeat its values after a restart.
#[cfg(feature = "x931")]
pub type er_clock_fn = Option<unsafe extern "C" fn(context: *mut c_void) -> u64>;

#[cfg(feature = "x931")]
pub(crate) struct Clock(unsafe extern "C" fn(context: *mut c_void) -> u64, *mut c_void);

#[cfg(feature = "x931")]
impl etcs_crypto::x931::Clock for Clock {
    fn date_time(&mut self) -> u64 {
        // SAFETY: the caller has given this context for this function.
        unsafe { self.0(self.1) }
    }
}

/// Makes `random`, of `size` octets, draw from the ANSI X9.31 generator, with the secrets
/// `key[24]` and `seed[8]`. NIST has withdrawn it: whoever learns the key knows all its output.
/// Results: ER_ARGUMENT if the key has a defect.
#[cfg(feature = "x931")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_random_init_x931(
    random: *mut er_random,
    size: usize,
    key: *const u8,
    seed: *const u8,
    clock: er_clock_fn,
    context: *mut c_void,
) -> er_result {
    run(|| {
        let clock = Clock(clock.ok_or(ER_NULL)?, context);
        let generator =
            etcs_crypto::x931::Generator::new(arg::octets(key)?, arg::octets(seed)?, clock);
        init(random, size, Source::X931(generator.map_err(|_| ER_ARGUMENT)?))
    })
}

fn result(error: Error) -> er_result {
    if error == Error::Source { ER_PLATFORM } else { ER_SELF_TEST }
}

/// Fills `len` octets at `out`. Results: ER_PLATFORM, ER_SELF_TEST; a later call tries afresh.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_random_fill(
    random: *mut er_random,
    out: *mut u8,
    len: usize,
) -> er_result {
    handle::with(random, |random| {
        random.try_fill_bytes(arg::region(out, len)?.as_mut()).map_err(result)
    })
}

/// Runs the statistical tests now. Results: ER_PLATFORM, ER_SELF_TEST.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_random_test(random: *mut er_random) -> er_result {
    handle::with(random, |random| random.test().map_err(result))
}

/// Wipes `random`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_random_deinit(random: *mut er_random) -> er_result {
    handle::release(random)
}
