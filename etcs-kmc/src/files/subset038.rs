//! Messages to and from off-line KMCs.

use etcs_crypto::{Kkmc1, Kkmc2};
use etcs_types::{KeyId, UtcHour};
use sha2::{Digest, Sha256};
use subset038_codec::{
    Body, Date, Deletion, DeletionReason, Header, KeyStruct, MAX_MESSAGE_LEN, MAX_TRACKSIDE,
    Message, MessageType, NegackReason, Subtype, TransactionNumber, Unverified, UpdateReason,
};
use subset137_codec::KeyStatus;

use super::{Verdict, import::Judged, requests::Request};
use crate::{
    Change, Command, CommandKind, CommandState, Error, KeyState, Party, Result, Retirement,
    commands::Outcome,
    db::values,
    foreign::{Refusal, Taken},
};

fn signed(message: &Message<'_>, key: &Kkmc1) -> Result<Vec<u8>> {
    Ok(message.sign(&key.expand(), &mut [0; MAX_MESSAGE_LEN]).map_err(Error::system)?.into())
}

impl Change<'_> {
    fn today(&self) -> Result<Date> {
        UtcHour::of(self.now).map(Date::of).map_err(Error::system)
    }

    /// Returns why it cannot.
    pub(super) fn make_kmc_requests(&self, party: &Party) -> Result<Option<String>> {
        let queued = self.commands_in(party.id, CommandState::Queued)?;
        let Some(kkmc) = self.kkmc(party.id)? else {
            return Ok((!queued.is_empty()).then(|| "no K-KMC has been set for it".into()));
        };
        queued
            .iter()
            .try_for_each(|command| self.make_kmc_request(party, command, &kkmc))
            .and(Ok(None))
    }

    fn make_kmc_request(
        &self,
        party: &Party,
        command: &Command,
        (kkmc1, kkmc2): &(Kkmc1, Kkmc2),
    ) -> Result<()> {
        // Files can overtake each other, and nothing in them tells their order. A deletion cannot wait.
        if let (CommandKind::Update, Some(key)) = (command.kind, command.key)
            && self.open_commands_of(party.id, key)?.iter().any(Command::is_under_way)
        {
            return Ok(());
        }
        let unfit =
            |why: &str| self.settle(party, command, &Outcome::Refused(why.into())).map(drop);
        let Some(key) = command.key.map(|id| self.key(id)).transpose()? else {
            return unfit("SUBSET-038 has no such message");
        };
        let (share, today, serial) = (command.share(), self.today()?, key.id.serial);
        let trackside = share.as_ref().map_or(
            if command.kind == CommandKind::Report { &key.trackside[..] } else { &[] },
            |it| &it.peers,
        );
        if trackside.len() > MAX_TRACKSIDE || serial.0 >= 1 << 24 {
            return unfit("its list or its serial number is too long for SUBSET-038");
        }
        let trackside = trackside.into();
        let sent = |validity| {
            Ok::<_, Error>(KeyStruct {
                serial,
                trackside,
                validity,
                kmac: kkmc2.expand().wrap_key(&self.kmac(key.id)?),
            })
        };
        let reason = if key.retirement == Some(Retirement::Compromised) {
            DeletionReason::COMPROMISED
        } else {
            DeletionReason::SERVICE_ENDS
        };
        let deletion = |subtype| {
            Body::Deletion(Deletion { subtype, serial, trackside, effective: today, reason })
        };
        let body = match (command.kind, &share) {
            (CommandKind::Add, Some(it)) => Body::Exchange(sent(it.validity)?),
            (CommandKind::Update, Some(new)) => {
                let reason = match self.holding(party.id, key.id)?.held.filter(|old| old != new) {
                    Some(old) if old.peers == new.peers => UpdateReason::PERIOD,
                    Some(old) if old.validity == new.validity => UpdateReason::ENTITIES,
                    _ => UpdateReason::BOTH,
                };
                Body::Update(sent(new.validity)?, reason)
            }
            (CommandKind::Delete, _) => deletion(Subtype::Request),
            (CommandKind::Report, _)
                if command.payload.as_deref() == Some(&[KeyStatus::DELETED.0]) =>
            {
                deletion(Subtype::Notification)
            }
            _ => return unfit("SUBSET-038 has no such message"),
        };

        // An answer names only the train and TNUM, so no recent request may have the same pair.
        let sql = "SELECT sequence FROM requests WHERE onboard = ?2 AND party + 0 = ?1 ORDER BY id DESC LIMIT 250";
        let used: Vec<u8> = self.db.all(sql, values![party.id, key.onboard])?;
        let mut transaction =
            TransactionNumber(self.last_sequence(party.id)?.try_into().unwrap_or(0)).next();
        while used.contains(&transaction.0) {
            transaction = transaction.next();
        }
        let request = Request {
            onboard: Some(key.onboard),
            ..self.new_request(party.id, body.message_type().0, transaction.0.into())?
        };
        let header = Header {
            onboard: key.onboard,
            sender: self.id,
            receiver: party.id,
            issued: today,
            transaction,
        };
        self.store_request(&request, &signed(&Message { header, body }, kkmc1)?)?;
        self.mark_sent(party, command, Some(request.id))
    }

    /// 038 §8.4.2.4, §8.4.3.4, §8.4.4.4
    pub(super) fn take_kmc_message(
        &self,
        unverified: &Unverified<'_>,
        octets: &[u8],
    ) -> Result<Judged> {
        let (header, message_type, today) =
            (unverified.header(), unverified.message_type(), self.today()?);
        if header.receiver != self.id {
            return Ok((Verdict::ignored(format!("it is meant for {}", header.receiver)), None));
        }
        let Some((kkmc1, kkmc2)) = self.kkmc(header.sender)? else {
            return Ok((
                Verdict::ignored(format!("no K-KMC has been set for {}", header.sender)),
                None,
            ));
        };
        let negack = |reason| {
            signed(
                &Message { header: header.reply(today), body: Body::Negack(message_type, reason) },
                &kkmc1,
            )
            .ok()
        };
        let message = match unverified.verify(&kkmc1.expand()) {
            Ok(message) => message,
            Err(cause @ subset038_codec::Error::Mac) => {
                return Ok((Verdict::ignored(cause), negack(NegackReason::MAC)));
            }
            Err(cause) => return Ok((Verdict::ignored(cause), None)),
        };
        let digest = Sha256::digest(octets).to_vec();
        if let Some(answer) =
            self.db.first("SELECT answer FROM answered WHERE digest = ?1", values![digest])?
        {
            return Ok((Verdict::Repeated, answer));
        }
        let sender = self.party(header.sender)?;
        let (verdict, answer) = match message.confirmation(today) {
            None => (self.take_kmc_answer(&sender, &message)?, None),
            Some(confirmation) => match self.take_kmc_request(&sender, &message, &kkmc2)? {
                Ok(()) | Err(Refusal::Exists) => {
                    (Verdict::Confirmed, Some(signed(&confirmation, &kkmc1)?))
                }
                // Not remembered, so that it can be read again once the cause is mended.
                Err(refusal) => {
                    let reason = match refusal {
                        Refusal::UnknownEntity(id) if id == header.onboard => {
                            Some(NegackReason::UNKNOWN_ONBOARD)
                        }
                        Refusal::Parity => Some(NegackReason::PARITY),
                        Refusal::UnknownKey => Some(NegackReason::UNKNOWN_KEY),
                        _ => None,
                    };
                    let rest = if reason.is_some() {
                        ""
                    } else {
                        "; SUBSET-038 has no answer for this, so tell the other operator"
                    };
                    return Ok((
                        Verdict::Refused(format!("{refusal}{rest}")),
                        reason.and_then(negack),
                    ));
                }
            },
        };
        if !matches!(verdict, Verdict::Ignored(_)) {
            self.heard_from(sender.id)?;
            self.db.run("INSERT INTO answered VALUES (?1, ?2)", values![digest, answer])?;
        }
        Ok((verdict, answer))
    }

    fn take_kmc_request(
        &self,
        sender: &Party,
        message: &Message<'_>,
        kkmc2: &Kkmc2,
    ) -> Result<Taken> {
        let onboard = message.header.onboard;
        let is_notification =
            matches!(message.body, Body::Deletion(it) if it.subtype == Subtype::Notification);
        let issuer = if is_notification { self.id } else { sender.id };
        let Some(id) = message.body.serial().map(|serial| KeyId { issuer, serial }) else {
            return Ok(Err(Refusal::UnknownKey));
        };
        if self.find_party(onboard)?.is_none() {
            return Ok(Err(Refusal::UnknownEntity(onboard)));
        }
        match (message.body, self.find_key(id)?.filter(|it| it.onboard == onboard)) {
            (Body::Exchange(it), _) => {
                let key = self.new_record(id, onboard, it.trackside.iter().collect(), it.validity);
                self.take_key(sender, &key, &kkmc2.expand().unwrap_key(&it.kmac))
            }
            (Body::Update(it, _), Some(known)) if known.state == KeyState::Active => {
                if self.kmac(id)? != kkmc2.expand().unwrap_key(&it.kmac) {
                    return Ok(Err(Refusal::Other(
                        "an update cannot change the value of a key".into(),
                    )));
                }
                self.take_update(sender, id, Some(it.trackside.iter().collect()), Some(it.validity))
            }
            (Body::Deletion(it), Some(_)) => {
                let taken = if is_notification {
                    self.take_report(sender, id, KeyStatus::DELETED)?
                } else {
                    self.take_deletion(sender, id)?
                };
                if it.reason == DeletionReason::COMPROMISED && (taken.is_ok() || !is_notification) {
                    self.ban(id)?;
                }
                Ok(taken)
            }
            _ => Ok(Err(Refusal::UnknownKey)),
        }
    }

    fn take_kmc_answer(&self, sender: &Party, message: &Message<'_>) -> Result<Verdict> {
        let (asked, outcome) = match message.body {
            Body::ConfExchange(_) => (MessageType::KMAC_EXCHANGE, Outcome::Done),
            Body::ConfUpdate(_) => (MessageType::KMAC_UPDATE, Outcome::Done),
            Body::Negack(asked, NegackReason::UNKNOWN_KEY) => (asked, Outcome::Unknown),
            // It answers a message that was damaged on its way. The real one may still arrive.
            Body::Negack(_, reason @ NegackReason::MAC) => {
                return Ok(Verdict::ignored(format!("{} says: {reason}; export again", sender.id)));
            }
            Body::Negack(asked, reason) => (asked, Outcome::Refused(reason.to_string())),
            _ => (MessageType::KMAC_DELETION, Outcome::Done),
        };
        let sql = "SELECT * FROM requests WHERE onboard = ?2 AND party + 0 = ?1 AND type = ?3 AND sequence = ?4 ORDER BY id DESC LIMIT 1";
        let request: Option<Request> = self.db.first(
            sql,
            values![sender.id, message.header.onboard, asked.0, message.header.transaction.0],
        )?;
        let request = match request {
            None => return Ok(Verdict::ignored(format!("{} was sent no such request", sender.id))),
            Some(it) if it.sealed.is_none() => {
                // It has carried out what we had given up, so we no longer know what it holds.
                let sql = "SELECT key_id FROM commands WHERE request = ?1 AND state || '' <> 'done' AND kind IN ('add', 'update')";
                if let Some(key) =
                    self.db.first(sql, values![it.id])?.filter(|_| outcome == Outcome::Done)
                {
                    self.amend(sender, key, |it| {
                        (it.unsure, it.paused) = (true, it.paused && it.wanted.is_some());
                    })?;
                }
                return Ok(Verdict::Late);
            }
            Some(it) => it,
        };
        self.mark_answered(request.id)?;
        let mut verdict = Verdict::Done;
        for command in self.carried_by(request.id)? {
            if self.settle(sender, &command, &outcome)? != CommandState::Done {
                verdict = Verdict::Refused(self.command(command.id)?.detail);
            }
        }
        Ok(verdict)
    }
}
