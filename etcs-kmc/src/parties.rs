//! Entities and foreign domains.

use etcs_keystore::Method;
use etcs_types::{EtcsIdType, ExpandedId, UtcTime};

use crate::{
    Change, CommandKind, Error, Field, Result, View,
    db::{from_row, values},
    error::require,
    names::named,
};

const MAX_NAME_LEN: usize = 200;

named! {
    /// How keys reach a party.
    pub Link {
        /// In files: SUBSET-114 for an entity, SUBSET-038 for a KMC.
        Offline = "offline",
        /// Over TLS: SUBSET-137.
        Online = "online",
    }
}

/// What the operator says about a train, an RBC or an RIU.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entity {
    /// Its ID.
    pub id: ExpandedId,
    /// Up to 200 characters.
    pub name: String,
    /// Its Home KMC, if that is another. The fields below then do not count.
    pub domain: Option<ExpandedId>,
    /// Default: off-line.
    pub link: Link,
    /// Its key handling method off-line. Default: single.
    pub method: Method,
    /// `HOST:PORT` of an on-line trackside entity. Empty stands for its name under `.etcs`.
    pub address: String,
}

impl Entity {
    /// An off-line entity of our own.
    pub fn new(id: ExpandedId) -> Self {
        Self {
            id,
            name: String::new(),
            domain: None,
            link: Link::Offline,
            method: Method::Single,
            address: String::new(),
        }
    }
}

/// What the operator says about a foreign KMC.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Domain {
    /// The ID of its KMC.
    pub id: ExpandedId,
    /// Up to 200 characters.
    pub name: String,
    /// Default: off-line.
    pub link: Link,
    /// `HOST:PORT`. Empty stands for its name under `.etcs`.
    pub address: String,
    /// It may issue keys between its own trains and our trackside, which is otherwise for us alone
    /// to do (114 §4.3.3.2).
    pub may_issue: bool,
}

impl Domain {
    /// An off-line domain.
    pub fn new(id: ExpandedId) -> Self {
        Self {
            id,
            name: String::new(),
            link: Link::Offline,
            address: String::new(),
            may_issue: false,
        }
    }
}

/// A registered entity or foreign KMC, and how it stands.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(clippy::struct_excessive_bools, reason = "they are independent")]
pub struct Party {
    /// Its ID.
    pub id: ExpandedId,
    /// Its name.
    pub name: String,
    /// Its Home KMC; of a KMC, itself.
    pub domain: ExpandedId,
    /// How keys reach it.
    pub link: Link,
    /// Its key handling method off-line.
    pub method: Method,
    /// Where it is called, if not under its standard name.
    pub address: String,
    /// See [`Domain::may_issue`].
    pub may_issue: bool,
    /// When it was added.
    pub registered: UtcTime,
    /// It is out of service.
    pub retired: bool,
    /// When it last answered.
    pub last_contact: Option<UtcTime>,
    /// Why the last call has failed.
    pub last_error: Option<String>,
    /// Why it is thought to hold other keys than the KMC knows of.
    pub drift: Option<String>,
    /// A probe is waiting.
    pub probing: bool,
    pub(crate) is_foreign: bool,
}
from_row!(Party: id, name, domain, link, method, address, may_issue, registered, retired, last_contact, last_error, drift, probing, is_foreign);

pub(crate) const COLUMNS: &str = "id, name, domain, link, method, address, may_issue, registered, retired, last_contact, last_error, drift, probe, \
    CASE domain WHEN (SELECT id FROM centre) THEN 0 ELSE 1 END";

impl Party {
    /// Whether it is a foreign KMC.
    pub fn is_domain(&self) -> bool {
        self.id == self.domain
    }

    /// Its settings, for changing them.
    pub fn entity(&self) -> Entity {
        let (id, link, method) = (self.id, self.link, self.method);
        Entity {
            id,
            name: self.name.clone(),
            domain: Some(self.domain),
            link,
            method,
            address: self.address.clone(),
        }
    }

