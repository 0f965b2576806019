//! The seven requests and the notification (114 §6.2, §6.3).

use etcs_crypto::{Ktrans1, Ktrans2, WrappedKmac};
use etcs_types::{Encode, Item, KeyEntry, KeyId, List, Peers, ValidityPeriod, Writer, parse};
use nom::Parser;

use crate::{KeyTypes, MessageType, ResultCode, SequenceNumber, TransportSerial};

const KMAC_LEN: u8 = 24;
const KTRANS_LEN: u8 = 48;
/// E-ALGO: triple DES in ECB mode.
const TRIPLE_DES: u8 = 1;

/// K-STRUCT (114 Table 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyStruct<'a> {
    /// The key's name, peers and period.
    pub entry: KeyEntry<'a>,
    /// Its value, under KTRANS2.
    pub kmac: WrappedKmac,
}

/// KTRANS with its number (114 §4.2.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TransportKey {
    /// Not 0.
    pub serial: TransportSerial,
    /// For MACs.
    pub ktrans1: Ktrans1,
    /// For encrypting KMACs.
    pub ktrans2: Ktrans2,
}

/// An entity's answer (114 Table 14).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Notification<'a> {
    /// The result. A KMC should accept any code for any request.
    pub result: ResultCode,
    /// Up to 255 ASCII characters.
    pub text: &'a [u8],
    /// The number that the entity expected the request to have.
    pub expected_sequence: SequenceNumber,
}

/// What a message says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body<'a> {
    /// These 1 to 65,535 keys, in place of all KMACs.
    ReplaceAllKeys(List<'a, KeyStruct<'a>>),
    /// Delete all keys of these types.
    DeleteAllKeys(KeyTypes),
    /// Add this key.
    AddAuthenticationKey(KeyStruct<'a>),
    /// Delete this key.
    DeleteKey(KeyId),
    /// Give this key these 1 to 65,535 peers.
    ReplaceEtcsEntities(KeyId, Peers<'a>),
    /// Give this key this period.
    UpdateKeyValidityPeriod(KeyId, ValidityPeriod),
    /// Take this transport key. It travels in clear.
    InstallTransportKey(TransportKey),
    /// The answer to any of them.
    ResponseNotif(Notification<'a>),
}

/// A failure says that a value is wrong; an error, that the octets ran out.
const INCONSISTENT: nom::Err<()> = nom::Err::Failure(());

fn require(holds: bool) -> Result<(), nom::Err<()>> {
    if holds { Ok(()) } else { Err(INCONSISTENT) }
}

/// A length octet, which must be `len`.
fn key_length(len: u8, input: &[u8]) -> parse::Result<'_, ()> {
    let (rest, [found]) = parse::octets(input)?;
    Ok((rest, require(found == len)?))
}

fn period(input: &[u8]) -> parse::Result<'_, ValidityPeriod> {
    let (rest, octets) = parse::octets(input)?;
    Ok((rest, ValidityPeriod::from_octets(octets).map_err(|_| INCONSISTENT)?))
}

fn filled_list<'a, T: Item<'a>>(input: &'a [u8]) -> parse::Result<'a, List<'a, T>> {
    let (rest, list) = parse::list(input)?;
    require(!list.is_empty())?;
    Ok((rest, list))
}

impl<'a> Item<'a> for KeyStruct<'a> {
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self> {
        let (input, ()) = key_length(KMAC_LEN, input)?;
        (parse::key_id, parse::octets, filled_list, period)
            .map(|(id, kmac, peers, validity)| Self {
                entry: KeyEntry { id, peers, validity },
                kmac: WrappedKmac(kmac),
            })
            .parse(input)
    }
}

impl Encode for KeyStruct<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        out.put(&[KMAC_LEN]);
        self.entry.id.write(out);
        out.put(&self.kmac.0);
        self.entry.peers.write(out);
        self.entry.validity.write(out);
    }
}

fn transport_key(input: &[u8]) -> parse::Result<'_, TransportKey> {
    let (input, ()) = key_length(KTRANS_LEN, input)?;
    let (input, serial) = parse::u32.map(TransportSerial).parse(input)?;
    // By reference, so that no copy of the key is left on the stack.
    let (ktrans1, input) = input.split_first_chunk().ok_or(nom::Err::Error(()))?;
    let (ktrans2, rest) = input.split_first_chunk().ok_or(nom::Err::Error(()))?;
    require(serial != TransportSerial::PREDEFINED)?;
    let (ktrans1, ktrans2) = (Ktrans1::new_unchecked(ktrans1), Ktrans2::new_unchecked(ktrans2));
    Ok((rest, TransportKey { serial, ktrans1, ktrans2 }))
}

fn notification(input: &[u8]) -> parse::Result<'_, Notification<'_>> {
    let (input, [result, text_len]) = parse::octets(input)?;
    let (input, text) = parse::take(text_len.into())(input)?;
    let (rest, expected_sequence) = parse::u16.map(SequenceNumber).parse(input)?;
    Ok((rest, Notification { result: ResultCode(result), text, expected_sequence }))
}

