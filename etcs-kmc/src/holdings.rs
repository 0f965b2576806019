//! What each party should hold, what it is known to hold, and the commands that lie between.

use std::collections::BTreeMap;

use etcs_types::{ExpandedId, KeyEntry, KeyId, ValidityPeriod};
use subset137_codec::KeyStatus;

use crate::{
    Change, Command, CommandKind, CommandState, Key, KeyState, Link, Party, Result, View,
    db::{Column, Value, from_row, values},
    error::require,
    names::named,
    parties::is_onboard,
};

/// What one party has of a key, apart from its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Share {
    pub validity: ValidityPeriod,
    pub peers: Vec<ExpandedId>,
}

impl Share {
    /// Stands for a share whose period and peers are not known, and so differs from any that is wanted.
    pub fn unknown() -> Option<Self> {
        Self::from_octets(&[0, 1, 1, 0, 1, 1, 1, 0])
    }

    /// With only the peers that `other` has too, if that is some but not all.
    fn narrowed_to(&self, other: &Self) -> Option<Self> {
        let peers: Vec<_> =
            self.peers.iter().copied().filter(|it| other.peers.contains(it)).collect();
        (1..self.peers.len())
            .contains(&peers.len())
            .then_some(Self { validity: self.validity, peers })
    }

    pub fn entry(&self, id: KeyId) -> KeyEntry<'_> {
        KeyEntry { id, peers: self.peers[..].into(), validity: self.validity }
    }

    pub fn octets(&self) -> Vec<u8> {
        self.validity
            .octets()
            .into_iter()
            .chain(self.peers.iter().flat_map(|it| it.octets()))
            .collect()
    }

    pub fn from_octets(octets: &[u8]) -> Option<Self> {
        let (period, peers) = octets.split_first_chunk()?;
        Some(Self {
            validity: ValidityPeriod::from_octets(*period).ok()?,
            peers: Column::load(Value::Blob(peers.into()))?,
        })
    }
}

impl Column for Share {
    fn store(&self) -> Value {
        Value::Blob(self.octets())
    }

    fn load(value: Value) -> Option<Self> {
        Self::from_octets(&Vec::load(value)?)
    }
}

named! {
    /// How a key stands at one party.
    pub HoldingState {
        /// The party has it as it should.
        Installed = "installed",
        /// It is on its way.
        Installing = "installing",
        /// A change is on its way.
        Changing = "changing",
        /// Its deletion is on its way.
        Deleting = "deleting",
        /// A command has failed or was cancelled, and waits for the operator.
        Stuck = "stuck",
    }
}

/// One key at one entity or foreign KMC.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Holding {
    /// Who is to hold it.
    pub party: ExpandedId,
    /// The key.
    pub key: KeyId,
    pub(crate) wanted: Option<Share>,
    pub(crate) held: Option<Share>,
    pub(crate) unsure: bool,
    pub(crate) paused: bool,
    reported: Option<u8>,
}
from_row!(Holding: party, key, wanted, held, unsure, paused, reported);

impl Holding {
    fn new(party: ExpandedId, key: KeyId) -> Self {
        Self { party, key, wanted: None, held: None, unsure: false, paused: false, reported: None }
    }

    /// How it stands.
    pub fn state(&self) -> HoldingState {
        match (&self.wanted, &self.held) {
            (Some(wanted), Some(held)) if wanted == held && !self.unsure => HoldingState::Installed,
            _ if self.paused => HoldingState::Stuck,
            (None, _) => HoldingState::Deleting,
            (_, None) => HoldingState::Installing,
            _ => HoldingState::Changing,
        }
    }

    /// What a foreign KMC has last said about the key in its entities (137 §5.2.8).
    pub fn reported(&self) -> Option<KeyStatus> {
        self.reported.map(KeyStatus)
    }

    /// The commands that lead from `expected` to what is wanted.
    fn steps(
        &self,
        party: &Party,
        expected: Option<&Share>,
        is_under_way: bool,
    ) -> Vec<(CommandKind, Option<Share>)> {
        use CommandKind::*;
        let delete = (Delete, expected.cloned());
        let Some(wanted) = &self.wanted else {
            return (expected.is_some() || self.unsure).then_some(delete).into_iter().collect();
        };
        let step = |kind| (kind, Some(wanted.clone()));
        let by_file = party.link == Link::Offline;
        match expected {
            // A KMC never takes a deleted key again. It passes over a second exchange, and updates follow.
            _ if self.unsure && party.is_domain() => {
                (!is_under_way).then(|| step(Add)).into_iter().collect()
            }
            _ if self.unsure => vec![delete, step(Add)],
            None => vec![step(Add)],
            Some(expected) if expected == wanted => vec![],
            Some(_) if party.is_domain() && by_file => vec![step(Update)],
            // A KMC checks each step for overlaps, so the peers that leave go before the period grows.
            Some(expected)
                if party.is_domain()
                    && expected.validity != wanted.validity
                    && let Some(fewer) = expected.narrowed_to(wanted) =>
            {
                vec![(UpdatePeers, Some(fewer))]
            }
            // 114 Table 3: only a train takes REPLACE_ETCS_ENTITIES.
            Some(expected)
                if expected.peers != wanted.peers && by_file && !is_onboard(party.id) =>
            {
                vec![delete, step(Add)]
            }
            Some(expected) => [
                (expected.validity != wanted.validity, UpdatePeriod),
                (expected.peers != wanted.peers, UpdatePeers),
            ]
            .into_iter()
            .filter(|it| it.0)
            .map(|it| step(it.1))
            .collect(),
        }
    }
}

