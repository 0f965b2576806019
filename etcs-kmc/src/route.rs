//! Route plans: keys that hold only for the RBCs and the hours of one journey.
//!
//! Patent EP 2 658 764 covers this method, so it is built only with the feature `route-keys`.
//!
//! Each leg gets a key of its own, so a foreign KMC learns only those of its own RBCs. That KMC must
//! know the train, and [allow us to issue](crate::Domain::may_issue).

use std::fmt;

use etcs_crypto::{KEY_LEN, Kmac};
use etcs_types::{ExpandedId, KeyId, ValidityPeriod};
use zeroize::Zeroizing;

use crate::{
    Change, Entity, Error, Field, HoldingState, Key, KeyState, Link, NewKey, Result, View,
    db::values, error::require, names::numbered, parties::is_onboard, secrets::hmac,
};

const MAX_LEGS: usize = 1000;

numbered! {
    /// The number of a route plan.
    pub PlanId
}

/// The time that a train is to spend with one RBC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leg {
    /// The RBC.
    pub rbc: ExpandedId,
    /// Its Home KMC. It is needed only to register a foreign RBC.
    pub domain: Option<ExpandedId>,
    /// When, with whatever margin for delays.
    pub validity: ValidityPeriod,
}

impl Leg {
    /// With `rbc`, whose Home KMC is `domain`, during `validity`.
    pub fn new(rbc: ExpandedId, domain: Option<ExpandedId>, validity: ValidityPeriod) -> Self {
        Self { rbc, domain, validity }
    }
}

/// A key from which others are derived: the master key, or a train's.
#[derive(Clone)]
pub struct Parent(Zeroizing<[u8; 32]>);

impl Parent {
    /// From its octets.
    pub fn new(octets: &[u8; 32]) -> Self {
        Self(Zeroizing::new(*octets))
    }

    /// Its octets, for handing a train its own.
    pub fn expose_secret(&self) -> &[u8; 32] {
        &self.0
    }

    /// Of the master key: the key of `train`.
    #[must_use]
    pub fn of_train(&self, train: ExpandedId) -> Self {
        Self(hmac(&self.0, &[b"route train", &train.octets()]))
    }

    /// Of a train's key: the KMAC `id` for `rbc`. The ID makes it differ from journey to journey.
    pub fn kmac(&self, rbc: ExpandedId, id: KeyId) -> Kmac {
        let digest = hmac(
            &self.0,
            &[b"route KMAC", &rbc.octets(), &id.issuer.octets(), &id.serial.0.to_be_bytes()],
        );
        let mut octets = Zeroizing::new([0; KEY_LEN]);
        octets.copy_from_slice(&digest[..KEY_LEN]);
        let mut kmac = Kmac::new_unchecked(&octets);
        kmac.repair_parity();
        kmac
    }
}

impl fmt::Debug for Parent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Parent(..)")
    }
}

/// A route plan, and how far its keys have come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// Its number.
    pub id: PlanId,
    /// The train.
    pub train: ExpandedId,
    /// Its keys are derived, not random.
    pub derived: bool,
    /// One for each leg, in the order of travel.
    pub keys: Vec<Key>,
    /// What is missing, in words. The train is ready for the whole route when this is empty.
    pub missing: Vec<String>,
}

impl View<'_> {
    /// Up to `limit` plans after the first `offset`, newest first.
    pub fn plans(&self, offset: u32, limit: u32) -> Result<Vec<Plan>> {
        let ids = self.db.all(
            "SELECT DISTINCT plan FROM route_legs ORDER BY plan DESC LIMIT ?1 OFFSET ?2",
            values![limit, offset],
        )?;
        ids.into_iter().map(|id| self.plan(id)).collect()
    }

    /// One plan.
    pub fn plan(&self, id: PlanId) -> Result<Plan> {
        let legs: Vec<(KeyId, ExpandedId, bool)> = self
            .db
            .all("SELECT key_id, train, derived FROM route_legs WHERE plan = ?1", values![id])?;
        let &(_, train, derived) =
            legs.first().ok_or_else(|| Error::Unknown(format!("plan {id}")))?;
        let mut keys = legs.iter().map(|it| self.key(it.0)).collect::<Result<Vec<_>>>()?;
        keys.sort_by_key(|it| (it.validity.start(), it.id));
        let missing =
            keys.iter().map(|key| self.missing(key)).collect::<Result<Vec<_>>>()?.concat();
        Ok(Plan { id, train, derived, keys, missing })
    }

    fn missing(&self, key: &Key) -> Result<Vec<String>> {
        let subject = format!("key {} for {}", key.id, crate::Cell::Parties(key.trackside.clone()));
        if key.state != KeyState::Active {
            return Ok(vec![format!("{subject} is retired")]);
        }
        let mut missing = Vec::new();
        for holding in self.holders(key.id)? {
            let party = self.party(holding.party)?;
            // By file, a KMC confirms only that it has the key; it never reports its installation.
            let must_report = party.is_domain() && party.link == Link::Online;
            missing.extend(match (holding.state(), party.drift) {
                (HoldingState::Installed, Some(_)) => {
                    Some(format!("{subject}: {} is out of step", party.id))
                }
                (HoldingState::Installed, _) if must_report && holding.reported().is_none() => {
                    Some(format!("{subject}: {} has not reported it installed", party.id))
                }
                (HoldingState::Installed, _) => None,
                (state, _) => Some(format!("{subject} is {state} at {}", party.id)),
            });
        }
        Ok(missing)
    }
}

