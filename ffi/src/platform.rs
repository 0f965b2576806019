//! What the caller's platform provides, as the traits of the Rust crates.

use core::{cell::Cell, ffi::c_void, ptr::NonNull};

use etcs_crypto::{
    DefaultDes, Des, ExpandedKey, Key,
    cipher::{
        Block, BlockCipherDecBackend, BlockCipherDecClosure, BlockCipherDecrypt,
        BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, InOut,
        KeyInit, ParBlocksSizeUser,
        consts::{U1, U8},
    },
    purpose::Purpose,
};
use zeroize::Zeroizing;

use crate::result::{Outcome, er_result::*};

/// Fills `len` octets at `out` from a cryptographic random source. Returns ER_OK, or anything else
/// if it cannot.
pub type er_random_fn =
    Option<unsafe extern "C" fn(context: *mut c_void, out: *mut u8, len: usize) -> i32>;

/// Writes the 24 octets of the session key for `peer` and the 8-octet nonces `ra` and `rb` to
/// `ksmac`, usually by er_ksmac_derive. `peer` is only claimed. Returns ER_OK, ER_NO_KEY,
/// ER_KEY_NOT_VALID, or anything else if the key source is out of order.
pub type er_session_key_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        peer: u32,
        ra: *const u8,
        rb: *const u8,
        ksmac: *mut u8,
    ) -> i32,
>;

/// Encrypts (`decrypt` 0) or decrypts (1) the 8 octets of `block` in place, with single DES under
/// the 8 octets of `key`. Those are a third of what er_session_key_fn gave, so they may be a
/// reference into a hardware module. Returns ER_OK, or anything else if it cannot.
pub type er_des_fn = Option<
    unsafe extern "C" fn(context: *mut c_void, key: *const u8, decrypt: u8, block: *mut u8) -> i32,
>;

/// Your functions. They are called only from inside the library's functions, on the same thread,
/// and must return normally. The struct is copied; `context` must outlive the handle.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_platform {
    /// sizeof(er_platform)
    pub size: u32,
    /// Passed to each function.
    pub context: *mut c_void,
    /// Gives the nonces.
    pub random: er_random_fn,
    /// Gives the session keys.
    pub session_key: er_session_key_fn,
    /// Null, or a DES to use in place of the library's. If it fails, the connection gives
    /// ER_PLATFORM until its deinit, and nothing computed with it is sent or delivered.
    pub des: er_des_fn,
}

#[derive(Debug)]
pub(crate) struct Platform {
    functions: er_platform,
    /// The `cipher` traits have no way to report a failure.
    des_failed: Cell<bool>,
}

impl Platform {
    pub(crate) unsafe fn new(functions: *const er_platform) -> Outcome<Self> {
        let functions = crate::arg::read(functions)?;
        if functions.random.is_none() || functions.session_key.is_none() {
            return Err(ER_NULL);
        }
        Ok(Self { functions, des_failed: Cell::new(false) })
    }

    pub(crate) fn check(&self) -> Outcome {
        if self.des_failed.get() { Err(ER_PLATFORM) } else { Ok(()) }
    }

    pub(crate) fn random(&self) -> Random {
        Random { function: self.functions.random, context: self.functions.context }
    }

    /// The result points to `self`, which must stay where it is.
    fn expand<P: Purpose>(&self, key: &Key<P>) -> ExpandedKey<P, AnyDes> {
        key.expand_with(|part| match self.functions.des {
            None => AnyDes::Own(DefaultDes::new(part.into())),
            Some(_) => AnyDes::Platform(self.into(), Zeroizing::new(*part)),
        })
    }
}

#[cfg(feature = "safety")]
impl euroradio_sl::SessionKeys<AnyDes> for Platform {
    fn session_key(
        &self,
        peer: etcs_types::ExpandedId,
        ra: etcs_crypto::Nonce,
        rb: etcs_crypto::Nonce,
        _: Option<etcs_types::UtcTime>,
    ) -> Result<euroradio_sl::SessionKey<AnyDes>, euroradio_sl::KeyError> {
        use euroradio_sl::KeyError;
        let er_platform { context, session_key, .. } = self.functions;
        let (function, mut key) = (session_key.ok_or(KeyError::Failed)?, Zeroizing::new([0; 24]));
        // SAFETY: the pointers have the sizes that the function's type documents.
        match unsafe {
            function(context, peer.value(), ra.0.as_ptr(), rb.0.as_ptr(), key.as_mut_ptr())
        } {
            result if result == ER_OK as i32 => Ok(self.expand(&Key::new_unchecked(&key))),
            result if result == ER_NO_KEY as i32 => Err(KeyError::Missing),
            result if result == ER_KEY_NOT_VALID as i32 => Err(KeyError::NotValid),
            _ => Err(KeyError::Failed),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Random {
    pub(crate) function: er_random_fn,
    pub(crate) context: *mut c_void,
}

impl rand_core::TryRng for Random {
    type Error = core::fmt::Error;

    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Self::Error> {
        // SAFETY: the pointer and the length are those of one slice.
        let result =
            self.function.map(|fill| unsafe { fill(self.context, out.as_mut_ptr(), out.len()) });
        if result == Some(ER_OK as i32) { Ok(()) } else { Err(core::fmt::Error) }
    }
}

impl rand_core::TryCryptoRng for Random {}

/// The library's DES, or the platform's.
pub(crate) enum AnyDes {
    Own(DefaultDes),
    Platform(NonNull<Platform>, Zeroizing<[u8; 8]>),
}

impl AnyDes {
    fn apply(&self, decrypt: bool, mut block: InOut<'_, '_, Block<Self>>) {
        *block.get_out() = block.clone_in();
        match self {
            Self::Own(des) if decrypt => BlockCipherDecrypt::decrypt_block(des, block.get_out()),
            Self::Own(des) => BlockCipherEncrypt::encrypt_block(des, block.get_out()),
            // SAFETY: the platform is in the same handle as this key, and both arrays have 8 octets.
            Self::Platform(platform, key) => unsafe {
                let Platform { functions, des_failed } = platform.as_ref();
                let block = block.get_out().as_mut_ptr();
                let result = functions
                    .des
                    .map(|des| des(functions.context, key.as_ptr(), decrypt.into(), block));
                des_failed.set(des_failed.get() || result != Some(ER_OK as i32));
            },
        }
    }
}

impl Des for AnyDes {
    fn chain(&self, state: &mut [u8; 8], blocks: &[[u8; 8]]) {
        match self {
            Self::Own(des) => des.chain(state, blocks),
            Self::Platform(..) => etcs_crypto::chain_by_blocks(self, state, blocks),
        }
    }
}

impl BlockSizeUser for AnyDes {
    type BlockSize = U8;
}

impl ParBlocksSizeUser for AnyDes {
    type ParBlocksSize = U1;
}

impl BlockCipherEncBackend for AnyDes {
    fn encrypt_block(&self, block: InOut<'_, '_, Block<Self>>) {
        self.apply(false, block);
    }
}

impl BlockCipherDecBackend for AnyDes {
    fn decrypt_block(&self, block: InOut<'_, '_, Block<Self>>) {
        self.apply(true, block);
    }
}

impl BlockCipherEncrypt for AnyDes {
    fn encrypt_with_backend(&self, work: impl BlockCipherEncClosure<BlockSize = U8>) {
        work.call(self);
    }
}

impl BlockCipherDecrypt for AnyDes {
    fn decrypt_with_backend(&self, work: impl BlockCipherDecClosure<BlockSize = U8>) {
        work.call(self);
    }
}
