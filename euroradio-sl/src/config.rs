//! What stays the same for the life of a safety layer.

use core::{num::NonZeroU32, time::Duration};

use etcs_types::{ApplicationTypes, EtcsIdType, ExpandedId};

/// 037 Table 27
const TESTAB: Duration = Duration::from_secs(40);

/// The settings of a [`SafetyLayer`](crate::SafetyLayer).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// Our own identity.
    pub local: ExpandedId,
    /// The application types for which we call and answer. Default: ATP, `10` to `17`.
    pub applications: ApplicationTypes,
    /// Who may call us. Default: all but an RIU (092-1 Sa 31).
    pub initiators: PeerTypes,
    /// Who may answer our call. Default: all (092-1 Sa 37).
    pub responders: PeerTypes,
    /// How long we wait, as initiator, for the whole set-up. Default and most: 40 s. Less is
    /// allowed only between RBCs (098 Table 3).
    pub testab: Duration,
    /// How long we wait, as responder, from AU1 until our user has accepted. The standard has no
    /// such timer, but without it a silent caller would stay for ever. Default: 40 s.
    pub responder_timeout: Duration,
    /// Our part in high-priority data, which nothing authenticates. Default: none.
    pub high_priority: HighPriority,
    /// The most DT SaPDUs, both directions together, under one session key. Default: no limit.
    ///
    /// Two messages with the same MAC allow a forgery, and among n messages that happens with a
    /// probability of about n² / 2⁶⁵.
    pub message_limit: Option<NonZeroU32>,
}

impl Config {
    /// The defaults, for the equipment `local`.
    pub const fn new(local: ExpandedId) -> Self {
        Self {
            local,
            applications: ApplicationTypes::ATP,
            initiators: PeerTypes::all().difference(PeerTypes::RIU),
            responders: PeerTypes::all(),
            testab: TESTAB,
            responder_timeout: TESTAB,
            high_priority: HighPriority::Off,
            message_limit: None,
        }
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        if !PeerTypes::all().includes(self.local.id_type) || self.local.is_unknown() {
            Err(ConfigError::Identity)
        } else if self.testab.is_zero() || self.testab > TESTAB {
            Err(ConfigError::Testab)
        } else if self.responder_timeout.is_zero() {
            Err(ConfigError::ResponderTimeout)
        } else {
            Ok(())
        }
    }
}

/// Why a [`Config`] is not usable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// See [`Config::local`].
    #[error("our own ID must be of type 0, 1, 2, 5 or 6, and cannot be the \"unknown\" ID")]
    Identity,
    /// See [`Config::testab`].
    #[error("Testab must be above zero and at most 40 s")]
    Testab,
    /// See [`Config::responder_timeout`].
    #[error("the responder's time-out must be above zero")]
    ResponderTimeout,
}

/// One end's part in high-priority data, which flows only from RBC to train (037 §7.1.7.3), on
/// circuit-switched ATP connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HighPriority {
    /// Refuse to send it, and drop what arrives.
    Off,
    /// Send it, and drop what arrives: an RBC.
    Send,
    /// Deliver it, although anybody can forge it: a train.
    ReceiveUnauthenticated,
}

bitflags::bitflags! {
    /// A set of the ETCS ID types that the ETY field can hold (037 Table 12). Bit n is type n.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct PeerTypes: u8 {
        /// Radio in-fill units.
        const RIU = 1 << EtcsIdType::RIU.0;
        /// Radio block centres.
        const RBC = 1 << EtcsIdType::RBC.0;
        /// On-board units.
        const ENGINE = 1 << EtcsIdType::ENGINE.0;
        /// Key management entities.
        const KMC = 1 << EtcsIdType::KMC.0;
        /// Interlocking-related entities.
        const INTERLOCKING = 1 << EtcsIdType::INTERLOCKING.0;
    }
}

impl PeerTypes {
    /// The reserved types 3, 4 and 7 are in no set.
    pub(crate) fn includes(self, id_type: EtcsIdType) -> bool {
        let usable = self.intersection(Self::all()).bits();
        usable.checked_shr(id_type.0.into()).is_some_and(|bits| bits & 1 == 1)
    }
}
