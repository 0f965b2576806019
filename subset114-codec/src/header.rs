//! The message header (114 Table 5).

use etcs_types::{ExpandedId, parse};
use nom::Parser;

use crate::MessageType;

pub(crate) const LEN: usize = 25;

/// TRANS NUM: ties a notification to its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TransactionNumber(pub u32);

/// Counts the requests to one entity. A wrong one is reported, and stops nothing (114 §6.1.1.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceNumber(pub u16);

impl SequenceNumber {
    /// Asks the receiver to ignore the sequence.
    pub const IGNORED: Self = Self(0);

    /// The number that follows: 1 after `0xFFFF`.
    #[must_use]
    pub const fn next(self) -> Self {
        Self(self.0 % u16::MAX + 1)
    }
}

/// KT-SNUM: the number of a transport key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransportSerial(pub u32);

impl TransportSerial {
    /// Stands for the [predefined key](crate::predefined_key).
    pub const PREDEFINED: Self = Self(0);
}

/// The fields of the header that vary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The entity, in a request; the KMC, in a notification.
    pub receiver: ExpandedId,
    /// The other of the two.
    pub sender: ExpandedId,
    /// A notification repeats that of its request.
    pub transaction: TransactionNumber,
    /// Likewise.
    pub sequence: SequenceNumber,
    /// The key of the MAC, and of any encrypted KMAC.
    pub transport_key: TransportSerial,
}

/// The header as it is on the wire.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Raw {
    pub(crate) length: u32,
    pub(crate) version: u8,
    pub(crate) algorithm: u8,
    pub(crate) message_type: MessageType,
    pub(crate) fields: Header,
}

impl Raw {
    pub(crate) fn parse(input: &[u8]) -> parse::Result<'_, Self> {
        use parse::{expanded_id, octets, u16, u32};
        let (input, (length, [version], receiver, sender)) =
            (u32, octets, expanded_id, expanded_id).parse(input)?;
        let (rest, (transaction, sequence, [algorithm], key, [message_type])) =
            (u32, u16, octets, u32, octets).parse(input)?;
        let fields = Header {
            receiver,
            sender,
            transaction: TransactionNumber(transaction),
            sequence: SequenceNumber(sequence),
            transport_key: TransportSerial(key),
        };
        Ok((
            rest,
            Self { length, version, algorithm, message_type: MessageType(message_type), fields },
        ))
    }
}

impl etcs_types::Encode for Raw {
    fn write(&self, out: &mut etcs_types::Writer<'_>) {
        out.put(&self.length.to_be_bytes());
        out.put(&[self.version]);
        self.fields.receiver.write(out);
        self.fields.sender.write(out);
        out.put(&self.fields.transaction.0.to_be_bytes());
        out.put(&self.fields.sequence.0.to_be_bytes());
        out.put(&[self.algorithm]);
        out.put(&self.fields.transport_key.0.to_be_bytes());
        out.put(&[self.message_type.0]);
    }
}

impl Header {
    /// The header of any octets, for answering even a message that is cut short. What is missing
    /// counts as zero.
    pub fn inspect_unauthenticated(message: &[u8]) -> (Self, MessageType) {
        const NOBODY: ExpandedId = ExpandedId::new(0);
        let mut octets = [0; LEN];
        octets.iter_mut().zip(message).for_each(|(slot, octet)| *slot = *octet);
        let empty = Self {
            receiver: NOBODY,
            sender: NOBODY,
            transaction: TransactionNumber(0),
            sequence: SequenceNumber::IGNORED,
            transport_key: TransportSerial::PREDEFINED,
        };
        Raw::parse(&octets)
            .map_or((empty, MessageType(0)), |(_, raw)| (raw.fields, raw.message_type))
    }
}