impl View<'_> {
    /// How `key` stands at each party.
    pub fn holders(&self, key: KeyId) -> Result<Vec<Holding>> {
        self.db.all("SELECT * FROM holdings WHERE key_id = ?1 ORDER BY party", values![key])
    }

    /// How each key stands at `party`.
    pub fn holdings(&self, party: ExpandedId) -> Result<Vec<Holding>> {
        self.db.all("SELECT * FROM holdings WHERE party = ?1 ORDER BY key_id", values![party])
    }

    pub(crate) fn holding(&self, party: ExpandedId, key: KeyId) -> Result<Holding> {
        let found = self.db.first(
            "SELECT * FROM holdings WHERE party = ?1 AND key_id = ?2",
            values![party, key],
        )?;
        Ok(found.unwrap_or_else(|| Holding::new(party, key)))
    }

    /// Who should hold what of `key`. A foreign KMC gets only what its entities need.
    pub(crate) fn shares(&self, key: &Key) -> Result<BTreeMap<ExpandedId, Share>> {
        let mut shares = BTreeMap::new();
        if key.state != KeyState::Active {
            return Ok(shares);
        }
        let mut give = |party, peer| {
            shares
                .entry(party)
                .or_insert_with(|| Share { validity: key.validity, peers: Vec::new() })
                .peers
                .push(peer);
        };
        let home = |id| {
            self.db.first::<ExpandedId>(
                "SELECT domain FROM parties WHERE id = ?1 AND retired = 0",
                values![id],
            )
        };
        let (is_ours, of_onboard) = (key.id.issuer == self.id, home(key.onboard)?);
        for &peer in &key.trackside {
            match of_onboard {
                Some(domain) if domain == self.id => give(key.onboard, peer),
                Some(domain) if is_ours => give(domain, peer),
                _ => {}
            }
            match home(peer)? {
                Some(domain) if domain == self.id => give(peer, key.onboard),
                Some(domain) if is_ours => give(domain, peer),
                _ => {}
            }
        }
        Ok(shares)
    }
}

