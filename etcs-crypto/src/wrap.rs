//! Encrypting a KMAC for delivery: triple DES in ECB mode (114 §4.2.4).

use crate::{Des, ExpandedKey, KEY_LEN, Kmac, block_cipher::ede, purpose::Wraps};

/// An encrypted KMAC. The encryption has no integrity; the message around it has a MAC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WrappedKmac(pub [u8; KEY_LEN]);

impl<P: Wraps, C: Des> ExpandedKey<P, C> {
    /// Encrypts `kmac`.
    pub fn wrap_key(&self, kmac: &Kmac) -> WrappedKmac {
        let mut wrapped = WrappedKmac([0; KEY_LEN]);
        for (block, part) in wrapped.0.as_chunks_mut().0.iter_mut().zip(&kmac.parts) {
            *block = *part;
            ede(self.ciphers.each_ref(), block);
        }
        wrapped
    }

    /// Decrypts a KMAC. A wrong key nearly always shows as bad parity in [`Kmac::defects`].
    pub fn unwrap_key(&self, wrapped: &WrappedKmac) -> Kmac {
        let [k1, k2, k3] = &self.ciphers;
        let mut kmac = Kmac::new_unchecked(&wrapped.0);
        for part in &mut kmac.parts {
            k3.decrypt_block(part.into());
            k2.encrypt_block(part.into());
            k1.decrypt_block(part.into());
        }
        kmac
    }
}
