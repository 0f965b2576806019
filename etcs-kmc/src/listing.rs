//! Lists that can be searched, filtered, sorted and paged, and their columns.

use etcs_types::{ExpandedId, KeyId};

use crate::{
    AuditEntry, Command, Field, Holding, Key, OperationRequest, Party, Result, View,
    db::{Connection, Value, values},
    keys, parties,
    records::{self, Cell},
};

/// Above this many entities, a search by name walks the list in its order.
const FEW_MATCHES: usize = 50;

/// Which part of a list to give. Default: all that is in use, in its usual order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Query {
    /// An ID, a key's ID, or part of a name.
    pub search: String,
    /// One of [`Listing::filters`].
    pub filter: Option<String>,
    /// One of [`Listing::sorts`].
    pub sort: Option<String>,
    /// Turns the order round.
    pub reverse: bool,
    /// How many rows to pass over.
    pub offset: u32,
    /// The most rows to give.
    pub limit: Option<u32>,
}

type Choices = &'static [(&'static str, &'static str)];

/// One of the KMC's lists.
#[derive(Debug)]
pub struct Listing<T> {
    /// Such as `entities`.
    pub name: &'static str,
    /// The names of its columns.
    pub columns: &'static [&'static str],
    cells: fn(&T) -> Vec<Cell>,
    table: &'static str,
    select: &'static str,
    /// The first of each is the default.
    filters: Choices,
    sorts: Choices,
    newest_first: bool,
    search: Search,
    read: fn(&Connection, &str, &[Value]) -> Result<Vec<T>>,
}

/// The conditions for a key's ID, an entity's ID, and a text that many names or few hold. The
/// parameter is `?1`; `{}` stands for the entities that a text names.
#[derive(Debug)]
struct Search {
    key: Option<&'static str>,
    entity: &'static str,
    few: &'static str,
    many: &'static str,
}

impl Search {
    const fn by_party(key: Option<&'static str>, entity: &'static str, text: &'static str) -> Self {
        Self { key, entity, few: text, many: text }
    }
}

const NAMED: &str = "SELECT id FROM parties WHERE search LIKE ?1 ESCAPE '!'";
const PARTY_SEARCH: Search =
    Search::by_party(None, "(id = ?1 OR domain = ?1)", "search LIKE ?1 ESCAPE '!'");

impl Listing<Party> {
    /// The foreign KMCs.
    pub const DOMAINS: Self = Self {
        name: "domains",
        columns: &["id", "name", "link", "address", "may_issue", "status", "last_contact"],
        cells: records::domain,
        filters: &[
            ("in-use", "id = domain AND retired = 0"),
            ("retired", "id = domain AND retired = 1"),
            ("all", "id = domain"),
        ],
        sorts: &[
            ("id", "id"),
            ("name", "search"),
            ("link", "link"),
            ("last_contact", "COALESCE(last_contact, 0)"),
        ],
        ..Self::ENTITIES
    };

    /// The trains, RBCs and RIUs of all domains. One is silent if it is on-line and has not been
    /// heard for a week.
    pub const ENTITIES: Self = Self {
        name: "entities",
        columns: &[
            "id",
            "type",
            "name",
            "domain",
            "link",
            "method",
            "address",
            "status",
            "last_contact",
        ],
        cells: records::entity,
        table: "parties",
        select: parties::COLUMNS,
        filters: &[
            ("in-use", "id <> domain AND retired = 0"),
            ("drift", "id <> domain AND drift IS NOT NULL"),
            ("failing", "id <> domain AND last_error IS NOT NULL"),
            (
                "silent",
                "id <> domain AND retired = 0 AND link = 'online' AND COALESCE(last_contact, registered) < {now} - 604800",
            ),
            ("retired", "id <> domain AND retired = 1"),
            ("all", "id <> domain"),
        ],
        sorts: &[
            ("id", "id"),
            ("name", "search"),
            ("domain", "domain"),
            ("link", "link"),
            ("last_contact", "COALESCE(last_contact, 0)"),
        ],
        newest_first: false,
        search: PARTY_SEARCH,
        read: Connection::all,
    };
}