    /// Its settings as a domain, for changing them.
    pub fn as_domain(&self) -> Domain {
        Domain {
            id: self.id,
            name: self.name.clone(),
            link: self.link,
            address: self.address.clone(),
            may_issue: self.may_issue,
        }
    }

    /// Where it is called (137 §7.2.1.2).
    pub(crate) fn call_address(&self) -> String {
        let name = euroradio_transport::dns::Name::of(self.id).filter(|_| self.address.is_empty());
        name.map_or_else(
            || self.address.clone(),
            |name| format!("{name}:{}", subset137_codec::PORT),
        )
    }
}

pub(crate) fn is_onboard(id: ExpandedId) -> bool {
    id.id_type == EtcsIdType::ENGINE
}

pub(crate) fn is_entity(id: ExpandedId) -> bool {
    id.id_type != EtcsIdType::KMC && id.id_type != EtcsIdType::UNKNOWN && !id.is_unknown()
}

fn check(name: &str, address: &str) -> Result<()> {
    require!(
        name.chars().count() <= MAX_NAME_LEN,
        Name,
        "a name has at most {MAX_NAME_LEN} characters"
    );
    require!(
        !name.contains(char::is_control),
        Name,
        "a name is one line without control characters"
    );
    let is_host = |host: &str| {
        (1..256).contains(&host.len())
            && host.chars().all(|it| it.is_ascii_alphanumeric() || ".-_:[]".contains(it))
    };
    let is_address = address
        .rsplit_once(':')
        .is_some_and(|(host, port)| is_host(host) && port.parse::<u16>().is_ok_and(|it| it > 0));
    require!(
        address.is_empty() || is_address,
        Address,
        "expected HOST:PORT, such as rbc.example:7912"
    );
    Ok(())
}

fn search_text(name: &str, id: ExpandedId) -> String {
    format!("{name} {id}").to_lowercase()
}

impl View<'_> {
    pub(crate) fn find_party(&self, id: ExpandedId) -> Result<Option<Party>> {
        self.db.first(&format!("SELECT {COLUMNS} FROM parties WHERE id = ?1"), values![id])
    }

    /// An entity or a foreign KMC.
    pub fn party(&self, id: ExpandedId) -> Result<Party> {
        self.find_party(id)?.ok_or_else(|| Error::Unknown(id.to_string()))
    }

    pub(crate) fn entity_in_use(&self, id: ExpandedId) -> Result<Party> {
        let party = self.party(id)?;
        require!(!party.is_domain(), Id, "{id} is a KMC, not an entity");
        require!(!party.retired, Id, "{id} is retired");
        Ok(party)
    }

    /// It may be retired, since it still has to be emptied.
    pub(crate) fn own_entity(&self, id: ExpandedId) -> Result<Party> {
        let party = self.party(id)?;
        require!(party.domain == self.id, Id, "{id} is not an entity of this domain");
        Ok(party)
    }

    pub(crate) fn domain_in_use(&self, id: ExpandedId) -> Result<Party> {
        let party = self.party(id)?;
        require!(party.is_domain(), Id, "{id} is not a KMC");
        require!(!party.retired, Id, "{id} is retired");
        Ok(party)
    }
}

