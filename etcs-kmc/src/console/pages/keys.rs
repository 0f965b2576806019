//! Keys. No page shows a value.

use axum::response::Response;
use etcs_crypto::Kmac;
use etcs_host::hex_text;
use etcs_types::{ExpandedId, KeyId, ValidityPeriod};
use maud::html;

use super::commands;
use crate::{
    Cell, Field, Key, KeyState, Listing, NewKey, Result,
    console::{
        form::{Form, Input},
        html::{self, Action},
        table::{self, Pager, Painter, list_page},
        visit::Visit,
    },
    parse,
};

pub const SOON_DAYS: u16 = 30;

pub fn list(visit: &Visit) -> Result<Response> {
    let above = [
        (true, "/keys/new".into(), "Issue a key"),
        (true, "/keys/expiring".into(), "Expiring keys"),
    ];
    list_page(visit, "Keys", "No key is in use.", &Listing::KEYS, &above, table::none)
}

pub fn renewal(it: &Key) -> Vec<Action> {
    vec![(true, format!("/keys/{}/renew", it.id), "Renew")]
}

fn days(visit: &Visit) -> Result<u16> {
    visit
        .given("days")
        .map_or(Ok(SOON_DAYS), str::parse)
        .map_err(|_| Field::From.refuse("expected a number of days from 0 to 65535"))
}

pub fn expiring(visit: &Visit) -> Result<Response> {
    let (days, pager) = (days(visit)?, Pager::new(visit));
    let body = visit.view(|view| {
        let mut keys = view.expiring_from(days, pager.offset(), Pager::LIMIT)?;
        let pages = pager.links(&mut keys);
        Ok(html! {
            (html::actions(visit, &[(!keys.is_empty(), format!("/keys/renew?days={days}"), "Renew all of ours")]))
            form.search { label { "Days ahead " input type="number" name="days" min="0" max="65535" value=(days); } button { "Show" } }
            @if keys.is_empty() { p.empty { "No key ends within " (days) " days without another to follow." } }
            @else { (Painter::new(visit, view).table(&Listing::KEYS, &keys, &["state", "retirement"], renewal)) }
            (pages)
        })
    })?;
    Ok(html::page(visit, "Keys that expire with none to follow", &body))
}

pub fn show(visit: &Visit) -> Result<Response> {
    let id: KeyId = visit.subject()?;
    let body = visit.view(|view| {
        let (key, holders, mut paint) = (view.key(id)?, view.holders(id)?, Painter::new(visit, view));
        let (is_active, to) = (key.state == KeyState::Active, |action| format!("/keys/{id}/{action}"));
        let is_ours = is_active && id.issuer == view.id;
        Ok(html! {
            (html::actions(visit, &[
                (is_ours, to("change"), "Change"),
                (is_ours && key.validity.end().is_some(), to("renew"), "Renew"),
                (is_active, to("retire"), if is_ours { "Revoke" } else { "Give up" }),
                (key.retirement != Some(crate::Retirement::Compromised), to("compromised"), "Declare compromised"),
                (true, html::url("/audit", [("search", id.to_string().as_str())]), "History"),
            ]))
            (paint.facts(&Listing::KEYS, &key))
            h2 { "Where it is held" }
            @if holders.is_empty() { p.empty { "All our entities have deleted it, and any foreign KMC has taken the order to." } } @else { (paint.table(&Listing::HOLDINGS, &holders, &["key"], table::none)) }
            @if let Some((_, table)) = paint.excerpt(&Listing::COMMANDS, &id.to_string(), "open", &["key"], commands::actions)? { h2 { "Open commands" } (table) }
        })
    })?;
    Ok(html::page(visit, &format!("Key {id}"), &body))
}

/// The trackside entities and the period.
pub fn reach(key: Option<&Key>) -> [Input; 3] {
    let trackside = key.map(|it| Cell::Parties(it.trackside.clone()).to_string());
    let (from, until) = (
        key.map(|it| html::time(it.validity.start().time())),
        key.and_then(|it| it.validity.end()).map(|it| html::time(it.time())),
    );
    [
        Input::lines("trackside", "Trackside entities", Field::Trackside)
            .value(trackside.unwrap_or_default())
            .hint("IDs such as 0193C0F5 or rbc:591/245, parted by spaces or commas."),
        Input::text("from", "Valid from", Field::From)
            .value(from.as_deref().unwrap_or("now"))
            .hint("A full hour in UTC, as in 2027-01-01 or 2027-01-01 06:00; or now."),
        Input::text("until", "Valid until", Field::Until)
            .value(until.unwrap_or_default())
            .optional()
            .hint("Without it, the key never expires."),
    ]
}

pub fn read_reach(visit: &Visit) -> Result<(Vec<ExpandedId>, ValidityPeriod)> {
    Ok((
        parse::ids(Field::Trackside, visit.raw("trackside"))?,
        parse::period(visit.raw("from"), visit.given("until"))?,
    ))
}

