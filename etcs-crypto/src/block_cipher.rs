//! The replaceable block cipher.

use cipher::{BlockCipherDecrypt, BlockCipherEncrypt, BlockSizeUser, consts::U8};

pub(crate) type Block = [u8; 8];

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

    /// Encrypts or decrypts three blocks, each with its own cipher.
    ///
    /// Override this where three at once are cheaper than one after the other.
    fn three(ciphers: [&Self; 3], decrypt: bool, blocks: &mut [[u8; 8]; 3]) {
        for (des, block) in ciphers.into_iter().zip(blocks) {
            if decrypt {
                des.decrypt_block(block.into());
            } else {
                des.encrypt_block(block.into());
            }
        }
    }
}

/// What [`Des::chain`] does unless it is overridden.
pub fn chain_by_blocks(des: &impl Des, state: &mut [u8; 8], blocks: &[[u8; 8]]) {
    for block in blocks {
        *state = (u64::from_ne_bytes(*state) ^ u64::from_ne_bytes(*block)).to_ne_bytes();
        des.encrypt_block(state.into());
    }
}

/// It looks tables up by secrets, so its timing depends on the key.
impl Des for des::Des {}