/// Legs with one RBC that touch or overlap become one, since their keys must not overlap.
fn merged(legs: &[Leg]) -> Result<Vec<Leg>> {
    require!((1..=MAX_LEGS).contains(&legs.len()), Trackside, "a route has 1 to {MAX_LEGS} legs");
    let (mut sorted, mut merged) = (legs.to_vec(), Vec::<Leg>::new());
    sorted.sort_by_key(|it| (it.rbc, it.validity.start()));
    for leg in sorted {
        require!(leg.validity.end().is_some(), Until, "the leg with {} needs an end", leg.rbc);
        match merged
            .last_mut()
            .filter(|last| last.rbc == leg.rbc && last.validity.end() >= Some(leg.validity.start()))
        {
            Some(last) => {
                last.validity = ValidityPeriod::new(
                    last.validity.start(),
                    last.validity.end().max(leg.validity.end()),
                )
                .map_err(Error::system)?;
                last.domain = last.domain.or(leg.domain);
            }
            None => merged.push(leg),
        }
    }
    merged.sort_by_key(|it| it.validity.start());
    Ok(merged)
}

impl Change<'_> {
    /// Issues the keys for a journey of our own `train`: derived from `master`, or else random.
    /// The master key is not stored.
    pub fn plan_route(
        &self,
        train: ExpandedId,
        legs: &[Leg],
        master: Option<&Parent>,
    ) -> Result<PlanId> {
        require!(is_onboard(train), Onboard, "{train} is not a train");
        self.own_entity(train).map_err(|it| it.at(Field::Onboard))?;
        let id = PlanId(self.next_number()?);
        self.audit("plan route", id, train)?;
        merged(legs)?.iter().try_for_each(|leg| self.add_leg(id, train, leg, master)).and(Ok(id))
    }

    /// Gives a plan other legs, for a diversion or a delay. An RBC that stays keeps its key, so the
    /// train can go on while the rest is delivered.
    pub fn amend_route(&self, id: PlanId, legs: &[Leg], master: Option<&Parent>) -> Result<()> {
        let Plan { train, derived, keys: mut old, .. } = self.plan(id)?;
        require!(
            derived == master.is_some(),
            Value,
            "the keys of plan {id} are {}",
            if derived { "derived, so it needs the master key" } else { "random" }
        );
        self.audit("amend route", id, train)?;
        old.retain(|it| it.state == KeyState::Active);
        if let (Some(master), Some(key @ Key { trackside, .. })) = (master, old.first())
            && let [rbc] = trackside[..]
        {
            require!(
                master.of_train(train).kmac(rbc, key.id) == self.kmac(key.id)?,
                Value,
                "this is not the master key of plan {id}"
            );
        }
        self.db.run("DELETE FROM route_legs WHERE plan = ?1", values![id])?;
        let legs = merged(legs)?;
        let mut kept = Vec::new();
        for leg in &legs {
            // With an RBC that is passed twice, a moved period could overlap the other on the way.
            let is_once = legs.iter().filter(|it| it.rbc == leg.rbc).count() == 1;
            let place = old.iter().position(|it| {
                it.trackside == [leg.rbc] && (is_once || it.validity == leg.validity)
            });
            kept.push(place.map(|it| old.remove(it)));
        }
        old.iter().try_for_each(|key| self.retire_key(key.id))?;
        for (leg, key) in legs.iter().zip(kept) {
            let Some(key) = key else {
                self.add_leg(id, train, leg, master)?;
                continue;
            };
            if key.validity != leg.validity {
                self.change_key(key.id, &key.trackside, leg.validity)?;
            }
            self.db.run(
                "INSERT INTO route_legs VALUES (?1, ?2, ?3, ?4)",
                values![id, key.id, train, derived],
            )?;
        }
        Ok(())
    }

    /// Retires a plan's keys, and forgets the plan.
    pub fn end_route(&self, id: PlanId) -> Result<()> {
        self.plan(id)?
            .keys
            .iter()
            .filter(|it| it.state == KeyState::Active)
            .try_for_each(|key| self.retire_key(key.id))?;
        self.db.run("DELETE FROM route_legs WHERE plan = ?1", values![id])?;
        self.audit("end route", id, "")
    }

    fn add_leg(
        &self,
        plan: PlanId,
        train: ExpandedId,
        leg: &Leg,
        master: Option<&Parent>,
    ) -> Result<()> {
        match (self.find_party(leg.rbc)?, leg.domain) {
            (None, Some(domain)) if domain != self.id => {
                self.add_entity(&Entity { domain: Some(domain), ..Entity::new(leg.rbc) })?;
            }
            (Some(known), Some(domain)) => require!(
                known.domain == domain,
                Domain,
                "{} is of the domain {}",
                known.id,
                known.domain
            ),
            _ => {}
        }
        let id = KeyId { issuer: self.id, serial: self.next_serial()? };
        let kmac = master.map(|it| it.of_train(train).kmac(leg.rbc, id));
        self.issue_as(id, &NewKey { kmac, ..NewKey::new(train, vec![leg.rbc], leg.validity) })?;
        self.db.run(
            "INSERT INTO route_legs VALUES (?1, ?2, ?3, ?4)",
            values![plan, id, train, master.is_some()],
        )
    }
}