impl Listing<Key> {
    /// The keys, without their values.
    pub const KEYS: Self = Self {
        name: "keys",
        columns: &["id", "onboard", "trackside", "from", "until", "state", "retirement"],
        cells: records::key,
        table: "keys",
        select: keys::COLUMNS,
        filters: &[
            ("in-use", "archived = 0"),
            ("retiring", "id IN (SELECT id FROM keys WHERE archived = 0 AND state = 'retiring')"),
            ("archived", "archived = 1"),
        ],
        sorts: &[
            ("id", "id"),
            ("onboard", "onboard"),
            ("from", "starts"),
            ("until", "ends"),
            ("state", "state"),
        ],
        newest_first: false,
        search: Search {
            key: Some("id = ?1"),
            entity: "id IN (SELECT key_id FROM relations WHERE low = ?1 UNION ALL SELECT key_id FROM relations WHERE high = ?1)",
            few: "id IN (SELECT key_id FROM relations WHERE low IN ({}) UNION ALL SELECT key_id FROM relations WHERE high IN ({}))",
            many: "EXISTS (SELECT 1 FROM relations WHERE key_id = keys.id AND (low + 0 IN ({}) OR high + 0 IN ({})))",
        },
        read: Connection::all,
    };
}

impl Listing<Command> {
    /// The commands, newest first.
    pub const COMMANDS: Self = Self {
        name: "commands",
        columns: &["id", "party", "kind", "key", "state", "detail", "updated"],
        cells: records::command,
        table: "commands",
        select: "*",
        filters: &[
            ("open", "state IN ('queued', 'sent', 'received', 'failed', 'cancelled')"),
            (
                "off-line",
                "party + 0 IN (SELECT id FROM parties WHERE link = 'offline') AND state || '' IN ('queued', 'sent', 'received')",
            ),
            (
                "foreign",
                "party BETWEEN 83886080 AND 100663295 AND state || '' IN ('queued', 'sent')",
            ),
            ("queued", "state = 'queued'"),
            ("sent", "state = 'sent'"),
            ("received", "state = 'received'"),
            ("failed", "state = 'failed'"),
            ("cancelled", "state = 'cancelled'"),
            ("done", "state = 'done'"),
            ("all", "1 = 1"),
        ],
        sorts: &[("id", "id"), ("party", "party")],
        newest_first: true,
        search: Search {
            key: Some("key_id = ?1"),
            entity: "party = ?1",
            few: "party IN ({})",
            many: "party + 0 IN ({})",
        },
        read: Connection::all,
    };
}

impl Listing<Holding> {
    /// How each key stands at each party.
    pub const HOLDINGS: Self = Self {
        name: "holdings",
        columns: &["key", "party", "state", "reported"],
        cells: records::holding,
        table: "holdings",
        select: "*",
        filters: &[("all", "1 = 1"), ("stuck", "paused = 1")],
        sorts: &[("key", "key_id"), ("party", "party")],
        newest_first: false,
        search: Search::by_party(Some("key_id = ?1"), "party = ?1", "party IN ({})"),
        read: Connection::all,
    };
}

impl Listing<OperationRequest> {
    /// What foreign KMCs have asked for.
    pub const REQUESTS: Self = Self {
        name: "requests",
        columns: &["id", "domain", "entity", "reason", "period", "text", "decision", "received"],
        cells: records::request,
        table: "operations",
        select: "*",
        filters: &[("open", "state = 'open'"), ("all", "1 = 1")],
        sorts: &[("id", "id"), ("domain", "domain")],
        newest_first: false,
        search: Search::by_party(None, "domain = ?1", "domain IN ({})"),
        read: Connection::all,
    };
}

impl Listing<AuditEntry> {
    /// The audit log, newest first. An ID finds the entries whose subject it is.
    pub const AUDIT: Self = Self {
        name: "audit",
        columns: &["number", "time", "actor", "action", "subject", "detail"],
        cells: records::audit,
        table: "audit",
        select: "*",
        filters: &[("all", "1 = 1")],
        sorts: &[("number", "id")],
        newest_first: true,
        search: Search::by_party(
            Some("subject = ?1"),
            "subject = ?1",
            "actor || ' ' || action || ' ' || subject || ' ' || detail ILIKE ?1 ESCAPE '!'",
        ),
        read: Connection::all,
    };
}

