//! The frame of every page, and its small parts. `maud` escapes all text.

use axum::{
    http::{StatusCode, header},
    response::{Html, IntoResponse, Response},
};
use etcs_types::{EtcsIdType, ExpandedId, UtcTime};
use maud::{DOCTYPE, Markup, html};

use super::{routes::allows, visit::Visit};
use crate::Cell;

const SECTIONS: [(&str, &str); 10] = [
    ("/", "Overview"),
    ("/entities", "Entities"),
    ("/keys", "Keys"),
    ("/commands", "Commands"),
    ("/media", "Media"),
    ("/domains", "Domains"),
    ("/requests", "Requests"),
    ("/routes", "Routes"),
    ("/audit", "Audit log"),
    ("/users", "Users"),
];

pub fn style() -> Response {
    ([(header::CONTENT_TYPE, "text/css; charset=utf-8")], include_str!("style.css")).into_response()
}

/// `name` is ours, and never a user's text.
pub fn download(name: &str, content_type: &str, content: Vec<u8>) -> Response {
    (
        [
            (header::CONTENT_TYPE, content_type.into()),
            (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
        ],
        content,
    )
        .into_response()
}

fn frame(visit: Option<&Visit>, title: &str, body: &Markup) -> Markup {
    let user = visit.and_then(|visit| Some((visit, visit.login.as_ref()?)));
    let is_here = |path: &str| {
        visit.is_some_and(|it| it.path == path || (path != "/" && it.path.starts_with(path)))
    };
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · KMC" }
                link rel="stylesheet" href="/style.css";
            }
            body {
                a.skip href="#main" { "Skip to the content" }
                header {
                    a.brand href="/" { "KMC" @if let Some((visit, _)) = user { " " (visit.gate.kmc.id()) } }
                    @if let Some((visit, login)) = user {
                        nav aria-label="Sections" {
                            @for (path, name) in SECTIONS.into_iter().filter(|it| allows(visit, it.0)) {
                                a href=(path) aria-current=[is_here(path).then_some("page")] { (name) }
                            }
                        }
                        form.user method="post" action="/logout" {
                            input type="hidden" name="csrf" value=(login.csrf);
                            a href="/password" title={ (login.user.role) ": change your password" } { (login.user.name) }
                            button { "Log out" }
                        }
                    }
                }
                main #main {
                    @if let Some(notice) = user.and_then(|it| it.0.take_notice()) { p.notice role="status" { (notice) } }
                    h1 { (title) }
                    (body)
                    @if user.is_some() { footer.hint { "All times are in UTC." } }
                }
            }
        }
    }
}

pub fn page(visit: &Visit, title: &str, body: &Markup) -> Response {
    Html(frame(Some(visit), title, body).into_string()).into_response()
}

pub fn problem(visit: Option<&Visit>, status: StatusCode, why: &str) -> Response {
    let body = html! { p.error role="alert" { (why) } p { a href="/" { "Go to the overview" } } };
    (status, Html(frame(visit, status.canonical_reason().unwrap_or("Error"), &body).into_string()))
        .into_response()
}

pub fn capital(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

pub fn sentence(text: &str) -> String {
    capital(text) + if text.contains('\n') { "" } else { "." }
}

/// Without the parameters that are empty.
pub fn url<'a>(path: &str, parameters: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(parameters.into_iter().filter(|it| !it.1.is_empty()))
        .finish();
    if query.is_empty() { path.into() } else { format!("{path}?{query}") }
}

pub fn path_of(party: ExpandedId) -> String {
    format!("/{}/{party}", if party.id_type == EtcsIdType::KMC { "domains" } else { "entities" })
}

/// A link to a form, if it applies and the user may go there.
pub type Action = (bool, String, &'static str);

pub fn actions(visit: &Visit, actions: &[Action]) -> Markup {
    let offered: Vec<_> = actions.iter().filter(|it| it.0 && allows(visit, &it.1)).collect();
    html! { @if !offered.is_empty() { div.actions { @for (_, path, name) in offered { a.button href=(path) { (name) } } } } }
}

/// To the minute, and without an hour of zero.
pub fn time(time: UtcTime) -> String {
    let text = Cell::Time(time).to_string();
    text.get(..16).unwrap_or(&text).replace('T', " ").trim_end_matches(" 00:00").into()
}

pub fn word(word: &str) -> Markup {
    let class = match word {
        "ok" | "active" | "done" | "installed" | "accepted" | "ready" => "good",
        "queued" | "sent" | "received" | "installing" | "changing" | "deleting" | "retiring"
        | "probing" | "open" => "busy",
        "failed" | "stuck" | "cancelled" | "compromised" | "drift" | "failing" | "not ready" => {
            "bad"
        }
        _ => return html! { (word) },
    };
    html! { span class={ "badge " (class) } { (word) } }
}
