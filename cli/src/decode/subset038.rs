//! Explaining the messages of SUBSET-038.

use etcs_crypto::{Kkmc1, Kkmc2};
use subset038_codec::{Body, Error, Header, KeyStruct, Subtype, Unverified};

use super::record::{Fields, Record, Verdict};

#[derive(Debug)]
pub struct Decoder {
    pub kkmc: Option<(Kkmc1, Kkmc2)>,
}

impl Decoder {
    pub fn explain(&self, octets: &[u8]) -> Record {
        let message = match Unverified::parse(octets) {
            Ok(message) => message,
            Err(error) => return Record::malformed(error),
        };
        let Header { onboard, sender, receiver, issued, transaction } = message.header();
        let mut record = Record::new(message.message_type().text().unwrap_or("UNKNOWN"));
        record.fields.text("receiver", receiver).text("sender", sender).text("onboard", onboard);
        record.fields.text("issued", issued).value("transaction", transaction.0);

        let kkmc1 = self.kkmc.as_ref().map(|(kkmc1, _)| kkmc1.expand());
        record.mac = Some(Verdict::of(kkmc1.map(|key| message.verify(&key) != Err(Error::Mac))));
        match message.inspect_unauthenticated() {
            Ok(message) => self.body(&mut record.fields, message.body),
            Err(error) => record.error = Some(error.to_string()),
        }
        record
    }

    fn body(&self, fields: &mut Fields, body: Body<'_>) {
        if let Some(trackside) = body.trackside() {
            fields.ids("trackside", trackside);
        }
        if let Some(serial) = body.serial() {
            fields.value("serial", serial.0);
        }
        match body {
            Body::Exchange(key) => self.key(fields, &key),
            Body::Update(key, reason) => {
                self.key(fields, &key).value("reason", reason.0).text("meaning", reason)
            }
            Body::Deletion(it) => {
                fields.text("subtype", word(it.subtype)).text("effective", it.effective);
                fields.value("reason", it.reason.0).text("meaning", it.reason)
            }
            Body::ConfDeletion(subtype, _) => fields.text("subtype", word(subtype)),
            Body::Negack(refused, reason) => {
                fields.text("refused", refused).value("reason", reason.0).text("meaning", reason)
            }
            _ => fields,
        };
    }

    /// The KMAC is decrypted only to tell its defects.
    fn key<'f>(&self, fields: &'f mut Fields, key: &KeyStruct<'_>) -> &'f mut Fields {
        fields.period(key.validity);
        match &self.kkmc {
            Some((_, kkmc2)) => fields.key("kmac", &kkmc2.expand().unwrap_key(&key.kmac), false),
            None => fields,
        }
    }
}

fn word(subtype: Subtype) -> &'static str {
    match subtype {
        Subtype::Request => "request",
        Subtype::Notification => "notification",
    }
}
