//! The 3-key CBC-MAC (037 §7.2.2): ISO/IEC 9797-1 algorithm 3 with padding method 1, except that
//! the last step uses a third key.

use core::fmt;

use subtle::{Choice, ConstantTimeEq};

use crate::{DefaultDes, Des, ExpandedKey, block_cipher::Block, purpose::Authenticates};

/// A message authentication code. `==` takes constant time.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct Mac(pub [u8; 8]);

impl Mac {
    /// The length on the wire, in octets.
    pub const LEN: usize = 8;
}

impl ConstantTimeEq for Mac {
    fn ct_eq(&self, other: &Self) -> Choice {
        u64::from_ne_bytes(self.0).ct_eq(&u64::from_ne_bytes(other.0))
    }
}

impl PartialEq for Mac {
    fn eq(&self, other: &Self) -> bool {
        self.ct_eq(other).into()
    }
}

impl<P: Authenticates, C: Des> ExpandedKey<P, C> {
    /// The MAC of `message`.
    pub fn mac(&self, message: &[u8]) -> Mac {
        let mut mac = self.start_mac();
        mac.update(message);
        mac.finish()
    }

    /// Starts a MAC over a message that comes in parts.
    pub fn start_mac(&self) -> CbcMac<'_, C> {
        CbcMac { ciphers: &self.ciphers, state: [0; 8], partial: 0, filled: 0 }
    }
}

/// A MAC in the making.
pub struct CbcMac<'k, C = DefaultDes> {
    ciphers: &'k [C; 3],
    /// Secret: a chaining value would let K1 be searched for on its own.
    state: Block,
    /// The octets of an incomplete block, the first at the low end, then zeros.
    partial: u64,
    filled: usize,
}

impl<C: Des> CbcMac<'_, C> {
    /// Appends `octets` to the message.
    pub fn update(&mut self, mut octets: &[u8]) {
        let [k1, ..] = self.ciphers;
        if self.filled > 0 {
            octets = self.fill(octets);
            if self.filled < size_of::<Block>() {
                return;
            }
            k1.chain(&mut self.state, &[self.partial.to_le_bytes()]);
            (self.partial, self.filled) = (0, 0);
        }
        let (blocks, rest) = octets.as_chunks();
        k1.chain(&mut self.state, blocks);
        self.fill(rest);
    }

    /// The MAC of all that was appended, padded with 0 to 7 zero octets.
    pub fn finish(mut self) -> Mac {
        let [k1, k2, k3] = self.ciphers;
        if self.filled > 0 {
            k1.chain(&mut self.state, &[self.partial.to_le_bytes()]);
        }
        k2.decrypt_block((&mut self.state).into());
        k3.encrypt_block((&mut self.state).into());
        Mac(self.state)
    }

    /// Moves what fits into the incomplete block, and returns the rest.
    fn fill<'a>(&mut self, octets: &'a [u8]) -> &'a [u8] {
        let (taken, rest) = octets.split_at_checked(8 - self.filled).unwrap_or((octets, &[]));
        let value = taken.iter().rfold(0, |value, &octet| value << 8 | u64::from(octet));
        self.partial |= value << (8 * self.filled);
        self.filled += taken.len();
        rest
    }
}

impl<C> Drop for CbcMac<'_, C> {
    fn drop(&mut self) {
        (self.state, self.partial) = ([0; 8], 0);
        zeroize::optimization_barrier(self);
    }
}

impl<C> fmt::Debug for CbcMac<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CbcMac(..)")
    }
}
