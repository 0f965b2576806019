//! SAI messages: the user data of a DT SaPDU (098 §5.4.4, §5.4.6).

use core::time::Duration;

use etcs_types::{Encode, Instant, Writer, parse};
use nom::{Parser, combinator::rest};

/// The length of the header with the triple time stamp, in octets.
pub const HEADER_LEN: usize = 15;

/// The length of the header with the execution-cycle defence, in octets.
pub const CYCLE_HEADER_LEN: usize = 19;

/// The version in `ExecutionCycleStart` (098 §5.5.4.3.1).
pub const VERSION: u32 = 1;

etcs_types::codes! {
    /// The first octet of a message.
    MessageType {
        OFFSET_START = 0x01, "OffsetStart";
        OFFSET_ANSWER_1 = 0x02, "OffsetAnsw1";
        OFFSET_ANSWER_2 = 0x03, "OffsetAnsw2";
        OFFSET_ESTIMATE = 0x04, "OffsetEst";
        OFFSET_END = 0x05, "OffsetEnd";
        STAMPED_DATA = 0x06, "ApplicationMessageTTS";
        CYCLE_START = 0x81, "ExecutionCycleStart";
        CYCLE_DATA = 0x86, "ApplicationMessageEC";
        CYCLE_DATA_ACK_REQUEST = 0x87, "ApplicationMessageWithRequestOfAck";
        CYCLE_DATA_ACK = 0x88, "ApplicationMessageWithAck";
    }
}

/// The number of a message in its direction. It wraps (098 §5.4.7).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SequenceNumber(pub u16);

/// The number of an execution cycle. It wraps (098 §5.4.9.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CycleCounter(pub u32);

/// A reading of one end's clock, in units of 10 ms. It wraps (098 §5.4.8.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TimeStamp(pub u32);

impl TimeStamp {
    #[allow(clippy::cast_possible_truncation, reason = "a time stamp wraps")]
    pub(crate) fn at(now: Instant) -> Self {
        Self((now.millis() / 10) as u32)
    }

    pub(crate) fn since(self, earlier: Self) -> i32 {
        self.0.wrapping_sub(earlier.0).cast_signed()
    }
}

/// A duration in the units of a time stamp, rounded down.
pub(crate) fn ticks(duration: Duration) -> i32 {
    i32::try_from((Instant::default() + duration).millis() / 10).unwrap_or(i32::MAX)
}

/// The triple time stamp. It is zero with the execution-cycle defence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamps {
    /// When this message was sent, by the sender's clock.
    pub sent: TimeStamp,
    /// `sent` of the last message that the sender has received.
    pub echo: TimeStamp,
    /// When that message arrived, by the sender's clock.
    pub echo_received: TimeStamp,
}

/// One clock minus the other, in units of 10 ms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offset {
    /// The sign.
    pub is_negative: bool,
    /// The size.
    pub magnitude: u32,
}

impl Offset {
    /// The value modulo 2³², like the clocks.
    pub const fn value(self) -> i32 {
        let magnitude = self.magnitude.cast_signed();
        if self.is_negative { magnitude.wrapping_neg() } else { magnitude }
    }
}

impl From<i32> for Offset {
    fn from(value: i32) -> Self {
        Self { is_negative: value < 0, magnitude: value.unsigned_abs() }
    }
}

/// The part that a message plays in a delay test (098 §5.4.9.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ack {
    /// No part.
    None,
    /// It asks for an acknowledgement.
    Request,
    /// It acknowledges.
    Answer,
}

/// What follows the time stamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body<'a> {
    /// `OffsetStart`.
    OffsetStart {
        /// How often the initiator sends, in units of 10 ms; 0 if not cyclically.
        period: u32,
    },
    /// `OffsetAnsw1`.
    OffsetAnswer1 {
        /// How often the responder sends, likewise.
        period: u32,
    },
    /// `OffsetAnsw2`.
    OffsetAnswer2,
    /// `OffsetEst`: the responder's clock minus the initiator's.
    OffsetEstimate {
        /// The least that it can be.
        least: Offset,
        /// The most that it can be.
        greatest: Offset,
    },
    /// `OffsetEnd`.
    OffsetEnd {
        /// Whether the two ends' estimates agree.
        is_good: bool,
    },
    /// User data with time stamps. Without data it asks for an offset update, or answers.
    StampedData(&'a [u8]),
    /// `ExecutionCycleStart`.
    CycleStart {
        /// The sender's first counter.
        counter: CycleCounter,
        /// Should be [`VERSION`].
        version: u32,
        /// The sender's cycle, in milliseconds.
        period: u16,
    },
    /// User data, possibly none, with a cycle counter.
    CycleData {
        /// The cycle in which it was sent.
        counter: CycleCounter,
        /// Its part in a delay test.
        ack: Ack,
        /// The user data.
        data: &'a [u8],
    },
}

/// One SAI message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// Its number.
    pub sequence: SequenceNumber,
    /// Its time stamps.
    pub stamps: Stamps,
    /// Its type, and the rest.
    pub body: Body<'a>,
}

