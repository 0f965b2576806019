//! Triple keys (114 §4.2.2), typed by their purpose.

use core::{fmt, marker::PhantomData};

use cipher::{KeyInit, consts::U8};
use subtle::{Choice, ConstantTimeEq};
use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::{
    Backend, DefaultDes, Des, KeyDefects,
    block_cipher::Block,
    defects,
    purpose::{self, Purpose},
};

/// The length of a triple key, in octets.
pub const KEY_LEN: usize = 24;

/// The authentication key that two entities share.
pub type Kmac = Key<purpose::Authentication>;
/// The session key of one connection.
pub type Ksmac = Key<purpose::Session>;
/// The half of a transport key that computes MACs.
pub type Ktrans1 = Key<purpose::TransportMac>;
/// The half of a transport key that encrypts KMACs.
pub type Ktrans2 = Key<purpose::TransportWrap>;
/// The half of a key between two KMCs that computes MACs.
pub type Kkmc1 = Key<purpose::KmcMac>;
/// The half of a key between two KMCs that encrypts KMACs.
pub type Kkmc2 = Key<purpose::KmcWrap>;

/// Three DES keys, K1, K2 and K3, for the purpose `P`.
///
/// A key wipes itself when dropped, compares in constant time and prints only its purpose. Copies
/// that the compiler makes when a value moves are beyond its reach.
pub struct Key<P: Purpose> {
    pub(crate) parts: [Block; 3],
    purpose: PhantomData<P>,
}

impl<P: Purpose> Key<P> {
    /// A key that has no defect.
    ///
    /// # Errors
    /// All that is wrong with it.
    pub fn new(octets: &[u8; KEY_LEN]) -> Result<Self, KeyDefects> {
        let key = Self::new_unchecked(octets);
        let defects = key.defects();
        if defects.is_empty() { Ok(key) } else { Err(defects) }
    }

    /// A key that may have bad parity, or be weak. See [`defects`](Self::defects).
    pub fn new_unchecked(octets: &[u8; KEY_LEN]) -> Self {
        let mut key = Self { parts: [[0; 8]; 3], purpose: PhantomData };
        key.parts.as_flattened_mut().copy_from_slice(octets);
        key
    }

    /// All that is wrong with this key.
    pub fn defects(&self) -> KeyDefects {
        defects::of(&self.parts)
    }

    /// Gives every octet odd parity. DES ignores those bits, so no result changes.
    pub fn repair_parity(&mut self) {
        for part in &mut self.parts {
            *part = defects::with_odd_parity(u64::from_be_bytes(*part)).to_be_bytes();
        }
    }

    /// The 24 secret octets, for storing or delivering the key.
    pub fn expose_secret(&self) -> &[u8; KEY_LEN] {
        // The compiler sees that the other case cannot be.
        self.parts.as_flattened().first_chunk().unwrap_or(&[0; KEY_LEN])
    }

    /// Prepares the key for use with the default DES.
    pub fn expand(&self) -> ExpandedKey<P> {
        self.expand_for()
    }

    /// Prepares the key for use with the default DES, computed by `backend`.
    pub fn expand_on(&self, backend: Backend) -> ExpandedKey<P> {
        self.expand_with(|part| DefaultDes::with_backend(backend, part))
    }

    /// Prepares the key for use with the DES implementation `C`.
    pub fn expand_for<C: Des + KeyInit<KeySize = U8>>(&self) -> ExpandedKey<P, C> {
        self.expand_with(|part| C::new(part.into()))
    }

    /// Prepares the key for a DES that needs more than a key to start, such as a device handle.
    /// `load` is called for K1, K2 and K3 in turn.
    pub fn expand_with<C: Des>(&self, mut load: impl FnMut(&[u8; 8]) -> C) -> ExpandedKey<P, C> {
        let [k1, k2, k3] = &self.parts;
        ExpandedKey::from_ciphers([load(k1), load(k2), load(k3)])
    }
}

impl<P: Purpose> Clone for Key<P> {
    fn clone(&self) -> Self {
        Self { parts: self.parts, purpose: PhantomData }
    }
}

impl<P: Purpose> Drop for Key<P> {
    fn drop(&mut self) {
        self.parts.as_flattened_mut().zeroize();
    }
}

impl<P: Purpose> ZeroizeOnDrop for Key<P> {}

impl<P: Purpose> ConstantTimeEq for Key<P> {
    fn ct_eq(&self, other: &Self) -> Choice {
        self.expose_secret().ct_eq(other.expose_secret())
    }
}

impl<P: Purpose> PartialEq for Key<P> {
    fn eq(&self, other: &Self) -> bool {
        self.ct_eq(other).into()
    }
}

impl<P: Purpose> Eq for Key<P> {}

impl<P: Purpose> fmt::Debug for Key<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}(..)", P::NAME)
    }
}

/// A triple key that is ready for use with the DES implementation `C`.
pub struct ExpandedKey<P: Purpose, C = DefaultDes> {
    pub(crate) ciphers: [C; 3],
    purpose: PhantomData<P>,
}

impl<P: Purpose, C: Des> ExpandedKey<P, C> {
    /// From DES under K1, K2 and K3. Their keys may be inside a hardware module.
    pub fn from_ciphers(ciphers: [C; 3]) -> Self {
        Self { ciphers, purpose: PhantomData }
    }
}

impl<P: Purpose, C> fmt::Debug for ExpandedKey<P, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}(..)", P::NAME)
    }
}
