//! What stays the same for the life of a call. Nothing is negotiated (092-1 PC2).

use core::time::Duration;

use etcs_types::ExpandedId;

/// N1: the longest I frame that we send, without flags and escapes (037 Table 44).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameLen(u8);

impl FrameLen {
    /// 312 bits, which carry 32 octets of a TPDU.
    pub const RECOMMENDED: Self = Self(39);

    /// From 240 to 1024 bits, in whole octets.
    pub const fn from_bits(bits: u16) -> Option<Self> {
        match (bits / 8).to_be_bytes() {
            [0, octets @ 30..=128] if bits.is_multiple_of(8) => Some(Self(octets)),
            _ => None,
        }
    }

    /// The length in bits.
    pub const fn bits(self) -> u16 {
        self.0 as u16 * 8
    }

    /// What address, control field, T.70 header and FCS leave (037 §8.2.3.2).
    pub(super) fn payload(self) -> usize {
        usize::from(self.0).saturating_sub(7)
    }
}

/// k: how many of our I frames may be unacknowledged (037 Table 44).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window(u8);

impl Window {
    /// 15, for 4800 bit/s (037 Annex F).
    pub const RECOMMENDED: Self = Self(15);

    /// From 1 to 61 frames.
    pub const fn new(frames: u8) -> Option<Self> {
        if matches!(frames, 1..=61) { Some(Self(frames)) } else { None }
    }

    /// The number of frames.
    pub const fn frames(self) -> u8 {
        self.0
    }
}

/// The settings of a [`Call`](super::Call) or a [`SafeConnection`](super::SafeConnection).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// Our own identity, for the transport selectors.
    pub local: ExpandedId,
    /// N1 for sending. We always receive up to 1024 bits. Default: 312 bits.
    pub frame_len: FrameLen,
    /// k for sending. We always receive with 61. Default: 15.
    pub window: Window,
    /// T1: how long we wait for an acknowledgement. 037 Table 44 has 0.8 to 2 s. Default: 1.5 s.
    pub t1: Duration,
    /// T4: the silence after which we poll the peer, if at all. Default: 10 s.
    pub t4: Option<Duration>,
    /// N2: how often we try again after T1. 037 Table 44 has 3 to 6. Default: 5.
    pub n2: u8,
    /// How long we wait for CR, for CC (TS1), or for our user to answer a CR. Default: 40 s.
    pub set_up_timeout: Duration,
    /// How long we wait for DC (TS2). Default: 10 s.
    pub closing_timeout: Duration,
    /// How long a peer that answers may stay busy, or withhold an acknowledgement or credit that
    /// we need. The standard has no such timer. Default: 60 s.
    pub stall_timeout: Duration,
}

impl Config {
    /// The defaults, for the equipment `local` at 4800 bit/s.
    pub const fn new(local: ExpandedId) -> Self {
        Self {
            local,
            frame_len: FrameLen::RECOMMENDED,
            window: Window::RECOMMENDED,
            t1: Duration::from_millis(1500),
            t4: Some(Duration::from_secs(10)),
            n2: 5,
            set_up_timeout: Duration::from_secs(40),
            closing_timeout: Duration::from_secs(10),
            stall_timeout: Duration::from_mins(1),
        }
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let others = [self.set_up_timeout, self.closing_timeout, self.stall_timeout];
        let timers = others.into_iter().chain([self.t1]).chain(self.t4);
        if timers.min().is_some_and(|shortest| shortest.as_millis() == 0) {
            Err(ConfigError::Timer)
        } else if self.n2 == 0 {
            Err(ConfigError::N2)
        } else {
            Ok(())
        }
    }
}

/// Why a [`Config`] is not usable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// A timer is zero.
    #[error("every timer must be at least 1 ms")]
    Timer,
    /// See [`Config::n2`].
    #[error("N2 must be at least 1")]
    N2,
}
