//! The SaPDU codec (037 §7.2.5, Tables 10-17).
//!
//! It knows layouts only. Whether a value is acceptable is for the [`SafetyLayer`](crate::SafetyLayer).

use core::fmt;

use etcs_crypto::{Mac, Nonce};
use etcs_types::{Encode, EtcsId, EtcsIdType, ExpandedId, Writer, parse};
use nom::{Parser, combinator::rest};

use crate::{Reason, Role};

/// The message type identifier, MTI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageType {
    /// First authentication message.
    Au1 = 1,
    /// Second authentication message.
    Au2 = 2,
    /// Third authentication message.
    Au3 = 3,
    /// Data.
    Dt = 5,
    /// Disconnect.
    Di = 8,
    /// Authentication response.
    Ar = 9,
}

impl MessageType {
    /// The type that the header of `sapdu` names.
    ///
    /// # Errors
    /// If there is no header, or its MTI is not defined.
    pub fn of(sapdu: &[u8]) -> Result<Self, ParseError> {
        match sapdu.first().ok_or(ParseError::Empty)? >> 1 & 0xF {
            1 => Ok(Self::Au1),
            2 => Ok(Self::Au2),
            3 => Ok(Self::Au3),
            5 => Ok(Self::Dt),
            8 => Ok(Self::Di),
            9 => Ok(Self::Ar),
            mti => Err(ParseError::MessageType(mti)),
        }
    }
}

/// The standard's name, such as `AU1`.
impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Au1 => "AU1",
            Self::Au2 => "AU2",
            Self::Au3 => "AU3",
            Self::Dt => "DT",
            Self::Di => "DI",
            Self::Ar => "AR",
        })
    }
}

/// The safety feature, SaF.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SafetyFeature(pub u8);

impl SafetyFeature {
    /// Single DES with modified MAC algorithm 3: the only one defined.
    pub const DES_MAC: Self = Self(1);
}

/// What AU1 and AU2 say of their sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Introduction {
    /// Its ID. The type is in the header.
    pub id: EtcsId,
    /// The safety feature it uses.
    pub safety_feature: SafetyFeature,
    /// Rb in AU1, Ra in AU2.
    pub nonce: Nonce,
}

impl Encode for Introduction {
    fn write(&self, out: &mut Writer<'_>) {
        out.put(&self.id.octets());
        out.put(&[self.safety_feature.0]);
        out.put(&self.nonce.0);
    }
}

/// User data whose MAC has not been checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unverified<'a>(pub(crate) &'a [u8]);

impl<'a> Unverified<'a> {
    /// Wraps `data`, to build a DT.
    pub const fn new(data: &'a [u8]) -> Self {
        Self(data)
    }

    /// The octets, for a decoder to show. Never act on them.
    pub const fn inspect_unauthenticated(self) -> &'a [u8] {
        self.0
    }
}

/// What follows the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Body<'a> {
    /// The initiator introduces itself.
    Au1(Introduction),
    /// The responder introduces itself, and proves that it has the key.
    Au2(Introduction, Mac),
    /// The initiator proves that it has the key.
    Au3(Mac),
    /// The responder's user has accepted.
    Ar(Mac),
    /// User data, of any length: the codec leaves the limits to the safety layer.
    Dt(Unverified<'a>, Mac),
    /// The end of the connection.
    Di(Reason),
}

/// A protocol data unit of the safety layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SaPdu<'a> {
    /// The top three bits of the header: the sender's type in AU1 and AU2, otherwise 0.
    pub ety: EtcsIdType,
    /// Who sent it, according to the direction flag.
    pub sender: Role,
    /// The rest.
    pub body: Body<'a>,
}

/// Why some octets are no SaPDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// There is not even a header.
    #[error("the SaPDU is empty")]
    Empty,
    /// The header names no known type.
    #[error("the message type identifier {0} is not defined")]
    MessageType(u8),
    /// The length does not fit the type.
    #[error("the length is wrong for {0}")]
    Length(MessageType),
}

