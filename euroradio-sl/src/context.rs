//! What the safety layer needs from its host: time, session keys and randomness.

use etcs_crypto::{DefaultDes, Des, ExpandedKey, Kmac, Nonce, purpose};
use etcs_types::{ExpandedId, Instant, UtcTime, ValidityPeriod};

/// The host's side of a call. One context can serve any number of connections.
#[derive(Debug)]
pub struct Context<K, R> {
    /// The time for timers. Update it before each call.
    pub now: Instant,
    /// The time for key validity, if it is known.
    pub utc: Option<UtcTime>,
    /// A source of [`SessionKeys`].
    pub keys: K,
    /// A cryptographic random source, for one nonce a connection.
    pub rng: R,
}

/// A KSMAC that is ready for use.
pub type SessionKey<C = DefaultDes> = ExpandedKey<purpose::Session, C>;

/// Derives session keys, so that the safety layer never sees a KMAC.
///
/// A [`Kmac`] serves every peer at all times, so whoever holds it can claim any identity. Paired
/// with a [`ValidityPeriod`] it serves only then.
pub trait SessionKeys<C: Des = DefaultDes> {
    /// The session key for these nonces, under the KMAC that is valid for `peer` at `utc`.
    ///
    /// `peer` is only what an unauthenticated message claims.
    ///
    /// # Errors
    /// If there is no such KMAC. Without `utc`, no KMAC that has a validity period is valid.
    fn session_key(
        &self,
        peer: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        utc: Option<UtcTime>,
    ) -> Result<SessionKey<C>, KeyError>;
}

/// Why there is no session key (037 Table 30).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// There is no KMAC for the peer: reason 3/2.
    #[error("there is no key for this peer")]
    Missing,
    /// There is one, but it is not valid now: reason 3/4.
    #[error("the key for this peer is not valid now")]
    NotValid,
    /// The key source is out of order: reason 3/3.
    #[error("the key source is out of order")]
    Failed,
}

impl SessionKeys for Kmac {
    fn session_key(
        &self,
        _: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        _: Option<UtcTime>,
    ) -> Result<SessionKey, KeyError> {
        let ksmac = self.expand().derive(ra, rb);
        Ok(ksmac.expand())
    }
}

/// 037 §7.2.3.2.4.5
impl SessionKeys for (Kmac, ValidityPeriod) {
    fn session_key(
        &self,
        peer: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        utc: Option<UtcTime>,
    ) -> Result<SessionKey, KeyError> {
        let (kmac, period) = self;
        if utc.is_some_and(|time| period.contains(time)) {
            kmac.session_key(peer, ra, rb, utc)
        } else {
            Err(KeyError::NotValid)
        }
    }
}

impl<C: Des, K: SessionKeys<C> + ?Sized> SessionKeys<C> for &K {
    fn session_key(
        &self,
        peer: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        utc: Option<UtcTime>,
    ) -> Result<SessionKey<C>, KeyError> {
        (**self).session_key(peer, ra, rb, utc)
    }
}
