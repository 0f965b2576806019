//! Rows as cells, for tables, JSON and CSV alike.

use std::fmt::{self, Display};

use etcs_types::{EtcsIdType, ExpandedId, KeyId, UtcTime};

use crate::{AuditEntry, Command, Error, Holding, Key, Listing, OperationRequest, Party, Result};

/// One value of a list. It prints as a person reads it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cell {
    /// Nothing.
    Empty,
    /// Any text, also a user's.
    Text(String),
    /// One of a few fixed words.
    Word(&'static str),
    /// A number.
    Number(u32),
    /// Yes or no.
    Flag(bool),
    /// An entity or a KMC.
    Party(ExpandedId),
    /// Several.
    Parties(Vec<ExpandedId>),
    /// A key.
    Key(KeyId),
    /// A moment.
    Time(UtcTime),
}

impl Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::Text(it) => it.fmt(f),
            Self::Word(it) => it.fmt(f),
            Self::Number(it) => it.fmt(f),
            Self::Flag(it) => f.write_str(if *it { "yes" } else { "no" }),
            Self::Party(it) => it.fmt(f),
            Self::Parties(ids) => {
                f.write_str(&ids.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "))
            }
            Self::Key(it) => it.fmt(f),
            Self::Time(it) => jiff::Timestamp::from_second(it.unix_seconds().cast_signed())
                .unwrap_or(jiff::Timestamp::MAX)
                .fmt(f),
        }
    }
}

impl serde::Serialize for Cell {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Empty => out.serialize_none(),
            Self::Number(it) => out.serialize_u32(*it),
            Self::Flag(it) => out.serialize_bool(*it),
            Self::Parties(ids) => out.collect_seq(ids.iter().map(ToString::to_string)),
            _ => out.collect_str(self),
        }
    }
}

impl Cell {
    fn text(text: impl Display) -> Self {
        Some(text.to_string()).filter(|it| !it.is_empty()).map_or(Self::Empty, Self::Text)
    }

    /// So that a spreadsheet takes no text for a formula, and no ID for a number.
    fn for_spreadsheet(&self) -> String {
        let text = self.to_string();
        let is_id =
            matches!(self, Self::Party(_) | Self::Parties(_)) && text.parse::<f64>().is_ok();
        if is_id || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        {
            format!("'{text}")
        } else {
            text
        }
    }
}

impl<T> Listing<T> {
    /// `rows` as CSV in UTF-8, with the mark by which spreadsheets know that.
    pub fn csv(&self, rows: &[T]) -> Result<Vec<u8>> {
        let mut out = csv::WriterBuilder::new()
            .quote_style(csv::QuoteStyle::Always)
            .from_writer("\u{FEFF}".as_bytes().to_vec());
        out.write_record(self.columns).map_err(Error::system)?;
        for row in rows {
            out.write_record(self.cells(row).iter().map(Cell::for_spreadsheet))
                .map_err(Error::system)?;
        }
        out.into_inner().map_err(Error::system)
    }
}

fn status(party: &Party) -> Cell {
    match (&party.drift, &party.last_error) {
        (Some(why), _) => Cell::text(format!("drift: {why}")),
        (_, Some(why)) => Cell::text(format!("failing: {why}")),
        _ if party.retired => Cell::Word("retired"),
        _ if party.probing => Cell::Word("probing"),
        _ if party.last_contact.is_none() => Cell::Word("no contact"),
        _ => Cell::Word("ok"),
    }
}

pub(crate) fn domain(it: &Party) -> Vec<Cell> {
    let contact = it.last_contact.map_or(Cell::Empty, Cell::Time);
    vec![
        Cell::Party(it.id),
        Cell::text(&it.name),
        Cell::Word(it.link.name()),
        Cell::text(&it.address),
        Cell::Flag(it.may_issue),
        status(it),
        contact,
    ]
}

pub(crate) fn entity(it: &Party) -> Vec<Cell> {
    let kind = match it.id.id_type {
        EtcsIdType::ENGINE => "train",
        EtcsIdType::RBC => "RBC",
        EtcsIdType::RIU => "RIU",
        _ => "other",
    };
    // How a foreign entity is served and how it stands is for its own KMC to know.
    let own = |cell| if it.is_foreign { Cell::Empty } else { cell };
    vec![
        Cell::Party(it.id),
        Cell::Word(kind),
        Cell::text(&it.name),
        Cell::Party(it.domain),
        own(Cell::Word(it.link.name())),
        own(Cell::Word(it.method.name())),
        Cell::text(&it.address),
        if it.retired { status(it) } else { own(status(it)) },
        it.last_contact.map_or(Cell::Empty, Cell::Time),
    ]
}

pub(crate) fn key(it: &Key) -> Vec<Cell> {
    vec![
        Cell::Key(it.id),
        Cell::Party(it.onboard),
        Cell::Parties(it.trackside.clone()),
        Cell::Time(it.validity.start().time()),
        it.validity.end().map_or(Cell::Empty, |end| Cell::Time(end.time())),
        Cell::Word(it.state.name()),
        it.retirement.map_or(Cell::Empty, |why| Cell::Word(why.name())),
    ]
}

pub(crate) fn command(it: &Command) -> Vec<Cell> {
    let key = it.key.map_or(Cell::Empty, Cell::Key);
    vec![
        Cell::Number(it.id.0),
        Cell::Party(it.party),
        Cell::Word(it.kind.name()),
        key,
        Cell::Word(it.state.name()),
        Cell::text(&it.detail),
        Cell::Time(it.updated),
    ]
}

pub(crate) fn holding(it: &Holding) -> Vec<Cell> {
    vec![
        Cell::Key(it.key),
        Cell::Party(it.party),
        Cell::Word(it.state().name()),
        it.reported().map_or(Cell::Empty, Cell::text),
    ]
}

pub(crate) fn request(it: &OperationRequest) -> Vec<Cell> {
    vec![
        Cell::Number(it.id.0),
        Cell::Party(it.domain),
        Cell::Party(it.wish.entity),
        Cell::Word(it.wish.reason.name()),
        it.wish.validity.map_or(Cell::Empty, Cell::text),
        Cell::text(&it.wish.text),
        Cell::Word(it.decision.name()),
        Cell::Time(it.received),
    ]
}

pub(crate) fn audit(it: &AuditEntry) -> Vec<Cell> {
    [Cell::Number(it.number), Cell::Time(it.time)]
        .into_iter()
        .chain([&it.actor, &it.action, &it.subject, &it.detail].map(Cell::text))
        .collect()
}

pub(crate) fn user(it: &crate::User) -> Vec<Cell> {
    vec![Cell::text(&it.name), Cell::Word(it.role.name()), Cell::Time(it.created)]
}
