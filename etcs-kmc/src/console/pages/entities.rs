//! Trains, RBCs and RIUs.

use axum::response::Response;
use etcs_keystore::Method;
use etcs_types::ExpandedId;
use maud::html;

use super::{commands, timeline};
use crate::{
    Change, Entity, Error, Field, Fleet, Link, Listing, Party, Query, Result,
    console::{
        form::{Form, Input},
        html,
        table::{self, Painter, list_page},
        visit::Visit,
    },
    parse,
    parties::is_onboard,
};

pub fn list(visit: &Visit) -> Result<Response> {
    let above = [
        (true, "/entities/new".into(), "Register an entity"),
        (true, "/entities/import".into(), "Import a fleet"),
    ];
    list_page(
        visit,
        "Entities",
        "No train or RBC is registered yet.",
        &Listing::ENTITIES,
        &above,
        table::none,
    )
}

/// The path says whether it is a domain or an entity, and with that which role it needs.
pub fn party(visit: &Visit) -> Result<Party> {
    let party = visit.view(|view| view.party(visit.subject()?))?;
    if party.is_domain() == visit.path.starts_with("/domains/") {
        Ok(party)
    } else {
        Err(Error::Unknown(party.id.to_string()))
    }
}

pub fn title(party: &Party) -> String {
    if party.name.is_empty() {
        party.id.to_string()
    } else {
        format!("{} ({})", party.name, party.id)
    }
}

pub fn show(visit: &Visit) -> Result<Response> {
    let party = party(visit)?;
    let (id, to) = (party.id.to_string(), |action| format!("{}/{action}", html::path_of(party.id)));
    let (is_own, in_use) = (party.domain == visit.gate.kmc.id(), !party.retired);
    let (is_online, is_offline) =
        (is_own && party.link == Link::Online, is_own && party.link == Link::Offline);
    let body = visit.view(|view| {
        let mut paint = Painter::new(visit, view);
        let open = paint.excerpt(&Listing::COMMANDS, &id, "open", &["party"], commands::actions)?;
        Ok(html! {
            (html::actions(visit, &[
                (in_use, format!("/keys/new?{}={id}", if is_onboard(party.id) { "onboard" } else { "trackside" }), "Issue a key"),
                (is_offline && open.is_some(), format!("/media/requests?party={id}"), "Download requests"),
                (is_online, to("probe"), "Probe"),
                (true, to("change"), "Change"),
                (is_own, to("repair"), "Repair"),
                (is_offline && in_use, to("transport-key"), "New transport key"),
                (is_online && in_use, to("psk"), "New pre-shared key"),
                (in_use, to("retire"), "Retire"),
                (!in_use && open.is_some(), to("write-off"), "Write off"),
                (true, format!("/audit?search={id}"), "History"),
            ]))
            (paint.facts(&Listing::ENTITIES, &party))
            @if let Some((_, table)) = open { h2 { "Open commands" } (table) }
            h2 { "Time line" }
            (timeline::render(visit, view, party.id)?)
            p { a href={ "/keys?search=" (id) } { "List its keys" } }
        })
    })?;
    Ok(html::page(visit, &title(&party), &body))
}

pub fn settings(name: &str, link: Link, address: &str) -> [Input; 3] {
    [
        Input::text("name", "Name", Field::Name).value(name).optional(),
        Input::choice("link", "Link", Field::Link, Link::ALL).value(link).hint("Off-line, its keys travel in files; on-line, over TLS."),
        Input::text("address", "Address", Field::Address).value(address).optional().hint("HOST:PORT, if the KMC is to call it under another than its standard name. A train has none."),
    ]
}

fn inputs(it: &Entity) -> impl Iterator<Item = Input> + use<> {
    let method = Input::choice(
        "method",
        "Off-line method",
        Field::Other,
        [Method::Single, Method::All].map(Method::name),
    );
    settings(&it.name, it.link, &it.address).into_iter().chain([method
        .value(it.method.name())
        .hint("Whether it takes keys one by one, or all at once.")])
}

fn read(visit: &Visit, id: ExpandedId, domain: Option<ExpandedId>) -> Result<Entity> {
    let (link, method) = (visit.choice("link", Field::Link)?, parse::method(visit.raw("method"))?);
    Ok(Entity {
        id,
        name: visit.raw("name").into(),
        domain,
        link,
        method,
        address: visit.raw("address").into(),
    })
}

pub fn ask_add(visit: &Visit) -> Result<Form> {
    let foreign = visit.view(|view| view.list(&Listing::DOMAINS, &Query::default()))?;
    let domains = [(String::new(), "this KMC".into())]
        .into_iter()
        .chain(foreign.iter().map(|it| (it.id.to_string(), title(it))));
    let domain = Input::labelled_choice("domain", "Home KMC", Field::Domain, domains.collect())
        .hint("Of a foreign entity, only the ID and the name count.");
    Ok(Form::new("Register an entity", "Register", "/entities")
        .with([Input::text("id", "ETCS ID", Field::Id)
            .hint("Such as 02001267, obu:4711 or rbc:591/245.")])
        .with(inputs(&Entity::new(ExpandedId::UNKNOWN_RBC)))
        .with((!foreign.is_empty()).then_some(domain)))
}

