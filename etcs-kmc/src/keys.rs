//! KMACs: issuing, changing, renewing and retiring them.

use std::collections::BTreeSet;

use etcs_crypto::Kmac;
use etcs_types::{ExpandedId, KeyId, SerialNumber, UtcHour, UtcTime, ValidityPeriod};
use subset137_codec::{KeyStatus, MAX_PEERS};

use crate::{
    Change, Error, Field, Result, View,
    db::{from_row, values},
    error::require,
    names::named,
    parties::is_onboard,
    secrets,
};

named! {
    /// Where a key stands.
    pub KeyState {
        /// It is in use, or is to be.
        Active = "active",
        /// It is retired, and somebody may still hold it.
        Retiring = "retiring",
        /// Nobody holds it. Its value is erased, and its record is kept.
        Archived = "archived",
    }
}

named! {
    /// Why a key was retired.
    pub Retirement {
        /// Its issuer has withdrawn it.
        Withdrawn = "withdrawn",
        /// A KMC that has received it no longer wants it.
        GivenUp = "given-up",
        /// Its value may be known.
        Compromised = "compromised",
    }
}

/// All of a key but its value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Key {
    /// Its issuer and serial number.
    pub id: KeyId,
    /// The train; between RBCs, one of them.
    pub onboard: ExpandedId,
    /// Those with whom it shares the key.
    pub trackside: Vec<ExpandedId>,
    /// When it may be used.
    pub validity: ValidityPeriod,
    /// Where it stands.
    pub state: KeyState,
    /// When it was issued or received.
    pub created: UtcTime,
    /// When it was retired.
    pub retired: Option<UtcTime>,
    /// Why.
    pub retirement: Option<Retirement>,
}
from_row!(Key: id, onboard, trackside, validity, state, created, retired, retirement);

pub(crate) const COLUMNS: &str =
    "id, onboard, trackside, period, state, created, retired, retirement";

/// The relations `r` that end by `?1` with no key to follow at once. A gap that began before `?2`
/// and has a key after it is past mending, and a route's key ends with its journey.
const UNRENEWED: &str = "relations r WHERE r.active = 1 AND r.ends <= ?1 AND NOT EXISTS (
    SELECT 1 FROM relations n WHERE n.high = r.high AND n.low = r.low AND n.active = 1 AND n.starts <= r.ends AND n.ends > r.ends)
    AND (r.ends > ?2 OR NOT EXISTS (
    SELECT 1 FROM relations n WHERE n.high = r.high AND n.low = r.low AND n.active = 1 AND n.starts > r.starts))
    AND NOT EXISTS (SELECT 1 FROM route_legs l WHERE l.key_id = r.key_id)";

/// A key to issue.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NewKey {
    /// The train; between RBCs, one of them.
    pub onboard: ExpandedId,
    /// 1 to 1,000 others.
    pub trackside: Vec<ExpandedId>,
    /// When it may be used.
    pub validity: ValidityPeriod,
    /// Its value. Default: from the system's random source.
    pub kmac: Option<Kmac>,
}

impl NewKey {
    /// With a random value.
    pub fn new(onboard: ExpandedId, trackside: Vec<ExpandedId>, validity: ValidityPeriod) -> Self {
        Self { onboard, trackside, validity, kmac: None }
    }
}

fn ends(validity: ValidityPeriod) -> i64 {
    validity.end().map_or(i64::MAX, |end| end.time().unix_seconds().cast_signed())
}

fn place(id: KeyId) -> String {
    format!("KMAC {id}")
}

impl Key {
    pub(crate) fn describe(&self) -> String {
        let trackside: Vec<String> = self.trackside.iter().map(ExpandedId::to_string).collect();
        format!("{} with {}, {}", self.onboard, trackside.join(" "), self.validity)
    }
}

