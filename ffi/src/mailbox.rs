//! What a state machine has produced, until it is polled.

use core::ptr::NonNull;

use etcs_types::Encode;

use crate::{
    arg::{self, size_field},
    result::{Outcome, er_result::*},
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
    /// The octets. They are in the handle's buffer, and stay until its next input.
    pub data: *const u8,
    /// How many; it may be 0.
    pub len: usize,
}

/// A part of the caller's buffer. It is borrowed only while it is written, so the caller may pass
/// what lies in one part to a call that writes another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Area(pub(crate) NonNull<[u8]>);

impl Area {
    /// The buffer that the caller lends to the handle in `storage`.
    pub(crate) fn lent(
        start: *mut u8,
        len: usize,
        least: usize,
        storage: *const [u8],
    ) -> Outcome<Self> {
        let area = arg::region(start, len)?;
        arg::apart(area.as_ptr(), storage)?;
        if len < least { Err(ER_BUFFER) } else { Ok(Self(area)) }
    }

    /// The caller's data, which must not lie in this area.
    pub(crate) unsafe fn elsewhere<'a>(self, data: *const u8, len: usize) -> Outcome<&'a [u8]> {
        arg::apart(arg::region(data, len)?.as_ptr(), self.0.as_ptr())?;
        arg::slice(data, len)
    }

    pub(crate) fn split(self, at: usize) -> Outcome<(Self, Self)> {
        let (start, rest) = (self.0.cast::<u8>(), self.0.len().checked_sub(at).ok_or(ER_BUFFER)?);
        // SAFETY: `at` is within the area.
        let middle = unsafe { start.add(at) };
        let part = |start, len| Self(NonNull::slice_from_raw_parts(start, len));
        Ok((part(start, at), part(middle, rest)))
    }
}

impl AsRef<[u8]> for Area {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the caller has lent the buffer to the handle.
        unsafe { self.0.as_ref() }
    }
}

impl AsMut<[u8]> for Area {
    fn as_mut(&mut self) -> &mut [u8] {
        // SAFETY: the caller has lent the buffer to the handle, and each part has one user.
        unsafe { self.0.as_mut() }
    }
}

#[derive(Debug)]
pub(crate) struct Mailbox<E> {
    pub(crate) outgoing: Area,
    pub(crate) transmit: Option<er_transmit>,
    pub(crate) event: Option<E>,
}

impl<E> Mailbox<E> {
    pub(crate) fn new(outgoing: Area) -> Self {
        Self { outgoing, transmit: None, event: None }
    }

    pub(crate) fn check_empty(&self) -> Outcome {
        if self.transmit.is_none() && self.event.is_none() { Ok(()) } else { Err(ER_BUSY) }
    }

    pub(crate) fn post(&mut self, kind: er_transmit_kind, message: &impl Encode) -> Outcome {
        let octets = message.encode(self.outgoing.as_mut())?;
        let size = size_field::<er_transmit>();
        self.transmit = Some(er_transmit { size, kind, data: octets.as_ptr(), len: octets.len() });
        Ok(())
    }
}
