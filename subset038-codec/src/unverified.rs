//! Reading a message (038 Tables 8 to 14).

use etcs_crypto::{Des, ExpandedKey, Mac, WrappedKmac, purpose::KmcMac};
use etcs_types::{List, SerialNumber, ValidityPeriod, parse};

use crate::{
    Body, Date, Deletion, DeletionReason, Header, KeyStruct, Message, MessageType, NegackReason,
    Subtype, TransactionNumber, UpdateReason,
};

/// Why a message is not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It is shorter or longer than its type and its list say.
    #[error("the length of the message is wrong")]
    Length,
    /// The first octet is none of the seven.
    #[error("the message type is not defined")]
    Type,
    /// A date does not exist, or the period is empty.
    #[error("a date or the period makes no sense")]
    Date,
    /// TNUM is 0, or the subtype or the refused type is not defined.
    #[error("a value of the message is out of range")]
    Range,
    /// It is forged, damaged or under another key.
    #[error("the MAC is wrong")]
    Mac,
}

/// A message of the right length, whose MAC has not been checked.
#[derive(Clone, Copy, Debug)]
pub struct Unverified<'a> {
    message_type: MessageType,
    header: Header,
    /// Its faults are told only after those of the MAC (038 §8.4.2.4).
    body: Result<Body<'a>, Error>,
    covered: &'a [u8],
    mac: Mac,
}

/// The fields that are not yet read.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn take<T>(
        &mut self,
        parser: impl FnOnce(&'a [u8]) -> parse::Result<'a, T>,
    ) -> Result<T, Error> {
        let (rest, value) = parser(self.0).map_err(|_| Error::Length)?;
        self.0 = rest;
        Ok(value)
    }

    /// Zeros for a field that this type does not have.
    fn octets_if<const N: usize>(&mut self, is_there: bool) -> Result<[u8; N], Error> {
        if is_there { self.take(parse::octets) } else { Ok([0; N]) }
    }
}

impl<'a> Unverified<'a> {
    /// Reads one whole message.
    ///
    /// # Errors
    /// If its type, its length or its date of issue is wrong.
    pub fn parse(message: &'a [u8]) -> Result<Self, Error> {
        use MessageType as Type;
        let (covered, mac) = message.split_last_chunk().ok_or(Error::Length)?;
        let mut fields = Fields(covered);
        let [code] = fields.take(parse::octets)?;
        let it = MessageType(code);
        it.text().ok_or(Error::Type)?;
        let has_key = matches!(it, Type::KMAC_EXCHANGE | Type::KMAC_UPDATE);

        let [second] = fields.octets_if(matches!(
            it,
            Type::KMAC_DELETION | Type::CONF_KMAC_DELETION | Type::KMAC_NEGACK
        ))?;
        let onboard = fields.take(parse::expanded_id)?;
        let [count] = fields.octets_if(it != Type::KMAC_NEGACK)?;
        let trackside = fields.take(|input| List::parse(count.into(), input))?;
        let (sender, receiver) =
            (fields.take(parse::expanded_id)?, fields.take(parse::expanded_id)?);
        let issued = fields.take(parse::octets)?;
        let (period, effective) =
            (fields.octets_if(has_key)?, fields.octets_if(it == Type::KMAC_DELETION)?);
        let [transaction] = fields.take(parse::octets)?;
        let kmac = WrappedKmac(fields.octets_if(has_key)?);
        let [high, middle, low] = fields.octets_if(it.is_request())?;
        let [reason] = fields
            .octets_if(matches!(it, Type::KMAC_UPDATE | Type::KMAC_DELETION | Type::KMAC_NEGACK))?;
        if !fields.0.is_empty() {
            return Err(Error::Length);
        }

        let date = |octets| Date::from_bcd(octets).map_err(|_| Error::Date);
        let serial = SerialNumber(u32::from_be_bytes([0, high, middle, low]));
        let key = ValidityPeriod::from_octets(period)
            .map_err(|_| Error::Date)
            .map(|validity| KeyStruct { serial, trackside, validity, kmac });
        let subtype = [Subtype::Request, Subtype::Notification]
            .into_iter()
            .find(|&it| it as u8 == second)
            .ok_or(Error::Range);
        let body = match it {
            Type::KMAC_EXCHANGE => key.map(Body::Exchange),
            Type::KMAC_UPDATE => key.map(|key| Body::Update(key, UpdateReason(reason))),
            Type::KMAC_DELETION => subtype.and_then(|subtype| {
                Ok(Body::Deletion(Deletion {
                    subtype,
                    serial,
                    trackside,
                    effective: date(effective)?,
                    reason: DeletionReason(reason),
                }))
            }),
            Type::CONF_KMAC_EXCHANGE => Ok(Body::ConfExchange(trackside)),
            Type::CONF_KMAC_UPDATE => Ok(Body::ConfUpdate(trackside)),
            Type::CONF_KMAC_DELETION => {
                subtype.map(|subtype| Body::ConfDeletion(subtype, trackside))
            }
            _ => Ok(Body::Negack(MessageType(second), NegackReason(reason))),
        };
        let header = Header {
            onboard,
            sender,
            receiver,
            issued: date(issued)?,
            transaction: TransactionNumber(transaction),
        };
        Ok(Self { message_type: it, header, body, covered, mac: Mac(*mac) })
    }

    /// What the header claims, to choose the key by.
    pub const fn header(&self) -> Header {
        self.header
    }

    /// The type that it claims.
    pub const fn message_type(&self) -> MessageType {
        self.message_type
    }

    /// The MAC that it carries.
    pub const fn mac(&self) -> Mac {
        self.mac
    }

    /// The message, if its MAC is right under K-KMC1.
    ///
    /// # Errors
    /// First [`Error::Mac`]. Any other is about a message whose MAC has passed.
    pub fn verify(&self, key: &ExpandedKey<KmcMac, impl Des>) -> Result<Message<'a>, Error> {
        if key.mac(self.covered) == self.mac {
            self.inspect_unauthenticated()
        } else {
            Err(Error::Mac)
        }
    }

    /// The message whatever its MAC, for a decoder to show. Never act on it.
    ///
    /// # Errors
    /// What is wrong with its values.
    pub fn inspect_unauthenticated(&self) -> Result<Message<'a>, Error> {
        Some(Message { header: self.header, body: self.body? })
            .filter(Message::is_in_range)
            .ok_or(Error::Range)
    }
}
