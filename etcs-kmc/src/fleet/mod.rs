//! A fleet's entities and keys from a spreadsheet.

mod sheet;

use std::{collections::BTreeMap, fmt};

use etcs_keystore::Method;
use etcs_types::ExpandedId;

use crate::{Change, Entity, Error, Field, Link, NewKey, Progress, Result, error::require, parse};

const MAX_ROWS: usize = 500_000;
const MAX_ERRORS: usize = 20;
const COLUMNS: [&str; 9] =
    ["id", "name", "domain", "link", "method", "address", "trackside", "from", "until"];

/// The rows of a CSV file with the column `id`, and any of `name`, `domain`, `link`, `method`,
/// `address`, `trackside`, `from` and `until`.
///
/// A row registers its entity, or changes the settings that it gives. With `trackside` and `from`,
/// it also issues a key, unless just that key exists. An entity may have several rows.
#[derive(Debug)]
pub struct Fleet {
    rows: Vec<Row>,
    ignored: Vec<String>,
}

#[derive(Debug)]
struct Row {
    number: usize,
    id: ExpandedId,
    settings: Settings,
    key: Option<NewKey>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Settings {
    name: Option<String>,
    domain: Option<ExpandedId>,
    link: Option<Link>,
    method: Option<Method>,
    address: Option<String>,
}

impl Settings {
    fn over(&self, old: &Entity) -> Entity {
        let (it, old) = (self.clone(), old.clone());
        Entity {
            id: old.id,
            name: it.name.unwrap_or(old.name),
            domain: it.domain.or(old.domain),
            link: it.link.unwrap_or(old.link),
            method: it.method.unwrap_or(old.method),
            address: it.address.unwrap_or(old.address),
        }
    }
}

/// What an import has done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FleetSummary {
    /// New entities.
    pub added: usize,
    /// Entities whose settings have changed.
    pub changed: usize,
    /// New keys.
    pub issued: usize,
    /// The columns that were not read.
    pub ignored: Vec<String>,
}

impl fmt::Display for FleetSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "entities added: {}, changed: {}, keys issued: {}",
            self.added, self.changed, self.issued
        )?;
        if self.ignored.is_empty() {
            Ok(())
        } else {
            write!(f, "; columns not read: {}", self.ignored.join(", "))
        }
    }
}

/// The refusals so far, so that one run shows several.
#[derive(Default)]
struct Errors(Vec<String>);

impl Errors {
    fn note<T>(&mut self, row: usize, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error @ (Error::Refused(..) | Error::Unknown(_))) => {
                self.0.push(format!("row {row}: {error}"));
            }
            other => return other.map(Some),
        }
        if self.0.len() < MAX_ERRORS { Ok(None) } else { self.check().and(Ok(None)) }
    }

    fn check(&self) -> Result<()> {
        require!(self.0.is_empty(), Other, "nothing was imported\n{}", self.0.join("\n"));
        Ok(())
    }
}

fn column(name: &str) -> Option<usize> {
    let name = name.to_lowercase().replace([' ', '_', '-'], "");
    let name = match name.as_str() {
        "etcsid" | "entity" | "onboard" => "id",
        "validfrom" => "from",
        "validuntil" | "validto" | "to" => "until",
        other => other,
    };
    COLUMNS.iter().position(|it| *it == name)
}

impl Fleet {
    /// The longest file, in octets.
    pub const MAX_LEN: usize = 64 << 20;

    /// Reads UTF-8, UTF-16 or Windows-1252, parted by commas, semicolons, tabs or bars. Title rows and
    /// empty rows are passed over.
    pub fn parse(octets: &[u8]) -> Result<Self> {
        require!(
            octets.len() <= Self::MAX_LEN,
            Other,
            "a fleet's file has at most {} MiB",
            Self::MAX_LEN >> 20
        );
        let ((at, names), cells) =
            sheet::read(octets, |names| names.iter().any(|it| column(it) == Some(0)))?;
        require!(!cells.is_empty(), Other, "there is no row below the column names in row {at}");
        require!(cells.len() <= MAX_ROWS, Other, "a fleet's file has at most {MAX_ROWS} rows");
        let (mut places, mut ignored) = ([None; COLUMNS.len()], Vec::new());
        for (place, name) in names.iter().enumerate().filter(|it| !it.1.is_empty()) {
            match column(name) {
                Some(it) => require!(
                    places[it].replace(place).is_none(),
                    Other,
                    "row {at}: the column {} is there twice",
                    COLUMNS[it]
                ),
                None => ignored.push(parse::quoted(name)),
            }
        }
        let [.., from, until] = places;
        let is_end_unread = from.is_some() && until.is_none() && !ignored.is_empty();
        require!(
            !is_end_unread,
            Other,
            "row {at}: no column is named until, so no key would expire; rename one of {}, or add an empty one",
            ignored.join(", ")
        );
        let (mut rows, mut errors) = (Vec::new(), Errors::default());
        for (number, cells) in cells {
            let row = if cells.iter().skip(names.len()).all(String::is_empty) {
                Row::parse(
                    number,
                    places
                        .map(|place| Some(cells.get(place?)?.as_str()).filter(|it| !it.is_empty())),
                )
            } else {
                Err(Field::Other
                    .refuse("it has more cells than there are columns; put a list in quotes"))
            };
            rows.extend(errors.note(number, row)?);
        }
        errors.check().and(Ok(Self { rows, ignored }))
    }
}

