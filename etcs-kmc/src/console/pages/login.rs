//! Logging in and out, and one's own password.

use std::time::Instant;

use axum::{
    http::{StatusCode, header},
    response::{IntoResponse, Redirect, Response},
};

use crate::{
    Actor, Field, Listing, Password, Query, Result,
    accounts::{LOGIN_SECONDS, Token, user_name},
    console::{
        form::{Form, Input},
        visit::Visit,
    },
    db::lock,
    error::require,
};

pub fn ask(visit: &Visit) -> Result<Form> {
    let has_users = !visit
        .view(|view| view.list(&Listing::USERS, &Query { limit: Some(1), ..Query::default() }))?
        .is_empty();
    let intro = if has_users {
        ""
    } else {
        "There is no account yet. Make the first on the KMC's machine: euroradio kmc user add --dir DIR NAME --role administrator"
    };
    let inputs = [
        Input::text("name", "Name", Field::Name),
        Input::secret("password", "Password", Field::Password, "current-password"),
        Input::hidden("next"),
    ];
    Ok(Form::new("Log in", "Log in", "").intro(intro).with(inputs))
}

/// The password, or else how many seconds to wait.
fn check(visit: &Visit, name: &str, typed: &str, field: Field) -> Result<Result<Password, u64>> {
    let gate = &visit.gate;
    if let Err(wait) = lock(&gate.throttle).attempt(name, visit.from, Instant::now()) {
        return Ok(Err(wait.as_secs() + 1));
    }
    let stored = visit.view(|view| view.password(name))?;
    match (stored.as_ref().unwrap_or(&gate.decoy).is(typed), stored) {
        (true, Some(password)) => {
            lock(&gate.throttle).succeeded(name, visit.from);
            return Ok(Ok(password));
        }
        (_, Some(_)) => gate.kmc.change(&Actor::new("console"), |it| {
            it.audit("wrong password", name, format!("from {}", visit.from))
        })?,
        // It may be a password in the wrong field, so it is not logged.
        (_, None) => {}
    }
    Err(field.refuse("the name or the password is wrong"))
}

fn too_many(visit: &Visit, form: &Form, seconds: u64) -> Response {
    let page = form.render(
        visit,
        Some((Field::Other, &format!("too many attempts; please try again in {seconds} seconds"))),
    );
    (StatusCode::TOO_MANY_REQUESTS, [(header::RETRY_AFTER, seconds.to_string())], page)
        .into_response()
}

fn with_cookie(visit: &Visit, token: Option<&Token>, response: impl IntoResponse) -> Response {
    let (value, seconds) = token.map_or(("", 0), |it| (&it.0, LOGIN_SECONDS));
    let secure = if visit.gate.is_https { "; Secure" } else { "" };
    let cookie = format!(
        "{}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Strict{secure}",
        visit.gate.cookie_name()
    );
    ([(header::SET_COOKIE, cookie)], response).into_response()
}

pub fn log_in(visit: &Visit) -> Result<Response> {
    let name = user_name(visit.raw("name"));
    let password = match check(visit, &name, visit.raw("password"), Field::Password)? {
        Ok(password) => password,
        Err(seconds) => return Ok(too_many(visit, &ask(visit)?, seconds)),
    };
    let token =
        visit.gate.kmc.change(&Actor::new(&name), |it| it.log_in(&name, &password, visit.from))?;
    // Only a page of ours: "//" and "/\" would lead to another host.
    let is_ours = |path: &&str| {
        path.strip_prefix('/').is_some_and(|it| it.starts_with(char::is_alphabetic))
            && path.chars().all(|it| it.is_ascii_graphic())
    };
    Ok(with_cookie(
        visit,
        Some(&token),
        Redirect::to(visit.given("next").filter(is_ours).unwrap_or("/")),
    ))
}

pub fn ask_logout(_: &Visit) -> Result<Form> {
    Ok(Form::new("Log out", "Log out", "/"))
}

pub fn log_out(visit: &Visit) -> Result<Response> {
    visit.change(|it| visit.login.iter().try_for_each(|login| it.log_out(&login.token)))?;
    Ok(with_cookie(visit, None, Redirect::to("/login")))
}

pub fn new_password(label: &'static str) -> Input {
    Input::secret("password", label, Field::Password, "new-password")
        .hint("At least 12 characters.")
}

pub fn ask_password(_: &Visit) -> Result<Form> {
    Ok(Form::new("Change your password", "Change", "/")
        .intro("This ends your log-ins in other browsers.")
        .with([
            Input::secret("old", "Present password", Field::Value, "current-password"),
            new_password("New password"),
            Input::secret("again", "New password again", Field::Other, "new-password"),
        ]))
}

pub fn set_password(visit: &Visit) -> Result<Response> {
    let name = visit.user_name();
    if let Err(seconds) = check(visit, name, visit.raw("old"), Field::Value)? {
        return Ok(too_many(visit, &ask_password(visit)?, seconds));
    }
    require!(visit.raw("password") == visit.raw("again"), Password, "the two new passwords differ");
    let password = Password::new(visit.raw("password"))?;
    let token = visit.change(|it| {
        it.set_password(name, &password).and_then(|()| it.log_in(name, &password, visit.from))
    })?;
    Ok(with_cookie(visit, Some(&token), visit.done("/", "Your password has been changed.")))
}