/// Why octets are not an SAI message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// There are fewer than [`HEADER_LEN`] octets.
    #[error("the SAI header is cut short")]
    Header,
    /// The first octet is no message type.
    #[error("the SAI message type {0:02X} is not defined")]
    Type(u8),
    /// The length does not suit the type, or a sign or a result is neither 0 nor 1.
    #[error("the SAI message {0} has the wrong length or an invalid field")]
    Body(MessageType),
}

impl<'a> Message<'a> {
    /// Reads a message that is all of `octets`.
    ///
    /// # Errors
    /// If they are not one.
    pub fn parse(octets: &'a [u8]) -> Result<Self, ParseError> {
        let stamp = || parse::u32.map(TimeStamp);
        let header = (parse::octets, parse::u16, stamp(), stamp(), stamp(), rest);
        let ([code], sequence, sent, echo, echo_received, body) =
            parse::all(header, octets).ok_or(ParseError::Header)?;
        Ok(Self {
            sequence: SequenceNumber(sequence),
            stamps: Stamps { sent, echo, echo_received },
            body: Body::parse(MessageType(code), body)?,
        })
    }
}

fn flag(input: &[u8]) -> parse::Result<'_, bool> {
    parse::octets.map_opt(|[octet]| (octet <= 1).then_some(octet == 1)).parse(input)
}

fn offset(input: &[u8]) -> parse::Result<'_, Offset> {
    (flag, parse::u32)
        .map(|(is_negative, magnitude)| Offset { is_negative, magnitude })
        .parse(input)
}

impl<'a> Body<'a> {
    fn parse(message_type: MessageType, input: &'a [u8]) -> Result<Self, ParseError> {
        let counter = || parse::u32.map(CycleCounter);
        let cycle_data = |ack| {
            parse::all((counter(), rest), input).map(|(counter, data)| Self::CycleData {
                counter,
                ack,
                data,
            })
        };
        let period = || parse::all(parse::u32, input);
        match message_type {
            MessageType::OFFSET_START => period().map(|period| Self::OffsetStart { period }),
            MessageType::OFFSET_ANSWER_1 => period().map(|period| Self::OffsetAnswer1 { period }),
            MessageType::OFFSET_ANSWER_2 => input.is_empty().then_some(Self::OffsetAnswer2),
            MessageType::OFFSET_ESTIMATE => parse::all((offset, offset), input)
                .map(|(least, greatest)| Self::OffsetEstimate { least, greatest }),
            MessageType::OFFSET_END => {
                parse::all(flag, input).map(|is_good| Self::OffsetEnd { is_good })
            }
            MessageType::STAMPED_DATA => Some(Self::StampedData(input)),
            MessageType::CYCLE_START => parse::all((counter(), parse::u32, parse::u16), input)
                .map(|(counter, version, period)| Self::CycleStart { counter, version, period }),
            MessageType::CYCLE_DATA => cycle_data(Ack::None),
            MessageType::CYCLE_DATA_ACK_REQUEST => cycle_data(Ack::Request),
            MessageType::CYCLE_DATA_ACK => cycle_data(Ack::Answer),
            MessageType(code) => return Err(ParseError::Type(code)),
        }
        .ok_or(ParseError::Body(message_type))
    }

    /// The type of a message with this body.
    pub const fn message_type(&self) -> MessageType {
        match self {
            Self::OffsetStart { .. } => MessageType::OFFSET_START,
            Self::OffsetAnswer1 { .. } => MessageType::OFFSET_ANSWER_1,
            Self::OffsetAnswer2 => MessageType::OFFSET_ANSWER_2,
            Self::OffsetEstimate { .. } => MessageType::OFFSET_ESTIMATE,
            Self::OffsetEnd { .. } => MessageType::OFFSET_END,
            Self::StampedData(_) => MessageType::STAMPED_DATA,
            Self::CycleStart { .. } => MessageType::CYCLE_START,
            Self::CycleData { ack: Ack::None, .. } => MessageType::CYCLE_DATA,
            Self::CycleData { ack: Ack::Request, .. } => MessageType::CYCLE_DATA_ACK_REQUEST,
            Self::CycleData { ack: Ack::Answer, .. } => MessageType::CYCLE_DATA_ACK,
        }
    }
}

impl Encode for Message<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        out.put(&[self.body.message_type().0]);
        out.put(&self.sequence.0.to_be_bytes());
        for stamp in [self.stamps.sent, self.stamps.echo, self.stamps.echo_received] {
            out.put(&stamp.0.to_be_bytes());
        }
        match self.body {
            Body::OffsetStart { period } | Body::OffsetAnswer1 { period } => {
                out.put(&period.to_be_bytes());
            }
            Body::OffsetAnswer2 => {}
            Body::OffsetEstimate { least, greatest } => {
                for offset in [least, greatest] {
                    out.put(&[offset.is_negative.into()]);
                    out.put(&offset.magnitude.to_be_bytes());
                }
            }
            Body::OffsetEnd { is_good } => out.put(&[is_good.into()]),
            Body::StampedData(data) => out.put(data),
            Body::CycleStart { counter, version, period } => {
                out.put(&counter.0.to_be_bytes());
                out.put(&version.to_be_bytes());
                out.put(&period.to_be_bytes());
            }
            Body::CycleData { counter, data, .. } => {
                out.put(&counter.0.to_be_bytes());
                out.put(data);
            }
        }
    }
}
