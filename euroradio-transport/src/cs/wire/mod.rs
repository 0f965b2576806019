//! The octets of the three layers. Nothing here is authenticated.

mod deframer;
mod frame;
mod t70;
mod tpdu;

pub use deframer::{Deframer, FrameError};
pub use frame::{Address, Control, Frame};
pub(super) use t70::Segmenter;
pub use t70::{Reassembler, SegmentError};
pub use tpdu::{Connect, Credit, DisconnectReason, Reference, RejectCause, Selector, Tpdu};

/// The longest frame, without flags and escapes, in octets: N1 = 1024 bits (037 Table 44).
pub const MAX_FRAME_LEN: usize = 128;

/// The longest frame on the line, with its flags and every octet escaped.
pub const MAX_LINE_LEN: usize = 2 * MAX_FRAME_LEN + 2;

/// The longest TPDU, in octets (037 Table 46).
pub const MAX_TPDU_LEN: usize = 128;

/// The number of an I frame or a DT TPDU, modulo 128.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Number(u8);

impl Number {
    /// `value` modulo 128.
    pub const fn new(value: u8) -> Self {
        Self(value & 0x7F)
    }

    /// From 0 to 127.
    pub const fn value(self) -> u8 {
        self.0
    }

    /// The number after this one.
    #[must_use]
    pub const fn next(self) -> Self {
        Self::new(self.0.wrapping_add(1))
    }

    /// How many steps this number is ahead of `earlier`.
    pub const fn since(self, earlier: Self) -> u8 {
        self.0.wrapping_sub(earlier.0) & 0x7F
    }

    /// The numbers from this one up to, and without, `end`.
    pub(super) fn until(self, end: Self) -> impl Iterator<Item = Self> {
        (0..end.since(self)).map(move |step| Self::new(self.0.wrapping_add(step)))
    }
}
