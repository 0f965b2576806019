use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering::SeqCst},
};

use etcs_host::tls::{Credentials, Ocsp, Options, Tls};
use serde_json::json;

use crate::rig::*;

const HOME: &str = "05000001";
const ABROAD: &str = "05000002";
const FOREIGN_RBC: &str = "01940001";

fn kmc(desk: &Desk, dir: &str, line: &str) -> Run {
    desk.run(&format!("kmc {line} --dir {dir}"))
}

fn is_idle(desk: &Desk, dir: &str) -> bool {
    kmc(desk, dir, "command list --json").ok().json().iter().all(|it| it["party"] == TRAIN)
}

fn call(desk: &Desk, rbc: &str) -> Run {
    let server = desk.serve(&format!("listen --id {rbc} --store {rbc} --bind 0 --echo"));
    desk.feed(
        &format!("connect --id {TRAIN} --peer {rbc} --store {TRAIN} --to {}", server.address),
        "CAFE\n",
    )
}

#[test]
fn keys_travel_on_media() {
    let desk = Desk::new();
    desk.make_kmc(HOME);
    desk.run("kmc key list").fails(2, "--dir is required");
    for (id, method) in [(TRAIN, "single"), (RBC, "all")] {
        desk.run(&format!("kmc entity add --dir {HOME} {id} --link offline --method {method}"))
            .ok();
        desk.run(&format!(
            "entity init --store {id} --id {id} --home-kmc {HOME} --method {method}"
        ))
        .ok();
    }
    let issue =
        format!("key issue --onboard {TRAIN} --trackside {RBC} --from 2020-01-01T00:00:00Z");
    kmc(&desk, HOME, &format!("{issue} --until 2019-01-01")).fails(2, "not after its start");
    assert_eq!(kmc(&desk, HOME, &issue).ok().out, "05000001/1\n");
    kmc(&desk, HOME, &issue).fails(1, "overlaps");
    assert!(kmc(&desk, HOME, "export second").ok().err.contains("not yet exported: 2"));
    kmc(&desk, HOME, "export --transport-keys first").ok();
    for medium in ["first", "second"] {
        for id in [TRAIN, RBC] {
            desk.run(&format!("entity apply --store {id} {medium}")).ok();
        }
        assert_eq!(
            kmc(&desk, HOME, &format!("import {medium}")).ok().out.matches(".rsp  done").count(),
            2
        );
    }
    assert_eq!(call(&desk, RBC).ok().out, "CAFE\n");

    let key = kmc(&desk, HOME, "key show kmc:1/1 --json").ok().json().remove(0);
    assert_eq!(
        (&key["trackside"], &key["until"], &key["holdings"][1]["state"]),
        (&json!([RBC]), &json!(null), &json!("installed"))
    );
    assert!(kmc(&desk, HOME, "entity list").ok().out.contains("02001267  train"));
    kmc(&desk, HOME, "entity list --filter odd").fails(2, "one of: in-use");
    desk.write("third/02001267/1.rsp", "nonsense");
    kmc(&desk, HOME, "import third").fails(1, "1 of 1 files");
    kmc(&desk, HOME, "import missing").fails(1, "cannot read");

    let head = kmc(&desk, HOME, "audit verify").ok().out;
    kmc(&desk, HOME, "backup copy").ok();
    kmc(&desk, "new", &format!("restore copy --master-key-file {HOME}/master.key")).ok();
    kmc(&desk, "new", &format!("audit verify --since {head}")).ok();
}

#[test]
fn a_train_connects_abroad() {
    let desk = Desk::new();
    desk.certify(&[HOME, ABROAD, TRAIN, RBC, FOREIGN_RBC]);
    let servers = [HOME, ABROAD].map(|id| {
        desk.make_kmc(id);
        desk.serve(&format!("kmc serve --dir {id} --bind 0 {}", tls_of(id)))
    });
    let mut rbcs = Vec::new();
    for (id, rbc, other, there) in
        [(HOME, RBC, ABROAD, &servers[1]), (ABROAD, FOREIGN_RBC, HOME, &servers[0])]
    {
        desk.run(&format!("entity init --store {rbc} --id {rbc} --home-kmc {id}")).ok();
        let server = desk.serve(&format!("entity serve --store {rbc} --bind 0 {}", tls_of(rbc)));
        kmc(&desk, id, &format!("entity add {rbc} --link online --address {}", server.address))
            .ok();
        kmc(&desk, id, &format!("domain add {other} --link online --address {}", there.address))
            .ok();
        rbcs.push(server);
    }
    desk.run(&format!("entity init --store {TRAIN} --id {TRAIN} --home-kmc {HOME}")).ok();
    kmc(&desk, HOME, &format!("entity add {TRAIN} --link online")).ok();
    kmc(&desk, HOME, &format!("key issue --onboard {TRAIN} --trackside {RBC} --from now")).ok();
    let sync = || {
        until(|| is_idle(&desk, ABROAD) && is_idle(&desk, HOME));
        desk.run(&format!(
            "entity sync --store {TRAIN} --to {} {}",
            servers[0].address,
            tls_of(TRAIN)
        ))
        .ok();
    };
    kmc(
        &desk,
        HOME,
        &format!("request send --domain {ABROAD} --entity {TRAIN} --reason new-train"),
    )
    .ok();
    sync();
    call(&desk, RBC).ok();
    call(&desk, FOREIGN_RBC).fails(1, "");

    let request = kmc(&desk, ABROAD, "request list --json").ok().json().remove(0);
    let key = kmc(
        &desk,
        ABROAD,
        &format!("request accept {} --trackside {FOREIGN_RBC} --from now", request["id"]),
    )
    .ok()
    .out;
    sync();
    assert_eq!(call(&desk, FOREIGN_RBC).ok().out, "CAFE\n");
    until(|| {
        kmc(&desk, ABROAD, &format!("key show {key} --json")).ok().json()[0]["holdings"][1]["reported"]
            == "installed"
    });

    kmc(&desk, ABROAD, &format!("key compromised {key} --no-replace")).ok();
    sync();
    call(&desk, FOREIGN_RBC).fails(1, "");
}

