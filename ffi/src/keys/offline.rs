//! The messages of SUBSET-114.

use core::{ffi::c_char, ptr};

use etcs_crypto::{Ktrans1, WrappedKmac};
use etcs_types::{ExpandedId, List, UtcTime};
use subset114_codec::{names::FileStem, *};

use super::{Layout, er_key, er_keys, given, items};
use crate::{
    arg::{self, Out, Sink, size_field},
    crypto::key_at,
    result::{Outcome, er_result, er_result::*, run},
};

/// SUBSET-114 message type; it has 1 to 65535 whole keys.
pub const ER_114_REPLACE_ALL_KEYS: u8 = 1;
/// SUBSET-114 message type; its `code` is 1 for the KMACs, 2 for the transport key, 3 for both.
pub const ER_114_DELETE_ALL_KEYS: u8 = 2;
/// SUBSET-114 message type; it has one whole key.
pub const ER_114_ADD_AUTHENTICATION_KEY: u8 = 3;
/// SUBSET-114 message type; it has one key's name.
pub const ER_114_DELETE_KEY: u8 = 4;
/// SUBSET-114 message type; it has one key's name and peers.
pub const ER_114_REPLACE_ETCS_ENTITIES: u8 = 5;
/// SUBSET-114 message type; it has one key's name and period.
pub const ER_114_UPDATE_KEY_VALIDITY_PERIOD: u8 = 8;
/// SUBSET-114 message type; its `data` is KTRANS1 and KTRANS2, 48 octets in clear.
pub const ER_114_INSTALL_TRANSPORT_KEY: u8 = 9;
/// SUBSET-114 message type; its `code` is the result, and its `data` up to 255 ASCII characters.
pub const ER_114_RESPONSE_NOTIF: u8 = 0x41;

const HEADER_LEN: usize = 25;

/// A SUBSET-114 message. Fields that its type does not have are zero, or ignored.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_114_message {
    /// sizeof(er_114_message)
    pub size: u32,
    /// For whom.
    pub receiver: u32,
    /// From whom.
    pub sender: u32,
    /// Ties a notification to its request.
    pub transaction: u32,
    /// The number of the transport key of the MAC; 0 for the predefined key.
    pub transport_key: u32,
    /// ER_114_INSTALL_TRANSPORT_KEY: the number of the new key, not 0.
    pub new_transport_key: u32,
    /// Counts the requests; 0 to have that ignored.
    pub sequence: u16,
    /// ER_114_RESPONSE_NOTIF: the sequence number that was expected.
    pub expected_sequence: u16,
    /// An ER_114_ type.
    pub message_type: u8,
    /// See the type. After ER_MALFORMED or ER_MAC, the result code that an entity would give.
    pub code: u8,
    /// See the type. In a message that was read, it points into that.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// The keys of a message that was read.
    pub keys: er_keys,
}

impl er_114_message {
    fn of(octets: &[u8], body: &Result<Body<'_>, ResultCode>) -> Self {
        let (header, message_type) = Header::inspect_unauthenticated(octets);
        let mut message = Self {
            size: size_field::<Self>(),
            receiver: header.receiver.value(),
            sender: header.sender.value(),
            transaction: header.transaction.0,
            transport_key: header.transport_key.0,
            new_transport_key: 0,
            sequence: header.sequence.0,
            expected_sequence: 0,
            message_type: message_type.0,
            code: 0,
            data: ptr::null(),
            len: 0,
            keys: er_keys::NONE,
        };
        let one = |layout| er_keys::new(layout, 1, octets.get(HEADER_LEN..));
        match body {
            Ok(Body::ReplaceAllKeys(keys)) => message.keys = er_keys::of(Layout::Offline, keys),
            Ok(Body::DeleteAllKeys(types)) => message.code = *types as u8,
            Ok(Body::AddAuthenticationKey(_)) => message.keys = one(Layout::Offline),
            Ok(Body::DeleteKey(_)) => message.keys = one(Layout::Name),
            Ok(Body::ReplaceEtcsEntities(..)) => message.keys = one(Layout::NameAndPeers),
            Ok(Body::UpdateKeyValidityPeriod(..)) => message.keys = one(Layout::NameAndPeriod),
            Ok(Body::InstallTransportKey(key)) => {
                // After KT-LENGTH and KT-SNUM.
                (message.data, message.len) = (octets.as_ptr().wrapping_add(HEADER_LEN + 5), 48);
                message.new_transport_key = key.serial.0;
            }
            Ok(Body::ResponseNotif(Notification { result, text, expected_sequence })) => {
                (message.code, message.expected_sequence) = (result.0, expected_sequence.0);
                (message.data, message.len) = (text.as_ptr(), text.len());
            }
            Ok(_) => {}
            Err(code) => message.code = code.0,
        }
        message
    }
}

unsafe fn ktrans1_at(octets: *const u8) -> Outcome<Ktrans1> {
    if octets.is_null() { Ok(predefined_key()) } else { key_at(octets) }
}

