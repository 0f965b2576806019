//! Explaining the messages of SUBSET-137.

use etcs_types::KeyId;
use subset137_codec::{Body, Header, Message, PeriodField};

use super::record::{Fields, Record};

/// Each message of a stream. After a wrong length the rest is one malformed message.
pub fn explain(mut stream: &[u8], show_keys: bool) -> impl Iterator<Item = Record> {
    std::iter::from_fn(move || {
        let len = stream
            .first_chunk()
            .and_then(|&start| Message::length(start).ok())
            .unwrap_or(usize::MAX);
        let octets = stream.split_off(..len.min(stream.len())).filter(|it| !it.is_empty())?;
        Some(Message::parse(octets).map_or_else(Record::malformed, |it| message(&it, show_keys)))
    })
}

fn message(message: &Message<'_>, show_keys: bool) -> Record {
    let Header { receiver, sender, transaction, sequence } = message.header;
    let mut record = Record::new(message.body.message_type());
    let fields = &mut record.fields;
    fields
        .text("receiver", receiver)
        .text("sender", sender)
        .value("transaction", transaction.0)
        .value("sequence", sequence.0);
    match message.body {
        Body::AddKeys(keys) => fields.value(
            "keys",
            list(
                keys,
                |key| key.id,
                |fields, key| {
                    period(fields, key.validity)
                        .text("recipient", key.recipient)
                        .ids("peers", key.peers)
                        .key("kmac", &key.kmac, show_keys)
                },
            ),
        ),
        Body::DeleteKeys(ids) => fields.value("keys", list(ids, |&id| id, |fields, _| fields)),
        Body::UpdateKeyValidities(keys) => fields
            .value("keys", list(keys, |key| key.id, |fields, key| period(fields, key.validity))),
        Body::UpdateKeyEntities(keys) => fields
            .value("keys", list(keys, |key| key.id, |fields, key| fields.ids("peers", key.peers))),
        Body::RequestKeyOperation(operation) => {
            fields
                .text("entity", operation.entity)
                .value("reason", operation.reason.0)
                .text("meaning", operation.reason);
            operation.validity.into_iter().fold(fields.text("text", operation.text), period)
        }
        Body::KeyUpdateStatus(id, status) => fields.key_id(id).text("status", status),
        Body::SessionInit { versions, timeout } => {
            fields.value("versions", versions).value("timeout", timeout)
        }
        Body::Response(code, results) => {
            fields.value("response", code.0).text("meaning", code);
            fields.value("results", results.iter().map(|result| result.0).collect::<Vec<_>>())
        }
        Body::KeyOperationReqRcvd { max_hours } => fields.value("max_hours", max_hours),
        Body::KeyDbChecksum(field) => fields.octets("checksum", &field.0),
        _ => fields,
    };
    record
}

fn list<T>(
    items: impl IntoIterator<Item = T>,
    id: fn(&T) -> KeyId,
    rest: impl Fn(&mut Fields, T) -> &mut Fields,
) -> Vec<Fields> {
    let explain = |item| {
        let mut fields = Fields::default();
        rest(fields.key_id(id(&item)), item);
        fields
    };
    items.into_iter().map(explain).collect()
}

fn period(fields: &mut Fields, period: PeriodField) -> &mut Fields {
    match period.get() {
        Some(period) => fields.period(period),
        None => fields.octets("empty_period", &period.octets()),
    }
}
