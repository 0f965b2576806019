//! Our commands, and the requests of foreign KMCs.

use axum::response::Response;

use super::keys;
use crate::{
    Command, CommandKind, CommandState, Decision, Grant, Listing, OperationRequest, Reason, Result,
    Role,
    console::{form::Form, html::Action, table::list_page, visit::Visit},
    error::require,
};

pub fn actions(it: &Command) -> Vec<Action> {
    let is_waiting = it.state == CommandState::Queued;
    vec![
        (it.can_be_resent() && !is_waiting, format!("/commands/{}/resend", it.id), "Resend"),
        (it.is_open(), format!("/commands/{}/cancel", it.id), "Cancel"),
    ]
}

pub fn list(visit: &Visit) -> Result<Response> {
    list_page(visit, "Commands", "Everything has been delivered.", &Listing::COMMANDS, &[], actions)
}

fn command(visit: &Visit) -> Result<Command> {
    visit.view(|view| view.command(visit.subject()?))
}

fn describe(it: &Command) -> String {
    format!(
        "This is command {} ({}{}) to {}.",
        it.id,
        it.kind,
        it.key.map(|key| format!(", key {key}")).unwrap_or_default(),
        it.party
    )
}

/// Cancelling or resending one of these replaces a transport key.
fn permitted(visit: &Visit) -> Result<Command> {
    let command = command(visit)?;
    require!(
        command.kind != CommandKind::InstallTransportKey || visit.may(Role::Administrator),
        Other,
        "transport keys need the role administrator"
    );
    Ok(command)
}

pub fn ask_cancel(visit: &Visit) -> Result<Form> {
    let intro = format!(
        "{} It then waits until it is sent again. One that is on a medium may still be carried out.",
        describe(&command(visit)?)
    );
    Ok(Form::new("Cancel a command", "Cancel the command", "/commands").intro(intro))
}

pub fn cancel(visit: &Visit) -> Result<Response> {
    let id = permitted(visit)?.id;
    visit.change(|it| it.cancel(id))?;
    Ok(visit.done("/commands", format!("Command {id} has been cancelled.")))
}

pub fn ask_resend(visit: &Visit) -> Result<Form> {
    Ok(Form::new("Send a command again", "Resend", "/commands").intro(describe(&command(visit)?)))
}

pub fn resend(visit: &Visit) -> Result<Response> {
    let id = permitted(visit)?.id;
    visit.change(|it| it.resend(id))?;
    Ok(visit.done("/commands", format!("Command {id} goes out with the next session or medium.")))
}

pub fn decisions(it: &OperationRequest) -> Vec<Action> {
    [("accept", "Accept"), ("reject", "Reject")]
        .map(|(path, name)| {
            (it.decision == Decision::Open, format!("/requests/{}/{path}", it.id), name)
        })
        .into()
}

pub fn requests(visit: &Visit) -> Result<Response> {
    list_page(
        visit,
        "Requests of foreign KMCs",
        "No foreign KMC waits for a decision.",
        &Listing::REQUESTS,
        &[],
        decisions,
    )
}

fn decision(
    visit: &Visit,
    title: &str,
    button: &'static str,
    rest: &str,
) -> Result<(Form, Reason)> {
    let OperationRequest { domain, wish, .. } =
        visit.view(|view| view.operation_request(visit.subject()?))?;
    let period = wish.validity.map(|it| format!(", {it}")).unwrap_or_default();
    let text = if wish.text.is_empty() {
        String::new()
    } else {
        format!(" It writes: “{}”", wish.text)
    };
    let intro =
        format!("KMC {domain} asks about {}: {}{period}.{text}{rest}", wish.entity, wish.reason);
    Ok((Form::new(title, button, "/requests").intro(intro), wish.reason))
}

pub fn ask_accept(visit: &Visit) -> Result<Form> {
    let (form, reason) = decision(visit, "Accept a request", "Accept", "")?;
    Ok(if matches!(reason, Reason::PermissionEnds | Reason::Expiring) {
        form
    } else {
        form.with(keys::reach(None))
    })
}

pub fn accept(visit: &Visit) -> Result<Response> {
    let grant = visit
        .find("trackside")
        .map(|_| keys::read_reach(visit))
        .transpose()?
        .map(|(trackside, validity)| Grant { trackside, validity });
    let keys = visit.change(|it| it.accept(visit.subject()?, grant.as_ref()))?;
    let next = keys.first().map_or_else(|| "/requests".into(), |key| format!("/keys/{key}"));
    Ok(visit.done(
        &next,
        format!("The request has been accepted. Keys issued or changed: {}.", keys.len()),
    ))
}

pub fn ask_reject(visit: &Visit) -> Result<Form> {
    Ok(decision(
        visit,
        "Reject a request",
        "Reject",
        " The standard has no message for a refusal, so tell the other operator.",
    )?
    .0
    .grave())
}

pub fn reject(visit: &Visit) -> Result<Response> {
    visit.change(|it| it.reject(visit.subject()?))?;
    Ok(visit.done("/requests", "The request has been rejected."))
}
