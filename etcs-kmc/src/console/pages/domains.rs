//! Foreign KMCs.

use axum::response::Response;
use etcs_host::hex_text;
use etcs_types::ExpandedId;
use maud::html;

use super::{
    commands,
    entities::{about, act, party, settings, title},
};
use crate::{
    Component, Domain, Field, Link, Listing, Reason, Result, Wish,
    console::{
        form::{Form, Input},
        html,
        table::{self, Painter, list_page},
        visit::Visit,
    },
    parse,
};

pub fn list(visit: &Visit) -> Result<Response> {
    list_page(
        visit,
        "Foreign domains",
        "No foreign KMC is registered.",
        &Listing::DOMAINS,
        &[(true, "/domains/new".into(), "Add a domain")],
        table::none,
    )
}

pub fn show(visit: &Visit) -> Result<Response> {
    let party = party(visit)?;
    let (id, to) = (party.id.to_string(), |action| format!("{}/{action}", html::path_of(party.id)));
    let (is_offline, in_use) = (party.link == Link::Offline, !party.retired);
    let body = visit.view(|view| {
        let mut paint = Painter::new(visit, view);
        let open = paint.excerpt(&Listing::COMMANDS, &id, "open", &["party"], commands::actions)?;
        Ok(html! {
            @if is_offline && in_use && view.kkmc(party.id)?.is_none() { p.error { "No K-KMC has been set, so no file can be exchanged with it." } }
            (html::actions(visit, &[
                (is_offline && open.is_some(), format!("/media/requests?party={id}"), "Download requests"),
                (!is_offline && in_use, to("ask"), "Ask for a key operation"),
                (true, to("change"), "Change"),
                (is_offline && in_use, to("component"), "Make a K-KMC component"),
                (is_offline && in_use, to("kkmc"), "Set the K-KMC"),
                (in_use, to("retire"), "Retire"),
                (!in_use && open.is_some(), to("write-off"), "Write off"),
                (true, format!("/audit?search={id}"), "History"),
            ]))
            (paint.facts(&Listing::DOMAINS, &party))
            @for (heading, found) in [
                ("Its requests", paint.excerpt(&Listing::REQUESTS, &id, "open", &["domain", "decision"], commands::decisions)?),
                ("Open commands", open),
                ("Its entities", paint.excerpt(&Listing::ENTITIES, &id, "in-use", &["domain", "link", "method", "address", "last_contact"], table::none)?),
            ] { @if let Some((_, table)) = found { h2 { (heading) } (table) } }
        })
    })?;
    Ok(html::page(visit, &title(&party), &body))
}

fn inputs(it: &Domain) -> impl Iterator<Item = Input> + use<> {
    settings(&it.name, it.link, &it.address).into_iter().chain([Input::flag(
        "may_issue",
        "It may issue keys between its own trains and our trackside",
        it.may_issue,
    )])
}

fn read(visit: &Visit, id: ExpandedId) -> Result<Domain> {
    let (link, may_issue) =
        (visit.choice("link", Field::Link)?, visit.given("may_issue").is_some());
    Ok(Domain {
        id,
        name: visit.raw("name").into(),
        link,
        address: visit.raw("address").into(),
        may_issue,
    })
}

pub fn ask_add(visit: &Visit) -> Result<Form> {
    let id = Input::text("id", "ETCS ID of its KMC", Field::Id).hint("Such as 05000002 or kmc:2.");
    Ok(Form::new("Add a domain", "Add", "/domains")
        .with([id])
        .with(inputs(&Domain::new(visit.gate.kmc.id()))))
}

pub fn add(visit: &Visit) -> Result<Response> {
    let id = parse::id(Field::Id, visit.raw("id").trim())?;
    visit.change(|it| it.add_domain(&read(visit, id)?))?;
    Ok(visit.done(&html::path_of(id), format!("{id} has been added.")))
}

pub fn ask_change(visit: &Visit) -> Result<Form> {
    Ok(about(visit, "Change", "")?.with(inputs(&party(visit)?.as_domain())))
}

pub fn change(visit: &Visit) -> Result<Response> {
    act(visit, "The settings have been saved.", |it, id| it.change_domain(&read(visit, id)?))
}

pub fn ask_component(visit: &Visit) -> Result<Form> {
    about(
        visit,
        "Make a component",
        "It comes as a file, and is not stored. Hand it to the other operator by a safe way, and enter it here together with theirs.",
    )
}

pub fn component(visit: &Visit) -> Result<Response> {
    let (id, component) = (party(visit)?.id, Component::generate()?);
    Ok(html::download(
        &format!("component-{}-{id}.hex", visit.gate.kmc.id()),
        "application/octet-stream",
        hex::encode_upper(component.expose_secret()).into(),
    ))
}

pub fn ask_kkmc(visit: &Visit) -> Result<Form> {
    Ok(about(visit, "Set the K-KMC", "It replaces any earlier one.")?.with([
        Input::secret("first", "The whole key, or our component", Field::Value, "off")
            .hint("96 hex digits."),
        Input::secret("second", "Their component", Field::Password, "off").optional(),
    ]))
}

pub fn set_kkmc(visit: &Visit) -> Result<Response> {
    let read = |(name, field): (&str, Field)| {
        Some(
            hex_text::parse_secret(visit.given(name)?.as_bytes())
                .map(|it| Component::new(&it))
                .map_err(|cause| field.refuse(cause)),
        )
    };
    let components: Vec<_> = [("first", Field::Value), ("second", Field::Password)]
        .into_iter()
        .filter_map(read)
        .collect::<Result<_>>()?;
    let id = party(visit)?.id;
    let check = visit.change(|it| it.set_kkmc(id, &components))?;
    Ok(visit
        .done(&html::path_of(id), format!("The K-KMC has been set. Its check value is {check}.")))
}

pub fn ask_wish(visit: &Visit) -> Result<Form> {
    Ok(about(visit, "Ask", "")?.with([
        Input::text("entity", "Our entity", Field::Onboard)
            .hint("Its ID, such as 02001267 or obu:4711."),
        Input::choice(
            "reason",
            "Reason",
            Field::Other,
            Reason::ALL.iter().filter(|&&it| it != Reason::Other),
        ),
        Input::text("from", "Start of the key", Field::From)
            .optional()
            .hint("Only when the permission ends."),
        Input::text("until", "End that is wanted", Field::Until)
            .optional()
            .hint("Only when the permission ends."),
        Input::lines("text", "Message to the other operator", Field::Other).optional(),
    ]))
}

pub fn wish(visit: &Visit) -> Result<Response> {
    let (entity, reason) = (
        parse::id(Field::Onboard, visit.raw("entity").trim())?,
        visit.choice("reason", Field::Other)?,
    );
    let validity =
        visit.given("from").map(|from| parse::period(from, visit.given("until"))).transpose()?;
    act(visit, "The request is on its way.", |it, id| {
        it.ask(id, &Wish { entity, reason, validity, text: visit.raw("text").into() }).map(drop)
    })
}

pub fn ask_retire(visit: &Visit) -> Result<Form> {
    about(
        visit,
        "Retire",
        "Its entities are retired, and its keys are deleted from ours. This cannot be undone.",
    )
    .map(Form::grave)
}

pub fn retire(visit: &Visit) -> Result<Response> {
    act(visit, "It has been retired.", |it, id| it.retire_domain(id))
}
