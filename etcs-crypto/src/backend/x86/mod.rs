//! The vector back ends of x86-64, and the only `unsafe` code of the crate.
//!
//! A [`Vector`] exists only if the processor has its instructions. That is what makes each call of
//! a kernel here sound.

#![allow(unsafe_code)]
#![allow(clippy::transmute_ptr_to_ptr, reason = "it keeps the lifetime")]
#![allow(clippy::inline_always, reason = "a kernel gets its instructions only by being inlined")]
#![allow(clippy::cast_possible_wrap, reason = "the intrinsics take signed numbers")]

mod avx2;
mod avx512;
mod sliced;

use super::{DefaultDes, Schedule};
use crate::block_cipher::Block;

cpufeatures::new!(has_avx2, "avx2");
cpufeatures::new!(has_avx512, "avx2", "avx512f", "avx512bw", "avx512vbmi", "gfni");

/// The most messages or blocks that go side by side.
pub(crate) const LANES: usize = 64;

/// One block on all lanes takes about as long as this many alone.
const BREAK_EVEN: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Vector {
    Avx2,
    Avx512,
}

/// Calls the kernel of this name.
macro_rules! kernel {
    ($vector:expr, $name:ident($($argument:expr),*)) => {
        // SAFETY: the processor has the instructions of any `Vector`.
        unsafe {
            match $vector {
                Vector::Avx2 => avx2::$name($($argument),*),
                Vector::Avx512 => avx512::$name($($argument),*),
            }
        }
    };
}

impl Vector {
    pub(super) fn available() -> impl Iterator<Item = Self> {
        [has_avx2::get().then_some(Self::Avx2), has_avx512::get().then_some(Self::Avx512)]
            .into_iter()
            .flatten()
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        }
    }

    #[allow(clippy::unused_self, reason = "it is the proof")]
    pub(super) fn schedule(self, key: &Block) -> Schedule {
        // SAFETY: either `Vector` has AVX2.
        unsafe { avx2::schedule(key) }
    }

    pub(super) fn chain(
        self,
        schedule: &Schedule,
        decrypt: bool,
        state: &mut Block,
        blocks: &[Block],
    ) {
        kernel!(self, chain(schedule, decrypt, state, blocks));
    }

    pub(super) fn three(self, schedules: [&Schedule; 3], decrypt: bool, blocks: &mut [Block; 3]) {
        kernel!(self, three(schedules, decrypt, blocks));
    }

    /// All lanes go on for as long as the longest message.
    pub(super) fn macs(self, jobs: &[(&[DefaultDes; 3], &[u8])], macs: &mut [Block]) -> Option<()> {
        let blocks = jobs.iter().map(|(_, message)| message.len().div_ceil(8) + 2);
        let pays = blocks.clone().fold(0, usize::saturating_add) / BREAK_EVEN >= blocks.max()? + 2;
        pays.then(|| kernel!(self, macs(jobs, macs)))
    }

    pub(super) fn decrypt(self, ciphers: &[DefaultDes; 3], blocks: &mut [Block]) -> Option<()> {
        (blocks.len() > 2 * BREAK_EVEN).then(|| kernel!(self, decrypt(ciphers, blocks)))
    }
}
