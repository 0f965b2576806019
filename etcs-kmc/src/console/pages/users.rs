//! Users, and the log of what they have done.

use axum::response::Response;

use super::login::new_password;
use crate::{
    Field, Listing, Password, Result, Role, User,
    console::{
        form::{Form, Input},
        table::{self, list_page},
        visit::Visit,
    },
};

pub fn list(visit: &Visit) -> Result<Response> {
    let actions = |it: &User| {
        vec![
            (true, format!("/users/{}/change", it.name), "Change"),
            (true, format!("/users/{}/remove", it.name), "Remove"),
        ]
    };
    list_page(
        visit,
        "Users",
        "",
        &Listing::USERS,
        &[(true, "/users/new".into(), "Add a user")],
        actions,
    )
}

fn role(role: Role) -> Input {
    Input::choice("role", "Role", Field::Role, Role::ALL)
        .value(role)
        .hint("A maintainer sees the status and carries media. An operator also keeps entities and keys. An administrator also keeps users, domains and transport keys.")
}

pub fn ask_add(_: &Visit) -> Result<Form> {
    Ok(Form::new("Add a user", "Add", "/users").with([
        Input::text("name", "Name", Field::Name),
        role(Role::Maintainer),
        new_password("Password"),
    ]))
}

pub fn add(visit: &Visit) -> Result<Response> {
    let (role, password) =
        (visit.choice("role", Field::Role)?, Password::new(visit.raw("password"))?);
    visit.change(|it| it.add_user(visit.raw("name"), role, &password))?;
    Ok(visit.done("/users", "The user has been added."))
}

fn user(visit: &Visit) -> Result<User> {
    visit.view(|view| view.user(&visit.subject::<String>()?))
}

pub fn ask_change(visit: &Visit) -> Result<Form> {
    let user = user(visit)?;
    Ok(Form::new(format!("Change {}", user.name), "Save", "/users")
        .with([role(user.role), new_password("New password").optional()]))
}

pub fn change(visit: &Visit) -> Result<Response> {
    let (name, role) = (user(visit)?.name, visit.choice("role", Field::Role)?);
    let password =
        visit.given("password").map(|_| Password::new(visit.raw("password"))).transpose()?;
    visit.change(|it| {
        it.set_role(&name, role).and_then(|()| {
            password.iter().try_for_each(|password| it.set_password(&name, password))
        })
    })?;
    Ok(visit.done("/users", format!("{name} has been changed.")))
}

pub fn ask_remove(visit: &Visit) -> Result<Form> {
    Ok(Form::new(format!("Remove {}", user(visit)?.name), "Remove", "/users")
        .intro("The user is logged out at once. The audit log keeps what they have done.")
        .grave())
}

pub fn remove(visit: &Visit) -> Result<Response> {
    let name = user(visit)?.name;
    visit.change(|it| it.remove_user(&name))?;
    Ok(visit.done("/users", format!("{name} has been removed.")))
}

pub fn audit(visit: &Visit) -> Result<Response> {
    list_page(
        visit,
        "Audit log",
        "",
        &Listing::AUDIT,
        &[(true, "/audit/verify".into(), "Verify the chain")],
        table::none,
    )
}

pub fn ask_verify(_: &Visit) -> Result<Form> {
    let head = Input::text("head", "Earlier head", Field::Value)
        .optional()
        .hint("As an earlier check has shown it. It must still be in the log.");
    Ok(Form::new("Verify the audit log", "Verify", "/audit").with([head]))
}

pub fn verify(visit: &Visit) -> Result<Response> {
    let earlier = visit.given("head").map(|_| visit.choice("head", Field::Value)).transpose()?;
    let head = visit.view(|view| view.verify_audit(earlier.as_ref()))?;
    Ok(visit.done(
        "/audit",
        format!(
            "All {} entries are intact. Keep this head for the next check: {head}",
            head.entries()
        ),
    ))
}
