//! An entity's keys over time: one row for each peer, from now on.

use etcs_types::{ExpandedId, UtcTime};
use maud::{Markup, html};

use crate::{
    HoldingState, Result, Span, View,
    console::{
        html,
        table::{Pager, Painter},
        visit::Visit,
    },
};

const DAY: u64 = 86_400;

pub fn render(visit: &Visit, view: &View<'_>, entity: ExpandedId) -> Result<Markup> {
    let (pager, mut paint) = (Pager::new(visit), Painter::new(visit, view));
    let mut rows: Vec<_> = view
        .coverage(entity)?
        .into_iter()
        .skip(pager.offset() as usize)
        .take(Pager::LIMIT as usize)
        .collect();
    let pages = pager.links(&mut rows);
    if rows.is_empty() {
        return Ok(html! { p.empty { "It has no key." } (pages) });
    }
    let now = view.now.unix_seconds();
    let last = rows
        .iter()
        .flat_map(|it| &it.keys)
        .map(|(_, span)| span.until.unwrap_or(span.from).unix_seconds())
        .max();
    let length = (last.unwrap_or(now).saturating_sub(now) * 11 / 10).max(30 * DAY);
    // In hundredths of a per cent. A gap of one hour in years must still show.
    let bar = |span: &Span| {
        let at =
            |time: UtcTime| time.unix_seconds().saturating_sub(now).min(length) * 10_000 / length;
        let per_cent = |it: u64| format!("{}.{:02}%", it / 100, it % 100);
        (per_cent(at(span.from)), per_cent((span.until.map_or(10_000, at) - at(span.from)).max(60)))
    };
    let words = |span: &Span| match (span.from == view.now, span.until.map(html::time)) {
        (true, None) => "now".into(),
        (true, Some(until)) => format!("until {until}"),
        (false, None) => format!("from {}", html::time(span.from)),
        (false, Some(until)) => format!("from {} to {until}", html::time(span.from)),
    };
    let is_foreign = view.party(entity)?.domain != view.id;
    Ok(html! {
        table.timeline {
            thead { tr {
                th scope="col" { "Peer" }
                th scope="col" { div.axis { span { "now" } span { (html::time(UtcTime::from_unix_seconds((now + length) / DAY * DAY))) } } }
                th scope="col" { "Gaps" }
            } }
            tbody { @for row in &rows { tr {
                td data-label="Peer" { (paint.party(row.peer)) }
                td.bars { svg {
                    @for (key, span) in row.keys.iter().filter(|it| it.1.until.is_none_or(|until| until > view.now)) {
                        @let (x, width) = bar(span);
                        @let is_held = is_foreign || view.holding(entity, *key)?.state() == HoldingState::Installed;
                        a href={ "/keys/" (key) } { rect class=(if is_held { "good" } else { "busy" }) x=(x) width=(width) y="2" height="18" rx="3" {
                            title { "Key " (key) ", " (words(span)) @if !is_held { ", not yet installed" } }
                        } }
                    }
                    @for gap in &row.gaps { @let (x, width) = bar(gap); rect.bad x=(x) width=(width) y="2" height="18" rx="3" { title { "No key " (words(gap)) } } }
                } }
                td data-label="Gaps" { @for gap in &row.gaps { div.bad { "No key " (words(gap)) } } @if row.gaps.is_empty() { "none" } }
            } } }
        }
        p.hint { span.good { "■ covered" } " " span.busy { "■ not yet installed" } " " span.bad { "⬚ no key" } ". Each bar leads to its key." }
        (pages)
    })
}
