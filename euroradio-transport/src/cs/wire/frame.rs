//! HDLC frames, modulo 128 (037 §8.2.2).

use etcs_types::{Encode, Writer};

use super::Number;

pub(super) const FLAG: u8 = 0x7E;
pub(super) const ESCAPE: u8 = 0x7D;
pub(super) const ESCAPED_BIT: u8 = 0x20;
const POLL_FINAL: u8 = 0x10;

/// A command carries its receiver's address, and a response its sender's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(pub u8);

impl Address {
    /// A: the side that has placed the call, the DTE.
    pub const CALLER: Self = Self(0x03);
    /// B: the side that was called, the DCE.
    pub const CALLED: Self = Self(0x01);
}

/// The control field, without its P/F bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// Information.
    I {
        /// N(S): the number of this frame.
        sent: Number,
        /// N(R): the number that its sender expects next.
        expected: Number,
    },
    /// Receive ready, with N(R).
    Rr(Number),
    /// Receive not ready, with N(R).
    Rnr(Number),
    /// Selective reject, with the first frame that is asked for.
    Srej(Number),
    /// Set asynchronous balanced mode, extended.
    Sabme,
    /// Unnumbered acknowledgement.
    Ua,
    /// Disconnect.
    Disc,
    /// Disconnected mode.
    Dm,
    /// Frame reject.
    Frmr,
    /// Unnumbered information: high-priority data (037 §8.2.2.11).
    Ui,
    /// Any other, such as REJ: its first octet, and N(R) if it has the S format.
    Other(u8, Option<Number>),
}

impl Control {
    /// The first octet, and N(R) if there is a second.
    fn parts(self) -> (u8, Option<Number>) {
        match self {
            Self::I { sent, expected } => (sent.value() << 1, Some(expected)),
            Self::Rr(number) => (0x01, Some(number)),
            Self::Rnr(number) => (0x05, Some(number)),
            Self::Srej(number) => (0x0D, Some(number)),
            Self::Sabme => (0x6F, None),
            Self::Ua => (0x63, None),
            Self::Disc => (0x43, None),
            Self::Dm => (0x0F, None),
            Self::Frmr => (0x87, None),
            Self::Ui => (0x03, None),
            Self::Other(first, number) => (first, number),
        }
    }

    fn from_parts(first: u8, number: Option<Number>) -> Self {
        match (first, number) {
            (_, Some(expected)) if first & 1 == 0 => {
                Self::I { sent: Number::new(first >> 1), expected }
            }
            (0x01, Some(number)) => Self::Rr(number),
            (0x05, Some(number)) => Self::Rnr(number),
            (0x0D, Some(number)) => Self::Srej(number),
            (0x6F, None) => Self::Sabme,
            (0x63, None) => Self::Ua,
            (0x43, None) => Self::Disc,
            (0x0F, None) => Self::Dm,
            (0x87, None) => Self::Frmr,
            (0x03, None) => Self::Ui,
            _ => Self::Other(first, number),
        }
    }
}

/// One frame. It [encodes](Encode) as it is on the line, with FCS, escapes and both flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    /// The address field.
    pub address: Address,
    /// The kind of frame, and its numbers.
    pub control: Control,
    /// P in a command, F in a response.
    pub poll_final: bool,
    /// The information field.
    pub data: &'a [u8],
}

impl<'a> Frame<'a> {
    /// From the address to the end of the data.
    pub(super) fn parse(octets: &'a [u8]) -> Option<Self> {
        let (address, control, poll_final, data) = match *octets {
            [address, first, ref data @ ..] if first & 3 == 3 => {
                let control = Control::from_parts(first & !POLL_FINAL, None);
                (address, control, first & POLL_FINAL != 0, data)
            }
            [address, first, second, ref data @ ..] => {
                let control = Control::from_parts(first, Some(Number::new(second >> 1)));
                (address, control, second & 1 == 1, data)
            }
            _ => return None,
        };
        Some(Self { address: Address(address), control, poll_final, data })
    }

    /// Every frame that an SREJ asks for: N(R), then its list (092-1 F10).
    pub fn requested(&self) -> impl Iterator<Item = Number> + use<'a> {
        let (first, list) = match self.control {
            Control::Srej(first) => (Some(first), self.data),
            _ => (None, &[][..]),
        };
        // Two octets with a low bit of 1 are the ends of a span.
        let mut span_start = None;
        first.into_iter().chain(list.iter().flat_map(move |octet| {
            let number = Number::new(octet >> 1);
            let from = match (span_start.take(), octet & 1) {
                (Some(start), 1) => Number::next(start),
                (None, 1) => *span_start.insert(number),
                _ => number,
            };
            from.until(number.next())
        }))
    }

    pub(in crate::cs) fn control_field(&self) -> (u8, Option<u8>) {
        let bit = u8::from(self.poll_final);
        match self.control.parts() {
            (first, Some(number)) => (first, Some(number.value() << 1 | bit)),
            (first, None) => (first | (bit * POLL_FINAL), None),
        }
    }
}

impl Encode for Frame<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        let (first, second) = self.control_field();
        let covered =
            [self.address.0, first].into_iter().chain(second).chain(self.data.iter().copied());
        let fcs = covered.clone().fold(Fcs::START, Fcs::add);
        out.put(&[FLAG]);
        for octet in covered.chain((!fcs.0).to_le_bytes()) {
            match octet {
                FLAG | ESCAPE => out.put(&[ESCAPE, octet ^ ESCAPED_BIT]),
                _ => out.put(&[octet]),
            }
        }
        out.put(&[FLAG]);
    }
}

/// CRC-16/X-25, an octet at a time, so that it also covers a frame that is too long to keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fcs(u16);

impl Fcs {
    pub(super) const START: Self = Self(0xFFFF);
    /// What any frame followed by its FCS gives.
    pub(super) const GOOD: Self = Self(0xF0B8);

    pub(super) fn add(self, octet: u8) -> Self {
        Self((0..8).fold(self.0 ^ u16::from(octet), |crc, _| (crc >> 1) ^ ((crc & 1) * 0x8408)))
    }
}
