//! What a connection tells the application.

use core::ptr;

use er_event_kind::*;
use euroradio_sl::{Event, Reason, Rejection, Release};

use crate::arg::size_field;

/// What has happened. Ignore a kind that you do not know.
#[derive(Clone, Copy, Debug)]
#[repr(u32)]
pub enum er_event_kind {
    /// `peer` calls `called` for `application`. Answer with er_conn_accept or er_conn_disconnect.
    ER_EVENT_INCOMING = 1,
    /// `peer` has accepted our call.
    ER_EVENT_CONNECTED = 2,
    /// `data` has come from `peer`.
    ER_EVENT_DATA = 3,
    /// High-priority `data` has come, which anybody on the path may have sent.
    ER_EVENT_UNAUTHENTICATED_HIGH_PRIORITY_DATA = 4,
    /// A message was dropped for `cause`, with `reason`; the connection stays.
    ER_EVENT_REPORT = 5,
    /// The connection or the attempt is over, with `reason`; `origin` says who ended it.
    ER_EVENT_DISCONNECTED = 6,
    /// ALE alone: `data` is the start of a packet that is too long for the buffer.
    ER_EVENT_TRUNCATED_DATA = 7,
}

/// Origin of a release: a DI, which nothing authenticates.
pub const ER_ORIGIN_PEER: u8 = 1;
/// Origin of a release: the transport. The reason is 1, and the sub-reason the transport's own.
pub const ER_ORIGIN_TRANSPORT: u8 = 2;
/// Origin of a release: this end, for `cause`.
pub const ER_ORIGIN_LOCAL: u8 = 3;

/// Something for the application. Fields that its kind does not name are zero.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_event {
    /// sizeof(er_event)
    pub size: u32,
    /// What has happened.
    pub kind: er_event_kind,
    /// The other end: authenticated, unless the connection is ALE alone.
    pub peer: u32,
    /// The ID that was called, which nothing authenticates.
    pub called: u32,
    /// User data. It is in the connection's buffer, stays until more is received, and may be passed
    /// to er_conn_send.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// The application type, which nothing authenticates.
    pub application: u8,
    /// The reason of SUBSET-037 section 7.3.3.5.
    pub reason: u8,
    /// Its sub-reason.
    pub sub_reason: u8,
    /// An ER_ORIGIN_ value.
    pub origin: u8,
    /// Our own diagnosis, for er_cause_text; 0 if this end has refused nothing.
    pub cause: u32,
}

impl er_event {
    pub(crate) fn new(kind: er_event_kind, data: &[u8]) -> Self {
        Self {
            size: size_field::<Self>(),
            kind,
            peer: 0,
            called: 0,
            data: if data.is_empty() { ptr::null() } else { data.as_ptr() },
            len: data.len(),
            application: 0,
            reason: 0,
            sub_reason: 0,
            origin: 0,
            cause: 0,
        }
    }

    fn with_reason(kind: er_event_kind, reason: Reason) -> Self {
        Self { reason: reason.code, sub_reason: reason.sub_code, ..Self::new(kind, &[]) }
    }

    fn rejected(kind: er_event_kind, rejection: Rejection) -> Self {
        Self { cause: rejection.cause as u32, ..Self::with_reason(kind, rejection.reason) }
    }

    pub(crate) fn released(release: Release) -> Self {
        let plain = Self::with_reason(ER_EVENT_DISCONNECTED, release.reason());
        match release {
            Release::Peer(_) => Self { origin: ER_ORIGIN_PEER, ..plain },
            Release::Transport(_) => Self { origin: ER_ORIGIN_TRANSPORT, ..plain },
            Release::Local(why) => {
                Self { origin: ER_ORIGIN_LOCAL, ..Self::rejected(plain.kind, why) }
            }
        }
    }

    pub(crate) fn of(event: Event<'_>) -> Option<Self> {
        Some(match event {
            Event::Incoming { peer, called, application } => Self {
                peer: peer.value(),
                called: called.value(),
                application: application.0,
                ..Self::new(ER_EVENT_INCOMING, &[])
            },
            Event::Connected { peer } => {
                Self { peer: peer.value(), ..Self::new(ER_EVENT_CONNECTED, &[]) }
            }
            Event::Data { peer, data } => {
                Self { peer: peer.value(), ..Self::new(ER_EVENT_DATA, data) }
            }
            Event::UnauthenticatedHighPriorityData(data) => {
                Self::new(ER_EVENT_UNAUTHENTICATED_HIGH_PRIORITY_DATA, data)
            }
            Event::Report(rejection) => Self::rejected(ER_EVENT_REPORT, rejection),
            Event::Disconnected(release) => Self::released(release),
            _ => return None,
        })
    }
}