impl Row {
    fn parse(number: usize, cells: [Option<&str>; COLUMNS.len()]) -> Result<Self> {
        let [id, name, domain, link, method, address, trackside, from, until] = cells;
        let within = |column: &'static str| {
            move |error: Error| Field::Other.refuse(format!("{column}: {error}"))
        };
        let text = id.ok_or_else(|| Field::Id.refuse("it has no id"))?;
        let id = parse::id(Field::Id, text).map_err(|error| {
            match text.replace(',', ".").parse::<f64>() {
                Ok(_) => Field::Id.refuse(format!(
                    "id: {text:.16} is a number; make the column text, or write IDs as obu:4711"
                )),
                Err(_) => within("id")(error),
            }
        })?;
        let settings = Settings {
            name: name.map(|it| it.split_whitespace().collect::<Vec<_>>().join(" ")),
            domain: domain
                .map(|it| parse::id(Field::Domain, it))
                .transpose()
                .map_err(within("domain"))?,
            link: link.map(|it| it.replace('-', "").parse()).transpose().map_err(within("link"))?,
            method: method.map(parse::method).transpose().map_err(within("method"))?,
            address: address.map(Into::into),
        };
        let key = match (trackside, from, until) {
            (None, None, None) => None,
            (Some(trackside), Some(from), _) => {
                let trackside =
                    parse::ids(Field::Trackside, trackside).map_err(within("trackside"))?;
                Some(NewKey::new(
                    id,
                    trackside,
                    parse::period(&iso(from), until.map(iso).as_deref())
                        .map_err(within("from, until"))?,
                ))
            }
            _ => return Err(Field::Other.refuse("a key needs both trackside and from")),
        };
        Ok(Self { number, id, settings, key })
    }
}

/// `31.01.2027 06:00` as `2027-01-31 06:00`. With slashes nobody can tell the day from the month.
fn iso(text: &str) -> String {
    let (date, time) = text.split_at(text.find(' ').unwrap_or(text.len()));
    match date.split('.').collect::<Vec<_>>()[..] {
        [day, month, year] if year.len() == 4 => format!("{year}-{month:0>2}-{day:0>2}{time}"),
        _ => text.into(),
    }
}

impl Change<'_> {
    /// Carries out all rows, or none: the error then names the first 20 that are wrong.
    pub fn import_fleet(&self, fleet: &Fleet, progress: Progress<'_>) -> Result<FleetSummary> {
        let mut summary =
            FleetSummary { ignored: fleet.ignored.clone(), ..FleetSummary::default() };
        let (mut errors, mut seen, total) =
            (Errors::default(), BTreeMap::new(), 2 * fleet.rows.len());
        // Entities first, so that a key may name one further down.
        for (row, done) in fleet.rows.iter().zip(1..) {
            let first = *seen.entry(row.id).or_insert(row);
            errors.note(row.number, self.import_entity(row, first, &mut summary))?;
            progress(done, total);
        }
        errors.check()?;
        for (row, done) in fleet.rows.iter().zip(fleet.rows.len() + 1..) {
            if let Some(key) = &row.key {
                summary.issued +=
                    usize::from(errors.note(row.number, self.import_key(key))? == Some(true));
            }
            progress(done, total);
        }
        errors.check()?;
        self.audit("import fleet", self.id, &summary).and(Ok(summary))
    }

    /// Whether it is new.
    fn import_key(&self, new: &NewKey) -> Result<bool> {
        match &self.keys_like(new)?[..] {
            [] => self.issue_key(new).and(Ok(true)),
            keys if keys.iter().any(|it| it.retired.is_none()) => Ok(false),
            [old, ..] => Err(Field::Other.refuse(format!(
                "this is key {}, which has been retired; remove the row, or issue it by hand",
                old.id
            ))),
        }
    }

    fn import_entity(&self, row: &Row, first: &Row, summary: &mut FleetSummary) -> Result<()> {
        let Some(known) = self.find_party(row.id)? else {
            summary.added += 1;
            return self.add_entity(&row.settings.over(&Entity::new(row.id)));
        };
        // An old sheet must not bring it back.
        let old = self.entity_in_use(known.id)?.entity();
        let new = row.settings.over(&old);
        if new == old {
            return Ok(());
        }
        require!(
            first.number == row.number,
            Id,
            "{} has other settings in row {}",
            row.id,
            first.number
        );
        summary.changed += 1;
        self.change_entity(&new)
    }
}