pub fn add(visit: &Visit) -> Result<Response> {
    let (id, domain) = (
        parse::id(Field::Id, visit.raw("id").trim())?,
        visit.given("domain").map(|it| parse::id(Field::Domain, it)).transpose()?,
    );
    visit.change(|it| it.add_entity(&read(visit, id, domain)?))?;
    Ok(visit.done(&html::path_of(id), format!("{id} has been registered.")))
}

pub fn ask_import(_: &Visit) -> Result<Form> {
    Ok(Form::new("Import a fleet", "Import", "/entities")
        .intro("Each row registers an entity. The columns are id, and any of name, domain, link, method and address. With trackside, from and until, a row also issues a key. If one row is wrong, nothing is imported.")
        .with([Input::files("CSV file", ".csv,.tsv,.txt", false).hint("As a spreadsheet saves it; at most 64 MiB.")]))
}

pub fn import(visit: &Visit) -> Result<Response> {
    let (_, content) = visit.files.first().ok_or_else(|| Field::Value.refuse("choose a file"))?;
    let summary = Fleet::parse(content)
        .and_then(|fleet| visit.change(|it| it.import_fleet(&fleet, &mut |_, _| ())))
        .map_err(|it| it.at(Field::Value))?;
    Ok(visit.done("/entities", html::sentence(&summary.to_string())))
}

pub fn about(visit: &Visit, verb: &'static str, intro: &str) -> Result<Form> {
    let party = party(visit)?;
    Ok(Form::new(format!("{verb}: {}", title(&party)), verb, html::path_of(party.id)).intro(intro))
}

pub fn act(
    visit: &Visit,
    notice: &str,
    work: impl FnOnce(&Change<'_>, ExpandedId) -> Result<()>,
) -> Result<Response> {
    let id = party(visit)?.id;
    visit.change(|it| work(it, id))?;
    Ok(visit.done(&html::path_of(id), notice))
}

pub fn ask_change(visit: &Visit) -> Result<Form> {
    Ok(about(visit, "Change", "")?.with(inputs(&party(visit)?.entity())))
}

pub fn change(visit: &Visit) -> Result<Response> {
    act(visit, "The settings have been saved.", |it, id| {
        it.change_entity(&read(visit, id, Some(it.party(id)?.domain))?)
    })
}

pub fn ask_probe(visit: &Visit) -> Result<Form> {
    about(
        visit,
        "Probe",
        "Its checksum is compared with the KMC's: at once for a trackside entity, and at its next call for a train.",
    )
}

pub fn probe(visit: &Visit) -> Result<Response> {
    act(
        visit,
        "The probe is under way. Reload this page to see its outcome under Status.",
        |it, id| it.probe(id),
    )
}

pub fn ask_repair(visit: &Visit) -> Result<Form> {
    about(visit, "Repair", "It is emptied, and gets all its keys again. Until that is through, it can make no new connection.").map(Form::grave)
}

pub fn repair(visit: &Visit) -> Result<Response> {
    act(visit, "The repair is under way.", |it, id| it.repair(id))
}

pub fn ask_retire(visit: &Visit) -> Result<Form> {
    about(visit, "Retire", "It is emptied and leaves every key. Keys that serve nobody else are revoked. This cannot be undone.").map(Form::grave)
}

pub fn retire(visit: &Visit) -> Result<Response> {
    act(visit, "It has been retired.", |it, id| it.retire_entity(id))
}

pub fn ask_write_off(visit: &Visit) -> Result<Form> {
    about(visit, "Write off", "The KMC stops waiting for its answers, although nobody has confirmed that its keys are deleted.").map(Form::grave)
}

pub fn write_off(visit: &Visit) -> Result<Response> {
    act(visit, "It has been written off.", |it, id| it.write_off(id))
}

pub fn ask_transport_key(visit: &Visit) -> Result<Form> {
    about(
        visit,
        "New transport key",
        "It must get the new key before any other request. Media that are under way become void. If its key module is new, repair it too.",
    )
    .map(Form::grave)
}

pub fn renew_transport_key(visit: &Visit) -> Result<Response> {
    act(visit, "The new transport key waits under Media.", |it, id| it.renew_transport_key(id))
}

pub fn ask_psk(visit: &Visit) -> Result<Form> {
    about(
        visit,
        "New pre-shared key",
        "The key for TLS comes as a file, this once. Any earlier one stops working.",
    )
    .map(Form::grave)
}

pub fn psk(visit: &Visit) -> Result<Response> {
    let id = party(visit)?.id;
    Ok(html::download(
        &format!("{id}.psk"),
        "application/octet-stream",
        hex::encode_upper(visit.change(|it| it.new_psk(id))?).into(),
    ))
}
