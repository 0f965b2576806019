//! Writing a message (038 Tables 8 to 14).

use etcs_crypto::{Des, ExpandedKey, Mac, purpose::KmcMac};
use etcs_types::{BufferTooSmall, Encode, Writer};

use crate::{Body, Date, Deletion, Header, MAX_TRACKSIDE};

/// A request or an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// From whom, to whom, and about which train.
    pub header: Header,
    /// What it says.
    pub body: Body<'a>,
}

/// Why a message cannot be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The list is too long, the serial number has more than 24 bits, TNUM is 0, or what is refused
    /// is no request.
    #[error("a value of the message is out of range")]
    Range,
    /// The buffer is too short.
    #[error(transparent)]
    Buffer(#[from] BufferTooSmall),
}

impl Message<'_> {
    /// The length on the wire, MAC included.
    pub fn encoded_len(&self) -> usize {
        Writer::count(|out| self.write(out)).saturating_add(Mac::LEN)
    }

    /// Writes the message with its MAC under K-KMC1 (038 §6.4.2.1).
    ///
    /// # Errors
    /// If a value is out of range, or the buffer is too short.
    pub fn sign<'b>(
        &self,
        key: &ExpandedKey<KmcMac, impl Des>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EncodeError> {
        if !self.is_in_range() {
            return Err(EncodeError::Range);
        }
        let mut out = Writer::new(buffer);
        self.write(&mut out);
        Ok(out.finish_with(|covered| key.mac(covered).0)?)
    }

    /// The confirmation, made on the day `issued`, if this is a request (038 §8.4.2.4, §8.4.3.4, §8.4.4.4).
    pub fn confirmation(&self, issued: Date) -> Option<Self> {
        let body = match self.body {
            Body::Exchange(key) => Body::ConfExchange(key.trackside),
            Body::Update(key, _) => Body::ConfUpdate(key.trackside),
            Body::Deletion(it) => Body::ConfDeletion(it.subtype, it.trackside),
            _ => return None,
        };
        Some(Self { header: self.header.reply(issued), body })
    }

    pub(crate) fn is_in_range(&self) -> bool {
        self.header.transaction.0 != 0
            && self.body.trackside().is_none_or(|it| it.len() <= MAX_TRACKSIDE)
            && self.body.serial().is_none_or(|it| it.0 < 1 << 24)
            && !matches!(self.body, Body::Negack(refused, _) if !refused.is_request())
    }

    /// All types have their fields in one order, and differ in which they have.
    fn write(&self, out: &mut Writer<'_>) {
        let Self { header, body } = *self;
        let key =
            if let Body::Exchange(key) | Body::Update(key, _) = body { Some(key) } else { None };
        out.put(&[body.message_type().0]);
        match body {
            Body::Deletion(Deletion { subtype, .. }) | Body::ConfDeletion(subtype, _) => {
                out.put(&[subtype as u8]);
            }
            Body::Negack(refused, _) => out.put(&[refused.0]),
            _ => {}
        }
        header.onboard.write(out);
        if let Some(trackside) = body.trackside() {
            out.put(&[u8::try_from(trackside.len()).unwrap_or(0)]);
            trackside.iter().for_each(|id| id.write(out));
        }
        header.sender.write(out);
        header.receiver.write(out);
        out.put(&header.issued.bcd());
        key.map(|it| it.validity).write(out);
        if let Body::Deletion(deletion) = body {
            out.put(&deletion.effective.bcd());
        }
        out.put(&[header.transaction.0]);
        key.as_ref().map(|it| &it.kmac.0[..]).write(out);
        if let Some([_, serial @ ..]) = body.serial().map(|it| it.0.to_be_bytes()) {
            out.put(&serial);
        }
        match body {
            Body::Deletion(deletion) => out.put(&[deletion.reason.0]),
            Body::Update(_, reason) => out.put(&[reason.0]),
            Body::Negack(_, reason) => out.put(&[reason.0]),
            _ => {}
        }
    }
}
