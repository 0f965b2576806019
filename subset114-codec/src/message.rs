//! Whole messages, and their MACs (114 §4.2.5).

use core::fmt;

use etcs_crypto::{Des, ExpandedKey, Ktrans1, Mac, purpose::TransportMac};
use etcs_types::{BufferTooSmall, Encode, Writer};

use crate::{
    Body, Header, MessageType, ResultCode,
    header::{self, Raw},
};

const VERSION: u8 = 1;
/// Auth-ALGO: the 3-key CBC-MAC.
const DES_MAC: u8 = 1;

/// The predefined key (114 §6.5). It is public, so its MAC proves nothing about the sender.
pub fn predefined_key() -> Ktrans1 {
    Ktrans1::new_unchecked(&[
        0x01, 0x02, 0x04, 0x07, 0x08, 0x0B, 0x0D, 0x0E, 0x10, 0x13, 0x15, 0x16, 0x19, 0x1A, 0x1C,
        0x1F, 0x20, 0x23, 0x25, 0x26, 0x29, 0x2A, 0x2C, 0x2F,
    ])
}

/// A request or a notification.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// From whom, to whom, and under which key.
    pub header: Header,
    /// What it says.
    pub body: Body<'a>,
}

/// Why a message cannot be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// A list is empty or too long, a KMAC's serial number has more than 24 bits, a transport
    /// key's is 0, or a text is too long or not ASCII.
    #[error("a value of the message is out of range")]
    Range,
    /// The buffer is too short.
    #[error(transparent)]
    Buffer(#[from] BufferTooSmall),
}

impl Message<'_> {
    /// The length on the wire, MAC included.
    pub fn encoded_len(&self) -> usize {
        Writer::count(|out| self.body.write(out)).saturating_add(header::LEN + Mac::LEN)
    }

    /// Writes the message with its MAC under `key`, which must be the one that the header names.
    ///
    /// # Errors
    /// If a value is out of range, or the buffer is too short.
    pub fn sign<'b>(
        &self,
        key: &ExpandedKey<TransportMac, impl Des>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EncodeError> {
        let needed = self.encoded_len();
        let length = u32::try_from(needed).ok().filter(|_| self.body.is_in_range());
        let (length, message_type) = (length.ok_or(EncodeError::Range)?, self.body.message_type());
        let mut out = Writer::new(buffer.get_mut(..needed).ok_or(BufferTooSmall { needed })?);
        Raw { length, version: VERSION, algorithm: DES_MAC, message_type, fields: self.header }
            .write(&mut out);
        self.body.write(&mut out);
        Ok(out.finish_with(|covered| key.mac(covered).0)?)
    }
}

/// A message of the right length and version, whose MAC has not been checked.
#[derive(Clone, Copy)]
pub struct Unverified<'a> {
    header: Raw,
    body: &'a [u8],
    covered: &'a [u8],
    mac: Mac,
}

impl<'a> Unverified<'a> {
    /// Reads the frame of one whole message.
    ///
    /// # Errors
    /// [`LENGTH`](ResultCode::LENGTH) or [`VERSION`](ResultCode::VERSION).
    pub fn parse(message: &'a [u8]) -> Result<Self, ResultCode> {
        let (covered, mac) = message.split_last_chunk().ok_or(ResultCode::LENGTH)?;
        let (body, header) = Raw::parse(covered).map_err(|_| ResultCode::LENGTH)?;
        if usize::try_from(header.length) != Ok(message.len()) {
            Err(ResultCode::LENGTH)
        } else if header.version != VERSION {
            Err(ResultCode::VERSION)
        } else {
            Ok(Self { header, body, covered, mac: Mac(*mac) })
        }
    }

    /// What the header claims, to choose the key by.
    pub const fn header(&self) -> Header {
        self.header.fields
    }

    /// The type that the header claims.
    pub const fn message_type(&self) -> MessageType {
        self.header.message_type
    }

    /// The MAC that it carries.
    pub const fn mac(&self) -> Mac {
        self.mac
    }

    /// Checks that the MAC is of the one algorithm that is defined.
    ///
    /// # Errors
    /// [`MAC_ALGORITHM`](ResultCode::MAC_ALGORITHM).
    pub const fn check_algorithm(&self) -> Result<(), ResultCode> {
        if self.header.algorithm == DES_MAC { Ok(()) } else { Err(ResultCode::MAC_ALGORITHM) }
    }

    /// The message, if its MAC is right under `key`.
    ///
    /// # Errors
    /// First [`MAC_ALGORITHM`](ResultCode::MAC_ALGORITHM) or [`MAC`](ResultCode::MAC). Any other
    /// code is about a body whose MAC has passed.
    pub fn verify(
        &self,
        key: &ExpandedKey<TransportMac, impl Des>,
    ) -> Result<Message<'a>, ResultCode> {
        self.check_algorithm()?;
        if key.mac(self.covered) == self.mac {
            self.inspect_unauthenticated()
        } else {
            Err(ResultCode::MAC)
        }
    }

    /// The message whatever its MAC, for a decoder to show. Never act on it.
    ///
    /// # Errors
    /// What is wrong with the body.
    pub fn inspect_unauthenticated(&self) -> Result<Message<'a>, ResultCode> {
        Ok(Message { header: self.header(), body: Body::parse(self.message_type(), self.body)? })
    }
}

// The body may hold a transport key.
impl fmt::Debug for Unverified<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unverified").field("header", &self.header).finish_non_exhaustive()
    }
}
