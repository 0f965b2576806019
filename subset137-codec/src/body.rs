//! The bodies of the 14 messages (137 §5.3.4 to §5.3.17).

use etcs_types::{Encode, ExpandedId, Item, KeyId, List, Peers, Writer, parse};
use nom::Parser;

use crate::{
    ChecksumField, KeyEntities, KeyResult, KeyStatus, KeyStruct, KeyValidity, MAX_MESSAGE_LEN,
    MAX_PEERS, MAX_RESULTS, MessageType, OperationReason, PeriodField, ResponseCode,
    items::{list, require},
    message::HEADER_LEN,
};

const MAX_ADDS: usize = 100;
const MAX_UPDATES: usize = 250;
const MAX_TEXT_LEN: usize = 1000;
const MIN_TIMEOUT: u8 = 5;

/// What one KMC asks another to do about the keys of an entity (137 §5.3.9).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyOperation<'a> {
    /// The entity concerned.
    pub entity: ExpandedId,
    /// Why.
    pub reason: OperationReason,
    /// With [`OperationReason::PERMISSION_ENDS`], and only then: the key's start and the wanted end.
    pub validity: Option<PeriodField>,
    /// Up to 1,000 octets, for the operator.
    pub text: &'a str,
}

impl<'a> KeyOperation<'a> {
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self> {
        let (input, (entity, [reason])) = (parse::expanded_id, parse::octets).parse(input)?;
        let reason = OperationReason(reason);
        let (input, validity) =
            nom::combinator::cond(reason == OperationReason::PERMISSION_ENDS, PeriodField::parse)
                .parse(input)?;
        let (input, len) = parse::u16(input)?;
        require(usize::from(len) <= MAX_TEXT_LEN)?;
        let (rest, text) = parse::take(len.into())(input)?;
        let text = str::from_utf8(text).map_err(|_| nom::Err::Failure(()))?;
        Ok((rest, Self { entity, reason, validity, text }))
    }
}