impl Change<'_> {
    /// Registers an entity, or brings a retired one back. An off-line entity of our own gets a
    /// transport key.
    pub fn add_entity(&self, entity: &Entity) -> Result<()> {
        let id = entity.id;
        require!(is_entity(id), Id, "{id} is not the ID of a train, an RBC or an RIU");
        let party = self.party_of(entity)?;
        self.add_party(&party)?;
        self.audit("add entity", id, describe(&party))?;
        if party.domain == self.id && party.link == Link::Offline {
            self.new_transport_key(id)?;
        }
        Ok(())
    }

    /// Changes an entity's settings. To move it to another domain, retire it and add it again.
    pub fn change_entity(&self, entity: &Entity) -> Result<()> {
        let (old, new) = (self.party(entity.id)?, self.party_of(entity)?);
        require!(!old.is_domain(), Id, "{} is a KMC, not an entity", old.id);
        require!(
            old.domain == new.domain,
            Domain,
            "to move {} to another domain, retire it and add it again",
            old.id
        );
        self.change_party(&old, &new)?;
        if new.domain == self.id
            && new.link == Link::Offline
            && self.transport_key(new.id, None)?.is_none()
            && !old.retired
        {
            self.new_transport_key(new.id)?;
        }
        self.audit("change entity", new.id, describe(&new))
    }

    /// Takes an entity out of service (114 §A.4, §A.5): it is emptied, and leaves every key.
    pub fn retire_entity(&self, id: ExpandedId) -> Result<()> {
        let party = self.entity_in_use(id)?;
        self.db.run("UPDATE parties SET retired = 1 WHERE id = ?1", values![id])?;
        self.audit("retire entity", id, "")?;
        self.leave_keys(id)?;
        if party.domain == self.id {
            self.empty(&self.party(id)?)?;
            if party.link == Link::Offline {
                self.queue(id, CommandKind::DeleteTransportKey, None, None)?;
            }
        }
        Ok(())
    }

    /// Registers a foreign KMC, or brings a retired one back.
    pub fn add_domain(&self, domain: &Domain) -> Result<()> {
        let party = self.party_of_domain(domain)?;
        self.add_party(&party)?;
        self.audit("add domain", domain.id, describe(&party))
    }

    /// Changes a foreign KMC's settings.
    pub fn change_domain(&self, domain: &Domain) -> Result<()> {
        let new = self.party_of_domain(domain)?;
        self.change_party(&self.party(domain.id)?, &new)?;
        self.audit("change domain", domain.id, describe(&new))
    }

    /// Ends the work with a foreign KMC: its entities are retired and its keys given up. It is still
    /// told of that, but nothing new is taken from it.
    pub fn retire_domain(&self, id: ExpandedId) -> Result<()> {
        self.domain_in_use(id)?;
        let sql = "SELECT id FROM parties WHERE domain = ?1 AND id <> domain AND retired = 0";
        self.db
            .all(sql, values![id])?
            .into_iter()
            .try_for_each(|entity| self.retire_entity(entity))?;
        self.give_up_keys_of(id)?;
        self.db.run("UPDATE parties SET retired = 1 WHERE id = ?1", values![id])?;
        self.audit("retire domain", id, "")
    }

    /// Has an on-line entity's checksum compared with ours: at once for a trackside entity, and at
    /// its next call for a train.
    pub fn probe(&self, id: ExpandedId) -> Result<()> {
        require!(
            self.own_entity(id)?.link == Link::Online,
            Id,
            "{id} is off-line, and SUBSET-114 has no checksum"
        );
        self.db.run("UPDATE parties SET probe = 1 WHERE id = ?1", values![id])?;
        self.call(id);
        self.audit("probe", id, "")
    }

    /// Mends drift: the entity is emptied, and gets all its keys again.
    pub fn repair(&self, id: ExpandedId) -> Result<()> {
        self.empty(&self.own_entity(id)?)?;
        self.audit("repair", id, "")
    }

    pub(crate) fn set_drift(&self, party: &Party, drift: Option<&str>) -> Result<()> {
        if party.drift.as_deref() == drift {
            return Ok(());
        }
        self.db.run(
            "UPDATE parties SET drift = ?2 WHERE id = ?1",
            values![party.id, drift.map(String::from)],
        )?;
        self.audit(
            if drift.is_some() { "find drift" } else { "end drift" },
            party.id,
            drift.unwrap_or_default(),
        )
    }

    pub(crate) fn heard_from(&self, party: ExpandedId) -> Result<()> {
        self.db.run("UPDATE parties SET last_contact = ?2 WHERE id = ?1", values![party, self.now])
    }

    fn party_of(&self, entity: &Entity) -> Result<Party> {
        let Entity { id, link, method, .. } = *entity;
        let domain = entity.domain.unwrap_or(self.id);
        let party = Party { domain, ..self.new_party(id, &entity.name, &entity.address)? };
        if domain != self.id {
            self.domain_in_use(domain).map_err(|it| it.at(Field::Domain))?;
            return Ok(Party { address: String::new(), ..party });
        }
        require!(
            party.address.is_empty() || !is_onboard(id),
            Address,
            "a train calls the KMC, so it has no address"
        );
        Ok(Party { link, method, ..party })
    }

    fn party_of_domain(&self, domain: &Domain) -> Result<Party> {
        let Domain { id, link, may_issue, .. } = *domain;
        require!(id.id_type == EtcsIdType::KMC, Id, "the ID of a KMC starts with 05");
        require!(id != self.id, Id, "{id} is this KMC itself");
        Ok(Party { link, may_issue, ..self.new_party(id, &domain.name, &domain.address)? })
    }

    fn new_party(&self, id: ExpandedId, name: &str, address: &str) -> Result<Party> {
        let (name, address) = (name.trim(), address.trim());
        check(name, address)?;
        Ok(Party {
            id,
            name: name.into(),
            domain: id,
            link: Link::Offline,
            method: Method::Single,
            address: address.into(),
            may_issue: false,
            registered: self.now,
            retired: false,
            last_contact: None,
            last_error: None,
            drift: None,
            probing: false,
            is_foreign: false,
        })
    }

    fn add_party(&self, it: &Party) -> Result<()> {
        let id = it.id;
        if let Some(old) = self.find_party(id)? {
            require!(old.retired, Id, "{id} is registered already");
            let is_busy = self.db.any(
                "commands WHERE party = ?1 AND state IN ('queued', 'sent', 'received')",
                values![id],
            )?;
            let holds = self.db.any("holdings WHERE party = ?1", values![id])?;
            require!(
                !is_busy && !holds,
                Id,
                "{id} is retired, but not yet known to be empty; if it never will be, write it off"
            );
            self.db.run(
                "UPDATE parties SET retired = 0, domain = ?2 WHERE id = ?1",
                values![id, it.domain],
            )?;
            return self.change_party(&old, it);
        }
        self.db.run(
            "INSERT INTO parties (id, name, domain, link, method, address, may_issue, search, registered) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)",
            values![id, it.name, it.domain, it.link, it.method, it.address, it.may_issue, search_text(&it.name, id), it.registered],
        )
    }

    fn change_party(&self, old: &Party, it: &Party) -> Result<()> {
        self.db.run(
            "UPDATE parties SET name = ?2, link = ?3, method = ?4, address = ?5, may_issue = ?6, search = ?7 WHERE id = ?1",
            values![it.id, it.name, it.link, it.method, it.address, it.may_issue, search_text(&it.name, it.id)],
        )?;
        if old.link != it.link {
            // This also stops a session that is under way.
            let sql = "UPDATE parties SET session = session + 1, due = NULL, probe = 0, last_error = NULL WHERE id = ?1";
            self.db.run(sql, values![it.id])?;
        }
        if old.link != it.link || (it.link == Link::Offline && old.method != it.method) {
            self.start_afresh(&self.party(it.id)?)?;
        }
        if self
            .db
            .any("commands WHERE party = ?1 AND state IN ('queued', 'sent')", values![it.id])?
        {
            self.call(it.id);
        }
        Ok(())
    }
}

fn describe(party: &Party) -> String {
    let Party { name, domain, link, address, may_issue, .. } = party;
    let rest = if party.is_domain() {
        format!("may issue: {may_issue}")
    } else {
        format!("domain {domain}, method {}", party.method.name())
    };
    format!("{name:?}, {link} {address}, {rest}")
}
