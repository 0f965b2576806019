//! Requests for a key operation between KMCs (137 §5.2.9).

use etcs_types::{ExpandedId, KeyId, UtcTime, ValidityPeriod};
use subset137_codec::{KeyOperation, OperationReason};

use crate::{
    Change, CommandId, CommandKind, Entity, Error, Field, Key, Link, NewKey, Party, Result,
    audit::printable,
    db::{Column, Value, from_row, values},
    error::require,
    foreign::{Refusal, Taken},
    names::{named, numbered},
};

/// 137 §5.3.9
const MAX_TEXT_LEN: usize = 1000;
/// For each domain, so that none can fill the database.
const MAX_OPEN: u32 = 50_000;

numbered! {
    /// The number of a foreign KMC's request.
    pub OperationId
}

named! {
    /// Why a key operation is asked for.
    pub Reason {
        /// A train is to run in the issuer's domain.
        NewTrain = "new-train",
        /// Its area of operation changes.
        AreaChanges = "area-changes",
        /// Its permission ends earlier than planned.
        PermissionEnds = "permission-ends",
        /// Its keys are about to expire.
        Expiring = "expiring",
        /// A reason for local use. It is never sent.
        Other = "other",
    }
}

named! {
    /// What the operator has said to a request.
    pub Decision {
        /// Nothing yet.
        Open = "open",
        /// Yes.
        Accepted = "accepted",
        /// No.
        Rejected = "rejected",
    }
}

/// What one KMC asks of another.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wish {
    /// The entity that it is about.
    pub entity: ExpandedId,
    /// Why.
    pub reason: Reason,
    /// Only when the permission ends: the start of the key, and the end that is wanted.
    pub validity: Option<ValidityPeriod>,
    /// For the other operator: up to 1,000 octets.
    pub text: String,
}

impl Wish {
    /// Without a period or a text.
    pub fn new(entity: ExpandedId, reason: Reason) -> Self {
        Self { entity, reason, validity: None, text: String::new() }
    }

    pub(crate) fn from_wire(operation: &KeyOperation<'_>) -> Self {
        let reason =
            Reason::ALL.get(usize::from(operation.reason.0)).copied().unwrap_or(Reason::Other);
        let validity = operation.validity.and_then(subset137_codec::PeriodField::get);
        Self { entity: operation.entity, reason, validity, text: printable(operation.text) }
    }

    pub(crate) fn wire(&self) -> KeyOperation<'_> {
        KeyOperation {
            entity: self.entity,
            reason: OperationReason(self.reason as u8),
            validity: self.validity.map(Into::into),
            text: &self.text,
        }
    }

    fn octets(&self) -> Vec<u8> {
        let period = self.validity.map_or([0; 8], ValidityPeriod::octets);
        [&self.entity.octets()[..], &[self.reason as u8], &period, self.text.as_bytes()].concat()
    }

    pub(crate) fn from_octets(octets: &[u8]) -> Option<Self> {
        let (entity, rest) = octets.split_first_chunk()?;
        let (&[reason, period @ ..], text) = rest.split_first_chunk::<9>()?;
        Some(Self {
            entity: ExpandedId::from_octets(*entity),
            reason: *Reason::ALL.get(usize::from(reason))?,
            validity: ValidityPeriod::from_octets(period).ok(),
            text: str::from_utf8(text).ok()?.into(),
        })
    }
}

impl Column for Wish {
    fn store(&self) -> Value {
        Value::Blob(self.octets())
    }

    fn load(value: Value) -> Option<Self> {
        Self::from_octets(&Vec::load(value)?)
    }
}

/// A foreign KMC's request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OperationRequest {
    /// Its number here.
    pub id: OperationId,
    /// Who asks.
    pub domain: ExpandedId,
    /// For what.
    pub wish: Wish,
    /// Our answer.
    pub decision: Decision,
    /// When it came.
    pub received: UtcTime,
}
from_row!(OperationRequest: id, domain, wish, decision, received);

/// The key that the operator grants, for a new train or a changed area.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Grant {
    /// Our entities that it may reach.
    pub trackside: Vec<ExpandedId>,
    /// When.
    pub validity: ValidityPeriod,
}

impl Grant {
    /// A key for `trackside` during `validity`.
    pub fn new(trackside: Vec<ExpandedId>, validity: ValidityPeriod) -> Self {
        Self { trackside, validity }
    }
}

impl crate::View<'_> {
    /// One request of a foreign KMC.
    pub fn operation_request(&self, id: OperationId) -> Result<OperationRequest> {
        self.db
            .first("SELECT * FROM operations WHERE id = ?1", values![id])?
            .ok_or_else(|| Error::Unknown(format!("request {id}")))
    }
}