/// What a message says. The counts are those of one message; a [`Session`](crate::Session) takes
/// longer lists, and splits them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body<'a> {
    /// Add these 1 to 100 keys.
    AddKeys(List<'a, KeyStruct<'a>>),
    /// Delete these 1 to 500 keys.
    DeleteKeys(List<'a, KeyId>),
    /// Delete every KMAC.
    DeleteAllKeys,
    /// Give these 1 to 250 keys new periods.
    UpdateKeyValidities(List<'a, KeyValidity>),
    /// Give these 1 to 250 keys new peers.
    UpdateKeyEntities(List<'a, KeyEntities<'a>>),
    /// Between KMCs: please issue, change or delete keys.
    RequestKeyOperation(KeyOperation<'a>),
    /// Tell the checksum of your keys.
    RequestKeyDbChecksum,
    /// Between KMCs: this has happened to your key.
    KeyUpdateStatus(KeyId, KeyStatus),
    /// The reply to that.
    AckKeyUpdateStatus,
    /// The first message of either side.
    SessionInit {
        /// The interface versions that the sender has.
        versions: &'a [u8],
        /// 5 to 254 seconds, or 255 to let the peer decide.
        timeout: u8,
    },
    /// The last message of the requesting side.
    EndOfUpdate,
    /// The reply to a command, with a result for each of its keys; or a refusal, with none.
    Response(ResponseCode, List<'a, KeyResult>),
    /// The reply to a request for a key operation.
    KeyOperationReqRcvd {
        /// The most hours until it is acted on.
        max_hours: u16,
    },
    /// The reply with the checksum.
    KeyDbChecksum(ChecksumField),
}

impl<'a> Body<'a> {
    /// A response without results.
    pub fn response(code: ResponseCode) -> Self {
        Self::Response(code, List::default())
    }

    /// Its type.
    pub const fn message_type(&self) -> MessageType {
        match self {
            Self::AddKeys(_) => MessageType::CMD_ADD_KEYS,
            Self::DeleteKeys(_) => MessageType::CMD_DELETE_KEYS,
            Self::DeleteAllKeys => MessageType::CMD_DELETE_ALL_KEYS,
            Self::UpdateKeyValidities(_) => MessageType::CMD_UPDATE_KEY_VALIDITIES,
            Self::UpdateKeyEntities(_) => MessageType::CMD_UPDATE_KEY_ENTITIES,
            Self::RequestKeyOperation(_) => MessageType::CMD_REQUEST_KEY_OPERATION,
            Self::RequestKeyDbChecksum => MessageType::INQ_REQUEST_KEY_DB_CHECKSUM,
            Self::KeyUpdateStatus(..) => MessageType::NOTIF_KEY_UPDATE_STATUS,
            Self::AckKeyUpdateStatus => MessageType::NOTIF_ACK_KEY_UPDATE_STATUS,
            Self::SessionInit { .. } => MessageType::NOTIF_SESSION_INIT,
            Self::EndOfUpdate => MessageType::NOTIF_END_OF_UPDATE,
            Self::Response(..) => MessageType::NOTIF_RESPONSE,
            Self::KeyOperationReqRcvd { .. } => MessageType::NOTIF_KEY_OPERATION_REQ_RCVD,
            Self::KeyDbChecksum(_) => MessageType::NOTIF_KEY_DB_CHECKSUM,
        }
    }

    /// REQ-NUM: the length of its list, or 0.
    pub const fn count(&self) -> usize {
        match self {
            Self::AddKeys(list) => list.len(),
            Self::DeleteKeys(list) => list.len(),
            Self::UpdateKeyValidities(list) => list.len(),
            Self::UpdateKeyEntities(list) => list.len(),
            Self::Response(_, list) => list.len(),
            _ => 0,
        }
    }

    /// As much as fits one message, and the rest of the list if there is one.
    pub fn split(self) -> (Self, Option<Self>) {
        fn split<'a, T: Item<'a>>(
            mut rest: List<'a, T>,
            most: usize,
            wrap: fn(List<'a, T>) -> Body<'a>,
        ) -> (Body<'a>, Option<Body<'a>>) {
            let mut len = HEADER_LEN + 2;
            let fitting = rest.iter().take(most).take_while(|item| {
                len = len.saturating_add(item.encoded_len());
                len <= MAX_MESSAGE_LEN
            });
            let first = rest.split_off_first(fitting.count());
            (wrap(first), (!rest.is_empty()).then(|| wrap(rest)))
        }
        match self {
            Self::AddKeys(list) => split(list, MAX_ADDS, Self::AddKeys),
            Self::DeleteKeys(list) => split(list, MAX_RESULTS, Self::DeleteKeys),
            Self::UpdateKeyValidities(list) => split(list, MAX_UPDATES, Self::UpdateKeyValidities),
            Self::UpdateKeyEntities(list) => split(list, MAX_UPDATES, Self::UpdateKeyEntities),
            whole => (whole, None),
        }
    }

    /// Whether every value is in range, and it fits one message.
    pub fn is_valid(&self) -> bool {
        let counts = |most| (1..=most).contains(&self.count());
        let has_peers = |peers: Peers<'_>| (1..=MAX_PEERS).contains(&peers.len());
        let in_range = match self {
            Self::AddKeys(keys) => counts(MAX_ADDS) && keys.iter().all(|key| has_peers(key.peers)),
            Self::DeleteKeys(_) => counts(MAX_RESULTS),
            Self::UpdateKeyValidities(_) => counts(MAX_UPDATES),
            Self::UpdateKeyEntities(keys) => {
                counts(MAX_UPDATES) && keys.iter().all(|key| has_peers(key.peers))
            }
            Self::RequestKeyOperation(it) => {
                !(4..=200).contains(&it.reason.0)
                    && it.validity.is_some() == (it.reason == OperationReason::PERMISSION_ENDS)
                    && it.text.len() <= MAX_TEXT_LEN
            }
            Self::KeyUpdateStatus(_, status) => status.text().is_some(),
            Self::SessionInit { versions, timeout } => {
                (1..=255).contains(&versions.len()) && *timeout >= MIN_TIMEOUT
            }
            Self::Response(code, results) => {
                results.is_empty() || (*code == ResponseCode::OK && counts(MAX_RESULTS))
            }
            _ => true,
        };
        in_range && Writer::count(|out| self.write(out)) <= MAX_MESSAGE_LEN - HEADER_LEN
    }

    pub(crate) fn parse(message_type: MessageType, input: &'a [u8]) -> Result<Self, ResponseCode> {
        let parsed = match message_type {
            MessageType::CMD_ADD_KEYS => {
                (|input| list(MAX_ADDS, input)).map(Self::AddKeys).parse(input)
            }
            MessageType::CMD_DELETE_KEYS => {
                (|input| list(MAX_RESULTS, input)).map(Self::DeleteKeys).parse(input)
            }
            MessageType::CMD_DELETE_ALL_KEYS => Ok((input, Self::DeleteAllKeys)),
            MessageType::CMD_UPDATE_KEY_VALIDITIES => {
                (|input| list(MAX_UPDATES, input)).map(Self::UpdateKeyValidities).parse(input)
            }
            MessageType::CMD_UPDATE_KEY_ENTITIES => {
                (|input| list(MAX_UPDATES, input)).map(Self::UpdateKeyEntities).parse(input)
            }
            MessageType::CMD_REQUEST_KEY_OPERATION => {
                KeyOperation::parse.map(Self::RequestKeyOperation).parse(input)
            }
            MessageType::INQ_REQUEST_KEY_DB_CHECKSUM => Ok((input, Self::RequestKeyDbChecksum)),
            MessageType::NOTIF_KEY_UPDATE_STATUS => (parse::key_id, parse::octets)
                .map(|(id, [status])| Self::KeyUpdateStatus(id, KeyStatus(status)))
                .parse(input),
            MessageType::NOTIF_ACK_KEY_UPDATE_STATUS => Ok((input, Self::AckKeyUpdateStatus)),
            MessageType::NOTIF_SESSION_INIT => session_init(input),
            MessageType::NOTIF_END_OF_UPDATE => Ok((input, Self::EndOfUpdate)),
            MessageType::NOTIF_RESPONSE => (parse::octets, parse::list)
                .map(|([code], results)| Self::Response(ResponseCode(code), results))
                .parse(input),
            MessageType::NOTIF_KEY_OPERATION_REQ_RCVD => {
                parse::u16.map(|max_hours| Self::KeyOperationReqRcvd { max_hours }).parse(input)
            }
            MessageType::NOTIF_KEY_DB_CHECKSUM => {
                parse::octets.map(|field| Self::KeyDbChecksum(ChecksumField(field))).parse(input)
            }
            _ => return Err(ResponseCode::NOT_SUPPORTED),
        };
        match parsed {
            Ok(([], body)) if body.is_valid() => Ok(body),
            Ok(([], _)) | Err(nom::Err::Failure(())) => Err(ResponseCode::FORMAT),
            _ => Err(ResponseCode::LENGTH),
        }
    }

    pub(crate) fn write(&self, out: &mut Writer<'_>) {
        match self {
            Self::AddKeys(list) => list.write(out),
            Self::DeleteKeys(list) => list.write(out),
            Self::UpdateKeyValidities(list) => list.write(out),
            Self::UpdateKeyEntities(list) => list.write(out),
            Self::RequestKeyOperation(KeyOperation { entity, reason, validity, text }) => {
                entity.write(out);
                out.put(&[reason.0]);
                if let Some(period) = validity {
                    out.put(&period.octets());
                }
                out.put(&u16::try_from(text.len()).unwrap_or(u16::MAX).to_be_bytes());
                out.put(text.as_bytes());
            }
            Self::KeyUpdateStatus(id, status) => {
                id.write(out);
                out.put(&[status.0]);
            }
            Self::SessionInit { versions, timeout } => {
                out.put(&[u8::try_from(versions.len()).unwrap_or(0)]);
                out.put(versions);
                out.put(&[*timeout]);
            }
            Self::Response(code, results) => {
                out.put(&[code.0]);
                results.write(out);
            }
            Self::KeyOperationReqRcvd { max_hours } => out.put(&max_hours.to_be_bytes()),
            Self::KeyDbChecksum(field) => out.put(&field.0),
            Self::DeleteAllKeys
            | Self::RequestKeyDbChecksum
            | Self::AckKeyUpdateStatus
            | Self::EndOfUpdate => {}
        }
    }
}

fn session_init(input: &[u8]) -> parse::Result<'_, Body<'_>> {
    let (input, [count]) = parse::octets(input)?;
    let (input, versions) = parse::take(count.into())(input)?;
    parse::octets.map(|[timeout]| Body::SessionInit { versions, timeout }).parse(input)
}
