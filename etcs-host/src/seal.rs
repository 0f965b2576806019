//! Encrypting what lies on disk: AES-256-GCM, with a random nonce each time.

use std::{fmt, io};

use openssl::symm::{Cipher, decrypt_aead, encrypt_aead};
use zeroize::Zeroizing;

const NONCE_LEN: usize = 12;
const TAG_LEN: usize = 16;

/// How much longer a sealed value is, in octets.
pub const OVERHEAD: usize = NONCE_LEN + TAG_LEN;

/// A key for sealing. Keep it apart from what it seals.
#[derive(Clone)]
pub struct SealKey(Zeroizing<[u8; 32]>);

impl SealKey {
    /// From 32 random octets.
    pub fn new(octets: &[u8; 32]) -> Self {
        Self(Zeroizing::new(*octets))
    }

    /// Nonce, tag and cipher text. `context` says where the value belongs, and is needed to open it.
    ///
    /// # Errors
    /// If the system's random source or OpenSSL fails.
    pub fn seal(&self, context: &[u8], plain: &[u8]) -> io::Result<Vec<u8>> {
        let (mut nonce, mut tag) = ([0; NONCE_LEN], [0; TAG_LEN]);
        getrandom::fill(&mut nonce).map_err(io::Error::other)?;
        let cipher =
            encrypt_aead(Cipher::aes_256_gcm(), &*self.0, Some(&nonce), context, plain, &mut tag)?;
        Ok([&nonce[..], &tag, &cipher].concat())
    }

    /// What was sealed, unless the key or the context is another, or the value was changed.
    pub fn open(&self, context: &[u8], sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let (nonce, rest) = sealed.split_at_checked(NONCE_LEN)?;
        let (tag, cipher) = rest.split_at_checked(TAG_LEN)?;
        decrypt_aead(Cipher::aes_256_gcm(), &*self.0, Some(nonce), context, cipher, tag)
            .ok()
            .map(Zeroizing::new)
    }
}

impl fmt::Debug for SealKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealKey(..)")
    }
}
