//! Commands and their states.

use etcs_types::{ExpandedId, KeyId, UtcTime};

use crate::{
    Change, Error, Link, Party, Result, View,
    db::{from_row, values},
    error::require,
    files::RequestId,
    holdings::Share,
    names::{named, numbered},
};

numbered! {
    /// The number of a command.
    pub CommandId
}

named! {
    /// What a command does. A party gets them in this order, so that room is made before it is
    /// needed and no two periods overlap on the way.
    pub CommandKind {
        /// Gives an off-line entity its transport key.
        InstallTransportKey = "install-transport-key",
        /// Deletes all KMACs.
        DeleteAll = "delete-all",
        /// Deletes a key.
        Delete = "delete",
        /// Gives a key another period.
        UpdatePeriod = "update-period",
        /// Gives a key other peers.
        UpdatePeers = "update-peers",
        /// Both updates in one, as SUBSET-038 has it.
        Update = "update",
        /// Adds a key.
        Add = "add",
        /// Takes the transport key from a retired entity.
        DeleteTransportKey = "delete-transport-key",
        /// Tells a key's issuer how it stands.
        Report = "report",
        /// Asks a foreign KMC for a key operation.
        Ask = "ask",
    }
}

named! {
    /// Where a command stands.
    pub CommandState {
        /// It waits for a call or an export.
        Queued = "queued",
        /// It has left, and there is no answer yet.
        Sent = "sent",
        /// A key distribution centre has it.
        Received = "received",
        /// The party has carried it out.
        Done = "done",
        /// The party has refused it.
        Failed = "failed",
        /// The operator has stopped it.
        Cancelled = "cancelled",
        /// A later command has taken its place.
        Replaced = "replaced",
    }
}

/// One step for one party.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Command {
    /// Its number.
    pub id: CommandId,
    /// The entity or foreign KMC.
    pub party: ExpandedId,
    /// What it does.
    pub kind: CommandKind,
    /// To which key.
    pub key: Option<KeyId>,
    pub(crate) payload: Option<Vec<u8>>,
    /// Where it stands.
    pub state: CommandState,
    pub(crate) request: Option<RequestId>,
    /// What the party has said, or why it was stopped.
    pub detail: String,
    /// Since when it stands so.
    pub updated: UtcTime,
}
from_row!(Command: id, party, kind, key, payload, state, request, detail, updated);

impl Command {
    /// Whether it can be cancelled.
    pub fn is_open(&self) -> bool {
        self.state == CommandState::Queued || self.is_under_way()
    }

    /// Whether it can be sent again.
    pub fn can_be_resent(&self) -> bool {
        self.is_open() || matches!(self.state, CommandState::Failed | CommandState::Cancelled)
    }

    pub(crate) fn is_under_way(&self) -> bool {
        matches!(self.state, CommandState::Sent | CommandState::Received)
    }

    /// The key, if the command changes what the party holds of it.
    pub(crate) fn changed_key(&self) -> Option<KeyId> {
        self.key.filter(|_| self.kind != CommandKind::Report)
    }

    pub(crate) fn share(&self) -> Option<Share> {
        Share::from_octets(self.payload.as_ref()?)
    }

    /// The key and the share of a command that must have them.
    pub(crate) fn subject(&self) -> Result<(KeyId, Share)> {
        self.key.zip(self.share()).ok_or_else(|| self.damaged())
    }

    pub(crate) fn damaged(&self) -> Error {
        Error::Damaged(format!("command {} is damaged", self.id))
    }

    /// What it makes of the share that is `held`.
    pub(crate) fn apply(&self, held: &mut Option<Share>) {
        match (self.kind, self.share(), held.as_mut()) {
            (CommandKind::Delete, ..) => *held = None,
            (CommandKind::Add, share, _) | (CommandKind::Update, share, Some(_)) => *held = share,
            (CommandKind::UpdatePeriod, Some(new), Some(held)) => held.validity = new.validity,
            (CommandKind::UpdatePeers, Some(new), Some(held)) => held.peers = new.peers,
            _ => {}
        }
    }
}

/// What a party says to a command, in any of the three protocols.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Done,
    /// It has a key with this ID already.
    Exists,
    /// It has no key with this ID.
    Unknown,
    Refused(String),
}