impl<'a> Body<'a> {
    /// Its type.
    pub const fn message_type(&self) -> MessageType {
        match self {
            Self::ReplaceAllKeys(_) => MessageType::REPLACE_ALL_KEYS,
            Self::DeleteAllKeys(_) => MessageType::DELETE_ALL_KEYS,
            Self::AddAuthenticationKey(_) => MessageType::ADD_AUTHENTICATION_KEY,
            Self::DeleteKey(_) => MessageType::DELETE_KEY,
            Self::ReplaceEtcsEntities(..) => MessageType::REPLACE_ETCS_ENTITIES,
            Self::UpdateKeyValidityPeriod(..) => MessageType::UPDATE_KEY_VALIDITY_PERIOD,
            Self::InstallTransportKey(_) => MessageType::INSTALL_TRANSPORT_KEY,
            Self::ResponseNotif(_) => MessageType::RESPONSE_NOTIF,
        }
    }

    pub(crate) fn parse(message_type: MessageType, input: &'a [u8]) -> Result<Self, ResultCode> {
        let parsed = match (message_type, input) {
            (MessageType::REPLACE_ALL_KEYS, [TRIPLE_DES, keys @ ..]) => {
                filled_list.map(Self::ReplaceAllKeys).parse(keys)
            }
            (MessageType::REPLACE_ALL_KEYS, [_, ..]) => {
                return Err(ResultCode::DECRYPTION_ALGORITHM);
            }
            (MessageType::DELETE_ALL_KEYS, &[types]) => {
                return types.try_into().map(Self::DeleteAllKeys);
            }
            (MessageType::REPLACE_ALL_KEYS | MessageType::DELETE_ALL_KEYS, _) => {
                return Err(ResultCode::LENGTH);
            }
            (MessageType::ADD_AUTHENTICATION_KEY, _) => {
                KeyStruct::parse.map(Self::AddAuthenticationKey).parse(input)
            }
            (MessageType::DELETE_KEY, _) => parse::key_id.map(Self::DeleteKey).parse(input),
            (MessageType::REPLACE_ETCS_ENTITIES, _) => (parse::key_id, filled_list)
                .map(|(id, peers)| Self::ReplaceEtcsEntities(id, peers))
                .parse(input),
            (MessageType::UPDATE_KEY_VALIDITY_PERIOD, _) => (parse::key_id, period)
                .map(|(id, period)| Self::UpdateKeyValidityPeriod(id, period))
                .parse(input),
            (MessageType::INSTALL_TRANSPORT_KEY, _) => {
                transport_key.map(Self::InstallTransportKey).parse(input)
            }
            (MessageType::RESPONSE_NOTIF, _) => notification.map(Self::ResponseNotif).parse(input),
            _ => return Err(ResultCode::NOT_SUPPORTED),
        };
        match parsed {
            Ok(([], body)) => Ok(body),
            Err(nom::Err::Failure(())) => Err(ResultCode::INCONSISTENT),
            _ => Err(ResultCode::LENGTH),
        }
    }

    /// Whether every value is one that a sender may use.
    pub(crate) fn is_in_range(&self) -> bool {
        let counts = |len: usize| (1..=u16::MAX.into()).contains(&len);
        let names = |id: KeyId| id.serial.0 < 1 << 24;
        let fits = |key: KeyStruct<'_>| names(key.entry.id) && counts(key.entry.peers.len());
        match self {
            Self::ReplaceAllKeys(keys) => counts(keys.len()) && keys.iter().all(fits),
            Self::DeleteAllKeys(_) | Self::DeleteKey(_) | Self::UpdateKeyValidityPeriod(..) => true,
            Self::AddAuthenticationKey(key) => fits(*key),
            Self::ReplaceEtcsEntities(_, peers) => counts(peers.len()),
            Self::InstallTransportKey(key) => key.serial != TransportSerial::PREDEFINED,
            Self::ResponseNotif(it) => it.text.len() <= u8::MAX.into() && it.text.is_ascii(),
        }
    }

    pub(crate) fn write(&self, out: &mut Writer<'_>) {
        match self {
            Self::ReplaceAllKeys(keys) => {
                out.put(&[TRIPLE_DES]);
                keys.write(out);
            }
            Self::DeleteAllKeys(types) => out.put(&[*types as u8]),
            Self::AddAuthenticationKey(key) => key.write(out),
            Self::DeleteKey(id) => id.write(out),
            Self::ReplaceEtcsEntities(id, peers) => {
                id.write(out);
                peers.write(out);
            }
            Self::UpdateKeyValidityPeriod(id, period) => {
                id.write(out);
                period.write(out);
            }
            Self::InstallTransportKey(key) => {
                out.put(&[KTRANS_LEN]);
                out.put(&key.serial.0.to_be_bytes());
                out.put(key.ktrans1.expose_secret());
                out.put(key.ktrans2.expose_secret());
            }
            Self::ResponseNotif(Notification { result, text, expected_sequence }) => {
                out.put(&[result.0, u8::try_from(text.len()).unwrap_or(0)]);
                out.put(text);
                out.put(&expected_sequence.0.to_be_bytes());
            }
        }
    }
}