impl View<'_> {
    pub(crate) fn find_key(&self, id: KeyId) -> Result<Option<Key>> {
        self.db.first(&format!("SELECT {COLUMNS} FROM keys WHERE id = ?1"), values![id])
    }

    /// A key's record, also from the archive.
    pub fn key(&self, id: KeyId) -> Result<Key> {
        self.find_key(id)?.ok_or_else(|| Error::Unknown(format!("key {id}")))
    }

    /// The active keys that end within `days` or have ended, and leave some relation without a key
    /// to follow at once. The first to end comes first, and there are at most `limit`.
    pub fn expiring(&self, days: u16, limit: u32) -> Result<Vec<Key>> {
        self.expiring_from(days, 0, limit)
    }

    pub(crate) fn expiring_from(&self, days: u16, offset: u32, limit: u32) -> Result<Vec<Key>> {
        let by = UtcTime::from_unix_seconds(self.now.unix_seconds() + u64::from(days) * 86_400);
        let sql = format!(
            "SELECT DISTINCT r.ends, r.key_id FROM {UNRENEWED} ORDER BY r.ends, r.key_id LIMIT ?3 OFFSET ?4"
        );
        self.db
            .all(&sql, values![by, self.now, limit, offset])?
            .into_iter()
            .map(|(_, id): (i64, _)| self.key(id))
            .collect()
    }

    /// The trackside entities for which no key follows `key` at once.
    pub(crate) fn unrenewed(&self, key: &Key) -> Result<Vec<ExpandedId>> {
        let Some(end) = key.validity.end() else { return Ok(Vec::new()) };
        let unrenewed = UNRENEWED.replacen("r.active", "+r.active", 1);
        let sql = format!("SELECT r.low + r.high - ?4 FROM {unrenewed} AND r.key_id = ?3");
        self.db.all(&sql, values![end, self.now, key.id, key.onboard])
    }

    pub(crate) fn active_keys_of(&self, entity: ExpandedId) -> Result<Vec<Key>> {
        let sql = "SELECT key_id FROM relations WHERE low = ?1 AND +active = 1 UNION SELECT key_id FROM relations WHERE high = ?1 AND +active = 1 ORDER BY 1";
        self.db.all(sql, values![entity])?.into_iter().map(|id| self.key(id)).collect()
    }

    /// The keys with just these entities and this period, also the retired ones.
    pub(crate) fn keys_like(&self, new: &NewKey) -> Result<Vec<Key>> {
        let Some(&peer) = new.trackside.first() else { return Ok(Vec::new()) };
        let sql = "SELECT key_id FROM relations WHERE high = ?1 AND low = ?2 AND starts = ?3";
        let found = self.db.all(
            sql,
            values![peer.max(new.onboard), peer.min(new.onboard), new.validity.start()],
        )?;
        let mut keys = found.into_iter().map(|id| self.key(id)).collect::<Result<Vec<_>>>()?;
        keys.retain(|it| it.trackside == new.trackside && it.validity == new.validity);
        Ok(keys)
    }

    pub(crate) fn kmac(&self, id: KeyId) -> Result<Kmac> {
        let sealed: Option<Vec<u8>> =
            self.db.first("SELECT sealed FROM keys WHERE id = ?1", values![id])?.flatten();
        let octets = self.master.open(&place(id), &sealed.unwrap_or_default())?;
        octets
            .first_chunk()
            .map(Kmac::new_unchecked)
            .ok_or_else(|| Error::Damaged(format!("key {id} is damaged")))
    }

    /// 038 §7.2.5
    pub(crate) fn screen(&self, kmac: &Kmac) -> Result<()> {
        require!(kmac.defects().is_empty(), Value, "{}", kmac.defects());
        let is_known = self
            .db
            .any("compromised WHERE fingerprint = ?1", values![self.master.fingerprint(kmac)])?;
        require!(
            !is_known && !secrets::is_public(kmac),
            Value,
            "this value is known to be compromised"
        );
        Ok(())
    }

    /// What any key must be, whoever issues it.
    pub(crate) fn check_relations(&self, key: &Key) -> Result<()> {
        require!(
            key.trackside.len() <= MAX_PEERS,
            Trackside,
            "a key has at most {MAX_PEERS} trackside entities"
        );
        let mut seen = BTreeSet::from([key.onboard]);
        for &peer in &key.trackside {
            require!(!is_onboard(peer), Trackside, "{peer} is a train, not a trackside entity");
            require!(seen.insert(peer), Trackside, "{peer} is named twice");
            // 114 §4.3.3.6
            let overlapping: Option<KeyId> = self.db.first(
                "SELECT key_id FROM relations WHERE high = ?1 AND low = ?2 AND active = 1 AND starts < ?3 AND +ends > ?4 AND key_id <> ?5 LIMIT 1",
                values![peer.max(key.onboard), peer.min(key.onboard), ends(key.validity), key.validity.start(), key.id],
            )?;
            if let Some(other) = overlapping {
                let (onboard, period) = (key.onboard, self.key(other)?.validity);
                return Err(Field::From.refuse(format!(
                    "the period overlaps that of key {other} for {onboard} and {peer}, {period}"
                )));
            }
        }
        Ok(())
    }

    fn check_own(&self, key: &Key) -> Result<()> {
        require!(!key.trackside.is_empty(), Trackside, "a key needs a trackside entity");
        self.check_relations(key)?;
        let onboard = self.entity_in_use(key.onboard).map_err(|it| it.at(Field::Onboard))?;
        for &id in &key.trackside {
            let peer = self.entity_in_use(id).map_err(|it| it.at(Field::Trackside))?;
            require!(
                [onboard.domain, peer.domain].contains(&self.id),
                Trackside,
                "neither {} nor {id} is of this domain",
                key.onboard
            );
        }
        Ok(())
    }

    fn own_active_key(&self, id: KeyId) -> Result<Key> {
        let key = self.key(id)?;
        require!(id.issuer == self.id, Id, "only its issuer {} may change key {id}", id.issuer);
        require!(key.state == KeyState::Active, Id, "key {id} is retired");
        Ok(key)
    }

    pub(crate) fn new_record(
        &self,
        id: KeyId,
        onboard: ExpandedId,
        trackside: Vec<ExpandedId>,
        validity: ValidityPeriod,
    ) -> Key {
        Key {
            id,
            onboard,
            trackside,
            validity,
            state: KeyState::Active,
            created: self.now,
            retired: None,
            retirement: None,
        }
    }
}

