//! The console, over HTTP.

use std::io::{Cursor, Write};

use testkit::http::{Client, Response, exchange};
use zip::{ZipArchive, ZipWriter, write::SimpleFileOptions};

use crate::rig::*;

const PASSWORD: &str = "a long password";

async fn start(net: &Net) -> Client {
    net.change(|it| it.add_user("Ada", Role::Administrator, &Password::new(PASSWORD)?)).unwrap();
    let console = Console::bind(&net.kmcs[&HOME], "127.0.0.1:0", None).await.unwrap();
    let client = Client::new(&console.url());
    tokio::spawn(console.run());
    client.log_in("ada", PASSWORD)
}

#[track_caller]
fn says(response: &Response, status: u16, text: &str) {
    assert!(
        response.status == status && response.text().contains(text),
        "{} {}",
        response.status,
        response.text()
    );
}

fn zip(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(&content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_refused_form_keeps_its_text_but_no_key() {
    let net = Net::with(&[T1, R1], Mode::Single);
    let (client, value) =
        (start(&net).await, hex::encode_upper(testkit::keys::kmac(1).expose_secret()));
    let mut fields = [
        ("onboard", "obu:1"),
        ("trackside", "rbc:1 </textarea>"),
        ("from", "now"),
        ("value", &value),
    ];
    let refused = client.post("/keys/new", &fields);
    says(
        &refused,
        422,
        "aria-invalid=\"true\" aria-describedby=\"trackside-about\">rbc:1 &lt;/textarea&gt;</textarea>",
    );
    says(&refused, 422, "value=\"obu:1\"");
    fields[1].1 = "rbc:1";
    assert_eq!(client.post("/keys/new", &fields).header("location"), "/keys/05000001/1");
    let pages =
        ["/keys/05000001/1", "/keys/05000001/1/change", "/keys?format=csv", "/audit", "/commands"]
            .map(|it| client.get(it));
    assert!(
        pages.iter().chain([&refused]).all(|it| !it.text().to_uppercase().contains(&value[..16]))
    );
    let entry = net.list(HOME, &Listing::AUDIT, "all").remove(0);
    assert_eq!((entry.actor.as_str(), entry.action.as_str()), ("ada", "enter key"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn users_text_stays_text_and_long_lists_have_pages() {
    let net = Net::new();
    let (client, rows) =
        (start(&net).await, (2..=60).map(|it| format!("obu:{it},\n")).collect::<Vec<_>>().concat());
    says(
        &client.upload("/entities/import", "a.csv", b"id\nobu:1\n<b>"),
        422,
        "row 3: id: &quot;&lt;b&gt;",
    );
    assert_eq!(
        client
            .upload(
                "/entities/import",
                "a.csv",
                format!("id,name\nobu:1,=<script>'\n{rows}").as_bytes()
            )
            .status,
        303
    );
    for path in [
        "/entities",
        "/entities/02000001",
        "/entities/02000001/change",
        "/audit?search=script",
        "/entities?search=%22%3E%3Cscript%3E",
    ] {
        let page = client.get(path).text();
        assert!(page.contains("&lt;script&gt;") && !page.contains("<script"), "{path}");
    }
    says(&client.get("/entities?format=csv"), 200, "\"'=<script>'\"");
    says(
        &client.get("/entities?sort=id&reverse=1"),
        200,
        "href=\"/entities?sort=id&amp;reverse=1&amp;page=2\"",
    );
    let last = client.get("/entities?sort=id&reverse=1&page=2").text();
    assert!(
        last.matches("<tr>").count() == 11 && last.contains("02000001") && !last.contains("Next")
    );
    says(&client.get("/entities?sort=odd"), 400, "one of");
    says(&client.get("/entities/05000002"), 404, "not known");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn media_go_down_and_up() {
    let net = Net::with(&[T1, R1], Mode::Single);
    let (client, key) = (start(&net).await, net.issue(HOME, T1, &[R1]));
    for (name, party, count) in [("transport-keys", "", 2), ("requests", "obu:1", 1)] {
        let (download, medium) =
            (client.post(&format!("/media/{name}"), &[("party", party)]), net.path(name));
        ZipArchive::new(Cursor::new(download.body)).unwrap().extract(&medium).unwrap();
        net.apply(&medium);
        let all = [files(&medium, "req"), files(&medium, "rsp")].concat();
        let archive = zip(all.iter().map(|it| {
            (
                it.strip_prefix(net.path("")).unwrap().display().to_string(),
                std::fs::read(it).unwrap(),
            )
        }));
        says(
            &client.upload("/media/answers", "a.zip", &archive),
            200,
            &format!("Files read: {count}. Refused or ignored: 0."),
        );
    }
    net.holds(T1, &[(key, &[R1])]);
    says(&client.post("/media/requests", &[("party", "obu:1")]), 422, "nothing to download");

    for path in ["../a.rsp", "/a.rsp", "02000001\\..\\..\\a.rsp", "C:a.rsp"] {
        says(
            &client.upload("/media/answers", "a.zip", &zip([(path.into(), vec![0])])),
            422,
            "leads out of it",
        );
    }
    says(
        &client.upload("/media/answers", "a.zip", &zip([("a.rsp".into(), vec![0; 20 << 20])])),
        200,
        "Refused or ignored: 1.",
    );
    says(&client.upload("/media/answers", "a.zip", b"PK, but no more"), 422, "cannot be read");
    says(
        &client.send("POST /media/answers", "Content-Length: 70000000\r\n", b""),
        413,
        "at most 64 MiB",
    );
    says(&client.send("POST /keys/new", "Content-Length: 70000\r\n", b""), 413, "at most 64 KiB");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_time_line_marks_gaps() {
    let net = Net::with(&[T1, R1, R2], Mode::Single);
    net.issue(HOME, T1, &[R1]);
    for (from, until) in [("2020-01-01", "2080-01-01"), ("2080-01-01T01:00Z", "2090-01-01")] {
        net.change(|it| it.issue_key(&NewKey::new(T1, vec![R2], period(from, until)))).unwrap();
    }
    assert_eq!(
        net.view(HOME, |it| it.coverage(T1))
            .iter()
            .map(|it| (it.peer, it.gaps.len()))
            .collect::<Vec<_>>(),
        [(R2, 2), (R1, 0)]
    );
    let page = start(&net).await.get("/entities/02000001");
    says(&page, 200, "No key from 2080-01-01 to 2080-01-01 01:00");
    says(&page, 200, "No key from 2090-01-01<");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn log_ins_are_guarded() {
    let net = Net::new();
    let ada = start(&net).await;
    let log_in = |name, password, next| {
        ada.post("/login", &[("name", name), ("password", password), ("next", next)])
    };
    for (next, location) in [
        ("/keys?page=2", "/keys?page=2"),
        ("//example.org", "/"),
        ("/\\example.org", "/"),
        ("https://example.org", "/"),
    ] {
        let response = log_in("ADA ", PASSWORD, next);
        assert_eq!(response.header("location"), location);
        assert!(
            response
                .header("set-cookie")
                .ends_with("; Path=/; Max-Age=28800; HttpOnly; SameSite=Strict")
        );
    }
    says(&ada.send("GET /", "Host: example.org\r\n", b""), 403, "only as localhost");
    says(&ada.send("POST /login", "Origin: http://example.org\r\n", b""), 403, "another site");
    says(&ada.post("/users/ada/remove", &[]), 422, "One administrator must remain");
    says(
        &ada.post("/users/new", &[("name", "bob"), ("role", "operator"), ("password", "short")]),
        422,
        "12 to 1024",
    );

    ada.post("/users/new", &[("name", "bob"), ("role", "operator"), ("password", PASSWORD)]);
    let bob = ada.log_in("bob", PASSWORD);
    net.change(|it| {
        it.add_entity(&Entity::new(T1)).and_then(|()| it.add_domain(&Domain::new(ABROAD)))
    })
    .unwrap();
    says(
        &bob.post(&format!("/commands/{}/cancel", net.open_commands()[0].id), &[]),
        422,
        "role administrator",
    );
    assert_eq!(bob.post("/entities/05000002/write-off", &[]).status, 404);
    assert_eq!(Client { csrf: ada.csrf.clone(), ..bob.clone() }.post("/logout", &[]).status, 403);
    ada.post("/users/bob/change", &[("role", "maintainer")]);
    assert_eq!(bob.get("/audit").status, 403);
    ada.post("/users/bob/change", &[("role", "maintainer"), ("password", "another password")]);
    assert_eq!(bob.get("/").status, 303);

    for name in ["ada", "nobody"] {
        (0..5).for_each(|_| {
            says(&log_in(name, "wrong", ""), 422, "The name or the password is wrong");
        });
        says(&log_in(name, PASSWORD, ""), 429, "Too many attempts");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn beyond_loopback_it_needs_https() {
    let (net, key) = (Net::new(), etcs_host::pki::KeyPair::generate().unwrap());
    refused(Console::bind(&net.kmcs[&HOME], "0.0.0.0:0", None).await, "only on loopback");
    let credentials =
        etcs_host::pki::lab::Authority::with_key(key.clone()).unwrap().certify(HOME, &key).unwrap();
    credentials.save(&net.path("cert"), &net.path("key")).unwrap();
    refused(Https::load(&net.path("cert"), &net.path("cert")), "private key");
    net.change(|it| it.add_user("ada", Role::Administrator, &Password::new("123456789012")?))
        .unwrap();
    let console = Console::bind(
        &net.kmcs[&HOME],
        "127.0.0.1:0",
        Https::load(&net.path("cert"), &net.path("key")).ok(),
    )
    .await
    .unwrap();
    let stream = std::net::TcpStream::connect(Client::new(&console.url()).address).unwrap();
    tokio::spawn(console.run());

    let mut connector =
        openssl::ssl::SslConnector::builder(openssl::ssl::SslMethod::tls_client()).unwrap();
    connector.set_verify(openssl::ssl::SslVerifyMode::NONE);
    let response = exchange(
        connector.build().connect("kmc.example", stream).unwrap(),
        "POST /login HTTP/1.1\r\nHost: kmc.example\r\n",
        b"name=ada&password=123456789012",
    );
    let cookie = response.header("set-cookie");
    assert!(
        cookie.starts_with("__Host-")
            && cookie.ends_with("; Secure")
            && !response.header("strict-transport-security").is_empty()
    );
}
