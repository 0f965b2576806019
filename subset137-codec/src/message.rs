//! Whole messages, and their header (137 §5.3.3).

use etcs_types::{Encode, ExpandedId, Writer, parse};
use nom::Parser;

use crate::{Body, MAX_MESSAGE_LEN, MessageType, ResponseCode};

pub(crate) const HEADER_LEN: usize = 20;
pub(crate) const VERSION: u8 = 2;

/// Ties a reply to its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransactionNumber(pub u32);

impl TransactionNumber {
    /// For a message that belongs to no transaction.
    pub const NONE: Self = Self(0);

    pub(crate) const fn next(self) -> Self {
        Self(self.0 % u32::MAX + 1)
    }
}

/// Counts the messages of one direction, and wraps to 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceNumber(pub u16);

impl SequenceNumber {
    pub(crate) const fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }
}

/// The fields of the header that vary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// For whom.
    pub receiver: ExpandedId,
    /// From whom; it must be who TLS has authenticated.
    pub sender: ExpandedId,
    /// Its transaction.
    pub transaction: TransactionNumber,
    /// Its place in the sender's sequence.
    pub sequence: SequenceNumber,
}

/// A message whose body has not been looked at.
pub(crate) struct Frame<'a> {
    pub(crate) version: u8,
    pub(crate) header: Header,
    pub(crate) message_type: MessageType,
    pub(crate) body: &'a [u8],
}

impl<'a> Frame<'a> {
    /// It does not look at the length field.
    pub(crate) fn parse(message: &'a [u8]) -> Option<Self> {
        use parse::{expanded_id, octets, u16, u32};
        let fields = (u32, octets, expanded_id, expanded_id, u32, u16, octets).parse(message);
        let (body, (_, [version], receiver, sender, transaction, sequence, [message_type])) =
            fields.ok()?;
        let (transaction, sequence) = (TransactionNumber(transaction), SequenceNumber(sequence));
        let header = Header { receiver, sender, transaction, sequence };
        Some(Self { version, header, message_type: MessageType(message_type), body })
    }
}

/// One message. It [encodes](Encode) whatever it holds; see [`Body::is_valid`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// From whom, to whom, and its numbers.
    pub header: Header,
    /// What it says.
    pub body: Body<'a>,
}

impl<'a> Message<'a> {
    /// The length of the message that starts with these octets.
    ///
    /// # Errors
    /// [`ResponseCode::LENGTH`] unless it is 20 to 5,000.
    pub fn length(start: [u8; 4]) -> Result<usize, ResponseCode> {
        let len = usize::try_from(u32::from_be_bytes(start)).ok();
        len.filter(|len| (HEADER_LEN..=MAX_MESSAGE_LEN).contains(len)).ok_or(ResponseCode::LENGTH)
    }

    /// Reads one whole message.
    ///
    /// # Errors
    /// The response that it would get.
    pub fn parse(message: &'a [u8]) -> Result<Self, ResponseCode> {
        let is_whole =
            message.first_chunk().is_some_and(|&start| Self::length(start) == Ok(message.len()));
        let frame = Frame::parse(message).filter(|_| is_whole).ok_or(ResponseCode::LENGTH)?;
        if frame.version != VERSION {
            return Err(ResponseCode::VERSION);
        }
        Ok(Self { header: frame.header, body: Body::parse(frame.message_type, frame.body)? })
    }
}

impl Encode for Message<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        let len = Writer::count(|out| self.body.write(out)).saturating_add(HEADER_LEN);
        out.put(&u32::try_from(len).unwrap_or(0).to_be_bytes());
        out.put(&[VERSION]);
        self.header.receiver.write(out);
        self.header.sender.write(out);
        out.put(&self.header.transaction.0.to_be_bytes());
        out.put(&self.header.sequence.0.to_be_bytes());
        out.put(&[self.body.message_type().0]);
        self.body.write(out);
    }
}
