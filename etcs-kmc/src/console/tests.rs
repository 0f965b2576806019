use std::time::{Duration, Instant};

use testkit::http::Client;

use super::{
    routes::{Handler, ROUTES},
    throttle::Throttle,
};
use crate::*;

/// The least role for each route, written apart from the table that is tested.
const NEEDS: [(Option<Role>, &str); 4] = [
    (None, "/login /style.css"),
    (
        Some(Role::Maintainer),
        "/ /logout /password /domains /domains/D /entities /entities/E /entities/E/probe /keys /keys/expiring /keys/K
         /commands /requests /media /media/requests /media/answers /routes",
    ),
    (
        Some(Role::Operator),
        "/domains/D/ask /entities/new /entities/import /entities/E/change /entities/E/repair /entities/E/retire
         /entities/E/write-off /keys/new /keys/renew /keys/K/change /keys/K/renew /keys/K/retire /keys/K/compromised
         /commands/C/cancel /commands/C/resend /requests/R/accept /requests/R/reject /audit /audit/verify",
    ),
    (
        Some(Role::Administrator),
        "/domains/new /domains/D/change /domains/D/kkmc /domains/D/component /domains/D/retire /domains/D/write-off
         /entities/E/transport-key /entities/E/psk /media/transport-keys /users /users/new /users/U/change /users/U/remove",
    ),
];
const SUBJECTS: [(&str, &str, &str); 6] = [
    ("/domains/{id}", "/domains/D", "/domains/05000002"),
    ("/entities/{id}", "/entities/E", "/entities/02000001"),
    ("/keys/{issuer}/{serial}", "/keys/K", "/keys/05000001/1"),
    ("/commands/{id}", "/commands/C", "/commands/3"),
    ("/requests/{id}", "/requests/R", "/requests/9"),
    ("/users/{name}", "/users/U", "/users/spare"),
];
const PASSWORD: &str = "a long password";

fn fill(it: &Change<'_>) -> Result<()> {
    let [train, rbc, domain] = ["obu:1", "rbc:1", "kmc:2"].map(|id| id.parse().unwrap());
    [train, rbc].into_iter().try_for_each(|id| it.add_entity(&Entity::new(id)))?;
    it.issue_key(&NewKey::new(train, vec![rbc], parse::period("now", None)?))?;
    it.add_domain(&Domain::new(domain))?;
    it.take_wish(&it.party(domain)?, &Wish::new(train, Reason::Expiring))?.unwrap();
    let password = Password::new(PASSWORD)?;
    Role::ALL.iter().rev().try_for_each(|&role| it.add_user(role.name(), role, &password))?;
    it.add_user("spare", Role::Maintainer, &password)
}

async fn start(folder: &tempfile::TempDir) -> (Kmc, Client) {
    let kmc = Kmc::create(folder.path(), "kmc:1".parse().unwrap(), &Place::default()).unwrap();
    kmc.change(&Actor::new("test"), fill).unwrap();
    let console = Console::bind(&kmc, "127.0.0.1:0", None).await.unwrap();
    let client = Client::new(&console.url());
    tokio::spawn(console.run());
    (kmc, client)
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_route_with_every_role_and_with_none() {
    for role in [None].into_iter().chain(Role::ALL.iter().copied().map(Some)) {
        let folder = tempfile::tempdir().unwrap();
        let (kmc, stranger) = start(&folder).await;
        let client =
            role.map_or_else(|| stranger.clone(), |role| stranger.log_in(role.name(), PASSWORD));
        let head = || kmc.view(|it| it.verify_audit(None)).unwrap();
        // Logging out comes last.
        for route in ROUTES.iter().rev() {
            let short =
                SUBJECTS.iter().fold(route.path.to_owned(), |path, it| path.replace(it.0, it.1));
            let path = SUBJECTS.iter().fold(short.clone(), |path, it| path.replace(it.1, it.2));
            let needs = NEEDS
                .iter()
                .find(|it| it.1.split_whitespace().any(|known| known == short))
                .expect(&short)
                .0;
            let post = |client: &Client| {
                if route.takes_files {
                    client.upload(&path, "a", b"b")
                } else {
                    client.post(&path, &[])
                }
            };
            let (before, case) = (head(), format!("{path} as {role:?}"));
            let shown = client.get(&path);
            assert!(
                shown.header("content-security-policy").starts_with("default-src 'none'"),
                "{case}"
            );
            let refusal = (role < needs).then_some(if role.is_some() { 403 } else { 303 });
            assert_eq!(shown.status, refusal.unwrap_or(200), "{case}");
            match (&route.handler, refusal) {
                (Handler::Page(_), _) => assert_eq!(post(&client).status, 405, "{case}"),
                (_, Some(status)) => assert_eq!(post(&client).status, status, "{case}"),
                _ => {
                    if needs.is_some() {
                        assert_eq!(
                            post(&Client { csrf: "0".repeat(64), ..client.clone() }).status,
                            403,
                            "{case}"
                        );
                    }
                    assert_eq!(head(), before, "{case}");
                    let sent = post(&client);
                    let is_turned_away = sent.header("location").starts_with("/login?");
                    assert!(
                        [200, 303, 422].contains(&sent.status) && !is_turned_away,
                        "{case}: {}",
                        sent.text()
                    );
                    if short == "/users/U/remove" {
                        kmc.change(&Actor::new("test"), |it| {
                            it.add_user("spare", Role::Maintainer, &Password::new(PASSWORD)?)
                        })
                        .unwrap();
                    }
                    continue;
                }
            }
            assert_eq!(head(), before, "{case}");
        }
        assert_eq!(client.get("/").status, 303);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_log_in_expires() {
    let folder = tempfile::tempdir().unwrap();
    let (kmc, stranger) = start(&folder).await;
    for (ageing, status) in [
        ("used = used - 1700", 200),
        ("used = used - 1801", 303),
        ("started = started - 28801", 303),
    ] {
        let client = stranger.log_in("operator", PASSWORD);
        // The second time shows that a request renews it.
        for _ in 0..2 {
            kmc.change(&Actor::new("test"), |it| {
                it.db.script(&format!("UPDATE logins SET {ageing}"))
            })
            .unwrap();
            assert_eq!(client.get("/").status, status, "{ageing}");
        }
    }
}

#[test]
fn guesses_slow_down_by_name_and_by_address() {
    let (mut throttle, now, host) =
        (Throttle::default(), Instant::now(), |it: u8| [192, 0, 2, it].into());
    (0..5).for_each(|it| throttle.attempt("ada", host(it), now).unwrap());
    assert_eq!(throttle.attempt("ada", host(9), now), Err(Duration::from_secs(5)));
    throttle.attempt("ada", host(9), now + Duration::from_secs(5)).unwrap();
    assert_eq!(
        throttle.attempt("ada", host(9), now + Duration::from_secs(5)),
        Err(Duration::from_secs(10))
    );
    (0..30).for_each(|it| throttle.attempt(&it.to_string(), host(20), now).unwrap());
    assert!(
        throttle.attempt("bob", host(20), now).is_err()
            && throttle.attempt("bob", host(21), now).is_ok()
    );
}
