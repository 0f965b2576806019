//! Lists as a table, as JSON or as CSV.

use std::io::Write;

use etcs_kmc::{Cell, Listing, Query};
use serde_json::{Map, Value};

use super::Desk;
use crate::output::{Usage, say};

/// A longer cell does not widen its column.
const MAX_WIDTH: usize = 40;

#[derive(Debug, clap::Args)]
pub struct Format {
    /// Print one JSON object for each row
    #[arg(long)]
    pub json: bool,
    /// Print CSV for a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

#[derive(Debug, clap::Args)]
pub struct ListOptions {
    /// An ID, a key's ID, or part of a name
    search: Option<String>,
    /// Which rows, such as retired, archived, failed or drift; a wrong name shows the choice
    #[arg(long, value_name = "NAME")]
    filter: Option<String>,
    /// The column to sort by
    #[arg(long, value_name = "COLUMN")]
    sort: Option<String>,
    /// Turn the order round
    #[arg(long)]
    reverse: bool,
    /// The most rows to print
    #[arg(long, value_name = "COUNT")]
    limit: Option<u32>,
    #[command(flatten)]
    format: Format,
}

impl ListOptions {
    pub(super) fn print<T>(self, desk: &Desk, listing: &Listing<T>) -> anyhow::Result<()> {
        let mut query = Query::default();
        (query.search, query.filter, query.sort) =
            (self.search.unwrap_or_default(), self.filter, self.sort);
        (query.reverse, query.limit) = (self.reverse, self.limit);
        match desk.kmc.view(|view| view.list(listing, &query)) {
            Err(etcs_kmc::Error::Refused(_, why)) => Err(Usage(why).into()),
            rows => self.format.print(listing, &rows?),
        }
    }
}

impl Format {
    pub fn print<T>(&self, listing: &Listing<T>, rows: &[T]) -> anyhow::Result<()> {
        if self.csv {
            return Ok(std::io::stdout().write_all(&listing.csv(rows)?)?);
        } else if self.json {
            return rows.iter().try_for_each(|row| say!("{}", Value::from(object(listing, row)?)));
        } else if rows.is_empty() {
            tracing::info!("no {}", listing.name);
            return Ok(());
        }
        let text = |cell: &Cell| if *cell == Cell::Empty { "-".into() } else { cell.to_string() };
        let mut lines =
            vec![listing.columns.iter().map(|it| it.to_uppercase()).collect::<Vec<_>>()];
        lines.extend(rows.iter().map(|row| listing.cells(row).iter().map(text).collect()));
        let width = |column: usize| {
            lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0).min(MAX_WIDTH)
        };
        let widths: Vec<usize> = (0..listing.columns.len()).map(width).collect();
        lines.iter().try_for_each(|line| {
            let cells: Vec<String> =
                line.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
            say!("{}", cells.join("  ").trim_end())
        })
    }
}

pub fn object<T>(listing: &Listing<T>, row: &T) -> anyhow::Result<Map<String, Value>> {
    listing
        .columns
        .iter()
        .zip(listing.cells(row))
        .map(|(&name, cell)| Ok((name.into(), serde_json::to_value(cell)?)))
        .collect()
}

/// One row, and how its keys stand.
pub fn show<T>(
    listing: &Listing<T>,
    row: &T,
    holdings: &[etcs_kmc::Holding],
    json: bool,
) -> anyhow::Result<()> {
    if json {
        let mut whole = object(listing, row)?;
        let holdings = holdings
            .iter()
            .map(|it| object(&Listing::HOLDINGS, it))
            .collect::<anyhow::Result<Value>>()?;
        whole.insert("holdings".into(), holdings);
        return say!("{}", Value::from(whole));
    }
    for (name, cell) in
        listing.columns.iter().zip(listing.cells(row)).filter(|it| it.1 != Cell::Empty)
    {
        say!("{name:<13} {cell}")?;
    }
    if !holdings.is_empty() {
        say!("")?;
        Format { json, csv: false }.print(&Listing::HOLDINGS, holdings)?;
    }
    Ok(())
}
