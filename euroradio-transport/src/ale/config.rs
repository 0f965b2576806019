//! The settings of ALE.

use core::time::Duration;

use etcs_types::ExpandedId;

use super::{Class, Version};

/// The settings of an [`Ale`](super::Ale).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// Our own address.
    pub local: ExpandedId,
    /// The version we send, which is a matter of agreement. Default: 1, as in 098 Table 14.
    pub version: Version,
    /// The class that we ask for and expect. Default: D. Only a [`Redundant`](super::Redundant) ALE
    /// has the keep-alives of class A.
    pub class: Class,
    /// Send 0 as the type octet of every address, for a peer that refuses any other. Default: no.
    pub untyped_addresses: bool,
    /// What we check in the peer's packets. Default: the class.
    pub checks: Checks,
    /// How long the transport connection may take to come up. Default: 40 s (098 §6.9.2.1.1).
    pub set_up_timeout: Duration,
    /// How long we wait for the peer to close after our last packet. Default: 5 s.
    pub closing_timeout: Duration,
}

impl Config {
    /// The defaults, for the equipment `local`.
    pub const fn new(local: ExpandedId) -> Self {
        Self {
            local,
            version: Version(1),
            class: Class::D,
            untyped_addresses: false,
            checks: Checks::CLASS,
            set_up_timeout: Duration::from_secs(40),
            closing_timeout: Duration::from_secs(5),
        }
    }
}

bitflags::bitflags! {
    /// Checks that the standard leaves to the receiver, or that known peers fail.
    ///
    /// No field of ALE is authenticated, so none of them adds to or takes from safety.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Checks: u8 {
        /// Refuse a call for any class but ours (098 §6.3.2.1.6).
        const CLASS = 1;
        /// Release if a packet's version is not ours.
        const VERSION = 2;
        /// Release if a packet is not marked with the link that it came on (098 §6.6.2.1.3).
        const NORMAL_LINK = 4;
        /// Release if the called address is not ours, or the responding one not the called one.
        const ADDRESSES = 8;
        /// Drop a packet that skips a sequence number, and not only one that repeats an old number
        /// (098 §6.6.2.2.4-6).
        const NO_GAPS = 16;
    }
}
