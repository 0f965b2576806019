//! The messages of SUBSET-137.

use core::ptr;

use etcs_crypto::Kmac;
use etcs_types::{ExpandedId, Instant, List};
use subset137_codec::*;

use super::{Layout, er_key, er_keys, given, items, period};
use crate::{
    arg::{self, Out, Sink, size_field},
    result::{Outcome, er_result, er_result::*, run},
};

/// The TCP port of SUBSET-137.
pub const ER_137_PORT: u16 = 7912;
/// The length of the longest SUBSET-137 message.
pub const ER_137_MAX_LEN: usize = 5000;

/// SUBSET-137 message type; it has 1 to 100 whole keys, each with its recipient.
pub const ER_137_CMD_ADD_KEYS: u8 = 0;
/// SUBSET-137 message type; it has the names of 1 to 500 keys.
pub const ER_137_CMD_DELETE_KEYS: u8 = 1;
/// SUBSET-137 message type.
pub const ER_137_CMD_DELETE_ALL_KEYS: u8 = 2;
/// SUBSET-137 message type; it has the names and periods of 1 to 250 keys.
pub const ER_137_CMD_UPDATE_KEY_VALIDITIES: u8 = 3;
/// SUBSET-137 message type; it has the names and peers of 1 to 250 keys.
pub const ER_137_CMD_UPDATE_KEY_ENTITIES: u8 = 4;
/// SUBSET-137 message type; its `code` is the reason, and its `data` up to 1000 octets of UTF-8.
pub const ER_137_CMD_REQUEST_KEY_OPERATION: u8 = 5;
/// SUBSET-137 message type.
pub const ER_137_INQ_REQUEST_KEY_DB_CHECKSUM: u8 = 6;
/// SUBSET-137 message type; it has one key's name, and its `code` is 1 installed, 2 updated or 3 deleted.
pub const ER_137_NOTIF_KEY_UPDATE_STATUS: u8 = 7;
/// SUBSET-137 message type.
pub const ER_137_NOTIF_ACK_KEY_UPDATE_STATUS: u8 = 8;
/// SUBSET-137 message type; its `data` is the versions, and its `code` the time-out.
pub const ER_137_NOTIF_SESSION_INIT: u8 = 9;
/// SUBSET-137 message type.
pub const ER_137_NOTIF_END_OF_UPDATE: u8 = 10;
/// SUBSET-137 message type; its `code` is RESPONSE, and its `data` one RESULT for each key.
pub const ER_137_NOTIF_RESPONSE: u8 = 11;
/// SUBSET-137 message type; it has `max_hours`.
pub const ER_137_NOTIF_KEY_OPERATION_REQ_RCVD: u8 = 12;
/// SUBSET-137 message type; its `data` is the field of 20 octets.
pub const ER_137_NOTIF_KEY_DB_CHECKSUM: u8 = 13;

const HEADER_LEN: usize = 20;

/// A SUBSET-137 message. Fields that its type does not have are zero, or ignored.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_137_message {
    /// sizeof(er_137_message)
    pub size: u32,
    /// For whom. A session fills in this and the next three fields.
    pub receiver: u32,
    /// From whom.
    pub sender: u32,
    /// Ties a reply to its request.
    pub transaction: u32,
    /// Counts the sender's messages.
    pub sequence: u16,
    /// An ER_137_ type.
    pub message_type: u8,
    /// See the type. After ER_MALFORMED, the RESPONSE that the message would get.
    pub code: u8,
    /// A key operation: the entity concerned.
    pub entity: u32,
    /// A key operation with reason 2: the key's start, as in er_key.
    pub from: u64,
    /// Likewise, the wanted end.
    pub until: u64,
    /// See the type. In a message that was read, it points into that.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// The keys of a message that was read.
    pub keys: er_keys,
    /// The most hours until a key operation is acted on.
    pub max_hours: u16,
}

impl er_137_message {
    pub(super) const NONE: Self = Self {
        size: size_field::<Self>(),
        receiver: 0,
        sender: 0,
        transaction: 0,
        sequence: 0,
        message_type: 0,
        code: 0,
        entity: 0,
        from: 0,
        until: 0,
        data: ptr::null(),
        len: 0,
        keys: er_keys::NONE,
        max_hours: 0,
    };

