//! CSV as spreadsheets save it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Field, Result, error::require};

/// How far down the row with the column names may be.
const MAX_TITLE_ROWS: usize = 20;

/// A row that is not empty, with its number as a spreadsheet shows it.
pub type Row = (usize, Vec<String>);

/// The row with the column names, which `is_header` tells, and the rows below it.
pub fn read(octets: &[u8], is_header: impl Fn(&[String]) -> bool) -> Result<(Row, Vec<Row>)> {
    require!(
        !octets.starts_with(b"PK\x03\x04") && !octets.starts_with(b"\xD0\xCF\x11\xE0"),
        Other,
        "this is a workbook; save it as CSV"
    );
    let text = decode(octets).replace("\r\n", "\n").replace('\r', "\n");
    let text = text.trim_end_matches(['\u{1A}', '\0']);
    // With the wrong separator the names may still be found, but fewer of them.
    let header = |separator| {
        Some((rows(text, separator).take(MAX_TITLE_ROWS).find(|it| is_header(&it.1))?, separator))
    };
    let best =
        b"|\t;,".iter().copied().filter_map(header).max_by_key(|((_, names), _)| names.len());
    let (header, separator) = best.ok_or_else(|| {
        Field::Other.refuse("no row names the columns; expected one with \"id\" in it")
    })?;
    let rows: Vec<Row> = rows(text, separator).filter(|it| it.0 > header.0).collect();
    for (number, cells) in &rows {
        require!(
            !cells.iter().any(|it| it.contains('\u{FFFD}')),
            Other,
            "row {number} has a damaged character"
        );
        // It has swallowed the rows below it.
        let is_open = |cell: &String| {
            cell.lines().skip(1).any(|it| {
                it.contains(char::from(separator)) || crate::parse::id(Field::Id, it).is_ok()
            })
        };
        require!(
            !cells.iter().any(is_open) || text.matches('"').count().is_multiple_of(2),
            Other,
            "row {number} has a quote that is not closed"
        );
    }
    Ok((header, rows))
}

fn decode(octets: &[u8]) -> String {
    let guess = match octets {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        // Text in Windows-1252 hardly ever has a valid sequence of UTF-8.
        _ if octets.utf8_chunks().any(|it| !it.valid().is_ascii()) => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte order mark overrules the guess.
    Encoding::decode(guess, octets).0.into()
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let numbered = reader.into_records().map_while(Result::ok).scan(0, |number, record| {
        // The reader passes over empty lines.
        let start = record.position().and_then(|it| usize::try_from(it.byte()).ok()).unwrap_or(0);
        *number += 1 + text.bytes().skip(start).take_while(|&it| it == b'\n').count();
        Some((*number, record.iter().map(clean).collect::<Vec<_>>()))
    });
    numbered.filter(|(_, cells)| cells.iter().any(|it| !it.is_empty()))
}

/// Without the marks by which a spreadsheet keeps a cell as text.
fn clean(cell: &str) -> String {
    let cell =
        cell.trim_matches(|it: char| it.is_whitespace() || matches!(it, '\u{FEFF}' | '\u{200B}'));
    let formula = cell.strip_prefix("=\"").and_then(|it| it.strip_suffix('"'));
    let marked = cell.strip_prefix('\'').filter(|it| {
        it.starts_with(|first: char| first.is_ascii_digit() || "=+-@".contains(first))
    });
    formula.or(marked).unwrap_or(cell).into()
}