impl View<'_> {
    /// One command.
    pub fn command(&self, id: CommandId) -> Result<Command> {
        self.db
            .first("SELECT * FROM commands WHERE id = ?1", values![id])?
            .ok_or_else(|| Error::Unknown(format!("command {id}")))
    }

    /// Those that change `key` at `party`, and are neither done nor replaced.
    pub(crate) fn open_commands_of(&self, party: ExpandedId, key: KeyId) -> Result<Vec<Command>> {
        let sql = "SELECT * FROM commands WHERE key_id = ?2 AND party = ?1 AND state NOT IN ('done', 'replaced') AND kind <> 'report' ORDER BY id";
        self.db.all(sql, values![party, key])
    }

    /// The commands of `party` in `state`, in the order of sending.
    pub(crate) fn commands_in(
        &self,
        party: ExpandedId,
        state: CommandState,
    ) -> Result<Vec<Command>> {
        let mut commands: Vec<Command> = self
            .db
            .all("SELECT * FROM commands WHERE party = ?1 AND state = ?2", values![party, state])?;
        commands.sort_by_key(|it| (it.kind, it.id));
        Ok(commands)
    }

    pub(crate) fn under_way(&self, party: ExpandedId) -> Result<Vec<Command>> {
        let mut commands = [
            self.commands_in(party, CommandState::Sent)?,
            self.commands_in(party, CommandState::Received)?,
        ]
        .concat();
        commands.sort_by_key(|it| it.id);
        Ok(commands)
    }

    pub(crate) fn is_to_be_emptied(&self, party: ExpandedId) -> Result<bool> {
        self.db.any(
            "commands WHERE party = ?1 AND state = 'queued' AND kind = 'delete-all'",
            values![party],
        )
    }
}

