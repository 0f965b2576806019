//! Databases that an earlier release has written. The samples are never made anew.

use std::{fs, path::Path};

use etcs_host::{medium::Medium, store};

use crate::rig::*;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn version_1_opens_whole_and_goes_on() {
    let (folder, samples) = (
        tempfile::tempdir().unwrap(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/version1"),
    );
    let at = |name: &str| folder.path().join(name);
    for name in ["kmc.db", "kmc.json", "master.key", "train.keys"] {
        fs::write(at(name), fs::read(samples.join(name)).unwrap()).unwrap();
    }
    if let Some(url) = testkit::postgres() {
        testkit::psql(&url, &fs::read_to_string(samples.join("postgres.sql")).unwrap()).unwrap();
        fs::write(at("kmc.json"), format!("{{\"database\": \"{url}\"}}")).unwrap();
    }
    let kmc = Kmc::open(folder.path()).unwrap();
    let head =
        "29:45BDD4AFDDD6C2F3532C521E164ED7F103AA54F230CF5B39EACB36164BDB325D".parse().unwrap();
    let (train, keys, archived) = kmc
        .view(|it| {
            it.verify_audit(Some(&head))?;
            Ok((
                it.party(T1)?,
                it.list(&Listing::KEYS, &Query::default())?,
                it.key("kmc:1/2".parse().unwrap())?,
            ))
        })
        .unwrap();
    assert_eq!(
        (train.name.as_str(), keys.len(), archived.retirement),
        ("Unit 1", 3, Some(Retirement::Compromised))
    );
    assert!(kmc.pre_shared_keys()(R2).is_some());

    // That needs the sealed requests, the KMACs, the transport keys and the K-KMC.
    kmc.change(&actor(), |it| it.repair(T1)).unwrap();
    let exported = kmc.export(&actor(), &at("medium"), Export::default(), &mut |_, _| ()).unwrap();
    assert_eq!((exported.written, exported.blocked), (5, vec![]));
    let mut store = store::open(&at("train.keys"), None).unwrap();
    Medium::new(at("medium")).apply(&mut store).unwrap().for_each(|step| drop(step.unwrap()));
    let imported = kmc.import(&actor(), &at("medium"), &mut |_, _| ()).unwrap();
    assert!(imported.len() == 3 && imported.iter().all(|it| it.verdict == Verdict::Done));
    assert!(
        store.entries().map(|it| it.validity).any(|it| it == period("2090-01-01", "2095-01-01"))
    );

    let console = Console::bind(&kmc, "127.0.0.1:0", None).await.unwrap();
    let client = testkit::http::Client::new(&console.url());
    tokio::spawn(console.run());
    assert_eq!(client.log_in("admin", "a sample password").get("/users").status, 200);
}
