//! The messages of SUBSET-038.

use etcs_crypto::{Kkmc1, WrappedKmac};
use etcs_types::{ExpandedId, KeyId, SerialNumber, UtcHour, UtcTime};
use subset038_codec::*;

use super::er_key;
use crate::{
    arg::{self, Out, Sink, size_field},
    crypto::key_at,
    result::{Outcome, er_result, er_result::*, run},
};

/// SUBSET-038 message type; it has no key. Its `reason` is 1 for a wrong MAC, 2 for an unknown
/// on-board unit, 3 for bad parity, 4 for an unknown key.
pub const ER_038_KMAC_NEGACK: u8 = 0;
/// SUBSET-038 message type; it has a whole key.
pub const ER_038_KMAC_EXCHANGE: u8 = 4;
/// SUBSET-038 message type; it has the key's peers.
pub const ER_038_CONF_KMAC_EXCHANGE: u8 = 5;
/// SUBSET-038 message type; it has the key's name and peers. Its `reason` is 1 if the service
/// ends, 2 if the key is compromised.
pub const ER_038_KMAC_DELETION: u8 = 6;
/// SUBSET-038 message type; it has the key's peers.
pub const ER_038_CONF_KMAC_DELETION: u8 = 7;
/// SUBSET-038 message type; it has a whole key. Its `reason` is 1 for a new period, 2 for "no more
/// used", 3 for new peers, 4 for a new period and new peers.
pub const ER_038_KMAC_UPDATE: u8 = 0x10;
/// SUBSET-038 message type; it has the key's peers.
pub const ER_038_CONF_KMAC_UPDATE: u8 = 0x11;

/// SUBSET-038 subtype: the key's issuer asks for its deletion.
pub const ER_038_REQUEST: u8 = 2;
/// SUBSET-038 subtype: the KMC that had received the key has deleted it.
pub const ER_038_NOTIFICATION: u8 = 4;

/// The length of the longest SUBSET-038 message.
pub const ER_038_MAX_LEN: usize = 1082;
const _: () = assert!(ER_038_MAX_LEN == MAX_MESSAGE_LEN);

/// A SUBSET-038 message, but for its key. Fields that its type does not have are zero, or ignored.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct er_038_message {
    /// sizeof(er_038_message)
    pub size: u32,
    /// The KMC that it is for.
    pub receiver: u32,
    /// The KMC that it is from.
    pub sender: u32,
    /// The on-board unit of the key; an RBC if the key is for a link between RBCs.
    pub onboard: u32,
    /// The day of issue, from 2000 to 2099, in seconds since 1970, UTC. The time of day is not sent.
    pub issued: u64,
    /// ER_038_KMAC_DELETION: the day by which the key is deleted, likewise.
    pub effective: u64,
    /// An ER_038_ type.
    pub message_type: u8,
    /// Ties an answer to its request; not 0.
    pub transaction: u8,
    /// A deletion and its confirmation: ER_038_REQUEST or ER_038_NOTIFICATION.
    pub subtype: u8,
    /// ER_038_KMAC_NEGACK: the type of the request that is refused.
    pub refused_type: u8,
    /// See the type. Two KMCs may agree on further values, so any passes.
    pub reason: u8,
}

impl er_038_message {
    fn of(claims: Option<&Unverified<'_>>, body: Option<&Body<'_>>) -> Self {
        let seconds = |day: Date| day.start().time().unix_seconds();
        let mut it = Self { size: size_field::<Self>(), ..Self::default() };
        if let Some(claims) = claims {
            let Header { onboard, sender, receiver, issued, transaction } = claims.header();
            (it.receiver, it.sender) = (receiver.value(), sender.value());
            (it.onboard, it.issued) = (onboard.value(), seconds(issued));
            (it.message_type, it.transaction) = (claims.message_type().0, transaction.0);
        }
        match body {
            Some(Body::Update(_, reason)) => it.reason = reason.0,
            Some(Body::Deletion(deletion)) => {
                (it.subtype, it.reason) = (deletion.subtype as u8, deletion.reason.0);
                it.effective = seconds(deletion.effective);
            }
            Some(Body::ConfDeletion(subtype, _)) => it.subtype = *subtype as u8,
            Some(Body::Negack(refused, why)) => (it.refused_type, it.reason) = (refused.0, why.0),
            _ => {}
        }
        it
    }

    fn header(&self) -> Outcome<Header> {
        Ok(Header {
            onboard: ExpandedId::new(self.onboard),
            sender: ExpandedId::new(self.sender),
            receiver: ExpandedId::new(self.receiver),
            issued: day(self.issued)?,
            transaction: TransactionNumber(self.transaction),
        })
    }

    fn subtype(&self) -> Outcome<Subtype> {
        match self.subtype {
            ER_038_REQUEST => Ok(Subtype::Request),
            ER_038_NOTIFICATION => Ok(Subtype::Notification),
            _ => Err(ER_ARGUMENT),
        }
    }

