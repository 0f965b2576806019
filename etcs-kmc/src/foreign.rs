//! What a foreign KMC tells us about keys, on-line or by file. A refusal changes nothing.

use etcs_crypto::{KeyDefects, Kmac};
use etcs_types::{ExpandedId, KeyId, ValidityPeriod};
use subset137_codec::KeyStatus;

use crate::{
    Change, Error, Key, KeyState, Party, Result, Retirement,
    db::values,
    parties::{is_entity, is_onboard},
};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0} is not known here")]
    UnknownEntity(ExpandedId),
    #[error("the key has bad parity")]
    Parity,
    #[error("the key is not known")]
    UnknownKey,
    #[error("the key is already installed")]
    Exists,
    #[error("{0}")]
    Other(String),
}

pub(crate) type Taken = Result<(), Refusal>;

fn other(text: impl Into<String>) -> Taken {
    Err(Refusal::Other(text.into()))
}

/// Tells a rule's refusal from a failure of ours.
fn ruled(checked: Result<()>) -> Result<Taken> {
    match checked {
        Err(Error::Refused(_, why)) => Ok(other(why)),
        checked => checked.map(Ok),
    }
}

impl Change<'_> {
    /// A foreign key may join one of our entities with one of the sender's, and nobody else.
    fn permits(&self, sender: &Party, key: &Key) -> Result<Taken> {
        let Some(onboard) =
            self.find_party(key.onboard)?.filter(|it| !it.retired && !it.is_domain())
        else {
            return Ok(Err(Refusal::UnknownEntity(key.onboard)));
        };
        let is_guest = onboard.domain != self.id;
        if is_guest
            && (onboard.domain != sender.id || (is_onboard(key.onboard) && !sender.may_issue))
        {
            return Ok(other(format!(
                "{} may not issue keys for {} and our trackside",
                sender.id, key.onboard
            )));
        }
        for &id in &key.trackside {
            match self.find_party(id)?.map(|it| it.domain) {
                Some(domain) if is_guest && domain == self.id => {}
                _ if is_guest => return Ok(Err(Refusal::UnknownEntity(id))),
                domain if is_entity(id) && domain.is_none_or(|it| it == sender.id) => {}
                _ => return Ok(other(format!("{id} is not of the domain {}", sender.id))),
            }
        }
        ruled(self.check_relations(key))
    }

    pub(crate) fn take_key(&self, sender: &Party, key: &Key, kmac: &Kmac) -> Result<Taken> {
        // 137 §4.2.4.11
        if key.id.issuer != sender.id || sender.retired {
            return Ok(other(format!("{} may not issue key {}", sender.id, key.id)));
        }
        match self.find_key(key.id)? {
            Some(known) if known.state != KeyState::Active => {
                return Ok(other("this key has been deleted, and is not taken again"));
            }
            Some(_) if self.kmac(key.id)? != *kmac => {
                return Ok(other("another key has this serial number"));
            }
            Some(_) => return Ok(Err(Refusal::Exists)),
            None => {}
        }
        let taken = match self.permits(sender, key)? {
            Ok(()) if kmac.defects().contains(KeyDefects::PARITY) => Err(Refusal::Parity),
            Ok(()) => ruled(self.screen(kmac))?,
            refused => refused,
        };
        if taken.is_ok() {
            self.audit("receive key", key.id, key.describe())?;
            self.insert_key(key, kmac)?;
        }
        Ok(taken)
    }

    /// The active key `id`, if `sender` has issued it (137 §4.2.4.12).
    fn key_from(&self, sender: &Party, id: KeyId) -> Result<Result<Key, Refusal>> {
        if id.issuer != sender.id {
            return Ok(Err(Refusal::Other(format!("only its issuer may change key {id}"))));
        }
        Ok(self.find_key(id)?.filter(|it| it.state == KeyState::Active).ok_or(Refusal::UnknownKey))
    }

    pub(crate) fn take_update(
        &self,
        sender: &Party,
        id: KeyId,
        trackside: Option<Vec<ExpandedId>>,
        validity: Option<ValidityPeriod>,
    ) -> Result<Taken> {
        let old = match self.key_from(sender, id)? {
            Ok(key) => key,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let key = Key {
            trackside: trackside.unwrap_or_else(|| old.trackside.clone()),
            validity: validity.unwrap_or(old.validity),
            ..old
        };
        let taken = self.permits(sender, &key)?;
        if taken.is_ok() && key != old {
            self.update_key(&key)?;
        }
        Ok(taken)
    }

    pub(crate) fn take_deletion(&self, sender: &Party, id: KeyId) -> Result<Taken> {
        match self.key_from(sender, id)? {
            Ok(key) => self.retire(key, Retirement::Withdrawn).map(Ok),
            Err(refusal) => Ok(Err(refusal)),
        }
    }

    /// How one of our keys stands in the sender's domain. If it has deleted its copies on its own,
    /// ours that they would match go too.
    pub(crate) fn take_report(
        &self,
        sender: &Party,
        id: KeyId,
        status: KeyStatus,
    ) -> Result<Taken> {
        let sent_there =
            "commands WHERE key_id = ?2 AND party = ?1 AND kind = 'add' AND state <> 'queued'";
        if id.issuer != self.id || !self.db.any(sent_there, values![sender.id, id])? {
            return Ok(Err(Refusal::UnknownKey));
        }
        self.audit("receive report", id, status)?;
        self.db.run(
            "UPDATE holdings SET reported = ?3 WHERE party = ?1 AND key_id = ?2",
            values![sender.id, id, status.0],
        )?;
        let Some(share) =
            self.holding(sender.id, id)?.wanted.filter(|_| status == KeyStatus::DELETED)
        else {
            return Ok(Ok(()));
        };
        let mut key = self.key(id)?;
        // On record, so that it is never offered there again.
        let deletion =
            self.command(self.queue(sender.id, crate::CommandKind::Delete, Some(id), None)?)?;
        self.set_state(&deletion, crate::CommandState::Done, "it has deleted the key by itself")?;
        self.amend(sender, id, |it| (it.wanted, it.held, it.unsure) = (None, None, false))?;
        key.trackside.retain(|it| !share.peers.contains(it));
        if key.trackside.is_empty() {
            self.retire(self.key(id)?, Retirement::GivenUp)
        } else {
            self.update_key(&key)
        }
        .map(Ok)
    }
}
