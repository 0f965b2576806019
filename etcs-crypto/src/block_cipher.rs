//! The replaceable block cipher.

use cipher::{BlockCipherDecrypt, BlockCipherEncrypt, BlockSizeUser, consts::U8};

pub(crate) type Block = [u8; 8];

/// The DES implementation that is used unless another is named.
pub type DefaultDes = des::Des;

/// Single DES under one key.
///
/// Any implementation of the [`cipher`] traits qualifies with an empty `impl`. It should wipe its
/// key when it is dropped.
pub trait Des: BlockSizeUser<BlockSize = U8> + BlockCipherEncrypt + BlockCipherDecrypt {
    /// For each block x in turn, sets `state` to E(`state` xor x).
    ///
    /// Override this where a whole chain is cheaper than its blocks one by one.
    fn chain(&self, state: &mut [u8; 8], blocks: &[[u8; 8]]) {
        chain_by_blocks(self, state, blocks);
    }
}

/// What [`Des::chain`] does unless it is overridden.
pub fn chain_by_blocks(des: &impl Des, state: &mut [u8; 8], blocks: &[[u8; 8]]) {
    for block in blocks {
        *state = (u64::from_ne_bytes(*state) ^ u64::from_ne_bytes(*block)).to_ne_bytes();
        des.encrypt_block(state.into());
    }
}

impl Des for des::Des {}

/// Triple DES, in place: E(`third`, D(`second`, E(`first`, `block`))).
pub(crate) fn ede<C: Des>([first, second, third]: [&C; 3], block: &mut Block) {
    first.encrypt_block(block.into());
    second.decrypt_block(block.into());
    third.encrypt_block(block.into());
}
