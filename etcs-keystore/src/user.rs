//! Using keys.

use etcs_crypto::{
    Des, Kmac, Ksmac, Nonce,
    cipher::{KeyInit, consts::U8},
};
use etcs_types::{ExpandedId, KeyId, UtcTime};
use euroradio_sl::{KeyError, SessionKey, SessionKeys};

use crate::table::{Record, View};

/// The handle for using keys: the safety layer's [`SessionKeys`]. It changes nothing, and no call
/// returns a KMAC.
#[derive(Clone, Copy)]
pub struct User<'a>(pub(crate) Option<View<'a>>);

impl<'a> User<'a> {
    /// The key that a connection with `peer` would use at `utc`.
    ///
    /// A KMC must not let periods overlap. If they do, both ends choose alike: the latest start,
    /// then the greatest identifier.
    ///
    /// # Errors
    /// If there is none, or the module is not operational.
    pub fn key_for(&self, peer: ExpandedId, utc: Option<UtcTime>) -> Result<KeyId, KeyError> {
        self.record(peer, utc).map(|record| record.entry.id)
    }

    /// The session key as octets, for a safety layer that is not this stack's.
    ///
    /// # Errors
    /// As [`key_for`](Self::key_for), or if the KMAC has lost its parity in memory.
    pub fn ksmac(
        &self,
        peer: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        utc: Option<UtcTime>,
    ) -> Result<Ksmac, KeyError> {
        Ok(self.kmac(peer, utc)?.expand().derive(ra, rb))
    }

    fn kmac(&self, peer: ExpandedId, utc: Option<UtcTime>) -> Result<Kmac, KeyError> {
        self.record(peer, utc)?.kmac().ok_or(KeyError::Failed)
    }

    fn record(&self, peer: ExpandedId, utc: Option<UtcTime>) -> Result<Record<'a>, KeyError> {
        let mut records = self.0.ok_or(KeyError::Failed)?.of_peer(peer).peekable();
        records.peek().ok_or(KeyError::Missing)?;
        records
            .filter(|record| utc.is_some_and(|time| record.entry.validity.contains(time)))
            .max_by_key(|record| (record.entry.validity.start(), record.entry.id))
            .ok_or(KeyError::NotValid)
    }
}

impl<C: Des + KeyInit<KeySize = U8>> SessionKeys<C> for User<'_> {
    fn session_key(
        &self,
        peer: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        utc: Option<UtcTime>,
    ) -> Result<SessionKey<C>, KeyError> {
        let ksmac = self.kmac(peer, utc)?.expand_for::<C>().derive(ra, rb);
        Ok(ksmac.expand_for())
    }
}

impl core::fmt::Debug for User<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("User(..)")
    }
}