impl Listing<crate::User> {
    /// The users of the console.
    pub const USERS: Self = Self {
        name: "users",
        columns: &["name", "role", "created"],
        cells: records::user,
        table: "users",
        select: "id, role, created",
        filters: &[("all", "1 = 1")],
        sorts: &[("name", "id"), ("role", "role")],
        newest_first: false,
        search: Search::by_party(None, "id = LOWER(?1)", "id LIKE ?1 ESCAPE '!'"),
        read: Connection::all,
    };
}

impl<T> Listing<T> {
    pub(crate) fn is_descending(&self, query: &Query) -> bool {
        query.reverse
            != (self.newest_first && query.sort.as_deref().is_none_or(|it| it == self.sorts[0].0))
    }

    /// The names of its filters. The first is the default.
    pub fn filters(&self) -> impl Iterator<Item = &'static str> + use<T> {
        self.filters.iter().map(|it| it.0)
    }

    /// The columns that it can be sorted by. The first is the default.
    pub fn sorts(&self) -> impl Iterator<Item = &'static str> + use<T> {
        self.sorts.iter().map(|it| it.0)
    }

    /// The values of `row`, one for each column.
    pub fn cells(&self, row: &T) -> Vec<Cell> {
        (self.cells)(row)
    }
}

fn choose(choices: Choices, what: &str, name: Option<&str>) -> Result<&'static str> {
    let names = || choices.iter().map(|it| it.0).collect::<Vec<_>>().join(", ");
    let found = choices.iter().find(|it| name.is_none_or(|name| it.0 == name));
    found
        .map(|it| it.1)
        .ok_or_else(|| Field::Other.refuse(format!("the {what} is one of: {}", names())))
}

impl View<'_> {
    /// The rows of a list.
    pub fn list<T>(&self, listing: &Listing<T>, query: &Query) -> Result<Vec<T>> {
        let Listing { table, select, .. } = listing;
        let filter = choose(listing.filters, "filter", query.filter.as_deref())?
            .replace("{now}", &self.now.unix_seconds().to_string());
        let sort = choose(listing.sorts, "order", query.sort.as_deref())?;
        let way = if listing.is_descending(query) { "DESC" } else { "ASC" };
        let (search, value) = self.search(listing, query.search.trim())?;
        let search = if self.db.is_postgres() { search } else { search.replace("ILIKE", "LIKE") };
        // Then the index of parties is the better one, which SQLite cannot know.
        let filter = if sort == "party" || search.starts_with("party IN") {
            filter.replace("state IN", "state || '' IN")
        } else {
            filter
        };
        let unique = if *table == "holdings" { "key_id + party" } else { "id" };
        let order = if sort == unique {
            format!("{sort} {way}")
        } else {
            format!("{sort} {way}, {unique} {way}")
        };
        let sql = format!(
            "SELECT {select} FROM {table} WHERE {filter} AND {search} ORDER BY {order} LIMIT ?2 OFFSET ?3"
        );
        (listing.read)(self.db, &sql, values![value, query.limit.unwrap_or(u32::MAX), query.offset])
    }

    fn search<T>(&self, listing: &Listing<T>, text: &str) -> Result<(String, Value)> {
        let is_text = ["audit", "users"].contains(&listing.table);
        let id = |id: &dyn ToString, stored: Value| {
            if is_text { Value::Text(id.to_string()) } else { stored }
        };
        if text.is_empty() {
            return Ok(("CAST(?1 AS TEXT) = ''".into(), Value::Text(String::new())));
        } else if let (Some(condition), Ok(key)) = (listing.search.key, text.parse::<KeyId>()) {
            return Ok((condition.into(), id(&key, crate::db::Column::store(&key))));
        } else if let Ok(entity) = text.parse::<ExpandedId>() {
            return Ok((
                listing.search.entity.into(),
                id(&entity, crate::db::Column::store(&entity)),
            ));
        }
        let escaped = crate::audit::printable(text)
            .to_lowercase()
            .replace('!', "!!")
            .replace('%', "!%")
            .replace('_', "!_");
        let pattern = format!("%{escaped}%");
        let Search { few, many, .. } = listing.search;
        let are_few = few == many
            || self.db.rows(&format!("{NAMED} LIMIT {FEW_MATCHES}"), values![pattern])?.len()
                < FEW_MATCHES;
        Ok((if are_few { few } else { many }.replace("{}", NAMED), Value::Text(pattern)))
    }
}
