//! The settings of a connection.

use core::{num::NonZeroU32, time::Duration};

use etcs_types::{ApplicationType, ExpandedId};
use euroradio_sl::{self as sl, HighPriority, PeerTypes};

use crate::{
    arg::{Out, size_field},
    result::{Outcome, er_result, er_result::ER_ARGUMENT, run},
};

/// High-priority data, which nothing authenticates: neither sent nor delivered.
pub const ER_HIGH_PRIORITY_OFF: u8 = 0;
/// High-priority data is sent: an RBC.
pub const ER_HIGH_PRIORITY_SEND: u8 = 1;
/// High-priority data is delivered, although anybody can forge it: a train.
pub const ER_HIGH_PRIORITY_RECEIVE_UNAUTHENTICATED: u8 = 2;

/// ALE check: refuse a call for any class but ours.
pub const ER_CHECK_CLASS: u8 = 1;
/// ALE check: release if a packet's version is not ours.
pub const ER_CHECK_VERSION: u8 = 2;
/// ALE check: release if a packet is not marked with the link that it came on.
pub const ER_CHECK_NORMAL_LINK: u8 = 4;
/// ALE check: release if the called or the responding address is not the expected one.
pub const ER_CHECK_ADDRESSES: u8 = 8;
/// ALE check: drop a packet that skips a sequence number.
pub const ER_CHECK_NO_GAPS: u8 = 16;

/// The settings of a connection. Start from er_config_default.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_config {
    /// sizeof(er_config)
    pub size: u32,
    /// Our own ID: of type 0, 1, 2, 5 or 6, and not "unknown".
    pub local: u32,
    /// Testab, the initiator's limit on the set-up: 1 to 40000, the default.
    pub testab_ms: u32,
    /// The responder's limit on the set-up: 1 or more. Default: 40000.
    pub responder_timeout_ms: u32,
    /// The most messages under one session key, both directions together. Default: 0, no limit.
    pub message_limit: u32,
    /// ALE's limit on the set-up. Default: 40000.
    pub ale_set_up_timeout_ms: u32,
    /// How long ALE waits for the peer to close. Default: 5000.
    pub ale_closing_timeout_ms: u32,
    /// Application type t is enabled by bit t % 8 of element t / 8. Default: ATP, 0x10 to 0x17.
    pub applications: [u8; 32],
    /// Who may call us: bit n for ETCS ID type n, of 0, 1, 2, 5 and 6. Default: all but type 0.
    pub initiators: u8,
    /// Who may answer us, likewise. Default: all.
    pub responders: u8,
    /// An ER_HIGH_PRIORITY_ value. Default: off.
    pub high_priority: u8,
    /// The ALE version that we send. Default: 1.
    pub ale_version: u8,
    /// ER_CHECK_ bits. Default: the class.
    pub ale_checks: u8,
    /// The ALE class that we ask for and expect: 3 for D, the default, or 0 for A.
    pub ale_class: u8,
    /// 1 sends 0 as the type octet of ALE's addresses, for a peer that refuses any other. Default: 0.
    pub ale_untyped_addresses: u8,
    /// Zero.
    pub reserved: u8,
}

/// Fills `config`, of `size` octets, with the defaults for the equipment `local`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_config_default(
    config: *mut er_config,
    size: usize,
    local: u32,
) -> er_result {
    let defaults = sl::Config::new(ExpandedId::new(local));
    let mut applications = [0; 32];
    applications[0x10 / 8] = 0xFF;
    run(|| {
        Out::with_size(config, size)?.set(er_config {
            size: size_field::<er_config>(),
            local,
            testab_ms: 40_000,
            responder_timeout_ms: 40_000,
            message_limit: 0,
            ale_set_up_timeout_ms: 40_000,
            ale_closing_timeout_ms: 5_000,
            applications,
            initiators: defaults.initiators.bits(),
            responders: defaults.responders.bits(),
            high_priority: ER_HIGH_PRIORITY_OFF,
            ale_version: 1,
            ale_checks: ER_CHECK_CLASS,
            ale_class: 3,
            ale_untyped_addresses: 0,
            reserved: 0,
        })
    })
}

pub(crate) fn millis(millis: u32) -> Duration {
    Duration::from_millis(millis.into())
}

impl er_config {
    pub(crate) fn safety(&self) -> Outcome<sl::Config> {
        let mut config = sl::Config::new(ExpandedId::new(self.local));
        let is_enabled = |value: &u8| {
            self.applications
                .get(usize::from(value / 8))
                .is_some_and(|bits| bits >> (value % 8) & 1 == 1)
        };
        config.applications = (0..=u8::MAX).filter(is_enabled).map(ApplicationType).collect();
        config.initiators = PeerTypes::from_bits(self.initiators).ok_or(ER_ARGUMENT)?;
        config.responders = PeerTypes::from_bits(self.responders).ok_or(ER_ARGUMENT)?;
        config.testab = millis(self.testab_ms);
        config.responder_timeout = millis(self.responder_timeout_ms);
        config.message_limit = NonZeroU32::new(self.message_limit);
        config.high_priority = match self.high_priority {
            ER_HIGH_PRIORITY_OFF => HighPriority::Off,
            ER_HIGH_PRIORITY_SEND => HighPriority::Send,
            ER_HIGH_PRIORITY_RECEIVE_UNAUTHENTICATED => HighPriority::ReceiveUnauthenticated,
            _ => return Err(ER_ARGUMENT),
        };
        Ok(config)
    }

    #[cfg(feature = "ale")]
    pub(crate) fn ale(&self) -> Outcome<euroradio_transport::ale::Config> {
        use euroradio_transport::ale::{Checks, Class, Config, Version};
        let mut config = Config::new(ExpandedId::new(self.local));
        config.version = Version(self.ale_version);
        config.class = Class(self.ale_class);
        config.untyped_addresses = crate::arg::flag(self.ale_untyped_addresses)?;
        config.checks = Checks::from_bits(self.ale_checks).ok_or(ER_ARGUMENT)?;
        config.set_up_timeout = millis(self.ale_set_up_timeout_ms);
        config.closing_timeout = millis(self.ale_closing_timeout_ms);
        Ok(config)
    }
}