pub fn ask_issue(_: &Visit) -> Result<Form> {
    Ok(Form::new("Issue a key", "Issue", "/keys")
        .with([Input::text("onboard", "On-board unit", Field::Onboard)
            .hint("Its ID, such as 02001267 or obu:4711. For a link between RBCs, one of them.")])
        .with(reach(None))
        .with([Input::secret("value", "Value", Field::Value, "off")
            .optional()
            .hint("48 hex digits. Without it, the KMC generates the key.")]))
}

pub fn issue(visit: &Visit) -> Result<Response> {
    let (onboard, (trackside, validity)) =
        (parse::id(Field::Onboard, visit.raw("onboard").trim())?, read_reach(visit)?);
    let value = visit
        .given("value")
        .map(|it| hex_text::parse_secret(it.as_bytes()))
        .transpose()
        .map_err(|cause| Field::Value.refuse(cause))?;
    let id = visit.change(|it| {
        it.issue_key(&NewKey {
            onboard,
            trackside,
            validity,
            kmac: value.map(|it| Kmac::new_unchecked(&it)),
        })
    })?;
    Ok(visit.done(
        &format!("/keys/{id}"),
        format!("Key {id} has been issued. Reload this page to follow its delivery."),
    ))
}

fn about(visit: &Visit, verb: &str, button: &'static str) -> Result<(Form, Key)> {
    let key = visit.view(|view| view.key(visit.subject()?))?;
    Ok((Form::new(format!("{verb} key {}", key.id), button, format!("/keys/{}", key.id)), key))
}

pub fn ask_change(visit: &Visit) -> Result<Form> {
    about(visit, "Change", "Save").map(|(form, key)| form.with(reach(Some(&key))))
}

pub fn change(visit: &Visit) -> Result<Response> {
    let (id, (trackside, validity)) = (visit.subject()?, read_reach(visit)?);
    visit.change(|it| it.change_key(id, &trackside, validity))?;
    Ok(visit.done(&format!("/keys/{id}"), "The key has been changed."))
}

fn new_end() -> Input {
    Input::text("until", "New key valid until", Field::Until)
        .optional()
        .hint("Without it, the new key lasts as long as the old one.")
}

fn read_end(visit: &Visit) -> Result<Option<etcs_types::UtcHour>> {
    visit.given("until").map(parse::hour).transpose().map_err(|it| it.at(Field::Until))
}

pub fn ask_renew(visit: &Visit) -> Result<Form> {
    let (form, key) = about(visit, "Renew", "Renew")?;
    Ok(if key.id.issuer == visit.gate.kmc.id() {
        form.intro("A new key begins in the hour in which this one ends.").with([new_end()])
    } else {
        form.intro(format!(
            "Only its issuer can renew this key. Ask for that on the page of the domain {}.",
            key.id.issuer
        ))
    })
}

pub fn renew(visit: &Visit) -> Result<Response> {
    let old: KeyId = visit.subject()?;
    let new = visit.change(|it| it.renew_key(old, read_end(visit)?))?;
    Ok(visit.done(&format!("/keys/{new}"), format!("Key {new} follows key {old}.")))
}

pub fn ask_renew_all(_: &Visit) -> Result<Form> {
    Ok(Form::new("Renew all expiring keys", "Renew", "/keys/expiring")
        .with([Input::text("days", "That end within so many days", Field::From), new_end()]))
}

pub fn renew_all(visit: &Visit) -> Result<Response> {
    let renewed = visit.change(|it| it.renew_expiring(days(visit)?, read_end(visit)?))?;
    Ok(visit.done("/keys/expiring", format!("Keys renewed: {}.", renewed.len())))
}

pub fn ask_retire(visit: &Visit) -> Result<Form> {
    let is_ours = visit.subject::<KeyId>()?.issuer == visit.gate.kmc.id();
    let verb = if is_ours { "Revoke" } else { "Give up" };
    let (form, key) = about(visit, verb, verb)?;
    Ok(form.intro(format!("It is deleted everywhere, and {} can make no new connection under it. This cannot be undone.", key.onboard)).grave())
}

pub fn retire(visit: &Visit) -> Result<Response> {
    let id: KeyId = visit.subject()?;
    visit.change(|it| if id.issuer == it.id { it.retire_key(id) } else { it.give_up_key(id) })?;
    Ok(visit.done(
        &format!("/keys/{id}"),
        "The key is being deleted. It goes to the archive once nobody holds it.",
    ))
}

pub fn ask_compromise(visit: &Visit) -> Result<Form> {
    let form = about(visit, "Compromised", "Declare compromised")?.0.intro(
        "It is deleted everywhere, and its value is refused for ever. This cannot be undone.",
    );
    Ok(form.with([Input::flag("replace", "Replace it with a new key", true)]).grave())
}

pub fn compromise(visit: &Visit) -> Result<Response> {
    let id: KeyId = visit.subject()?;
    let successors = visit.change(|it| it.compromise_key(id, visit.given("replace").is_some()))?;
    let rest = successors.first().map(|new| format!(" Key {new} replaces it.")).unwrap_or_default();
    Ok(visit.done(&format!("/keys/{id}"), format!("The key has been declared compromised.{rest}")))
}