impl Change<'_> {
    /// Asks the on-line `domain` for a key operation on one of our entities.
    pub fn ask(&self, domain: ExpandedId, wish: &Wish) -> Result<CommandId> {
        let party = self.domain_in_use(domain).map_err(|it| it.at(Field::Domain))?;
        require!(
            party.link == Link::Online,
            Domain,
            "{domain} is off-line, and SUBSET-038 has no such request"
        );
        self.own_entity(wish.entity).map_err(|it| it.at(Field::Onboard))?;
        require!(wish.reason != Reason::Other, Other, "that reason is never sent");
        require!(
            wish.text.len() <= MAX_TEXT_LEN,
            Other,
            "the text has at most {MAX_TEXT_LEN} octets"
        );
        require!(
            wish.validity.is_some() == (wish.reason == Reason::PermissionEnds),
            From,
            "a period goes with the reason permission-ends, and with no other"
        );
        self.audit(
            "ask for key operation",
            domain,
            format!("{} for {}", wish.reason, wish.entity),
        )?;
        self.queue(domain, CommandKind::Ask, None, Some(&wish.octets()))
    }

    pub(crate) fn warn_issuer(&self, key: &Key) -> Result<()> {
        let issuer = self.party(key.id.issuer)?;
        let ours = [key.onboard]
            .into_iter()
            .chain(key.trackside.iter().copied())
            .find(|&it| self.own_entity(it).is_ok());
        // SUBSET-137 has no other way to say why a key was deleted.
        if let Some(entity) = ours.filter(|_| issuer.link == Link::Online && !issuer.retired) {
            let text = format!("key {} is compromised; please declare it so", key.id);
            self.ask(issuer.id, &Wish { text, ..Wish::new(entity, Reason::AreaChanges) })?;
        }
        Ok(())
    }

    pub(crate) fn take_wish(&self, sender: &Party, wish: &Wish) -> Result<Taken> {
        let open = "operations WHERE domain = ?1 AND state = 'open'";
        if self.db.any(&format!("{open} AND wish = ?2"), values![sender.id, *wish])? {
            return Ok(Ok(()));
        }
        let waiting = self.db.first(&format!("SELECT COUNT(*) FROM {open}"), values![sender.id])?;
        if sender.retired || waiting >= Some(MAX_OPEN) {
            return Ok(Err(Refusal::Other("no more requests are taken from this domain".into())));
        }
        let id = OperationId(self.next_number()?);
        self.db.run(
            "INSERT INTO operations VALUES (?1, ?2, ?3, 'open', ?4)",
            values![id, sender.id, *wish, self.now],
        )?;
        self.audit("receive request", id, format!("{} for {}", wish.reason, wish.entity)).map(Ok)
    }

    /// Does what a foreign KMC has asked for, and returns the keys that were issued or changed.
    ///
    /// Without a `grant`, expiring keys are renewed and a permission is cut short as asked. With
    /// one, the entity is registered if need be; a key of ours for it with the same start is
    /// changed, or else a new one is issued.
    pub fn accept(&self, id: OperationId, grant: Option<&Grant>) -> Result<Vec<KeyId>> {
        let OperationRequest { domain, wish, .. } = self.decide(id, Decision::Accepted)?;
        match self.find_party(wish.entity)? {
            Some(party) => require!(
                party.domain == domain,
                Other,
                "{} is not of the domain {domain}",
                party.id
            ),
            None => {
                self.add_entity(&Entity { domain: Some(domain), ..Entity::new(wish.entity) })?;
            }
        }
        let mut keys = self.active_keys_of(wish.entity)?;
        keys.retain(|it| it.id.issuer == self.id && it.onboard == wish.entity);
        let starting = |validity: ValidityPeriod| {
            keys.iter().filter(move |it| it.validity.start() == validity.start())
        };
        let changed: Result<Vec<KeyId>> = match (grant, wish.reason, wish.validity) {
            (Some(Grant { trackside, validity }), ..) => match starting(*validity)
                .next()
                .filter(|_| wish.reason == Reason::AreaChanges)
            {
                Some(key) => self.change_key(key.id, trackside, *validity).map(|()| vec![key.id]),
                None => self
                    .issue_key(&NewKey::new(wish.entity, trackside.clone(), *validity))
                    .map(|id| vec![id]),
            },
            (None, Reason::PermissionEnds, Some(wanted)) => {
                let shortens = |key: &&Key| {
                    wanted.end().is_some_and(|end| key.validity.end().is_none_or(|old| end < old))
                };
                starting(wanted)
                    .filter(shortens)
                    .map(|key| self.change_key(key.id, &key.trackside, wanted).map(|()| key.id))
                    .collect()
            }
            (None, Reason::Expiring, _) => {
                let mut due = Vec::new();
                for key in &keys {
                    due.extend((!self.unrenewed(key)?.is_empty()).then_some(key.id));
                }
                due.into_iter().map(|id| self.renew_key(id, None)).collect()
            }
            _ => {
                Err(Field::Trackside
                    .refuse("say which trackside entities and which period you grant"))
            }
        };
        let changed = changed?;
        require!(!changed.is_empty(), Other, "no key of ours for {} fits the request", wish.entity);
        Ok(changed)
    }

    /// Turns a request down. SUBSET-137 has no message for that, so tell the other operator.
    pub fn reject(&self, id: OperationId) -> Result<()> {
        self.decide(id, Decision::Rejected).map(drop)
    }

    fn decide(&self, id: OperationId, decision: Decision) -> Result<OperationRequest> {
        let request = self.operation_request(id)?;
        require!(
            request.decision == Decision::Open,
            Id,
            "request {id} is {} already",
            request.decision
        );
        self.db.run("UPDATE operations SET state = ?2 WHERE id = ?1", values![id, decision])?;
        self.audit("decide request", id, decision)?;
        Ok(request)
    }
}