    pub(super) fn read(octets: &[u8]) -> Result<Self, ResponseCode> {
        let (Message { header, body }, raw) = (Message::parse(octets)?, octets.get(HEADER_LEN..));
        let it = Self {
            receiver: header.receiver.value(),
            sender: header.sender.value(),
            transaction: header.transaction.0,
            sequence: header.sequence.0,
            message_type: body.message_type().0,
            ..Self::NONE
        };
        let with = |code, data: &[u8]| Self { code, data: data.as_ptr(), len: data.len(), ..it };
        Ok(match body {
            Body::AddKeys(list) => Self { keys: er_keys::of(Layout::Online, &list), ..it },
            Body::DeleteKeys(list) => Self { keys: er_keys::of(Layout::Name, &list), ..it },
            Body::UpdateKeyValidities(list) => {
                Self { keys: er_keys::of(Layout::NameAndPeriod, &list), ..it }
            }
            Body::UpdateKeyEntities(list) => {
                Self { keys: er_keys::of(Layout::NameAndPeers, &list), ..it }
            }
            Body::RequestKeyOperation(KeyOperation { entity, reason, validity, text }) => {
                let (from, until) = super::seconds(validity.and_then(PeriodField::get));
                Self { entity: entity.value(), from, until, ..with(reason.0, text.as_bytes()) }
            }
            Body::KeyUpdateStatus(_, status) => {
                Self { code: status.0, keys: er_keys::new(Layout::Name, 1, raw), ..it }
            }
            Body::SessionInit { versions, timeout } => with(timeout, versions),
            Body::Response(code, results) => with(code.0, results.octets().unwrap_or_default()),
            Body::KeyOperationReqRcvd { max_hours } => Self { max_hours, ..it },
            Body::KeyDbChecksum(_) => with(0, raw.unwrap_or_default()),
            _ => it,
        })
    }

    /// Hands the body, whose list may be too long for one message, to `then`.
    pub(super) unsafe fn with_body(
        &self,
        keys: &[er_key],
        then: &mut dyn FnMut(Body<'_>) -> Outcome,
    ) -> Outcome {
        let (data, count) = (arg::slice(self.data, self.len)?, keys.len());
        match (self.message_type, keys) {
            (ER_137_CMD_ADD_KEYS, _) => {
                let whole = |key: &er_key| {
                    Ok(KeyStruct::new(
                        key.entry()?,
                        ExpandedId::new(key.recipient),
                        Kmac::new_unchecked(&key.value),
                    ))
                };
                then(Body::AddKeys(List::from_fn(count, &items(keys, whole)?)))
            }
            (ER_137_CMD_DELETE_KEYS, _) => {
                then(Body::DeleteKeys(List::from_fn(count, &items(keys, |key| Ok(key.id()))?)))
            }
            (ER_137_CMD_DELETE_ALL_KEYS, []) => then(Body::DeleteAllKeys),
            (ER_137_CMD_UPDATE_KEY_VALIDITIES, _) => {
                let item =
                    |key: &er_key| Ok(KeyValidity { id: key.id(), validity: key.period()?.into() });
                then(Body::UpdateKeyValidities(List::from_fn(count, &items(keys, item)?)))
            }
            (ER_137_CMD_UPDATE_KEY_ENTITIES, _) => {
                let item = |key: &er_key| Ok(KeyEntities { id: key.id(), peers: key.peers()? });
                then(Body::UpdateKeyEntities(List::from_fn(count, &items(keys, item)?)))
            }
            (ER_137_CMD_REQUEST_KEY_OPERATION, []) => {
                let (entity, reason) = (ExpandedId::new(self.entity), OperationReason(self.code));
                let validity = (reason == OperationReason::PERMISSION_ENDS)
                    .then(|| period(self.from, self.until));
                let (validity, text) = (
                    validity.transpose()?.map(PeriodField::from),
                    str::from_utf8(data).map_err(|_| ER_ARGUMENT)?,
                );
                then(Body::RequestKeyOperation(KeyOperation { entity, reason, validity, text }))
            }
            (ER_137_INQ_REQUEST_KEY_DB_CHECKSUM, []) => then(Body::RequestKeyDbChecksum),
            (ER_137_NOTIF_KEY_UPDATE_STATUS, [key]) => {
                then(Body::KeyUpdateStatus(key.id(), KeyStatus(self.code)))
            }
            (ER_137_NOTIF_ACK_KEY_UPDATE_STATUS, []) => then(Body::AckKeyUpdateStatus),
            (ER_137_NOTIF_SESSION_INIT, []) => {
                then(Body::SessionInit { versions: data, timeout: self.code })
            }
            (ER_137_NOTIF_END_OF_UPDATE, []) => then(Body::EndOfUpdate),
            (ER_137_NOTIF_RESPONSE, []) => then(Body::Response(
                ResponseCode(self.code),
                List::parse(data.len(), data).map_err(|_| ER_ARGUMENT)?.1,
            )),
            (ER_137_NOTIF_KEY_OPERATION_REQ_RCVD, []) => {
                then(Body::KeyOperationReqRcvd { max_hours: self.max_hours })
            }
            (ER_137_NOTIF_KEY_DB_CHECKSUM, []) => {
                then(Body::KeyDbChecksum(ChecksumField(data.try_into().map_err(|_| ER_ARGUMENT)?)))
            }
            _ => Err(ER_ARGUMENT),
        }
    }
}

/// Reads the `len` octets of one whole message into `message`. Results: ER_MALFORMED, with `code` set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_parse(
    octets: *const u8,
    len: usize,
    message: *mut er_137_message,
) -> er_result {
    run(|| {
        let read = er_137_message::read(arg::slice(octets, len)?);
        Out::sized(message)?.set(
            read.unwrap_or_else(|code| er_137_message { code: code.0, ..er_137_message::NONE }),
        )?;
        read.map(drop).map_err(|_| ER_MALFORMED)
    })
}

