//! Every route, and the role that it needs.

use axum::{http::StatusCode, response::Response};

use super::{
    form::Form,
    html,
    pages::{commands, domains, entities, keys, login, media, overview, users},
    visit::Visit,
};
use crate::{
    Error, Result,
    Role::{self, *},
};

type Show = fn(&Visit) -> Result<Response>;
type Ask = fn(&Visit) -> Result<Form>;

pub enum Handler {
    /// It changes nothing.
    Page(Show),
    /// GET shows the form, and POST carries it out.
    Form(Ask, Show),
}

pub struct Route {
    pub path: &'static str,
    /// Without one, it needs no log-in.
    pub role: Option<Role>,
    pub handler: Handler,
    pub takes_files: bool,
}

const fn page(path: &'static str, role: Role, show: Show) -> Route {
    Route { path, role: Some(role), handler: Handler::Page(show), takes_files: false }
}

const fn form(path: &'static str, role: Role, ask: Ask, act: Show) -> Route {
    Route { path, role: Some(role), handler: Handler::Form(ask, act), takes_files: false }
}

const fn upload(route: Route) -> Route {
    Route { takes_files: true, ..route }
}

const fn public(route: Route) -> Route {
    Route { role: None, ..route }
}

#[rustfmt::skip]
pub const ROUTES: &[Route] = &[
    public(page("/style.css", Maintainer, |_| Ok(html::style()))),
    public(form("/login", Maintainer, login::ask, login::log_in)),
    form("/logout", Maintainer, login::ask_logout, login::log_out),
    form("/password", Maintainer, login::ask_password, login::set_password),
    page("/", Maintainer, overview::show),

    page("/domains", Maintainer, domains::list),
    form("/domains/new", Administrator, domains::ask_add, domains::add),
    page("/domains/{id}", Maintainer, domains::show),
    form("/domains/{id}/change", Administrator, domains::ask_change, domains::change),
    form("/domains/{id}/kkmc", Administrator, domains::ask_kkmc, domains::set_kkmc),
    form("/domains/{id}/component", Administrator, domains::ask_component, domains::component),
    form("/domains/{id}/ask", Operator, domains::ask_wish, domains::wish),
    form("/domains/{id}/retire", Administrator, domains::ask_retire, domains::retire),
    form("/domains/{id}/write-off", Administrator, entities::ask_write_off, entities::write_off),

    page("/entities", Maintainer, entities::list),
    form("/entities/new", Operator, entities::ask_add, entities::add),
    upload(form("/entities/import", Operator, entities::ask_import, entities::import)),
    page("/entities/{id}", Maintainer, entities::show),
    form("/entities/{id}/change", Operator, entities::ask_change, entities::change),
    form("/entities/{id}/probe", Maintainer, entities::ask_probe, entities::probe),
    form("/entities/{id}/repair", Operator, entities::ask_repair, entities::repair),
    form("/entities/{id}/retire", Operator, entities::ask_retire, entities::retire),
    form("/entities/{id}/write-off", Operator, entities::ask_write_off, entities::write_off),
    form("/entities/{id}/transport-key", Administrator, entities::ask_transport_key, entities::renew_transport_key),
    form("/entities/{id}/psk", Administrator, entities::ask_psk, entities::psk),

    page("/keys", Maintainer, keys::list),
    page("/keys/expiring", Maintainer, keys::expiring),
    form("/keys/new", Operator, keys::ask_issue, keys::issue),
    form("/keys/renew", Operator, keys::ask_renew_all, keys::renew_all),
    page("/keys/{issuer}/{serial}", Maintainer, keys::show),
    form("/keys/{issuer}/{serial}/change", Operator, keys::ask_change, keys::change),
    form("/keys/{issuer}/{serial}/renew", Operator, keys::ask_renew, keys::renew),
    form("/keys/{issuer}/{serial}/retire", Operator, keys::ask_retire, keys::retire),
    form("/keys/{issuer}/{serial}/compromised", Operator, keys::ask_compromise, keys::compromise),

    page("/commands", Maintainer, commands::list),
    form("/commands/{id}/cancel", Operator, commands::ask_cancel, commands::cancel),
    form("/commands/{id}/resend", Operator, commands::ask_resend, commands::resend),
    page("/requests", Maintainer, commands::requests),
    form("/requests/{id}/accept", Operator, commands::ask_accept, commands::accept),
    form("/requests/{id}/reject", Operator, commands::ask_reject, commands::reject),

    page("/media", Maintainer, media::show),
    form("/media/requests", Maintainer, media::ask_requests, media::requests),
    form("/media/transport-keys", Administrator, media::ask_transport_keys, media::transport_keys),
    upload(form("/media/answers", Maintainer, media::ask_answers, media::answers)),

    #[cfg(feature = "route-keys")]
    page("/routes", Maintainer, overview::routes),
    page("/audit", Operator, users::audit),
    form("/audit/verify", Operator, users::ask_verify, users::verify),
    page("/users", Administrator, users::list),
    form("/users/new", Administrator, users::ask_add, users::add),
    form("/users/{name}/change", Administrator, users::ask_change, users::change),
    form("/users/{name}/remove", Administrator, users::ask_remove, users::remove),
];

/// Whether the user may go to `path`, so that no page offers what would be refused.
pub fn allows(visit: &Visit, path: &str) -> bool {
    let parts: Vec<&str> = path.split('?').next().unwrap_or(path).split('/').collect();
    let fits = |route: &&Route| {
        let pattern: Vec<&str> = route.path.split('/').collect();
        pattern.len() == parts.len()
            && pattern
                .iter()
                .zip(&parts)
                .all(|(wanted, part)| wanted == part || wanted.starts_with('{'))
    };
    ROUTES.iter().find(fits).is_some_and(|route| route.role.is_none_or(|role| visit.may(role)))
}

impl Route {
    pub fn answer(&self, visit: &Visit) -> Response {
        let outcome = match self.handler {
            Handler::Page(show) => show(visit),
            Handler::Form(ask, _) if !visit.is_post => {
                ask(visit).map(|form| form.render(visit, None))
            }
            Handler::Form(ask, act) => match act(visit) {
                Err(Error::Refused(field, why)) => {
                    ask(visit).map(|form| form.render(visit, Some((field, &why))))
                }
                outcome => outcome,
            },
        };
        outcome.unwrap_or_else(|error| {
            let status = match error {
                Error::Refused(..) => StatusCode::BAD_REQUEST,
                Error::Unknown(_) => StatusCode::NOT_FOUND,
                _ => {
                    tracing::warn!("the console has failed at {}: {error}", self.path);
                    StatusCode::INTERNAL_SERVER_ERROR
                }
            };
            // A stranger learns nothing about the database.
            let why = if visit.login.is_some() {
                html::sentence(&error.to_string())
            } else {
                "The KMC cannot answer now.".into()
            };
            html::problem(Some(visit), status, &why)
        })
    }
}