#[test]
fn a_pre_shared_key_serves_one_entity() {
    let desk = Desk::new();
    desk.make_kmc(HOME);
    desk.run(&format!("entity init --store s --id {TRAIN} --home-kmc {HOME}")).ok();
    kmc(&desk, HOME, &format!("entity add {TRAIN} --link online")).ok();
    for file in ["old", "new"] {
        kmc(&desk, HOME, &format!("entity psk {TRAIN} --out {file}")).ok();
    }
    kmc(&desk, HOME, &format!("entity psk {TRAIN} --out old")).fails(1, "cannot create");
    let server = desk.serve(&format!("kmc serve --dir {HOME} --bind 0 --psk --psk-suite ecdhe"));
    let sync = |file| {
        desk.run(&format!(
            "entity sync --store s --to {} --psk-file {file} --psk-suite ecdhe",
            server.address
        ))
    };
    sync("old").fails(1, "cannot reach");
    sync("new").ok();
}

/// On SQLite the second process is refused.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn two_processes_share_postgresql_and_never_an_entity() {
    let desk = Desk::new();
    desk.certify(&[HOME, RBC]);
    desk.make_kmc(HOME);
    let line = format!("kmc serve --dir {HOME} --bind 0 {}", tls_of(HOME));
    let first = desk.serve(&line);
    let Some(url) = serde_json::from_slice::<serde_json::Value>(
        &std::fs::read(desk.path(HOME).join("kmc.json")).unwrap(),
    )
    .unwrap()["database"]
        .as_str()
        .map(String::from)
    else {
        desk.run(&line).fails(1, "several processes need PostgreSQL");
        return;
    };
    let mut servers = vec![first, desk.serve(&line)];

    desk.run(&format!("entity init --store {RBC} --id {RBC} --home-kmc {HOME}")).ok();
    let mut options = Options::default();
    options.ocsp = Ocsp::Off;
    let credentials =
        Credentials::load(&desk.path(&format!("{RBC}.pem")), &desk.path("key"), &desk.path("ca"))
            .unwrap();
    let listener = Tls::pki(&credentials, &options).unwrap().listen("127.0.0.1:0").await.unwrap();
    kmc(
        &desk,
        HOME,
        &format!("entity add {RBC} --link online --address {}", listener.local_addr()),
    )
    .ok();
    let (rbc, overlaps) = (
        etcs_host::online::Entity::new(&desk.path(RBC), None).unwrap(),
        Arc::new(AtomicU32::new(0)),
    );
    let counter = overlaps.clone();
    tokio::spawn(async move {
        while let Ok(stream) = listener.accept().await {
            // The RBC is slow, so the other process has time to call as well.
            let second =
                tokio::time::timeout(std::time::Duration::from_millis(500), listener.accept())
                    .await;
            counter.fetch_add(second.is_ok().into(), SeqCst);
            let _ = rbc.answer(stream, HOME.parse().unwrap()).await;
        }
    });

    // An idle process looks only once a minute, so each round needs it to be woken.
    for round in 1..=6 {
        kmc(&desk, HOME, &format!("entity add obu:{round} --link online")).ok();
        kmc(&desk, HOME, &format!("key issue --onboard obu:{round} --trackside {RBC} --from now"))
            .ok();
        until(|| {
            testkit::psql(&url, "SELECT id FROM parties WHERE due IS NOT NULL").unwrap().is_empty()
        });
        assert_eq!(desk.run(&format!("entity list --store {RBC} --json")).ok().json().len(), round);
        match round {
            3 => drop(servers.remove(0)),
            4 => drop(testkit::psql(
                &url,
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()",
            )),
            _ => {}
        }
    }
    assert_eq!(overlaps.load(SeqCst), 0);
    kmc(&desk, HOME, "audit verify").ok();
}