/// Writes `message`, with `key_count` `keys` as its type needs. Results: ER_ARGUMENT also if it
/// would be longer than ER_137_MAX_LEN; ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_encode(
    message: *const er_137_message,
    keys: *const er_key,
    key_count: usize,
    buffer: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    run(|| {
        let it = arg::read(message)?;
        let header = Header {
            receiver: ExpandedId::new(it.receiver),
            sender: ExpandedId::new(it.sender),
            transaction: TransactionNumber(it.transaction),
            sequence: SequenceNumber(it.sequence),
        };
        it.with_body(given(keys, key_count)?, &mut |body| {
            if body.is_valid() {
                Sink::new(buffer, capacity, len)?.encode(&Message { header, body })
            } else {
                Err(ER_ARGUMENT)
            }
        })
    })
}

/// Writes the checksum of a database with `key_count` `keys` to `checksum[16]`. In its field it
/// has four zeros before it, or with some peers after it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_checksum(
    keys: *const er_key,
    key_count: usize,
    checksum: *mut u8,
) -> er_result {
    run(|| {
        let sum: Checksum =
            given(keys, key_count)?.iter().map(|key| key.entry()).collect::<Outcome<_>>()?;
        Out::octets(checksum)?.set(sum.0)
    })
}

/// Sets `*at_ms` to when an on-board unit calls its KMC again, after a session that has
/// `succeeded` (1) or not (0). `hours` is its period: 1 to 1000, by default 10. It also calls
/// after start-up, when maintenance asks, and on finding a bad key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_137_next_call(
    now_ms: u64,
    hours: u16,
    succeeded: u8,
    at_ms: *mut u64,
) -> er_result {
    run(|| {
        let now = Instant::from_millis(now_ms);
        let mut schedule = CallSchedule::new(now, hours).ok_or(ER_ARGUMENT)?;
        if arg::flag(succeeded)? {
            schedule.succeeded(now);
        } else {
            schedule.failed(now);
        }
        Out::new(at_ms)?.set(schedule.deadline().millis())
    })
}
