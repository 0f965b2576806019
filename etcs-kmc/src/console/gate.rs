//! What every request passes before its page: the host, the log-in, the role, the limits and the
//! token against forged forms.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Extension, Router,
    extract::{DefaultBodyLimit, FromRequest, Multipart, RawPathParams, Request},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Redirect, Response},
    routing,
};
use tokio::sync::Semaphore;

use super::{
    html,
    routes::{Handler, ROUTES, Route},
    throttle::Throttle,
    visit::{Login, Visit},
};
use crate::{Actor, Error, Kmc, Password, Result, accounts::Token, secrets};

pub const MAX_UPLOAD_LEN: usize = 64 << 20;
const MAX_FORM_LEN: usize = 64 << 10;
const MAX_PARTS: usize = 10_000;

const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    ),
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

#[derive(Debug)]
pub struct Gate {
    pub kmc: Kmc,
    pub is_https: bool,
    pub throttle: Mutex<Throttle>,
    /// Checked for a name that has no account, so that the time taken tells nothing.
    pub decoy: Password,
    /// What each user's next page is to say about the last form.
    pub notices: Mutex<HashMap<String, String>>,
    /// Strangers have workers of their own, since a password check takes 19 MiB and a while.
    strangers: Semaphore,
    users: Semaphore,
    uploads: Semaphore,
}

type Refusal = (StatusCode, String);

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|it| it.to_str().unwrap_or_default())
}

impl Gate {
    pub fn new(kmc: &Kmc, is_https: bool) -> Result<Self> {
        let (decoy, [strangers, users, uploads]) =
            (Password::new(&hex::encode(secrets::random::<16>()?))?, [2, 8, 2].map(Semaphore::new));
        Ok(Self {
            kmc: kmc.clone(),
            is_https,
            throttle: Mutex::default(),
            decoy,
            notices: Mutex::default(),
            strangers,
            users,
            uploads,
        })
    }

    pub fn router(self) -> Router {
        let (gate, mut router) = (Arc::new(self), Router::new());
        for route in ROUTES {
            let gate = gate.clone();
            let handler =
                move |Extension(from), path, request| gate.handle(route, from, path, request);
            router = router.route(
                route.path,
                match route.handler {
                    Handler::Page(_) => routing::get(handler),
                    Handler::Form(..) => routing::get(handler.clone()).post(handler),
                },
            );
        }
        let is_https = gate.is_https;
        let secure = move |mut response: Response| async move {
            let headers = HEADERS
                .into_iter()
                .chain(is_https.then_some(("strict-transport-security", "max-age=31536000")));
            response.headers_mut().extend(headers.map(|(name, value)| {
                (header::HeaderName::from_static(name), HeaderValue::from_static(value))
            }));
            response
        };
        router
            .fallback(async || html::problem(None, StatusCode::NOT_FOUND, "There is no such page."))
            .layer(DefaultBodyLimit::max(MAX_UPLOAD_LEN + MAX_FORM_LEN))
            .layer(axum::middleware::map_response(secure))
    }

    /// Browsers share cookies between the ports of one host.
    pub fn cookie_name(&self) -> String {
        format!("{}kmc-{}", if self.is_https { "__Host-" } else { "" }, self.kmc.id())
    }