impl Change<'_> {
    /// Stops a command, until it is sent again or its key changes. One that is on a medium may still
    /// be carried out, so the KMC then no longer trusts what it knows of that key at that party.
    pub fn cancel(&self, id: CommandId) -> Result<()> {
        let command = self.command(id)?;
        let party = self.party(command.party)?;
        require!(
            command.is_open(),
            Id,
            "command {id} is {}, so it cannot be cancelled",
            command.state
        );
        require!(
            !command.is_under_way() || party.link == Link::Offline,
            Id,
            "command {id} has left; the next session settles it"
        );
        let is_part = command.kind == CommandKind::Delete && self.is_to_be_emptied(party.id)?;
        require!(
            !is_part,
            Id,
            "command {id} is part of emptying {}; cancel its delete-all first",
            party.id
        );
        if let Some(request) = command.request {
            self.withdraw_request(&party, request, "its request was withdrawn")?;
        }
        // Withdrawing queues such a command again.
        self.set_state(&command, CommandState::Cancelled, "")?;
        if let Some(key) = command.changed_key() {
            self.amend(&party, key, |it| it.paused = true)?;
        }
        self.audit("cancel command", id, format!("{} for {}", command.kind, party.id))
    }

    /// Sends a command again that has failed, was cancelled, or has no answer.
    pub fn resend(&self, id: CommandId) -> Result<()> {
        let command = self.command(id)?;
        let party = self.party(command.party)?;
        require!(
            command.can_be_resent(),
            Id,
            "command {id} is {}, so there is nothing to send",
            command.state
        );
        match command.changed_key() {
            _ if command.is_open() => {
                self.db.run(
                    "UPDATE commands SET state = 'sent' WHERE request = ?1 AND state = 'received'",
                    values![command.request],
                )?;
            }
            Some(key) => self.amend(&party, key, |it| it.paused = false)?,
            None if command.kind == CommandKind::InstallTransportKey => {
                self.new_transport_key(party.id)?;
            }
            None if command.kind == CommandKind::DeleteAll => {
                self.set_state(&command, CommandState::Replaced, &command.detail)?;
                self.empty(&party)?;
            }
            None => self.set_state(&command, CommandState::Queued, "")?,
        }
        self.call(party.id);
        self.audit("resend command", id, format!("{} for {}", command.kind, party.id))
    }

    pub(crate) fn queue(
        &self,
        party: ExpandedId,
        kind: CommandKind,
        key: Option<KeyId>,
        payload: Option<&[u8]>,
    ) -> Result<CommandId> {
        let id = CommandId(self.next_number()?);
        self.db.run(
            "INSERT INTO commands VALUES (?1, ?2, ?3, ?4, ?5, 'queued', NULL, '', ?6)",
            values![id, party, kind, key, payload.map(Vec::from), self.now],
        )?;
        self.call(party);
        Ok(id)
    }

    pub(crate) fn set_state(
        &self,
        command: &Command,
        state: CommandState,
        detail: &str,
    ) -> Result<()> {
        let request = command.request.filter(|_| state != CommandState::Queued);
        self.db.run(
            "UPDATE commands SET state = ?2, detail = ?3, updated = ?4, request = ?5 WHERE id = ?1",
            values![command.id, state, crate::audit::printable(detail), self.now, request],
        )
    }

    pub(crate) fn mark_sent(
        &self,
        party: &Party,
        command: &Command,
        request: Option<RequestId>,
    ) -> Result<()> {
        self.set_state(&Command { request, ..command.clone() }, CommandState::Sent, "")?;
        // It ends the doubt, unless it fails.
        if command.kind == CommandKind::Delete {
            self.db.run(
                "UPDATE holdings SET unsure = 0 WHERE party = ?1 AND key_id = ?2",
                values![party.id, command.key],
            )?;
        }
        Ok(())
    }

    /// Takes back a command whose outcome will never be known. The caller replans its key.
    pub(crate) fn withdraw(&self, command: &Command, why: &str) -> Result<()> {
        let Some(key) = command.changed_key() else {
            return self.set_state(command, CommandState::Queued, why);
        };
        self.set_state(command, CommandState::Replaced, why)?;
        self.db.run(
            "UPDATE holdings SET unsure = 1 WHERE party = ?1 AND key_id = ?2",
            values![command.party, key],
        )
    }

    /// Takes back all that is under way to `party`, but its transport key.
    pub(crate) fn withdraw_all(&self, party: &Party, why: &str) -> Result<()> {
        for command in self
            .under_way(party.id)?
            .iter()
            .filter(|it| it.kind != CommandKind::InstallTransportKey)
        {
            self.withdraw(command, why)?;
            self.close_request(command.request)?;
        }
        Ok(())
    }

    /// Takes the party's word on a command that is under way.
    pub(crate) fn settle(
        &self,
        party: &Party,
        command: &Command,
        outcome: &Outcome,
    ) -> Result<CommandState> {
        let (state, detail) = match (outcome, command.kind) {
            (Outcome::Done, _) => (CommandState::Done, ""),
            (Outcome::Exists, CommandKind::Add) => (CommandState::Done, "it was there already"),
            (Outcome::Unknown, CommandKind::Delete | CommandKind::Report) => {
                (CommandState::Done, "it was not there")
            }
            (Outcome::Unknown, _) => (CommandState::Failed, "the key is not known"),
            (Outcome::Exists, _) => (CommandState::Failed, "the key is already installed"),
            (Outcome::Refused(why), _) => (CommandState::Failed, why.as_str()),
        };
        self.set_state(command, state, detail)?;
        let subject = command.key.map_or_else(String::new, |key| format!(" {key}"));
        self.audit(
            &format!("command {state}"),
            party.id,
            format!("{}: {}{subject} {detail}", command.id, command.kind).trim_end(),
        )?;
        if (command.kind, state) == (CommandKind::DeleteAll, CommandState::Done) {
            // All other keys have a deletion of their own.
            self.db.run(
                "UPDATE holdings SET held = NULL WHERE party = ?1 AND paused = 1",
                values![party.id],
            )?;
            self.set_drift(party, None)?;
        }
        let Some(key) = command.changed_key() else { return Ok(state) };

        let overtaken =
            if state == CommandState::Done { self.overtake(command)? } else { Vec::new() };
        self.amend(party, key, |holding| {
            let (is_add, by_file) = (
                command.kind == CommandKind::Add,
                party.is_domain() && party.link == Link::Offline,
            );
            if state == CommandState::Done {
                // An entity's key may be another under the same ID; and files can overtake each other.
                holding.unsure |= match outcome {
                    Outcome::Exists => !party.is_domain(),
                    Outcome::Unknown => by_file && holding.held.is_some(),
                    _ => false,
                };
                overtaken.iter().chain([command]).for_each(|it| it.apply(&mut holding.held));
                if is_add && party.is_domain() && std::mem::take(&mut holding.unsure) {
                    holding.held = Share::unknown();
                }
            } else if *outcome == Outcome::Unknown {
                // An entity simply gets it again.
                (holding.held, holding.paused) = (None, party.is_domain());
            } else {
                holding.paused = true;
                // A KMC may read a refused file again, and take it then.
                holding.unsure |= command.kind == CommandKind::Delete || by_file;
            }
        })?;
        Ok(state)
    }

    /// Closes the earlier commands for the same key whose answers no longer matter.
    fn overtake(&self, done: &Command) -> Result<Vec<Command>> {
        let mut earlier = match (done.request, done.key) {
            (Some(_), Some(key)) => self.open_commands_of(done.party, key)?,
            _ => Vec::new(),
        };
        earlier.retain(|it| {
            let is_implied = done.kind == CommandKind::Delete
                || [done.kind, CommandKind::Add, CommandKind::Delete].contains(&it.kind);
            it.is_under_way() && it.request < done.request && is_implied
        });
        for command in &earlier {
            self.set_state(command, CommandState::Replaced, "a later command was answered first")?;
            self.close_request(command.request)?;
        }
        Ok(earlier)
    }
}
