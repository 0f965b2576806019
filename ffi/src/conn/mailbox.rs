//! What a connection has produced, until it is polled.

use core::ptr::{self, NonNull};

use er_event_kind::*;
use etcs_types::Encode;
use euroradio_sl::{Event, Reason, Rejection, Release};

use crate::{
    arg::size_field,
    result::{Outcome, er_result::ER_BUFFER},
};

/// What to do with an er_transmit.
#[derive(Clone, Copy, Debug)]
#[repr(u32)]
pub enum er_transmit_kind {
    /// Write the octets to the stream.
    ER_WRITE = 1,
    /// Write the octets, shut the sending direction, and go on reading until the peer closes.
    ER_WRITE_LAST = 2,
    /// Close the stream.
    ER_CLOSE = 3,
    /// Abort the stream, with a TCP reset.
    ER_RESET = 4,
    /// T-CONNECT.request or .indication. The ER_T_ kinds are those of er_sl_init.
    ER_T_CONNECT = 16,
    /// T-CONNECT.response or .confirm.
    ER_T_ACCEPT = 17,
    /// T-DATA.
    ER_T_DATA = 18,
    /// T-HP-DATA.
    ER_T_HIGH_PRIORITY_DATA = 19,
    /// T-DISCONNECT; its user data may be empty.
    ER_T_DISCONNECT = 20,
}

/// Something for the layer below.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_transmit {
    /// sizeof(er_transmit)
    pub size: u32,
    /// What to do.
    pub kind: er_transmit_kind,
    /// The octets. They are in the connection's buffer, and stay until its next input.
    pub data: *const u8,
    /// How many; it may be 0.
    pub len: usize,
}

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
    /// Our own diagnosis, for er_cause_text.
    pub cause: u32,
}

impl er_event {
    pub(super) fn new(kind: er_event_kind, data: &[u8]) -> Self {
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

    pub(super) fn released(release: Release) -> Self {
        let plain = Self::with_reason(ER_EVENT_DISCONNECTED, release.reason());
        match release {
            Release::Peer(_) => Self { origin: ER_ORIGIN_PEER, ..plain },
            Release::Transport(_) => Self { origin: ER_ORIGIN_TRANSPORT, ..plain },
            Release::Local(why) => {
                Self { origin: ER_ORIGIN_LOCAL, ..Self::rejected(plain.kind, why) }
            }
        }
    }

    pub(super) fn of(event: Event<'_>) -> Option<Self> {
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

/// A part of the caller's buffer. It is borrowed only while it is written, so the caller may pass
/// what lies in one part to a call that writes another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Area(pub(crate) NonNull<[u8]>);

impl Area {
    pub(crate) fn split(self, at: usize) -> Outcome<(Self, Self)> {
        let (start, rest) = (self.0.cast::<u8>(), self.0.len().checked_sub(at).ok_or(ER_BUFFER)?);
        // SAFETY: `at` is within the area.
        let middle = unsafe { start.add(at) };
        let part = |start, len| Self(NonNull::slice_from_raw_parts(start, len));
        Ok((part(start, at), part(middle, rest)))
    }
}

impl AsMut<[u8]> for Area {
    fn as_mut(&mut self) -> &mut [u8] {
        // SAFETY: the caller has lent the buffer to the handle, and each part has one user.
        unsafe { self.0.as_mut() }
    }
}

#[derive(Debug)]
pub(super) struct Mailbox {
    pub(super) outgoing: Area,
    pub(super) transmit: Option<er_transmit>,
    pub(super) event: Option<er_event>,
}

impl Mailbox {
    pub(super) fn post(&mut self, kind: er_transmit_kind, message: &dyn Encode) -> Outcome {
        let octets = message.encode(self.outgoing.as_mut())?;
        let size = size_field::<er_transmit>();
        self.transmit = Some(er_transmit { size, kind, data: octets.as_ptr(), len: octets.len() });
        Ok(())
    }
}