    async fn handle(
        self: Arc<Self>,
        route: &'static Route,
        from: IpAddr,
        path: RawPathParams,
        request: Request,
    ) -> Response {
        let path = path.iter().map(|it| it.1).collect::<Vec<_>>().join("/");
        let mut visit = Visit::new(self.clone(), from, path, request.uri());
        let outcome = match self.admit(route, &mut visit, request).await {
            Ok(_upload) => {
                let _permit = if route.role.is_some() { &self.users } else { &self.strangers }
                    .acquire()
                    .await;
                return tokio::task::spawn_blocking(move || route.answer(&visit))
                    .await
                    .unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response());
            }
            Err(refusal) => refusal,
        };
        match outcome {
            (StatusCode::UNAUTHORIZED, next) => {
                Redirect::to(&html::url("/login", [("next", next.as_str())])).into_response()
            }
            (status, why) => html::problem(Some(&visit), status, &why),
        }
    }

    /// The body is read only once the role is known to suffice.
    async fn admit(
        &self,
        route: &Route,
        visit: &mut Visit,
        request: Request,
    ) -> Result<Option<tokio::sync::SemaphorePermit<'_>>, Refusal> {
        let forbidden = |why: &str| (StatusCode::FORBIDDEN, why.to_owned());
        visit.is_post = request.method() == Method::POST;
        self.check_origin(request.headers(), visit.is_post).map_err(forbidden)?;
        if let Some(role) = route.role {
            let found = self
                .login(request.headers())
                .await
                .map_err(|error| (StatusCode::SERVICE_UNAVAILABLE, error.to_string()))?;
            let login = visit.login.insert(
                found.ok_or_else(|| (StatusCode::UNAUTHORIZED, request.uri().to_string()))?,
            );
            if login.user.role < role {
                return Err(forbidden(&format!("This needs the role {role}.")));
            }
        }
        if !visit.is_post {
            return Ok(None);
        }
        let permit = if route.takes_files { self.uploads.acquire().await.ok() } else { None };
        let patience = Duration::from_secs(if route.takes_files { 600 } else { 30 });
        let read = tokio::time::timeout(patience, read_body(route, visit, request)).await;
        read.map_err(|_| {
            (StatusCode::REQUEST_TIMEOUT, "The form took too long to arrive.".into())
        })??;
        let is_ours = |login: &Login| {
            let (expected, found) = (login.csrf.as_bytes(), visit.raw("csrf").as_bytes());
            expected.len() == found.len() && openssl::memcmp::eq(expected, found)
        };
        if visit.login.as_ref().is_none_or(is_ours) {
            Ok(permit)
        } else {
            Err(forbidden("This form is out of date. Please open it again."))
        }
    }

    fn check_origin(&self, headers: &HeaderMap, is_post: bool) -> Result<(), &'static str> {
        let host = text(headers, "host").unwrap_or_default();
        let name = host
            .rsplit_once(':')
            .filter(|it| !it.1.contains(']'))
            .map_or(host, |it| it.0)
            .trim_matches(['[', ']']);
        // Any other name may be a foreign site's that has been pointed at loopback.
        if !self.is_https
            && name != "localhost"
            && !name.parse().is_ok_and(|it: IpAddr| it.is_loopback())
        {
            return Err("Without HTTPS, the console answers only as localhost.");
        }
        let is_own = text(headers, "origin")
            .is_none_or(|it| it.split_once("://").is_some_and(|it| it.1 == host))
            && text(headers, "sec-fetch-site").is_none_or(|it| it == "same-origin" || it == "none");
        if is_post && !is_own { Err("This form has come from another site.") } else { Ok(()) }
    }

    async fn login(&self, headers: &HeaderMap) -> Result<Option<Login>> {
        let cookies = text(headers, "cookie").unwrap_or_default().split(';');
        let Some((_, token)) = cookies
            .filter_map(|it| it.trim().split_once('='))
            .find(|it| it.0 == self.cookie_name())
        else {
            return Ok(None);
        };
        let (kmc, token, _permit) =
            (self.kmc.clone(), Token(token.into()), self.users.acquire().await);
        let look_up = move || {
            let Some((user, is_stale)) = kmc.view(|view| view.logged_in(&token))? else {
                return Ok(None);
            };
            if is_stale {
                kmc.change(&Actor::new(&user.name), |it| it.use_login(&token))?;
            }
            let csrf =
                hex::encode(secrets::hmac(&kmc.0.master.console, &[b"form", token.0.as_bytes()]));
            Ok(Some(Login { user, token, csrf }))
        };
        tokio::task::spawn_blocking(look_up).await.map_err(Error::system)?
    }
}

async fn read_body(route: &Route, visit: &mut Visit, request: Request) -> Result<(), Refusal> {
    let (most, limit) = if route.takes_files {
        (
            MAX_UPLOAD_LEN,
            format!("An upload has at most {} MiB and {MAX_PARTS} files.", MAX_UPLOAD_LEN >> 20),
        )
    } else {
        (0, format!("A form has at most {} KiB.", MAX_FORM_LEN >> 10))
    };
    let too_long = || (StatusCode::PAYLOAD_TOO_LARGE, limit.clone());
    if text(request.headers(), "content-length").and_then(|it| it.parse::<usize>().ok())
        > Some(most + MAX_FORM_LEN)
    {
        return Err(too_long());
    }
    if !route.takes_files {
        let body = axum::body::to_bytes(request.into_body(), MAX_FORM_LEN)
            .await
            .map_err(|_| too_long())?;
        visit.fields = url::form_urlencoded::parse(&body).into_owned().collect();
        return Ok(());
    }
    let broken = |status| {
        if status == StatusCode::PAYLOAD_TOO_LARGE {
            too_long()
        } else {
            (StatusCode::BAD_REQUEST, "The upload is damaged.".into())
        }
    };
    let mut parts =
        Multipart::from_request(request, &()).await.map_err(|it| broken(it.status()))?;
    while let Some(part) = parts.next_field().await.map_err(|it| broken(it.status()))? {
        let (name, file) =
            (part.name().unwrap_or_default().to_owned(), part.file_name().map(String::from));
        // Copied, since a slice would keep the whole buffer around it.
        let content = part.bytes().await.map_err(|it| broken(it.status()))?.to_vec();
        match file {
            _ if visit.files.len() + visit.fields.len() > MAX_PARTS => return Err(too_long()),
            Some(file) if file.is_empty() => {}
            Some(file) => visit.files.push((file, content)),
            None => visit.fields.push((name, String::from_utf8_lossy(&content).into())),
        }
    }
    Ok(())
}