impl<'a> SaPdu<'a> {
    /// An SaPDU whose top header bits are 0: any but AU1 and AU2.
    pub const fn new(sender: Role, body: Body<'a>) -> Self {
        Self { ety: EtcsIdType(0), sender, body }
    }

    /// Reads one whole SaPDU.
    ///
    /// # Errors
    /// If the type is not defined, or the length does not fit it.
    #[inline]
    pub fn parse(sapdu: &'a [u8]) -> Result<Self, ParseError> {
        let message_type = MessageType::of(sapdu)?;
        let parser = (parse::octets, |input| body(message_type, input));
        let ([header], body) = parse::all(parser, sapdu).ok_or(ParseError::Length(message_type))?;
        let sender = if header & 1 == 0 { Role::Initiator } else { Role::Responder };
        Ok(Self { ety: EtcsIdType(header >> 5), sender, body })
    }

    /// Its type.
    pub const fn message_type(&self) -> MessageType {
        match self.body {
            Body::Au1(..) => MessageType::Au1,
            Body::Au2(..) => MessageType::Au2,
            Body::Au3(..) => MessageType::Au3,
            Body::Ar(..) => MessageType::Ar,
            Body::Dt(..) => MessageType::Dt,
            Body::Di(..) => MessageType::Di,
        }
    }

    /// The header octet: ETY, MTI and the direction flag.
    pub const fn header(&self) -> u8 {
        self.ety.0 << 5 | (self.message_type() as u8) << 1 | self.sender as u8
    }

    /// The MAC it carries. AU1 and DI have none.
    pub const fn mac(&self) -> Option<Mac> {
        match self.body {
            Body::Au2(_, mac) | Body::Au3(mac) | Body::Ar(mac) | Body::Dt(_, mac) => Some(mac),
            Body::Au1(_) | Body::Di(_) => None,
        }
    }

    /// Who an AU1 or AU2 says that its sender is, with the rest of its introduction.
    pub const fn introduction(&self) -> Option<(ExpandedId, Introduction)> {
        match self.body {
            Body::Au1(it) | Body::Au2(it, _) => {
                Some((ExpandedId { id_type: self.ety, id: it.id }, it))
            }
            _ => None,
        }
    }
}

fn body(message_type: MessageType, input: &[u8]) -> parse::Result<'_, Body<'_>> {
    match message_type {
        MessageType::Au1 => introduction.map(Body::Au1).parse(input),
        MessageType::Au2 => (introduction, mac).map(|(it, mac)| Body::Au2(it, mac)).parse(input),
        MessageType::Au3 => mac.map(Body::Au3).parse(input),
        MessageType::Ar => mac.map(Body::Ar).parse(input),
        MessageType::Dt => rest
            .map_opt(<[u8]>::split_last_chunk)
            .map(|(data, mac)| Body::Dt(Unverified(data), Mac(*mac)))
            .parse(input),
        MessageType::Di => {
            parse::octets.map(|[code, sub_code]| Body::Di(Reason { code, sub_code })).parse(input)
        }
    }
}

fn introduction(input: &[u8]) -> parse::Result<'_, Introduction> {
    (parse::octets, parse::octets, parse::octets)
        .map(|(id, [safety_feature], nonce)| Introduction {
            id: EtcsId::from_octets(id),
            safety_feature: SafetyFeature(safety_feature),
            nonce: Nonce(nonce),
        })
        .parse(input)
}

fn mac(input: &[u8]) -> parse::Result<'_, Mac> {
    parse::octets.map(Mac).parse(input)
}

impl Encode for SaPdu<'_> {
    #[inline]
    fn write(&self, out: &mut Writer<'_>) {
        out.put(&[self.header()]);
        match &self.body {
            Body::Au1(introduction) | Body::Au2(introduction, _) => introduction.write(out),
            Body::Dt(data, _) => out.put(data.0),
            Body::Di(reason) => out.put(&[reason.code, reason.sub_code]),
            Body::Au3(_) | Body::Ar(_) => {}
        }
        if let Some(mac) = self.mac() {
            out.put(&mac.0);
        }
    }
}
