//! Forms. One that is refused comes back with what was typed, and with its wrong field marked.

use std::fmt::Display;

use axum::{http::StatusCode, response::Response};
use maud::{Markup, html};

use super::{html, visit::Visit};
use crate::Field;

/// The only fields that a link may fill in, so that none can slip in a setting.
const LINKED: [&str; 5] = ["onboard", "trackside", "party", "days", "next"];

enum Kind {
    Text,
    Lines,
    /// With what a browser may fill in. It is never sent back.
    Secret(&'static str),
    Choice(Vec<(String, String)>),
    Flag,
    Files {
        accept: &'static str,
        many: bool,
    },
    Hidden,
}

pub struct Input {
    name: &'static str,
    label: &'static str,
    field: Option<Field>,
    kind: Kind,
    value: String,
    hint: &'static str,
    is_required: bool,
}

impl Input {
    pub fn text(name: &'static str, label: &'static str, field: Field) -> Self {
        Self {
            name,
            label,
            field: Some(field).filter(|&it| it != Field::Other),
            kind: Kind::Text,
            value: String::new(),
            hint: "",
            is_required: true,
        }
    }

    pub fn lines(name: &'static str, label: &'static str, field: Field) -> Self {
        Self { kind: Kind::Lines, ..Self::text(name, label, field) }
    }

    pub fn secret(
        name: &'static str,
        label: &'static str,
        field: Field,
        autocomplete: &'static str,
    ) -> Self {
        Self { kind: Kind::Secret(autocomplete), ..Self::text(name, label, field) }
    }

    /// Among words that stand for themselves.
    pub fn choice(
        name: &'static str,
        label: &'static str,
        field: Field,
        words: impl IntoIterator<Item = impl Display>,
    ) -> Self {
        Self::labelled_choice(
            name,
            label,
            field,
            words.into_iter().map(|it| (it.to_string(), it.to_string())).collect(),
        )
    }

    pub fn labelled_choice(
        name: &'static str,
        label: &'static str,
        field: Field,
        choices: Vec<(String, String)>,
    ) -> Self {
        Self { kind: Kind::Choice(choices), ..Self::text(name, label, field).optional() }
    }

    pub fn flag(name: &'static str, label: &'static str, is_set: bool) -> Self {
        Self {
            kind: Kind::Flag,
            ..Self::text(name, label, Field::Other).value(if is_set { "on" } else { "" })
        }
    }

    pub fn files(label: &'static str, accept: &'static str, many: bool) -> Self {
        Self { kind: Kind::Files { accept, many }, ..Self::text("file", label, Field::Value) }
    }

    pub fn hidden(name: &'static str) -> Self {
        Self { kind: Kind::Hidden, ..Self::text(name, "", Field::Other) }
    }

    pub fn value(self, value: impl Display) -> Self {
        Self { value: value.to_string(), ..self }
    }

    pub fn hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    pub fn optional(self) -> Self {
        Self { is_required: false, ..self }
    }

    fn render(&self, visit: &Visit, error: Option<&str>, has_focus: bool) -> Markup {
        let Self { name, label, hint, is_required, .. } = *self;
        let is_linked = LINKED.contains(&name) && self.value.is_empty();
        let value = if visit.is_post || is_linked { visit.raw(name) } else { &self.value };
        let (invalid, about) = (error.map(|_| "true"), format!("{name}-about"));
        html! {
            @match &self.kind {
                Kind::Hidden => input type="hidden" name=(name) value=(value);,
                Kind::Flag => div.field { label.flag { input type="checkbox" id=(name) name=(name) checked[!value.is_empty()]; " " (label) } },
                kind => div.field {
                    label for=(name) { (label) @if !is_required && !matches!(kind, Kind::Choice(_)) { span.name { " (optional)" } } }
                    @match kind {
                        Kind::Lines => textarea id=(name) name=(name) rows="3" required[is_required] autofocus[has_focus] aria-invalid=[invalid] aria-describedby=(about) { (value) },
                        Kind::Choice(choices) => select id=(name) name=(name) autofocus[has_focus] aria-invalid=[invalid] aria-describedby=(about) {
                            @for (choice, text) in choices { option value=(choice) selected[choice == value] { (text) } }
                        },
                        Kind::Secret(autocomplete) => input type="password" id=(name) name=(name) autocomplete=(autocomplete) required[is_required] autofocus[has_focus] aria-invalid=[invalid] aria-describedby=(about);,
                        Kind::Files { accept, many } => input type="file" id=(name) name=(name) accept=(accept) multiple[*many] required autofocus[has_focus] aria-invalid=[invalid] aria-describedby=(about);,
                        _ => input type="text" id=(name) name=(name) value=(value) spellcheck="false" autocapitalize="off" required[is_required] autofocus[has_focus] aria-invalid=[invalid] aria-describedby=(about);,
                    }
                    div id=(about) {
                        @if let Some(error) = error { p.error role="alert" { (html::sentence(error)) } }
                        @if !hint.is_empty() { p.hint { (hint) } }
                    }
                },
            }
        }
    }
}

pub struct Form {
    title: String,
    intro: String,
    inputs: Vec<Input>,
    button: &'static str,
    is_grave: bool,
    back: String,
}

impl Form {
    /// `back` is where "Back" leads, unless it is empty.
    pub fn new(title: impl Into<String>, button: &'static str, back: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            intro: String::new(),
            inputs: Vec::new(),
            button,
            is_grave: false,
            back: back.into(),
        }
    }

    pub fn intro(self, intro: impl Into<String>) -> Self {
        Self { intro: intro.into(), ..self }
    }

    pub fn with(mut self, inputs: impl IntoIterator<Item = Input>) -> Self {
        self.inputs.extend(inputs);
        self
    }

    /// It cannot be undone, so Enter alone does not carry it out.
    pub fn grave(self) -> Self {
        Self { is_grave: true, ..self }
    }

    pub fn render(&self, visit: &Visit, error: Option<(Field, &str)>) -> Response {
        let wrong =
            error.and_then(|(field, _)| self.inputs.iter().position(|it| it.field == Some(field)));
        let has_files = self.inputs.iter().any(|it| matches!(it.kind, Kind::Files { .. }));
        let body = html! {
            form.card method="post" action=(visit.path) enctype=[has_files.then_some("multipart/form-data")] {
                @if let Some(login) = &visit.login { input type="hidden" name="csrf" value=(login.csrf); }
                @if !self.intro.is_empty() { p { (self.intro) } }
                @if let (Some((_, why)), None) = (error, wrong) { p.error role="alert" { (html::sentence(why)) } }
                @for (index, input) in self.inputs.iter().enumerate() {
                    (input.render(visit, error.filter(|_| wrong == Some(index)).map(|it| it.1), index == wrong.unwrap_or(0)))
                }
                div.actions {
                    button.primary.grave[self.is_grave] autofocus[self.inputs.is_empty() && !self.is_grave] { (self.button) }
                    @if !self.back.is_empty() { a href=(self.back) { "Back" } }
                }
            }
        };
        let mut response = html::page(visit, &self.title, &body);
        if error.is_some() {
            *response.status_mut() = StatusCode::UNPROCESSABLE_ENTITY;
        }
        response
    }
}
