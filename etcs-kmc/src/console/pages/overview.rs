//! What needs the operator now.

use axum::response::Response;
use maud::html;

use super::{commands, keys};
use crate::{
    Listing, Query, Result,
    console::{
        html,
        table::{self, MOST_COUNTED, Painter},
        visit::Visit,
    },
};

pub fn show(visit: &Visit) -> Result<Response> {
    let body = visit.view(|view| {
        let (mut paint, few) = (Painter::new(visit, view), &["domain", "method", "address"][..]);
        let expiring = view.expiring(keys::SOON_DAYS, MOST_COUNTED)?;
        let questions = [
            ("Keys that expire within 30 days", "/keys/expiring", "busy", paint.first_of(&Listing::KEYS, &expiring, "/keys/expiring", &["state", "retirement"], keys::renewal)),
            ("Failed deliveries", "/commands?filter=failed", "bad", paint.excerpt(&Listing::COMMANDS, "", "failed", &[], commands::actions)?),
            ("Entities out of step", "/entities?filter=drift", "bad", paint.excerpt(&Listing::ENTITIES, "", "drift", few, table::none)?),
            ("Entities that cannot be served", "/entities?filter=failing", "bad", paint.excerpt(&Listing::ENTITIES, "", "failing", few, table::none)?),
            ("Entities silent for a week", "/entities?filter=silent", "busy", paint.excerpt(&Listing::ENTITIES, "", "silent", few, table::none)?),
            ("Foreign requests to decide", "/requests", "busy", paint.excerpt(&Listing::REQUESTS, "", "open", &["decision"], commands::decisions)?),
            ("Deliveries due to foreign KMCs", "/commands?filter=foreign", "busy", paint.excerpt(&Listing::COMMANDS, "", "foreign", &[], commands::actions)?),
        ];
        let is_new = view.list(&Listing::ENTITIES, &Query { limit: Some(1), ..Query::default() })?.is_empty();
        Ok(html! {
            div.tiles { @for (question, path, class, found) in &questions { a href=(path) {
                @match found {
                    None => b.good { "0" },
                    Some((count, _)) => b class=(class) { (count) @if *count >= MOST_COUNTED as usize { "+" } },
                }
                (question)
            } } }
            @if is_new {
                h2 { "First steps" }
                p.empty { "This KMC has no entities yet. Register a train and an RBC, and then issue a key for them." }
                (html::actions(visit, &[(true, "/entities/new".into(), "Register an entity"), (true, "/entities/import".into(), "Import a fleet")]))
            } @else if questions.iter().all(|it| it.3.is_none()) {
                h2 { "All is well" }
                p.empty { "Nothing needs you now. " a href="/commands" { "See what is on its way" } }
            }
            @for (question, .., found) in &questions { @if let Some((_, table)) = found { h2 { (question) } (table) } }
        })
    })?;
    Ok(html::page(visit, "Overview", &body))
}

#[cfg(feature = "route-keys")]
pub fn routes(visit: &Visit) -> Result<Response> {
    let body = visit.view(|view| {
        let (mut paint, pager) = (Painter::new(visit, view), table::Pager::new(visit));
        let mut plans = view.plans(pager.offset(), table::Pager::LIMIT)?;
        let pages = pager.links(&mut plans);
        Ok(html! {
            @if plans.is_empty() { p.empty { "There is no route plan. Make one with: euroradio kmc route plan" } }
            @for plan in plans {
                h2 { "Plan " (plan.id) " for " (paint.party(plan.train)) " " (html::word(if plan.missing.is_empty() { "ready" } else { "not ready" })) }
                @if !plan.missing.is_empty() { ul { @for missing in &plan.missing { li { (html::sentence(missing)) } } } }
                (paint.table(&Listing::KEYS, &plan.keys, &["onboard", "retirement"], table::none))
            }
            (pages)
        })
    })?;
    Ok(html::page(visit, "Routes", &body))
}
