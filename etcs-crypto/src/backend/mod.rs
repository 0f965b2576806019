//! Constant-time DES: a portable back end and two vector ones, chosen at run time.

#![allow(
    clippy::indexing_slicing,
    reason = "indices are constants, or counters with constant bounds"
)]
#![allow(clippy::trivially_copy_pass_by_ref, reason = "keys are not copied")]
#![allow(clippy::cast_possible_truncation, reason = "that is how bits are picked")]

/// An array, computed at compile time.
macro_rules! table {
    (|$index:ident; $len:literal| $element:expr) => {{
        let mut $index = 0;
        let mut table = [$element; $len];
        while $index + 1 < $len {
            $index += 1;
            table[$index] = $element;
        }
        table
    }};
}

/// A loop whose counter is a constant, so that what it picks from a table is one too.
macro_rules! unrolled {
    ($counter:ident in [$($value:literal),*] => $body:expr) => {{$({
        const $counter: usize = $value;
        $body;
    })*}};
}

mod fips46;
mod portable;
mod schedule;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[path = "x86/mod.rs"]
mod vector;
#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
#[path = "no_vector.rs"]
mod vector;

use core::fmt;

use cipher::{
    BlockCipherDecBackend, BlockCipherDecClosure, BlockCipherDecrypt, BlockCipherEncBackend,
    BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, InOut, KeyInit, KeySizeUser,
    ParBlocksSizeUser,
    consts::{U1, U8},
};
use schedule::Schedule;
pub(crate) use vector::LANES;
use vector::Vector;
use zeroize::ZeroizeOnDrop;

use crate::{Des, block_cipher::Block};

/// A way to compute DES that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backend(Option<Vector>);

impl Backend {
    /// The one for any processor. It assumes that a rotation takes the same time for every count.
    pub const PORTABLE: Self = Self(None);

    /// All that this processor has, from the slowest to the fastest.
    pub fn available() -> impl Iterator<Item = Self> {
        core::iter::once(Self::PORTABLE).chain(Vector::available().map(Some).map(Self))
    }

    /// The fastest, which is used unless another is named.
    pub fn best() -> Self {
        Self(Vector::available().last())
    }

    /// `portable`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        self.0.map_or("portable", Vector::name)
    }
}

/// DES in which no branch and no address depends on the key or the data, key schedule included.
pub struct DefaultDes {
    schedule: Schedule,
    backend: Backend,
}

impl DefaultDes {
    /// DES under `key`, computed by `backend`.
    pub fn with_backend(backend: Backend, key: &[u8; 8]) -> Self {
        Self {
            schedule: backend.0.map_or_else(|| Schedule::new(key), |vector| vector.schedule(key)),
            backend,
        }
    }

    fn run(&self, decrypt: bool, state: &mut Block, blocks: &[Block]) {
        match self.backend.0 {
            _ if blocks.is_empty() => {}
            Some(vector) => vector.chain(&self.schedule, decrypt, state, blocks),
            None => portable::chain(&self.schedule, decrypt, state, blocks),
        }
    }

    /// Writes the MAC of each of up to [`LANES`] messages, if side by side is the quicker way.
    pub(crate) fn macs_side_by_side(
        jobs: &[(&[Self; 3], &[u8])],
        macs: &mut [Block; LANES],
    ) -> Option<()> {
        jobs.first()?.0[0].backend.0?.macs(jobs, macs)
    }

    /// Decrypts up to [`LANES`] blocks with triple DES, if side by side is the quicker way.
    pub(crate) fn decrypt_side_by_side(ciphers: &[Self; 3], blocks: &mut [Block]) -> Option<()> {
        ciphers[0].backend.0?.decrypt(ciphers, blocks)
    }
}

impl Des for DefaultDes {
    fn chain(&self, state: &mut [u8; 8], blocks: &[[u8; 8]]) {
        self.run(false, state, blocks);
    }

    fn three(ciphers: [&Self; 3], decrypt: bool, blocks: &mut [[u8; 8]; 3]) {
        match ciphers[0].backend.0 {
            Some(vector) => vector.three(ciphers.map(|des| &des.schedule), decrypt, blocks),
            None => ciphers
                .iter()
                .zip(blocks)
                .for_each(|(des, block)| des.run(decrypt, block, &[[0; 8]])),
        }
    }
}

impl KeySizeUser for DefaultDes {
    type KeySize = U8;
}

impl KeyInit for DefaultDes {
    fn new(key: &cipher::Key<Self>) -> Self {
        Self::with_backend(Backend::best(), key.as_ref())
    }
}

impl BlockSizeUser for DefaultDes {
    type BlockSize = U8;
}

impl ParBlocksSizeUser for DefaultDes {
    type ParBlocksSize = U1;
}

impl BlockCipherEncBackend for DefaultDes {
    fn encrypt_block(&self, mut block: InOut<'_, '_, cipher::Block<Self>>) {
        *block.get_out() = block.clone_in();
        self.run(false, block.get_out().as_mut(), &[[0; 8]]);
    }
}

impl BlockCipherDecBackend for DefaultDes {
    fn decrypt_block(&self, mut block: InOut<'_, '_, cipher::Block<Self>>) {
        *block.get_out() = block.clone_in();
        self.run(true, block.get_out().as_mut(), &[[0; 8]]);
    }
}

impl BlockCipherEncrypt for DefaultDes {
    fn encrypt_with_backend(&self, work: impl BlockCipherEncClosure<BlockSize = U8>) {
        work.call(self);
    }
}

impl BlockCipherDecrypt for DefaultDes {
    fn decrypt_with_backend(&self, work: impl BlockCipherDecClosure<BlockSize = U8>) {
        work.call(self);
    }
}

impl ZeroizeOnDrop for DefaultDes {}

impl fmt::Debug for DefaultDes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DefaultDes({}, ..)", self.backend.name())
    }
}
