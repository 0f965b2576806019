//! The ALE packet codec (098 §6.4.5, §6.5.2.4, Tables 6 and 10).

use etcs_types::{ApplicationType, Encode, ExpandedId, Writer, parse};
use nom::{Parser, combinator::success};

use super::{HEADER_LEN, MAX_USER_DATA_LEN};

/// CRC-16/CCITT-FALSE. It gives the values of 098 Table 14; the prose of Table 6 would not.
static CHECKSUM: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);

/// The length field does not count itself.
const LENGTH_FIELD_LEN: usize = 2;

/// Two addresses and the class of service, in AU1.
const MAX_ADDRESSING_LEN: usize = 9;

/// The version of ALE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version(pub u8);

/// TSeqNo: counts the packets of one direction from 0, and wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SequenceNumber(pub u16);

impl SequenceNumber {
    /// The number that follows.
    #[must_use]
    pub const fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    /// How far this is ahead of `other`. The standard does not say how to compare across the wrap;
    /// we take the nearer way round.
    pub const fn ahead_of(self, other: Self) -> i16 {
        self.0.wrapping_sub(other.0).cast_signed()
    }
}

/// The N/R flag: which link a packet was sent on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LinkFlag(pub u8);

impl LinkFlag {
    /// The normal link, or the only one.
    pub const NORMAL: Self = Self(1);
    /// The redundant link.
    pub const REDUNDANT: Self = Self(0);
}

/// The class of service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class(pub u8);

impl Class {
    /// One active link and one standby (098 §6.6.1.1.4).
    pub const A: Self = Self(0);
    /// Every packet on every link (098 §6.6.2.1.6).
    pub const D: Self = Self(3);
}

/// The packet type, with the fields that come before the user data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Type 1: connect request.
    Au1 {
        /// The caller's address.
        calling: ExpandedId,
        /// The address it calls.
        called: ExpandedId,
        /// The class it asks for.
        class: Class,
    },
    /// Type 2: connect confirm.
    Au2 {
        /// The responder's address.
        responding: ExpandedId,
    },
    /// Type 3: data.
    Dt,
    /// Type 4: disconnect.
    Di,
    /// A type that class D does not have.
    Other(u8),
}

impl Kind {
    /// The packet type on the wire.
    pub const fn packet_type(self) -> u8 {
        match self {
            Self::Au1 { .. } => 1,
            Self::Au2 { .. } => 2,
            Self::Dt => 3,
            Self::Di => 4,
            Self::Other(packet_type) => packet_type,
        }
    }

    fn parse(packet_type: u8, body: &[u8]) -> parse::Result<'_, Self> {
        match packet_type {
            1 => (parse::expanded_id, parse::expanded_id, parse::octets)
                .map(|(calling, called, [class])| Self::Au1 {
                    calling,
                    called,
                    class: Class(class),
                })
                .parse(body),
            2 => parse::expanded_id.map(|responding| Self::Au2 { responding }).parse(body),
            3 => success(Self::Dt).parse(body),
            4 => success(Self::Di).parse(body),
            other => success(Self::Other(other)).parse(body),
        }
    }
}

impl Encode for Kind {
    fn write(&self, out: &mut Writer<'_>) {
        match self {
            Self::Au1 { calling, called, class } => {
                calling.write(out);
                called.write(out);
                out.put(&[class.0]);
            }
            Self::Au2 { responding } => responding.write(out),
            Self::Dt | Self::Di | Self::Other(_) => {}
        }
    }
}

/// One packet, with user data of type `T`: octets when parsed, anything that encodes when sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<T> {
    /// The sender's version.
    pub version: Version,
    /// What the connection is for.
    pub application: ApplicationType,
    /// Its number.
    pub sequence: SequenceNumber,
    /// The link it travels on.
    pub link: LinkFlag,
    /// Its type and addresses.
    pub kind: Kind,
    /// The SaPDU: at most [`MAX_USER_DATA_LEN`] octets.
    pub user_data: T,
}

/// Why some octets are no packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// The header is damaged, or this is not the start of a packet.
    #[error("the checksum of the ALE header is wrong")]
    Checksum,
    /// No packet of this type can have the length that the header names.
    #[error("the length field of the ALE header is out of range")]
    Length,
    /// There are fewer octets than the packet needs.
    #[error("the ALE packet is cut short")]
    Truncated,
    /// There are more octets than the header says.
    #[error("there are octets after the end of the ALE packet")]
    Surplus,
}

/// The length of the whole packet that starts with `header`.
#[inline]
pub(super) fn packet_len(header: &[u8; HEADER_LEN]) -> Result<usize, ParseError> {
    let [covered @ .., sum_high, sum_low] = *header;
    if CHECKSUM.checksum(&covered) != u16::from_be_bytes([sum_high, sum_low]) {
        return Err(ParseError::Checksum);
    }
    let [len_high, len_low, ..] = covered;
    let len = LENGTH_FIELD_LEN + usize::from(u16::from_be_bytes([len_high, len_low]));
    let possible = HEADER_LEN..=HEADER_LEN + MAX_ADDRESSING_LEN + MAX_USER_DATA_LEN;
    if possible.contains(&len) { Ok(len) } else { Err(ParseError::Length) }
}

impl<'a> Packet<&'a [u8]> {
    /// Reads one whole packet. For a stream, see [`Reassembler`](super::Reassembler).
    ///
    /// # Errors
    /// If the checksum or the length is wrong.
    pub fn parse(packet: &'a [u8]) -> Result<Self, ParseError> {
        let header = packet.first_chunk().ok_or(ParseError::Truncated)?;
        match packet.len().cmp(&packet_len(header)?) {
            core::cmp::Ordering::Less => Err(ParseError::Truncated),
            core::cmp::Ordering::Equal => Self::parse_fields(packet),
            core::cmp::Ordering::Greater => Err(ParseError::Surplus),
        }
    }

    /// For a packet whose length and checksum have been checked.
    #[inline]
    pub(super) fn parse_fields(packet: &'a [u8]) -> Result<Self, ParseError> {
        let (body, header) = parse::octets(packet).map_err(|_| ParseError::Truncated)?;
        let [_, _, version, application, high, low, link, packet_type, _, _] = header;
        let (user_data, kind) = Kind::parse(packet_type, body).map_err(|_| ParseError::Length)?;
        Ok(Self {
            version: Version(version),
            application: ApplicationType(application),
            sequence: SequenceNumber(u16::from_be_bytes([high, low])),
            link: LinkFlag(link),
            kind,
            user_data,
        })
    }
}

impl<T: Encode> Encode for Packet<T> {
    fn write(&self, out: &mut Writer<'_>) {
        let body_len = self.kind.encoded_len().saturating_add(self.user_data.encoded_len());
        let len = body_len.saturating_add(HEADER_LEN - LENGTH_FIELD_LEN);
        // Too much user data gives a length that every receiver refuses.
        let [len_high, len_low] = u16::try_from(len).unwrap_or(0).to_be_bytes();
        let [high, low] = self.sequence.0.to_be_bytes();
        let (version, application) = (self.version.0, self.application.0);
        let covered = [
            len_high,
            len_low,
            version,
            application,
            high,
            low,
            self.link.0,
            self.kind.packet_type(),
        ];
        out.put(&covered);
        out.put(&CHECKSUM.checksum(&covered).to_be_bytes());
        self.kind.write(out);
        self.user_data.write(out);
    }
}
