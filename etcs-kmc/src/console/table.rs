//! Lists as tables, with their search, order and pages.

use std::collections::BTreeMap;

use axum::response::Response;
use etcs_types::ExpandedId;
use maud::{Markup, html};

use super::{
    html::{self, Action},
    visit::Visit,
};
use crate::{Cell, Listing, Query, Result, View};

const PAGE_LEN: u16 = 50;
/// Of the entities in one cell of a table.
const MOST_SHOWN: usize = 3;

/// Cells as HTML, with the names of the entities and domains in them.
pub struct Painter<'a> {
    visit: &'a Visit,
    view: &'a View<'a>,
    names: BTreeMap<ExpandedId, Option<String>>,
}

pub type RowActions<T> = fn(&T) -> Vec<Action>;

pub fn none<T>(_: &T) -> Vec<Action> {
    Vec::new()
}

fn heading(column: &str) -> String {
    match column {
        "id" => "ID".into(),
        "onboard" => "On-board".into(),
        _ => html::capital(&column.replace('_', " ")),
    }
}

impl<'a> Painter<'a> {
    pub fn new(visit: &'a Visit, view: &'a View<'a>) -> Self {
        Self { visit, view, names: BTreeMap::new() }
    }

    pub fn party(&mut self, id: ExpandedId) -> Markup {
        let name =
            self.names.entry(id).or_insert_with(|| self.view.party(id).ok().map(|it| it.name));
        html! {
            @match name {
                Some(name) => span.party { a.id href=(html::path_of(id)) { (id) } @if !name.is_empty() { " " bdi.name { (name) } } },
                None if id == self.view.id => "this KMC",
                None => span.id { (id) },
            }
        }
    }

    fn cell(&mut self, column: &str, cell: &Cell, most: usize) -> Markup {
        html! {
            @match cell {
                Cell::Empty if column == "until" => "never",
                Cell::Party(id) if column == "id" => a.id href=(html::path_of(*id)) { (id) },
                Cell::Party(id) => (self.party(*id)),
                Cell::Parties(ids) => {
                    @for &id in ids.iter().take(most) { div { (self.party(id)) } }
                    @if ids.len() > most { div.name { "and " (ids.len() - most) " more" } }
                }
                Cell::Key(id) => a.id href={ "/keys/" (id) } { (id) },
                Cell::Time(time) => time datetime=(cell) { (html::time(*time)) },
                Cell::Word(word) => (html::word(word)),
                Cell::Text(text) if column == "status" => {
                    @let (word, why) = text.split_once(": ").unwrap_or((text, ""));
                    (html::word(word)) " " (why)
                }
                _ => bdi { (cell) },
            }
        }
    }

    /// One row, as a list of its facts.
    pub fn facts<T>(&mut self, listing: &Listing<T>, row: &T) -> Markup {
        let facts = listing
            .columns
            .iter()
            .zip(listing.cells(row))
            .skip(1)
            .filter(|(name, cell)| *cell != Cell::Empty || **name == "until");
        html! { dl { @for (name, cell) in facts { dt { (heading(name)) } dd { (self.cell(name, &cell, usize::MAX)) } } } }
    }

    /// Without the `hidden` columns.
    pub fn table<T>(
        &mut self,
        listing: &Listing<T>,
        rows: &[T],
        hidden: &[&str],
        actions: RowActions<T>,
    ) -> Markup {
        self.table_with(
            listing,
            rows,
            hidden,
            actions,
            |column| html! { th scope="col" { (heading(column)) } },
        )
    }

    fn table_with<T>(
        &mut self,
        listing: &Listing<T>,
        rows: &[T],
        hidden: &[&str],
        actions: RowActions<T>,
        head: impl Fn(&str) -> Markup,
    ) -> Markup {
        let actions: Vec<Markup> =
            rows.iter().map(|row| html::actions(self.visit, &actions(row))).collect();
        let has_actions = actions.iter().any(|it| !it.0.is_empty());
        html! {
            table {
                thead { tr {
                    @for column in listing.columns.iter().filter(|it| !hidden.contains(it)) { (head(column)) }
                    @if has_actions { th scope="col" { "Actions" } }
                } }
                tbody { @for (row, actions) in rows.iter().zip(actions) { tr {
                    @for (column, cell) in listing.columns.iter().zip(listing.cells(row)).filter(|it| !hidden.contains(it.0)) {
                        @let cell = self.cell(column, &cell, MOST_SHOWN);
                        td data-label=[(cell.0 != "<bdi></bdi>").then(|| heading(column))] { (cell) }
                    }
                    @if has_actions { td.tools { (actions) } }
                } } }
            }
        }
    }

    /// The first rows that a search and a filter find, with a link to the rest. Nothing if there are none.
    pub fn excerpt<T>(
        &mut self,
        listing: &Listing<T>,
        search: &str,
        filter: &str,
        hidden: &[&str],
        actions: RowActions<T>,
    ) -> Result<Option<(usize, Markup)>> {
        let query = Query {
            search: search.into(),
            filter: Some(filter.into()),
            limit: Some(MOST_COUNTED),
            ..Query::default()
        };
        let rows = self.view.list(listing, &query)?;
        let all =
            html::url(&format!("/{}", listing.name), [("search", search), ("filter", filter)]);
        Ok(self.first_of(listing, &rows, &all, hidden, actions))
    }