unsafe fn read(
    octets: *const u8,
    len: usize,
    key: Option<Ktrans1>,
    message: *mut er_114_message,
) -> Outcome {
    let (octets, out) = (arg::slice(octets, len)?, Out::sized(message)?);
    let read = Unverified::parse(octets).and_then(|it| match key {
        Some(key) => it.verify(&key.expand()),
        None => it.inspect_unauthenticated(),
    });
    let body = read.map(|message| message.body);
    out.set(er_114_message::of(octets, &body))?;
    body.map(drop).map_err(|code| if code == ResultCode::MAC { ER_MAC } else { ER_MALFORMED })
}

/// Reads `len` octets into `message` if their MAC is right under `ktrans1[24]`; if that is null,
/// under the predefined key, which is public. Results: ER_MAC, ER_MALFORMED; the header's fields
/// and `code` are set even then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_114_verify(
    octets: *const u8,
    len: usize,
    ktrans1: *const u8,
    message: *mut er_114_message,
) -> er_result {
    run(|| read(octets, len, Some(ktrans1_at(ktrans1)?), message))
}

/// As er_114_verify, whatever the MAC: to choose the key by, or for a trace. Never act on it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_114_inspect_unauthenticated(
    octets: *const u8,
    len: usize,
    message: *mut er_114_message,
) -> er_result {
    run(|| read(octets, len, None, message))
}

/// Writes `message`, with `key_count` `keys` as its type needs, and its MAC under `ktrans1[24]`;
/// if that is null, under the predefined key. A serial number may have 24 bits. Results: ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_114_sign(
    message: *const er_114_message,
    keys: *const er_key,
    key_count: usize,
    ktrans1: *const u8,
    buffer: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    run(|| {
        let (it, keys, sink) =
            (arg::read(message)?, given(keys, key_count)?, Sink::new(buffer, capacity, len)?);
        let whole =
            |key: &er_key| Ok(KeyStruct { entry: key.entry()?, kmac: WrappedKmac(key.value) });
        let all;
        let body = match (it.message_type, keys) {
            (ER_114_REPLACE_ALL_KEYS, _) => {
                all = items(keys, whole)?;
                Body::ReplaceAllKeys(List::from_fn(keys.len(), &all))
            }
            (ER_114_DELETE_ALL_KEYS, []) => {
                Body::DeleteAllKeys(it.code.try_into().map_err(|_| ER_ARGUMENT)?)
            }
            (ER_114_ADD_AUTHENTICATION_KEY, [key]) => Body::AddAuthenticationKey(whole(key)?),
            (ER_114_DELETE_KEY, [key]) => Body::DeleteKey(key.id()),
            (ER_114_REPLACE_ETCS_ENTITIES, [key]) => {
                Body::ReplaceEtcsEntities(key.id(), key.peers()?)
            }
            (ER_114_UPDATE_KEY_VALIDITY_PERIOD, [key]) => {
                Body::UpdateKeyValidityPeriod(key.id(), key.period()?)
            }
            (ER_114_INSTALL_TRANSPORT_KEY, []) if it.len == 48 => {
                Body::InstallTransportKey(TransportKey {
                    serial: TransportSerial(it.new_transport_key),
                    ktrans1: key_at(it.data)?,
                    ktrans2: key_at(it.data.wrapping_add(24))?,
                })
            }
            (ER_114_RESPONSE_NOTIF, []) => Body::ResponseNotif(Notification {
                result: ResultCode(it.code),
                text: arg::slice(it.data, it.len)?,
                expected_sequence: SequenceNumber(it.expected_sequence),
            }),
            _ => return Err(ER_ARGUMENT),
        };
        let header = Header {
            receiver: ExpandedId::new(it.receiver),
            sender: ExpandedId::new(it.sender),
            transaction: TransactionNumber(it.transaction),
            sequence: SequenceNumber(it.sequence),
            transport_key: TransportSerial(it.transport_key),
        };
        let (message, key) = (Message { header, body }, ktrans1_at(ktrans1)?.expand());
        message.sign(&key, sink.take(message.encoded_len())?).map(drop).map_err(|_| ER_ARGUMENT)
    })
}

/// Writes the name, without ".req", of request `number` of the second `utc` since 1970; 19 octets
/// are enough. Its folder is the entity's ID as 8 upper-case hex digits. Results: ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_114_file_stem(
    utc: u64,
    number: u32,
    text: *mut c_char,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    let stem = FileStem::new(UtcTime::from_unix_seconds(utc), number);
    run(|| arg::text(&stem.map_err(|_| ER_ARGUMENT)?, text, capacity, len))
}

/// Writes what any result `code` means to `text`; 100 octets are enough. Results: ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_114_result_text(
    code: u8,
    text: *mut c_char,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    run(|| arg::text(&ResultCode(code), text, capacity, len))
}
