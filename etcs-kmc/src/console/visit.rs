//! One request, as a page sees it.

use std::{net::IpAddr, str::FromStr, sync::Arc};

use axum::{
    http::Uri,
    response::{IntoResponse, Redirect, Response},
};
use zeroize::Zeroize;

use super::gate::Gate;
use crate::{Actor, Change, Error, Field, Result, Role, User, View, accounts::Token, db::lock};

pub struct Login {
    pub user: User,
    pub token: Token,
    /// What its forms must carry.
    pub csrf: String,
}

pub struct Visit {
    pub gate: Arc<Gate>,
    pub from: IpAddr,
    pub path: String,
    /// The variable parts of the path, such as a key's ID.
    subject: String,
    pub login: Option<Login>,
    pub is_post: bool,
    /// Those of the form that was sent, or else of the query.
    pub fields: Vec<(String, String)>,
    pub files: Vec<(String, Vec<u8>)>,
}

impl Visit {
    pub fn new(gate: Arc<Gate>, from: IpAddr, subject: String, uri: &Uri) -> Self {
        let fields = url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
            .into_owned()
            .collect();
        Self {
            gate,
            from,
            path: uri.path().into(),
            subject,
            login: None,
            is_post: false,
            fields,
            files: Vec::new(),
        }
    }

    pub fn subject<T: FromStr>(&self) -> Result<T> {
        self.subject.parse().map_err(|_| Error::Unknown(crate::parse::quoted(&self.subject)))
    }

    pub fn find(&self, name: &str) -> Option<&str> {
        self.fields.iter().find(|it| it.0 == name).map(|it| it.1.as_str())
    }

    pub fn raw(&self, name: &str) -> &str {
        self.find(name).unwrap_or_default()
    }

    /// Nothing, if it is empty.
    pub fn given(&self, name: &str) -> Option<&str> {
        Some(self.raw(name).trim()).filter(|it| !it.is_empty())
    }

    pub fn choice<T: FromStr<Err = Error>>(&self, name: &str, field: Field) -> Result<T> {
        self.raw(name).parse().map_err(|error: Error| error.at(field))
    }

    pub fn may(&self, role: Role) -> bool {
        self.login.as_ref().is_some_and(|it| it.user.role >= role)
    }

    pub fn user_name(&self) -> &str {
        self.login.as_ref().map_or("", |it| &it.user.name)
    }

    pub fn actor(&self) -> Actor {
        Actor::new(self.user_name())
    }

    pub fn view<T>(&self, read: impl FnOnce(&View<'_>) -> Result<T>) -> Result<T> {
        self.gate.kmc.view(read)
    }

    pub fn change<T>(&self, work: impl FnOnce(&Change<'_>) -> Result<T>) -> Result<T> {
        self.gate.kmc.change(&self.actor(), work)
    }

    /// Goes on to the page `next`, which shows `notice`.
    pub fn done(&self, next: &str, notice: impl Into<String>) -> Response {
        lock(&self.gate.notices).insert(self.user_name().into(), notice.into());
        Redirect::to(next).into_response()
    }

    pub fn take_notice(&self) -> Option<String> {
        lock(&self.gate.notices).remove(self.user_name())
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        self.fields.iter_mut().for_each(|it| it.1.zeroize());
    }
}
