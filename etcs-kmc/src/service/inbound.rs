//! The requests of a foreign KMC that has called us.

use etcs_crypto::Kmac;
use etcs_types::{ExpandedId, KeyId, ValidityPeriod};
use subset137_codec::{Body, KeyResult, KeyStatus, MessageType, ResponseCode};

use crate::{
    Change, Party, Result, Wish,
    foreign::{Refusal, Taken},
    parties::is_onboard,
};

/// MAXTIME: a person decides on a request (137 §5.2.9).
const DECISION_HOURS: u16 = 7 * 24;

/// One part of a request, apart from the buffer that it came in.
#[derive(Debug)]
pub enum Item {
    Add {
        id: KeyId,
        recipient: ExpandedId,
        peers: Vec<ExpandedId>,
        validity: Option<ValidityPeriod>,
        kmac: Kmac,
    },
    Delete(KeyId),
    Period(KeyId, Option<ValidityPeriod>),
    Peers(KeyId, Vec<ExpandedId>),
    Report(KeyId, KeyStatus),
    Wish(Wish),
}

/// None for what only an entity takes.
pub fn items(request: &Body<'_>) -> Vec<Item> {
    match request {
        Body::AddKeys(keys) => keys
            .iter()
            .map(|it| Item::Add {
                id: it.id,
                recipient: it.recipient,
                peers: it.peers.iter().collect(),
                validity: it.validity.get(),
                kmac: it.kmac,
            })
            .collect(),
        Body::DeleteKeys(ids) => ids.iter().map(Item::Delete).collect(),
        Body::UpdateKeyValidities(keys) => {
            keys.iter().map(|it| Item::Period(it.id, it.validity.get())).collect()
        }
        Body::UpdateKeyEntities(keys) => {
            keys.iter().map(|it| Item::Peers(it.id, it.peers.iter().collect())).collect()
        }
        Body::KeyUpdateStatus(id, status) => vec![Item::Report(*id, *status)],
        Body::RequestKeyOperation(operation) => vec![Item::Wish(Wish::from_wire(operation))],
        _ => Vec::new(),
    }
}

pub fn reply(request: MessageType, results: &[KeyResult]) -> Body<'_> {
    match (request, results) {
        (_, []) => Body::response(ResponseCode::NOT_SUPPORTED),
        (MessageType::NOTIF_KEY_UPDATE_STATUS, _) => Body::AckKeyUpdateStatus,
        (MessageType::CMD_REQUEST_KEY_OPERATION, [KeyResult::DONE]) => {
            Body::KeyOperationReqRcvd { max_hours: DECISION_HOURS }
        }
        (MessageType::CMD_REQUEST_KEY_OPERATION, _) => Body::response(ResponseCode::OTHER),
        _ => Body::Response(ResponseCode::OK, results.into()),
    }
}

impl Change<'_> {
    pub(super) fn take_items(
        &self,
        sender: ExpandedId,
        items: Vec<Item>,
    ) -> Result<Vec<KeyResult>> {
        let sender = self.party(sender)?;
        self.heard_from(sender.id)?;
        let take = |item| {
            let (subject, taken) = self.take_item(&sender, item)?;
            let Err(refusal) = taken else { return Ok(KeyResult::DONE) };
            self.audit("refuse foreign command", subject, &refusal)?;
            Ok(match refusal {
                Refusal::UnknownEntity(_) => KeyResult::RECIPIENT,
                Refusal::Parity => KeyResult::KEY_CORRUPTED,
                Refusal::UnknownKey => KeyResult::UNKNOWN_KEY,
                Refusal::Exists => KeyResult::KEY_EXISTS,
                Refusal::Other(_) => KeyResult::OTHER,
            })
        };
        items.into_iter().map(take).collect()
    }

    fn take_item(&self, sender: &Party, item: Item) -> Result<(String, Taken)> {
        let (id, taken) = match item {
            Item::Add { id, validity: None, .. } | Item::Period(id, None) => {
                (id, Err(Refusal::Other("its period makes no sense".into())))
            }
            Item::Add { id, recipient, peers, validity: Some(validity), kmac } => {
                // It may also come as one of our trackside entities is to hold it.
                let key = match peers[..] {
                    [train] if is_onboard(train) => {
                        self.new_record(id, train, vec![recipient], validity)
                    }
                    _ => self.new_record(id, recipient, peers, validity),
                };
                (id, self.take_key(sender, &key, &kmac)?)
            }
            Item::Delete(id) => (id, self.take_deletion(sender, id)?),
            Item::Period(id, validity) => (id, self.take_update(sender, id, None, validity)?),
            Item::Peers(id, peers) => (id, self.take_update(sender, id, Some(peers), None)?),
            Item::Report(id, status) => (id, self.take_report(sender, id, status)?),
            Item::Wish(wish) => {
                return Ok((wish.entity.to_string(), self.take_wish(sender, &wish)?));
            }
        };
        Ok((id.to_string(), taken))
    }
}
