//! Session keys (037 §7.2.3.2.4.13-16).

use crate::{Des, ExpandedKey, KEY_LEN, Ksmac, purpose::Authentication};

/// One of the two random numbers of a connection: Ra from the responder, Rb from the initiator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nonce(pub [u8; 8]);

impl<C: Des> ExpandedKey<Authentication, C> {
    /// The session key for these nonces, with odd parity as §7.2.3.2.4.16 recommends.
    pub fn derive(&self, ra: Nonce, rb: Nonce) -> Ksmac {
        let (ra, rb) = (u64::from_be_bytes(ra.0), u64::from_be_bytes(rb.0));
        let left = (ra >> 32 << 32 | rb >> 32).to_be_bytes();
        let right = (ra << 32 | rb << 32 >> 32).to_be_bytes();

        let mut ksmac = Ksmac::new_unchecked(&[0; KEY_LEN]);
        ksmac.parts = [left, right, left];
        let [k1, k2, k3] = &self.ciphers;
        // Triple DES on each part; the last one takes the keys in reverse.
        C::three([k1, k1, k3], false, &mut ksmac.parts);
        C::three([k2, k2, k2], true, &mut ksmac.parts);
        C::three([k3, k3, k1], false, &mut ksmac.parts);
        ksmac.repair_parity();
        ksmac
    }
}
