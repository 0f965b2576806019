//! Requests to off-line entities, and their notifications.

use etcs_keystore::Method;
use etcs_types::{ExpandedId, KeyId};
use subset114_codec::{
    Body, Header, KeyStruct, KeyTypes, Message, MessageType, Notification, ResultCode,
    SequenceNumber, TransactionNumber, TransportKey, TransportSerial, Unverified, predefined_key,
};
use zeroize::Zeroizing;

use super::{
    Verdict,
    requests::{Request, RequestId},
};
use crate::{
    Change, Command, CommandKind, CommandState, Error, Link, Party, Result,
    commands::Outcome,
    db::values,
    error::require,
    holdings::Share,
    secrets::{Kind, random_key},
};

impl Change<'_> {
    /// Makes a new transport key for an off-line entity, and makes whatever is under way again
    /// under it. A key module that is new needs a [repair](Self::repair) too.
    pub fn renew_transport_key(&self, entity: ExpandedId) -> Result<()> {
        require!(
            self.own_entity(entity)?.link == Link::Offline,
            Id,
            "{entity} is on-line, and has no transport key"
        );
        self.new_transport_key(entity)?;
        self.audit("renew transport key", entity, "")
    }

    pub(crate) fn new_transport_key(&self, entity: ExpandedId) -> Result<()> {
        self.close_transport_commands(entity, "kind = 'install-transport-key'")?;
        self.remake_requests(entity)?;
        let key = TransportKey {
            serial: TransportSerial(self.next_number()?),
            ktrans1: random_key()?,
            ktrans2: random_key()?,
        };
        let octets = Zeroizing::new(
            [&key.ktrans1.expose_secret()[..], key.ktrans2.expose_secret()].concat(),
        );
        self.put_secret(entity, Kind::Ktrans, key.serial.0, &octets)?;
        // Made now, so that it has the first sequence number, whichever medium is written first.
        let request = self.sign(entity, None, Body::InstallTransportKey(key))?;
        let command = self.queue(entity, CommandKind::InstallTransportKey, None, None)?;
        self.db.run("UPDATE commands SET request = ?2 WHERE id = ?1", values![command, request])
    }

    pub(crate) fn forget_transport_keys(&self, entity: ExpandedId) -> Result<()> {
        self.close_transport_commands(
            entity,
            "kind IN ('install-transport-key', 'delete-transport-key')",
        )?;
        self.db.run(
            "DELETE FROM secrets WHERE party = ?1 AND kind = ?2",
            values![entity, Kind::Ktrans],
        )
    }

    fn close_transport_commands(&self, entity: ExpandedId, kinds: &str) -> Result<()> {
        let sql = format!(
            "UPDATE commands SET state = 'replaced' WHERE party = ?1 AND state NOT IN ('done', 'replaced') AND {kinds} RETURNING request"
        );
        self.db
            .all(&sql, values![entity])?
            .into_iter()
            .try_for_each(|request| self.close_request(request))
    }

    /// Under `key`, or else under the predefined key.
    fn sign(
        &self,
        entity: ExpandedId,
        key: Option<&TransportKey>,
        body: Body<'_>,
    ) -> Result<RequestId> {
        let sequence = SequenceNumber(self.last_sequence(entity)?).next();
        let request = self.new_request(entity, body.message_type().0, sequence.0)?;
        let (transport_key, ktrans1) = key.map_or_else(
            || (TransportSerial::PREDEFINED, predefined_key()),
            |it| (it.serial, it.ktrans1.clone()),
        );
        let header = Header {
            receiver: entity,
            sender: self.id,
            transaction: TransactionNumber(request.id.0),
            sequence,
            transport_key,
        };
        let message = Message { header, body };
        let mut buffer = Zeroizing::new(vec![0; message.encoded_len()]);
        self.store_request(
            &request,
            message.sign(&ktrans1.expand(), &mut buffer).map_err(Error::system)?,
        )?;
        Ok(request.id)
    }

    fn send(
        &self,
        party: &Party,
        key: &TransportKey,
        body: Body<'_>,
        commands: &[Command],
    ) -> Result<()> {
        let request = self.sign(party.id, Some(key), body)?;
        commands.iter().try_for_each(|command| self.mark_sent(party, command, Some(request)))
    }

    /// Returns why it cannot.
    pub(super) fn make_entity_requests(&self, party: &Party) -> Result<Option<String>> {
        use CommandKind::*;
        let mut queued = self.commands_in(party.id, CommandState::Queued)?;
        queued.retain(|it| it.kind != InstallTransportKey);
        let Some(key) = self.transport_key(party.id, None)? else {
            return Ok((!queued.is_empty()).then(|| "it has no transport key; renew that".into()));
        };
        let last = queued.pop_if(|it| it.kind == DeleteTransportKey);
        if party.method == Method::All && !queued.is_empty() {
            if let Some(why) = self.replace_all(party, &key, &std::mem::take(&mut queued))? {
                return Ok(Some(why));
            }
        } else if queued.first().is_some_and(|it| it.kind == DeleteAll) {
            let deletions: Vec<Command> = queued.extract_if(.., |it| it.kind <= Delete).collect();
            self.send(party, &key, Body::DeleteAllKeys(KeyTypes::Kmac), &deletions)?;
        }
        let ktrans2 = key.ktrans2.expand();
        for command in queued {
            let (id, share) = (command.key.ok_or_else(|| command.damaged())?, command.share());
            let body = match (command.kind, &share) {
                (Delete, _) => Body::DeleteKey(id),
                (Add, Some(it)) => Body::AddAuthenticationKey(KeyStruct {
                    entry: it.entry(id),
                    kmac: ktrans2.wrap_key(&self.kmac(id)?),
                }),
                (UpdatePeriod, Some(it)) => Body::UpdateKeyValidityPeriod(id, it.validity),
                (UpdatePeers, Some(it)) => Body::ReplaceEtcsEntities(id, it.peers[..].into()),
                _ => return Err(command.damaged()),
            };
            self.send(party, &key, body, &[command])?;
        }
        last.map_or(Ok(()), |command| {
            self.send(party, &key, Body::DeleteAllKeys(KeyTypes::Ktrans), &[command])
        })
        .and(Ok(None))
    }

    /// The "all" method: one request takes the place of all that are under way (114 §5.1).
    fn replace_all(
        &self,
        party: &Party,
        key: &TransportKey,
        queued: &[Command],
    ) -> Result<Option<String>> {
        let mut earlier = self.under_way(party.id)?;
        earlier.retain(|it| {
            !matches!(it.kind, CommandKind::InstallTransportKey | CommandKind::DeleteTransportKey)
        });
        let commands = [&earlier, queued].concat();
        let mut set: std::collections::BTreeMap<KeyId, Option<Share>> =
            self.holdings(party.id)?.into_iter().map(|it| (it.key, it.held)).collect();
        for command in &commands {
            if let Some(id) = command.key {
                command.apply(set.entry(id).or_default());
            }
        }
        let (ktrans2, mut keys) = (key.ktrans2.expand(), Vec::new());
        for (id, share) in set.iter().filter_map(|(id, share)| Some((*id, share.as_ref()?))) {
            keys.push(KeyStruct {
                entry: share.entry(id),
                kmac: ktrans2.wrap_key(&self.kmac(id)?),
            });
        }
        if keys.len() > u16::MAX.into() {
            return Ok(Some(format!("the method \"all\" carries at most {} keys", u16::MAX)));
        }
        earlier.iter().try_for_each(|command| self.close_request(command.request))?;
        let body = if keys.is_empty() {
            Body::DeleteAllKeys(KeyTypes::Kmac)
        } else {
            Body::ReplaceAllKeys(keys[..].into())
        };
        self.send(party, key, body, &commands).and(Ok(None))
    }

    pub(super) fn take_notification(&self, octets: &[u8]) -> Result<Verdict> {
        let unverified = match Unverified::parse(octets) {
            Ok(unverified) => unverified,
            Err(cause) => return Ok(Verdict::ignored(cause)),
        };
        let Header { receiver, sender, transaction, sequence, transport_key } = unverified.header();
        if unverified.message_type() != MessageType::RESPONSE_NOTIF {
            return Ok(Verdict::ignored("it is a request, not an answer"));
        } else if receiver != self.id {
            return Ok(Verdict::ignored(format!("it is meant for {receiver}")));
        }
        let Some(party) = self.find_party(sender)?.filter(|it| it.domain == self.id) else {
            return Ok(Verdict::ignored(format!("{sender} is not an entity of this domain")));
        };
        let Some(request) =
            self.request(sender, RequestId(transaction.0))?.filter(|it| it.sequence == sequence.0)
        else {
            return Ok(Verdict::ignored(format!("{sender} was sent no such request")));
        };
        let is_public = transport_key == TransportSerial::PREDEFINED;
        let key = if is_public {
            Some(predefined_key())
        } else {
            self.transport_key(sender, Some(transport_key))?.map(|it| it.ktrans1)
        };
        let notification = match key.map(|key| unverified.verify(&key.expand())) {
            Some(Ok(Message { body: Body::ResponseNotif(notification), .. })) => notification,
            Some(Err(cause)) => return Ok(Verdict::ignored(cause)),
            _ if request.answered => return Ok(Verdict::Repeated),
            _ if request.sealed.is_none() => return Ok(Verdict::Late),
            _ => return Ok(Verdict::ignored("its transport key is not known")),
        };
        let commands = self.carried_by(request.id)?;
        // Anybody can sign with the predefined key, but an entity without a transport key has no other.
        let ends_service = notification.result == ResultCode::PROCESSED
            && commands.iter().all(|it| it.kind == CommandKind::DeleteTransportKey);
        if request.answered {
            Ok(Verdict::Repeated)
        } else if is_public && (!ends_service || commands.is_empty()) {
            Ok(Verdict::ignored(format!(
                "it is under the public key, so it proves nothing; it says: {}",
                notification.result
            )))
        } else if request.sealed.is_none() {
            self.take_late_answer(&party, &request, &notification)
        } else {
            self.take_answer(&party, &request, &commands, &notification)
        }
    }

    fn take_late_answer(
        &self,
        party: &Party,
        request: &Request,
        notification: &Notification<'_>,
    ) -> Result<Verdict> {
        // The entity tells which request it has carried out before this one.
        let before = notification.expected_sequence.0.wrapping_sub(1);
        let was_later = self.db.any(
            "requests WHERE party = ?1 AND id > ?2 AND sequence = ?3",
            values![party.id, request.id, before],
        )?;
        if was_later && notification.result == ResultCode::PROCESSED {
            self.set_drift(
                party,
                Some("it has carried out a withdrawn request after a later one"),
            )?;
            self.mark_answered(request.id)?;
        }
        Ok(Verdict::Late)
    }

    fn take_answer(
        &self,
        party: &Party,
        request: &Request,
        commands: &[Command],
        notification: &Notification<'_>,
    ) -> Result<Verdict> {
        let Notification { result, text, .. } = *notification;
        let why = if text.is_empty() {
            result.to_string()
        } else {
            format!("{result}: {}", text.escape_ascii())
        };
        if result == ResultCode::RECEIVED {
            let is_new = commands.iter().any(|it| it.state != CommandState::Received);
            commands.iter().try_for_each(|it| self.set_state(it, CommandState::Received, ""))?;
            return Ok(if is_new { Verdict::Received } else { Verdict::Repeated });
        }
        self.heard_from(party.id)?;
        if result == ResultCode::STORE_UNRECOVERABLE {
            self.set_drift(party, Some(&why))?;
        }
        // The entity has not looked into it, and may yet carry it out.
        let is_open = matches!(result.0, 2..=4 | 13..=15 | 17 | 18)
            || (request.is_transport_key() && result == ResultCode::OTHER);
        self.db.run(
            "UPDATE parties SET last_error = ?2 WHERE id = ?1",
            values![party.id, is_open.then(|| why.clone())],
        )?;
        if is_open {
            commands.iter().try_for_each(|it| self.set_state(it, CommandState::Sent, &why))?;
            return Ok(Verdict::Refused(why));
        }
        let is_whole = [MessageType::REPLACE_ALL_KEYS.0, MessageType::DELETE_ALL_KEYS.0]
            .contains(&request.message_type);
        let outcome = match result {
            ResultCode::PROCESSED => Outcome::Done,
            ResultCode::KEY_EXISTS if !is_whole => Outcome::Exists,
            ResultCode::UNKNOWN_KEY if !is_whole => Outcome::Unknown,
            _ => Outcome::Refused(why.clone()),
        };
        self.mark_answered(request.id)?;
        let mut is_done = true;
        for command in commands {
            if is_whole && outcome != Outcome::Done {
                // The request that this one has replaced may have been carried out.
                self.db.run(
                    "UPDATE holdings SET unsure = 1 WHERE party = ?1 AND key_id = ?2",
                    values![party.id, command.key],
                )?;
            }
            is_done &= self.settle(party, command, &outcome)? == CommandState::Done;
        }
        if is_done {
            self.drop_old_transport_keys(party, request, commands)?;
        }
        Ok(if is_done { Verdict::Done } else { Verdict::Refused(why) })
    }

    fn drop_old_transport_keys(
        &self,
        party: &Party,
        request: &Request,
        commands: &[Command],
    ) -> Result<()> {
        if request.is_transport_key() {
            let latest = "SELECT MAX(serial) FROM secrets WHERE party = ?1 AND kind = ?2";
            self.db.run(
                &format!(
                    "DELETE FROM secrets WHERE party = ?1 AND kind = ?2 AND serial < ({latest})"
                ),
                values![party.id, Kind::Ktrans],
            )
        } else if commands.iter().any(|it| it.kind == CommandKind::DeleteTransportKey)
            && !self.db.any("holdings WHERE party = ?1", values![party.id])?
        {
            self.forget_transport_keys(party.id)
        } else {
            Ok(())
        }
    }
}
