//! The local diagnosis of what was refused, which is finer than the reason on the wire.

use core::fmt;

use crate::{KeyError, Reason};

etcs_types::diagnoses! {
    /// Why the safety layer refused something. The numbers are stable.
    Cause {
        Mac = 1, "the MAC is wrong: the keys differ, or the message was changed";
        Length = 2, "the SaPDU has the wrong length";
        MessageType = 3, "an SaPDU of this type is not expected now";
        Direction = 4, "the direction flag is wrong";
        PeerType = 5, "the peer's ETCS ID type is not accepted";
        ResponderId = 6, "another entity than the called one answered";
        SafetyFeature = 7, "the safety feature is not 01";
        ReservedBits = 8, "reserved header bits are set";
        Application = 9, "the application type is not enabled";
        NoKey = 10, "we have no key for the peer";
        KeyNotValid = 11, "our key for the peer is not valid now";
        KeySource = 12, "our key source is out of order";
        RandomSource = 13, "our random source is out of order";
        Timeout = 14, "the set-up was not finished in time";
        MessageLimit = 15, "the session key has reached its message limit";
        HighPriority = 16, "high-priority data is not accepted here";
    }
}

/// One refusal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rejection {
    /// Our diagnosis.
    pub cause: Cause,
    /// The standard's code for it.
    pub reason: Reason,
}

impl Cause {
    pub(crate) const fn gives(self, reason: Reason) -> Rejection {
        Rejection { cause: self, reason }
    }
}

impl From<KeyError> for Rejection {
    fn from(error: KeyError) -> Self {
        match error {
            KeyError::Missing => Cause::NoKey.gives(Reason::NO_KEY),
            KeyError::NotValid => Cause::KeyNotValid.gives(Reason::KEY_NOT_VALID),
            KeyError::Failed => Cause::KeySource.gives(Reason::KEY_PROBLEM),
        }
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; reason: {}", self.cause, self.reason)
    }
}

/// What a safety layer has refused since it was made.
///
/// This is the only trace of a caller that fails before AU3: the user must get no primitive then
/// (092-2 §5.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rejections {
    counts: [u32; Cause::ALL.len()],
    last: Option<Rejection>,
}

impl Rejections {
    /// How often `cause` has occurred. It stops at `u32::MAX`.
    pub fn count(&self, cause: Cause) -> u32 {
        self.counts.get(cause as usize - 1).copied().unwrap_or(0)
    }

    /// The latest rejection.
    pub const fn last(&self) -> Option<Rejection> {
        self.last
    }

    pub(crate) fn record(&mut self, rejection: Rejection) {
        if let Some(count) = self.counts.get_mut(rejection.cause as usize - 1) {
            *count = count.saturating_add(1);
        }
        self.last = Some(rejection);
    }
}
