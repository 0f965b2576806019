//! Explaining the messages of SUBSET-114.

use etcs_crypto::{Ktrans1, Ktrans2};
use subset114_codec::{
    Body, Header, KeyStruct, KeyTypes, ResultCode, TransportSerial, Unverified, predefined_key,
};

use super::record::{Fields, Record, Verdict};

#[derive(Debug)]
pub struct Decoder {
    pub ktrans: Option<(Ktrans1, Ktrans2)>,
    pub show_keys: bool,
}

impl Decoder {
    pub fn explain(&self, octets: &[u8]) -> Record {
        let message = match Unverified::parse(octets) {
            Ok(message) => message,
            Err(error) => return Record::malformed(error),
        };
        let Header { receiver, sender, transaction, sequence, transport_key } = message.header();
        let mut record = Record::new(message.message_type().text().unwrap_or("UNKNOWN"));
        record
            .fields
            .text("receiver", receiver)
            .text("sender", sender)
            .value("transaction", transaction.0);
        record.fields.value("sequence", sequence.0).value("transport_key", transport_key.0);

        let key = if transport_key == TransportSerial::PREDEFINED {
            record
                .remark("the predefined key is public, so this MAC says nothing about the sender");
            Some(predefined_key())
        } else {
            self.ktrans.as_ref().map(|(ktrans1, _)| ktrans1.clone())
        };
        let key = key.filter(|_| message.check_algorithm().is_ok());
        record.mac =
            Some(Verdict::of(key.map(|key| message.verify(&key.expand()) != Err(ResultCode::MAC))));
        match message.check_algorithm().and(message.inspect_unauthenticated()) {
            Ok(message) => self.body(&mut record, message.body),
            Err(error) => record.error = Some(error.to_string()),
        }
        record
    }

    fn body(&self, record: &mut Record, body: Body<'_>) {
        let fields = &mut record.fields;
        match body {
            Body::ReplaceAllKeys(keys) => fields.value("keys", self.keys(keys.iter())),
            Body::AddAuthenticationKey(key) => fields.value("keys", self.keys([key].into_iter())),
            Body::DeleteAllKeys(KeyTypes::Kmac) => fields.text("key_type", "KMAC"),
            Body::DeleteAllKeys(KeyTypes::Ktrans) => fields.text("key_type", "KTRANS"),
            Body::DeleteAllKeys(KeyTypes::All) => fields.text("key_type", "KMAC and KTRANS"),
            Body::DeleteKey(id) => fields.key_id(id),
            Body::ReplaceEtcsEntities(id, peers) => fields.key_id(id).ids("peers", peers),
            Body::UpdateKeyValidityPeriod(id, period) => fields.key_id(id).period(period),
            Body::InstallTransportKey(key) => {
                fields.value("serial", key.serial.0);
                fields.key("ktrans1", &key.ktrans1, self.show_keys).key(
                    "ktrans2",
                    &key.ktrans2,
                    self.show_keys,
                )
            }
            Body::ResponseNotif(answer) => {
                fields.value("result", answer.result.0).text("meaning", answer.result);
                fields.text("text", String::from_utf8_lossy(answer.text));
                fields.value("expected_sequence", answer.expected_sequence.0)
            }
            _ => fields,
        };
    }

    fn keys<'a>(&self, keys: impl Iterator<Item = KeyStruct<'a>>) -> Vec<Fields> {
        let ktrans2 = self.ktrans.as_ref().map(|(_, ktrans2)| ktrans2.expand());
        let explain = |key: KeyStruct<'_>| {
            let mut fields = Fields::of_key(&key.entry);
            if let Some(ktrans2) = &ktrans2 {
                fields.key("kmac", &ktrans2.unwrap_key(&key.kmac), self.show_keys);
            }
            fields
        };
        keys.map(explain).collect()
    }
}
