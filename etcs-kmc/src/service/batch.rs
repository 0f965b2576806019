//! The commands that travel in one message.

use etcs_crypto::Kmac;
use etcs_types::{ExpandedId, KeyId};
use subset137_codec::{Body, KeyEntities, KeyStatus, KeyStruct, KeyValidity};

use crate::{Change, Command, CommandKind, Party, Result, View, Wish, db::values, holdings::Share};

/// The first command says what the message is.
#[derive(Debug)]
pub struct Batch {
    pub commands: Vec<Command>,
    items: Vec<Item>,
    wish: Option<Wish>,
}

#[derive(Debug)]
struct Item {
    id: KeyId,
    share: Share,
    /// With the entity that it is for, if the key is added.
    value: Option<(ExpandedId, Kmac)>,
}

/// What a [`Body`] borrows.
#[derive(Debug)]
pub enum Lists<'a> {
    Add(Vec<KeyStruct<'a>>),
    Delete(Vec<KeyId>),
    Periods(Vec<KeyValidity>),
    Peers(Vec<KeyEntities<'a>>),
    DeleteAll,
    Report(KeyId, KeyStatus),
    Ask(&'a Wish),
}

impl Lists<'_> {
    pub fn body(&self) -> Body<'_> {
        match self {
            Self::Add(list) => Body::AddKeys(list[..].into()),
            Self::Delete(list) => Body::DeleteKeys(list[..].into()),
            Self::Periods(list) => Body::UpdateKeyValidities(list[..].into()),
            Self::Peers(list) => Body::UpdateKeyEntities(list[..].into()),
            Self::DeleteAll => Body::DeleteAllKeys,
            Self::Report(id, status) => Body::KeyUpdateStatus(*id, *status),
            Self::Ask(wish) => Body::RequestKeyOperation(wish.wire()),
        }
    }
}

impl Batch {
    pub fn lists(&self) -> Result<Lists<'_>> {
        let (first, items) = (&self.commands[0], self.items.iter());
        Ok(match (first.kind, first.key, first.payload.as_deref(), &self.wish) {
            (CommandKind::Add, ..) => Lists::Add(
                items
                    .filter_map(|it| {
                        it.value.clone().map(|(recipient, kmac)| {
                            KeyStruct::new(it.share.entry(it.id), recipient, kmac)
                        })
                    })
                    .collect(),
            ),
            (CommandKind::Delete, ..) => {
                Lists::Delete(self.commands.iter().filter_map(|it| it.key).collect())
            }
            (CommandKind::UpdatePeriod, ..) => Lists::Periods(
                items
                    .map(|it| KeyValidity { id: it.id, validity: it.share.validity.into() })
                    .collect(),
            ),
            (CommandKind::UpdatePeers, ..) => Lists::Peers(
                items
                    .map(|it| KeyEntities { id: it.id, peers: it.share.peers[..].into() })
                    .collect(),
            ),
            (CommandKind::DeleteAll, ..) => Lists::DeleteAll,
            (CommandKind::Report, Some(id), Some(&[status]), _) => {
                Lists::Report(id, KeyStatus(status))
            }
            (CommandKind::Ask, .., Some(wish)) => Lists::Ask(wish),
            _ => return Err(first.damaged()),
        })
    }
}

impl View<'_> {
    /// Of these commands of one kind, as many as fit one message.
    pub(super) fn batch(&self, party: &Party, commands: Vec<Command>) -> Result<Batch> {
        let (mut items, mut wish) = (Vec::new(), None);
        for command in &commands {
            match command.kind {
                CommandKind::Add | CommandKind::UpdatePeriod | CommandKind::UpdatePeers => {
                    let (id, share) = command.subject()?;
                    // A foreign KMC gets the key as the train is to hold it.
                    let recipient =
                        if party.is_domain() { self.key(id)?.onboard } else { party.id };
                    let kmac =
                        (command.kind == CommandKind::Add).then(|| self.kmac(id)).transpose()?;
                    items.push(Item { id, share, value: kmac.map(|it| (recipient, it)) });
                }
                CommandKind::Ask => wish = command.payload.as_deref().and_then(Wish::from_octets),
                _ => {}
            }
        }
        let mut batch = Batch { commands, items, wish };
        if let fitting @ 1.. = batch.lists()?.body().split().0.count() {
            batch.commands.truncate(fitting);
            batch.items.truncate(fitting);
        }
        Ok(batch)
    }
}

impl Change<'_> {
    /// Takes the next commands from the queue. They count as sent from here on.
    pub(super) fn next_batch(&self, party: &Party) -> Result<Option<Batch>> {
        use CommandKind::*;
        let queued = |kind: CommandKind, most: u32| -> Result<Vec<Command>> {
            self.db.all("SELECT * FROM commands WHERE party = ?1 AND state = 'queued' AND kind = ?2 ORDER BY id LIMIT ?3", values![party.id, kind, most])
        };
        // The limits are those of 137 §5.3.
        for (kind, most) in [
            (DeleteAll, 1),
            (Delete, 500),
            (UpdatePeriod, 250),
            (UpdatePeers, 250),
            (Add, 100),
            (Report, 1),
            (Ask, 1),
        ] {
            let mut commands = queued(kind, most)?;
            if commands.is_empty() {
                continue;
            }
            if kind == DeleteAll {
                commands.extend(queued(Delete, u32::MAX)?);
            }
            let batch = self.batch(party, commands)?;
            batch.commands.iter().try_for_each(|command| self.mark_sent(party, command, None))?;
            return Ok(Some(batch));
        }
        Ok(None)
    }
}
