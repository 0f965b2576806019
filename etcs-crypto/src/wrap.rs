//! Encrypting a KMAC for delivery: triple DES in ECB mode (114 §4.2.4).

use crate::{Des, ExpandedKey, KEY_LEN, Kmac, purpose::Wraps};

/// An encrypted KMAC. The encryption has no integrity; the message around it has a MAC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WrappedKmac(pub [u8; KEY_LEN]);

impl<P: Wraps, C: Des> ExpandedKey<P, C> {
    /// Encrypts `kmac`.
    pub fn wrap_key(&self, kmac: &Kmac) -> WrappedKmac {
        let ([k1, k2, k3], mut wrapped) = (&self.ciphers, kmac.clone());
        for (des, decrypt) in [(k1, false), (k2, true), (k3, false)] {
            C::three([des; 3], decrypt, &mut wrapped.parts);
        }
        WrappedKmac(*wrapped.expose_secret())
    }

    /// Decrypts a KMAC. A wrong key nearly always shows as bad parity in [`Kmac::defects`].
    pub fn unwrap_key(&self, wrapped: &WrappedKmac) -> Kmac {
        let [k1, k2, k3] = &self.ciphers;
        let mut kmac = Kmac::new_unchecked(&wrapped.0);
        for (des, decrypt) in [(k3, true), (k2, false), (k1, true)] {
            C::three([des; 3], decrypt, &mut kmac.parts);
        }
        kmac
    }
}