impl Change<'_> {
    /// Brings what is wanted of `key` in line with its record.
    pub(crate) fn distribute(&self, key: &Key) -> Result<()> {
        let mut shares = self.shares(key)?;
        let mut changed = Vec::new();
        for holding in self.holders(key.id)? {
            let wanted = shares.remove(&holding.party);
            if wanted != holding.wanted {
                changed.push(Holding { wanted, paused: false, reported: None, ..holding });
            }
        }
        changed.extend(
            shares.into_iter().map(|(party, share)| Holding {
                wanted: Some(share),
                ..Holding::new(party, key.id)
            }),
        );
        for holding in changed {
            let party = self.party(holding.party)?;
            if party.is_domain() && holding.wanted.is_some() {
                let is_gone = self.db.any("commands WHERE key_id = ?2 AND party = ?1 AND kind = 'delete' AND state IN ('sent', 'done')", values![party.id, key.id])?;
                require!(
                    !is_gone,
                    Trackside,
                    "{} has deleted key {}, and will not take it again; issue a new one",
                    party.id,
                    key.id
                );
            }
            if party.is_domain() && party.link == Link::Offline {
                let (most, len) = (
                    subset038_codec::MAX_TRACKSIDE,
                    holding.wanted.as_ref().map_or(0, |it| it.peers.len()),
                );
                require!(
                    len <= most,
                    Trackside,
                    "SUBSET-038 carries at most {most} trackside entities to {}",
                    party.id
                );
            }
            self.replan(&party, &holding)?;
        }
        self.conclude(key.id)
    }

    /// Stores `holding`, and makes its queued commands those that it needs after the ones under way.
    pub(crate) fn replan(&self, party: &Party, holding: &Holding) -> Result<()> {
        let Holding { key, wanted, held, unsure, paused, reported, .. } = holding;
        let (mut expected, mut queued, mut is_under_way) = (held.clone(), Vec::new(), false);
        for command in self.open_commands_of(party.id, *key)? {
            match command.state {
                CommandState::Queued => queued.push(command),
                CommandState::Sent | CommandState::Received => {
                    command.apply(&mut expected);
                    is_under_way = true;
                }
                _ if *paused => {}
                _ => self.set_state(&command, CommandState::Replaced, &command.detail)?,
            }
        }
        let steps = if *paused {
            Vec::new()
        } else {
            holding.steps(party, expected.as_ref(), is_under_way)
        };
        if !steps.iter().cloned().eq(queued.iter().map(|it: &Command| (it.kind, it.share()))) {
            for command in queued {
                self.db.run("DELETE FROM commands WHERE id = ?1", values![command.id])?;
            }
            for (kind, share) in steps {
                self.queue(
                    party.id,
                    kind,
                    Some(*key),
                    share.as_ref().map(Share::octets).as_deref(),
                )?;
            }
        }
        if wanted.is_none() && held.is_none() && !unsure && !is_under_way {
            return self.db.run(
                "DELETE FROM holdings WHERE party = ?1 AND key_id = ?2",
                values![party.id, *key],
            );
        }
        self.db.run(
            "INSERT INTO holdings VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (party, key_id) DO UPDATE SET wanted = ?3, held = ?4, unsure = ?5, paused = ?6, reported = ?7",
            values![party.id, *key, *wanted, *held, *unsure, *paused, *reported],
        )
    }

    /// Changes one holding, and does what follows from that.
    pub(crate) fn amend(
        &self,
        party: &Party,
        key: KeyId,
        change: impl FnOnce(&mut Holding),
    ) -> Result<()> {
        let mut holding = self.holding(party.id, key)?;
        change(&mut holding);
        self.replan(party, &holding)?;
        self.conclude(key)
    }

    /// Archives a retired key that nobody holds, and tells a foreign issuer what is due (137 §5.2.8).
    fn conclude(&self, key: KeyId) -> Result<()> {
        let Some((state, report)): Option<(KeyState, u8)> =
            self.db.first("SELECT state, report FROM keys WHERE id = ?1", values![key])?
        else {
            return Ok(());
        };
        match state {
            KeyState::Retiring if !self.db.any("holdings WHERE key_id = ?1", values![key])? => {
                self.db.run(
                    "UPDATE keys SET state = 'archived', archived = 1, sealed = NULL WHERE id = ?1",
                    values![key],
                )?;
                self.audit("archive key", key, "")?;
            }
            KeyState::Active
                if report != 0
                    && self
                        .holders(key)?
                        .iter()
                        .all(|it| it.state() == HoldingState::Installed) => {}
            _ => return Ok(()),
        }
        if report != 0 {
            self.db.run("UPDATE keys SET report = 0 WHERE id = ?1", values![key])?;
            // SUBSET-038 has a notification only for a deletion.
            if KeyStatus(report) == KeyStatus::DELETED
                || self.party(key.issuer)?.link == Link::Online
            {
                self.queue(key.issuer, CommandKind::Report, Some(key), Some(&[report]))?;
            }
        }
        Ok(())
    }

    /// Has `party` emptied by one request, after which it gets all that it should hold.
    pub(crate) fn empty(&self, party: &Party) -> Result<()> {
        self.withdraw_all(party, "the entity is emptied")?;
        for holding in self.holdings(party.id)? {
            self.replan(party, &Holding { unsure: true, paused: false, ..holding })?;
        }
        if !self.is_to_be_emptied(party.id)? {
            self.queue(party.id, CommandKind::DeleteAll, None, None)?;
        }
        Ok(())
    }

    /// After a change of link or method, what is under way can no longer be answered.
    pub(crate) fn start_afresh(&self, party: &Party) -> Result<()> {
        self.withdraw_all(party, "the link or the method has changed")?;
        self.holdings(party.id)?.iter().try_for_each(|holding| self.replan(party, holding))?;
        if party.link == Link::Online {
            self.forget_transport_keys(party.id)?;
        }
        Ok(())
    }

    /// Stops waiting for a retired party that will never answer, as when it was scrapped. Its keys
    /// can then go to the archive, although nobody has confirmed their deletion.
    pub fn write_off(&self, id: ExpandedId) -> Result<()> {
        let party = self.party(id)?;
        require!(party.retired, Id, "{id} is not retired");
        self.withdraw_all(&party, "written off")?;
        for Holding { key, .. } in self.holdings(id)? {
            self.amend(&party, key, |it| *it = Holding::new(id, key))?;
        }
        self.forget_transport_keys(id)?;
        self.db.run("UPDATE commands SET state = 'replaced', detail = 'written off' WHERE party = ?1 AND state IN ('queued', 'failed', 'cancelled')", values![id])?;
        self.db.run("DELETE FROM secrets WHERE party = ?1", values![id])?;
        self.db.run("UPDATE parties SET due = NULL, drift = NULL, last_error = NULL, probe = 0, session = session + 1 WHERE id = ?1", values![id])?;
        self.audit("write off", id, "")
    }
}