    unsafe fn body<'a>(&self, key: *const er_key) -> Outcome<Body<'a>> {
        if self.message_type == ER_038_KMAC_NEGACK {
            return Ok(Body::Negack(MessageType(self.refused_type), NegackReason(self.reason)));
        }
        let key = arg::borrow(key)?;
        let (serial, trackside, kmac) = (key.id().serial, key.peers()?, WrappedKmac(key.value));
        let whole = key.period().map(|validity| KeyStruct { serial, trackside, validity, kmac });
        Ok(match self.message_type {
            ER_038_KMAC_EXCHANGE => Body::Exchange(whole?),
            ER_038_KMAC_UPDATE => Body::Update(whole?, UpdateReason(self.reason)),
            ER_038_KMAC_DELETION => Body::Deletion(Deletion {
                subtype: self.subtype()?,
                serial,
                trackside,
                effective: day(self.effective)?,
                reason: DeletionReason(self.reason),
            }),
            ER_038_CONF_KMAC_EXCHANGE => Body::ConfExchange(trackside),
            ER_038_CONF_KMAC_UPDATE => Body::ConfUpdate(trackside),
            ER_038_CONF_KMAC_DELETION => Body::ConfDeletion(self.subtype()?, trackside),
            _ => return Err(ER_ARGUMENT),
        })
    }
}

fn day(seconds: u64) -> Outcome<Date> {
    UtcHour::of(UtcTime::from_unix_seconds(seconds)).map(Date::of).map_err(|_| ER_ARGUMENT)
}

/// The key that a request names. Its issuer is not sent, but implied (038 §7.2.8.4).
fn key_id(Message { header, body }: &Message<'_>) -> Option<KeyId> {
    let issuer = match body {
        Body::Deletion(Deletion { subtype: Subtype::Notification, .. }) => header.receiver,
        _ => header.sender,
    };
    body.serial().map(|serial| KeyId { issuer, serial })
}

fn key_of(message: &Message<'_>) -> er_key {
    let nameless = KeyId { issuer: ExpandedId::new(0), serial: SerialNumber(0) };
    let mut key = er_key::named(key_id(message).unwrap_or(nameless));
    if let Some(trackside) = message.body.trackside() {
        key = key.with_peers(trackside);
    }
    if let Body::Exchange(whole) | Body::Update(whole, _) = message.body {
        key = er_key { value: whole.kmac.0, ..key.with_period(Some(whole.validity)) };
    }
    key
}

unsafe fn read(
    octets: *const u8,
    len: usize,
    kkmc1: Option<Kkmc1>,
    message: *mut er_038_message,
    key: *mut er_key,
) -> Outcome {
    let (octets, out) = (arg::slice(octets, len)?, Out::sized(message)?);
    let key = (!key.is_null()).then(|| Out::sized(key)).transpose()?;
    let claims = Unverified::parse(octets);
    let read = claims.and_then(|it| match kkmc1 {
        Some(kkmc1) => it.verify(&kkmc1.expand()),
        None => it.inspect_unauthenticated(),
    });
    out.set(er_038_message::of(claims.as_ref().ok(), read.as_ref().ok().map(|it| &it.body)))?;
    let read = read.map_err(|error| if error == Error::Mac { ER_MAC } else { ER_MALFORMED })?;
    key.map_or(Ok(()), |key| key.set(key_of(&read)))
}

/// Reads `len` octets into `message` if their MAC is right under `kkmc1[24]`, and what they say of
/// the key into `key`, which may be null. Its peers point into the octets, and its value is for
/// er_key_unwrap under K-KMC2. Results: ER_MAC, ER_MALFORMED; the IDs, `issued`, `message_type` and
/// `transaction` are set even then, but are all 0 if the type, the length or `issued` is wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_038_verify(
    octets: *const u8,
    len: usize,
    kkmc1: *const u8,
    message: *mut er_038_message,
    key: *mut er_key,
) -> er_result {
    run(|| read(octets, len, Some(key_at(kkmc1)?), message, key))
}

/// As er_038_verify, whatever the MAC: to choose the K-KMC by `sender`, or for a trace. Never act
/// on it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_038_inspect_unauthenticated(
    octets: *const u8,
    len: usize,
    message: *mut er_038_message,
    key: *mut er_key,
) -> er_result {
    run(|| read(octets, len, None, message, key))
}

/// Writes `message`, with as much of `key` as its type needs, and its MAC under `kkmc1[24]`. For
/// ER_038_KMAC_NEGACK `key` may be null. It may have 0 to 255 peers and a serial number of 24 bits.
/// In a request its issuer must be `sender`, but `receiver` for ER_038_NOTIFICATION.
/// Results: ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_038_sign(
    message: *const er_038_message,
    key: *const er_key,
    kkmc1: *const u8,
    buffer: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    run(|| {
        let (it, sink) = (arg::read(message)?, Sink::new(buffer, capacity, len)?);
        let message = Message { header: it.header()?, body: it.body(key)? };
        // With another issuer, the receiver would take it for another key.
        if let Some(id) = key_id(&message)
            && id != arg::borrow(key)?.id()
        {
            return Err(ER_ARGUMENT);
        }
        let kkmc1: Kkmc1 = key_at(kkmc1)?;
        let buffer = sink.take(message.encoded_len())?;
        message.sign(&kkmc1.expand(), buffer).map(drop).map_err(|_| ER_ARGUMENT)
    })
}