impl Change<'_> {
    /// Issues a key, and queues its delivery.
    pub fn issue_key(&self, new: &NewKey) -> Result<KeyId> {
        let id = KeyId { issuer: self.id, serial: self.next_serial()? };
        self.issue_as(id, new).and(Ok(id))
    }

    pub(crate) fn issue_as(&self, id: KeyId, new: &NewKey) -> Result<()> {
        let key = self.new_record(id, new.onboard, new.trackside.clone(), new.validity);
        self.check_own(&key)?;
        let kmac = new.kmac.clone().map_or_else(secrets::random_key, Ok)?;
        self.screen(&kmac)?;
        let twin: Option<KeyId> = self.db.first(
            "SELECT id FROM keys WHERE fingerprint = ?1",
            values![self.master.fingerprint(&kmac)],
        )?;
        if let Some(twin) = twin {
            return Err(Field::Value.refuse(format!("this value is that of key {twin}")));
        }
        self.insert_key(&key, &kmac)?;
        self.audit(if new.kmac.is_some() { "enter key" } else { "issue key" }, id, key.describe())
    }

    /// Gives one of our keys another list or period.
    pub fn change_key(
        &self,
        id: KeyId,
        trackside: &[ExpandedId],
        validity: ValidityPeriod,
    ) -> Result<()> {
        let key = Key { trackside: trackside.into(), validity, ..self.own_active_key(id)? };
        self.check_own(&key)?;
        self.update_key(&key)
    }

    /// Issues the key that follows `id` without a gap, for the relations that have none. It ends at
    /// `until`, or else lasts as long as `id` does; but where a later key begins, at the latest.
    pub fn renew_key(&self, id: KeyId, until: Option<UtcHour>) -> Result<KeyId> {
        let old = self.own_active_key(id)?;
        let Some(end) = old.validity.end() else {
            return Err(Field::Id.refuse(format!("key {id} never expires; give it an end first")));
        };
        let open = self.unrenewed(&old)?;
        require!(!open.is_empty(), Id, "key {id} is renewed already, or belongs to a route");
        // After a lapse, the new key is to last its time from now.
        let lasts = end.time().unix_seconds() - old.validity.start().time().unix_seconds();
        let same_length = UtcHour::of(UtcTime::from_unix_seconds(
            end.time().max(self.now).unix_seconds() + lasts,
        ))
        .ok();
        let mut until = until.or(same_length);
        for &peer in &open {
            let sql = "SELECT MIN(starts) FROM relations WHERE high = ?1 AND low = ?2 AND active = 1 AND starts > ?3";
            let next: Option<UtcHour> = self
                .db
                .first(sql, values![peer.max(old.onboard), peer.min(old.onboard), end])?
                .flatten();
            until = until.into_iter().chain(next).min();
        }
        let validity =
            ValidityPeriod::new(end, until).map_err(|cause| Field::Until.refuse(cause))?;
        let trackside = old.trackside.into_iter().filter(|it| open.contains(it)).collect();
        self.issue_key(&NewKey::new(old.onboard, trackside, validity))
    }

    /// Renews each of our keys that [`View::expiring`] names. Returns the old and the new IDs.
    pub fn renew_expiring(&self, days: u16, until: Option<UtcHour>) -> Result<Vec<(KeyId, KeyId)>> {
        let ours = self.expiring(days, u32::MAX)?.into_iter().filter(|it| it.id.issuer == self.id);
        let named = |id: KeyId| {
            move |error| match error {
                Error::Refused(field, why) => field.refuse(format!("key {id}: {why}")),
                other => other,
            }
        };
        ours.map(|key| Ok((key.id, self.renew_key(key.id, until).map_err(named(key.id))?)))
            .collect()
    }

    /// Has one of our keys deleted everywhere. Then it goes to the archive.
    pub fn retire_key(&self, id: KeyId) -> Result<()> {
        self.retire(self.own_active_key(id)?, Retirement::Withdrawn)
    }

    /// Deletes our copies of a foreign key, and tells its issuer (114 §B.2).
    pub fn give_up_key(&self, id: KeyId) -> Result<()> {
        let key = self.key(id)?;
        require!(id.issuer != self.id, Id, "key {id} is our own; retire it");
        require!(key.state == KeyState::Active, Id, "key {id} is retired");
        self.retire(key, Retirement::GivenUp)
    }

    /// Retires every key with the value of `id`, and refuses that value for ever. With `replace`, our
    /// own keys get a successor, whose IDs are returned; a foreign issuer that is on-line is told.
    pub fn compromise_key(&self, id: KeyId, replace: bool) -> Result<Vec<KeyId>> {
        self.key(id)?;
        let mut successors = Vec::new();
        for key in self.ban(id)? {
            let has_ended = key.validity.end().is_some_and(|end| end.time() <= self.now);
            // Only its plan can make a derived key, so that is left for an amendment.
            let is_derived =
                self.db.any("route_legs WHERE key_id = ?1 AND derived = 1", values![key.id])?;
            if key.id.issuer != self.id {
                self.warn_issuer(&key)?;
            } else if replace && !has_ended && !is_derived {
                let new = self.issue_key(&NewKey::new(key.onboard, key.trackside, key.validity))?;
                self.db.run(
                    "UPDATE route_legs SET key_id = ?2 WHERE key_id = ?1",
                    values![key.id, new],
                )?;
                successors.push(new);
            }
        }
        Ok(successors)
    }

    /// As [`Self::compromise_key`], for a value that may or may not be in use here.
    pub fn compromise_value(&self, kmac: &Kmac, replace: bool) -> Result<Vec<KeyId>> {
        let fingerprint = self.master.fingerprint(kmac);
        if let Some(id) =
            self.db.first("SELECT id FROM keys WHERE fingerprint = ?1", values![fingerprint])?
        {
            return self.compromise_key(id, replace);
        }
        self.db.run(
            "INSERT INTO compromised VALUES (?1) ON CONFLICT DO NOTHING",
            values![fingerprint],
        )?;
        self.audit("declare compromised", "a value", "no key here has it").and(Ok(Vec::new()))
    }

    /// Returns the keys that were active.
    pub(crate) fn ban(&self, id: KeyId) -> Result<Vec<Key>> {
        let fingerprint: Vec<u8> = self
            .db
            .first("SELECT fingerprint FROM keys WHERE id = ?1", values![id])?
            .unwrap_or_default();
        self.db.run(
            "INSERT INTO compromised VALUES (?1) ON CONFLICT DO NOTHING",
            values![fingerprint],
        )?;
        self.audit("declare compromised", id, "")?;
        self.db.run("UPDATE keys SET retirement = 'compromised' WHERE fingerprint = ?1 AND state <> 'active'", values![fingerprint])?;
        let sql = format!("SELECT {COLUMNS} FROM keys WHERE fingerprint = ?1 AND state = 'active'");
        let keys: Vec<Key> = self.db.all(&sql, values![fingerprint])?;
        keys.iter().try_for_each(|key| self.retire(key.clone(), Retirement::Compromised))?;
        Ok(keys)
    }

    pub(crate) fn insert_key(&self, key: &Key, kmac: &Kmac) -> Result<()> {
        let report = if key.id.issuer == self.id { 0 } else { KeyStatus::INSTALLED.0 };
        let (fingerprint, sealed) = (
            self.master.fingerprint(kmac),
            self.master.seal(&place(key.id), kmac.expose_secret())?,
        );
        self.db.run(
            "INSERT INTO keys VALUES (?1, ?2, ?3, ?4, ?5, ?6, 'active', 0, NULL, ?7, NULL, ?8, ?9, ?10)",
            values![key.id, key.onboard, key.trackside, key.validity, key.validity.start(), ends(key.validity), self.now, report, fingerprint, sealed],
        )?;
        self.relate(key)
    }

    pub(crate) fn update_key(&self, key: &Key) -> Result<()> {
        self.db.run(
            "UPDATE keys SET trackside = ?2, period = ?3, starts = ?4, ends = ?5 WHERE id = ?1",
            values![key.id, key.trackside, key.validity, key.validity.start(), ends(key.validity)],
        )?;
        if key.id.issuer != self.id {
            self.db.run(
                "UPDATE keys SET report = ?2 WHERE id = ?1 AND report = 0",
                values![key.id, KeyStatus::UPDATED.0],
            )?;
        }
        self.db.run("DELETE FROM relations WHERE key_id = ?1", values![key.id])?;
        self.audit("change key", key.id, key.describe())?;
        self.relate(key)
    }

    fn relate(&self, key: &Key) -> Result<()> {
        for &peer in &key.trackside {
            self.db.run(
                "INSERT INTO relations VALUES (?1, ?2, ?3, ?4, ?5, 1)",
                values![
                    key.id,
                    peer.min(key.onboard),
                    peer.max(key.onboard),
                    key.validity.start(),
                    ends(key.validity)
                ],
            )?;
        }
        self.distribute(key)
    }

    pub(crate) fn retire(&self, key: Key, why: Retirement) -> Result<()> {
        // An issuer that has asked for it by file has its confirmation, and expects no more.
        let is_told = key.id.issuer != self.id
            && (why != Retirement::Withdrawn
                || self.party(key.id.issuer)?.link == crate::Link::Online);
        let report = if is_told { KeyStatus::DELETED.0 } else { 0 };
        self.db.run("UPDATE keys SET state = 'retiring', retirement = ?2, retired = ?3, report = ?4 WHERE id = ?1", values![key.id, why, self.now, report])?;
        self.db.run("UPDATE relations SET active = 0 WHERE key_id = ?1", values![key.id])?;
        self.audit("retire key", key.id, why)?;
        self.distribute(&Key { state: KeyState::Retiring, ..key })
    }

    /// Takes a retired entity out of every key.
    pub(crate) fn leave_keys(&self, entity: ExpandedId) -> Result<()> {
        for mut key in self.active_keys_of(entity)? {
            if key.id.issuer == self.id {
                key.trackside.retain(|&it| it != entity);
                if key.onboard == entity || key.trackside.is_empty() {
                    self.retire(key, Retirement::Withdrawn)?;
                } else {
                    self.update_key(&key)?;
                }
            } else if key.onboard == entity || self.shares(&key)?.is_empty() {
                self.retire(key, Retirement::GivenUp)?;
            } else {
                self.distribute(&key)?;
            }
        }
        Ok(())
    }

    pub(crate) fn give_up_keys_of(&self, issuer: ExpandedId) -> Result<()> {
        let [first, last] =
            [0, u32::MAX].map(|serial| KeyId { issuer, serial: SerialNumber(serial) });
        let sql = "SELECT id FROM keys WHERE id BETWEEN ?1 AND ?2 AND state = 'active'";
        self.db.all(sql, values![first, last])?.into_iter().try_for_each(|id| self.give_up_key(id))
    }
}