    pub fn first_of<T>(
        &mut self,
        listing: &Listing<T>,
        rows: &[T],
        all: &str,
        hidden: &[&str],
        actions: RowActions<T>,
    ) -> Option<(usize, Markup)> {
        let shown = &rows[..rows.len().min(5)];
        let markup = html! { (self.table(listing, shown, hidden, actions)) @if shown.len() < rows.len() { p { a href=(all) { "Show all" } } } };
        (!rows.is_empty()).then_some((rows.len(), markup))
    }
}

/// An excerpt counts its rows up to here.
pub const MOST_COUNTED: u32 = 100;

/// Which page is wanted, and links to those around it.
pub struct Pager<'a> {
    visit: &'a Visit,
    number: u32,
}

impl<'a> Pager<'a> {
    pub fn new(visit: &'a Visit) -> Self {
        Self { visit, number: visit.raw("page").parse().unwrap_or(1).clamp(1, 1 << 24) }
    }

    pub fn offset(&self) -> u32 {
        (self.number - 1) * u32::from(PAGE_LEN)
    }

    /// One more than a page, which tells whether another follows.
    pub const LIMIT: u32 = PAGE_LEN as u32 + 1;

    /// This page's address, with these parameters in place of its own.
    pub fn with(&self, changed: &[(&str, &str)]) -> String {
        let kept = self
            .visit
            .fields
            .iter()
            .map(|it| (it.0.as_str(), it.1.as_str()))
            .filter(|it| it.0 != "page" && changed.iter().all(|new| new.0 != it.0));
        html::url(&self.visit.path, kept.chain(changed.iter().copied()))
    }

    /// Cuts `rows` down to the page.
    pub fn links<T>(&self, rows: &mut Vec<T>) -> Markup {
        let (has_next, to) = (rows.len() > PAGE_LEN.into(), |number: u32| {
            self.with(&[("page", &number.to_string())])
        });
        rows.truncate(PAGE_LEN.into());
        html! { @if self.number > 1 || has_next { nav.pages aria-label="Pages" {
            @if self.number > 1 { a.button rel="prev" href=(to(self.number - 1)) { "Previous" } }
            span { "Page " (self.number) }
            @if has_next { a.button rel="next" href=(to(self.number + 1)) { "Next" } }
        } } }
    }
}

/// A whole page for one list. `empty` says what to do when there is nothing in it.
pub fn list_page<T>(
    visit: &Visit,
    title: &str,
    empty: &str,
    listing: &Listing<T>,
    above: &[Action],
    actions: RowActions<T>,
) -> Result<Response> {
    let (pager, given) = (Pager::new(visit), |name| visit.given(name).map(String::from));
    let query = Query {
        search: visit.raw("search").into(),
        filter: given("filter"),
        sort: given("sort"),
        reverse: given("reverse").is_some(),
        ..Query::default()
    };
    if visit.raw("format") == "csv" {
        let csv = listing.csv(&visit.view(|view| view.list(listing, &query))?)?;
        return Ok(html::download(
            &format!("{}.csv", listing.name),
            "text/csv; charset=utf-8",
            csv,
        ));
    }
    let sort = query.sort.as_deref().or_else(|| listing.sorts().next());
    let head = |column: &str| {
        let (is_sorted, is_descending) = (sort == Some(column), listing.is_descending(&query));
        let link = pager.with(&[
            ("sort", column),
            ("reverse", if is_sorted && !query.reverse { "1" } else { "" }),
        ]);
        html! { th scope="col" aria-sort=[is_sorted.then_some(if is_descending { "descending" } else { "ascending" })] {
            @if listing.sorts().any(|it| it == column) { a href=(link) { (heading(column)) } } @else { (heading(column)) }
        } }
    };
    let body = visit.view(|view| {
        let mut rows = view.list(listing, &Query { offset: pager.offset(), limit: Some(Pager::LIMIT), ..query.clone() })?;
        let pages = pager.links(&mut rows);
        Ok(html! {
            (html::actions(visit, above))
            form.search role="search" {
                label { "Search " input type="search" name="search" value=(query.search) placeholder="ID or name"; }
                @if listing.filters().count() > 1 { label { "Show " select name="filter" {
                    @for filter in listing.filters() { option value=(filter) selected[query.filter.as_deref() == Some(filter)] { (filter.replace('-', " ")) } }
                } } }
                @for name in ["sort", "reverse"] { @if let Some(value) = visit.given(name) { input type="hidden" name=(name) value=(value); } }
                button { "Find" }
                @if !rows.is_empty() { a href=(pager.with(&[("format", "csv")])) { "Download CSV" } }
            }
            @if !rows.is_empty() {
                (Painter::new(visit, view).table_with(listing, &rows, &[], actions, head))
            } @else if visit.fields.is_empty() {
                p.empty { (empty) }
            } @else {
                p.empty { "Nothing matches. " a href=(visit.path) { "Clear the search" } }
            }
            (pages)
        })
    })?;
    Ok(html::page(visit, title, &body))
}
