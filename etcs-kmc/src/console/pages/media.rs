//! Media as downloads and uploads.

use axum::response::Response;
use maud::html;

use super::commands;
use crate::{
    Export, Field, Listing, Result,
    console::{
        archive::{self, Packer},
        form::{Form, Input},
        html,
        table::Painter,
        visit::Visit,
    },
    error::require,
    files::answer_path,
    parse,
};

/// Of the files of one upload; those that have failed come first.
const MOST_SHOWN: usize = 200;

pub fn show(visit: &Visit) -> Result<Response> {
    let steps = [
        (
            "1. Transport keys",
            "A new off-line entity needs its transport key first. These are in clear, so only an administrator can download them, for a medium of their own.",
            "/media/transport-keys",
            "Download transport keys",
        ),
        (
            "2. Requests",
            "All requests that have no answer yet. Unpack the archive onto the medium, and take that to the entities or the foreign KMC.",
            "/media/requests",
            "Download requests",
        ),
        (
            "3. Answers",
            "Pack the medium into a ZIP archive again, or choose single files.",
            "/media/answers",
            "Upload answers",
        ),
    ];
    let waiting = visit.view(|view| {
        Painter::new(visit, view).excerpt(
            &Listing::COMMANDS,
            "",
            "off-line",
            &[],
            commands::actions,
        )
    })?;
    let body = html! {
        @for (heading, text, path, name) in steps { section.card { h2 { (heading) } p { (text) } (html::actions(visit, &[(true, path.into(), name)])) } }
        h2 { "Waiting for a medium or an answer" }
        @match waiting { Some((_, table)) => (table), None => p.empty { "Nothing." } }
    };
    Ok(html::page(visit, "Media", &body))
}

fn ask_download(title: &str, intro: &str) -> Form {
    let party = Input::text("party", "Only for", Field::Id)
        .optional()
        .hint("The ID of an entity or a foreign KMC. Without it, for all.");
    Form::new(title, "Download", "/media").intro(intro).with([party])
}

fn download(visit: &Visit, transport_keys: bool, name: &str) -> Result<Response> {
    let (party, mut packer) =
        (visit.given("party").map(|it| parse::id(Field::Id, it)).transpose()?, Packer::new());
    let mut put = |files: &[crate::files::File]| {
        files.iter().try_for_each(|(party, stem, octets)| {
            packer.add(&format!("{party}/{stem}.req"), octets)
        })
    };
    let exported = visit.gate.kmc.export_to(
        &visit.actor(),
        Export { transport_keys, party },
        &mut put,
        &mut |_, _| (),
    );
    let exported = exported.map_err(|it| it.at(Field::Id))?;
    let blocked: Vec<String> = exported
        .blocked
        .iter()
        .map(|(party, why)| format!("Nothing new for {party}: {why}."))
        .collect();
    let hint = if exported.transport_keys_waiting > 0 {
        " Transport keys are waiting for an administrator.\n"
    } else {
        "\n"
    };
    require!(
        exported.written > 0,
        Other,
        "there is nothing to download.{hint}{}",
        blocked.join("\n")
    );
    if !blocked.is_empty() {
        packer.add("LEFT-OUT.txt", blocked.join("\n").as_bytes())?;
    }
    let name = party.map_or_else(|| format!("{name}.zip"), |party| format!("{name}-{party}.zip"));
    Ok(html::download(&name, "application/zip", packer.finish()?))
}

pub fn ask_requests(_: &Visit) -> Result<Form> {
    Ok(ask_download(
        "Download requests",
        "A request comes again, unchanged, until its answer has been uploaded. An entity must have got its transport key first.",
    ))
}

pub fn requests(visit: &Visit) -> Result<Response> {
    download(visit, false, "requests")
}

pub fn ask_transport_keys(_: &Visit) -> Result<Form> {
    Ok(ask_download(
        "Download transport keys",
        "They are in clear. Guard the file and the medium, and erase both afterwards.",
    ))
}

pub fn transport_keys(visit: &Visit) -> Result<Response> {
    download(visit, true, "transport-keys")
}

pub fn ask_answers(_: &Visit) -> Result<Form> {
    let files = Input::files("Medium", "", true).hint(
        "A ZIP archive of up to 200,000 files, or up to 10,000 single files; at most 64 MiB.",
    );
    Ok(Form::new("Upload answers", "Upload", "/media")
        .intro("The answers of entities, and any message of a foreign KMC.")
        .with([files]))
}

pub fn answers(visit: &Visit) -> Result<Response> {
    let kmc = &visit.gate.kmc;
    let messages = archive::messages(&visit.files, kmc.id())?;
    require!(
        !messages.is_empty(),
        Value,
        "there is no answer in it: expected files that end in .rsp"
    );
    let (mut imported, mut answers) = (Vec::new(), std::collections::BTreeMap::new());
    for batch in messages.chunks(crate::files::FILES_AT_ONCE) {
        for (file, answer) in kmc.take_files(
            &visit.actor(),
            batch.iter().map(|(name, octets)| (name.as_str(), Ok(&octets[..]))),
        )? {
            answers
                .extend(answer.map(|it| {
                    (answer_path(file.file.as_ref()).to_string_lossy().into_owned(), it)
                }));
            imported.push(file);
        }
    }
    let mut packer = Packer::new();
    answers.iter().try_for_each(|(name, answer)| packer.add(name, answer))?;
    imported.sort_by_key(|it| !it.verdict.is_failure());
    let failures = imported.iter().filter(|it| it.verdict.is_failure()).count();
    let body = html! {
        p class=(if failures == 0 { "notice" } else { "error" }) role="status" { "Files read: " (imported.len()) ". Refused or ignored: " (failures) "." }
        @if !answers.is_empty() { div.actions {
            // In the page itself, so that nothing has to be kept for a second request.
            a.button.primary download="answers.zip" href={ "data:application/zip;base64," (openssl::base64::encode_block(&packer.finish()?)) } { "Download our answers for the foreign KMC" }
        } }
        table {
            thead { tr { th scope="col" { "File" } th scope="col" { "Outcome" } } }
            tbody { @for it in imported.iter().take(MOST_SHOWN) { tr {
                td data-label="File" { bdi { (it.file) } }
                td.bad[it.verdict.is_failure()] data-label="Outcome" { (it.verdict) }
            } } }
        }
        @if imported.len() > MOST_SHOWN { p.hint { "The rest is in the audit log." } }
        p { a href="/media" { "Back to media" } }
    };
    Ok(html::page(visit, "Answers", &body))
}
