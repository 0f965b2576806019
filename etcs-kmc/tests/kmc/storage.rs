//! What lies in the database, and what happens when somebody else writes to it.

use std::fs;

use testkit::keys::kmac;

use crate::rig::*;

fn sql(net: &Net, sql: &str) -> std::result::Result<(), String> {
    match &net.places[&HOME].database {
        Some(url) => testkit::psql(url, sql).map(drop),
        None => rusqlite::Connection::open(net.path(HOME).join("kmc.db"))
            .unwrap()
            .execute_batch(sql)
            .map_err(|it| it.to_string()),
    }
}

fn filled() -> (Net, KeyId) {
    let (net, mut key) =
        (Net::with(&[T1, R1, R2], Mode::Single), NewKey::new(T1, vec![R1], always()));
    key.kmac = Some(kmac(1));
    let key = net.change(|it| it.issue_key(&key)).unwrap();
    (net, key)
}

#[test]
fn the_audit_log_shows_any_tampering() {
    for (tampering, cause) in [
        ("UPDATE audit SET actor = 'nobody' WHERE id = 2", "entry 2 was changed"),
        ("DELETE FROM audit WHERE id = 3", "entry 3 is missing"),
        ("DELETE FROM audit WHERE id = 5", "entry 5 is missing"),
        (
            "DELETE FROM audit WHERE id = 5; UPDATE centre SET audit_len = 4, audit_hash = (SELECT hash FROM audit WHERE id = 4)",
            "tampered",
        ),
    ] {
        let (net, _) = filled();
        assert_eq!(net.view(HOME, |it| it.verify_audit(None)).entries(), 5);
        assert!(sql(&net, tampering).unwrap_err().contains("append-only"));
        let unguard = if net.places[&HOME].database.is_some() {
            "DROP TRIGGER audit_kept ON audit"
        } else {
            "DROP TRIGGER audit_kept; DROP TRIGGER audit_fixed"
        };
        sql(&net, &format!("{unguard}; {tampering}")).unwrap();
        refused(net.kmcs[&HOME].view(|it| it.verify_audit(None)), cause);
    }
}

#[tokio::test]
async fn a_backup_holds_no_key_in_clear_and_restores_whole() {
    let (mut net, key) = filled();
    let (transport, backup) = (net.export(HOME, true), net.path("backup"));
    net.kmcs[&HOME].backup(&actor(), &backup).unwrap();
    refused(net.kmcs[&HOME].backup(&actor(), &backup), "exists already");
    let ktrans = fs::read(&files(&transport, "req")[0]).unwrap()[30..78].to_vec();
    let stored = [backup.clone(), net.path(HOME).join("kmc.db"), net.path(HOME).join("kmc.db-wal")]
        .map(|it| fs::read(it).unwrap_or_default())
        .concat();
    for part in ktrans.chunks(8).chain(kmac(1).expose_secret().chunks(8)) {
        assert!(!stored.windows(8).any(|it| it == part));
    }
    let lost = net.issue(HOME, T1, &[R2]);
    let head = net.view(HOME, |it| it.verify_audit(None));

    let mut place = place();
    fs::write(net.path("other.key"), "11".repeat(32)).unwrap();
    place.master_key_file = Some(net.path("other.key"));
    refused(Kmc::restore(&actor(), &backup, &net.path("new"), &place), "not that of this database");
    place.master_key_file = Some(net.path(HOME).join("master.key"));
    refused(Kmc::restore(&actor(), &net.path("other.key"), &net.path("new"), &place), "no backup");
    net.kmcs.insert(HOME, Kmc::restore(&actor(), &backup, &net.path("new"), &place).unwrap());
    net.view(HOME, |it| it.verify_audit(None));
    refused(
        net.kmcs[&HOME].view(|it| it.verify_audit(Some(&head))),
        "not the one that was seen earlier",
    );
    net.carry();
    net.holds(T1, &[(key, &[R1])]);
    assert!(net.connects(T1, R1).await && net.issue(HOME, T1, &[R2]) > lost);
}

#[test]
fn a_sealed_key_is_bound_to_its_row() {
    let (net, _) = filled();
    net.issue(HOME, T1, &[R2]);
    sql(&net, "UPDATE keys SET sealed = (SELECT sealed FROM keys ORDER BY id LIMIT 1)").unwrap();
    refused(
        net.kmcs[&HOME].export(&actor(), &net.path("medium"), Export::default(), &mut |_, _| ()),
        "KMAC 05000001/2 is damaged",
    );
}

#[test]
fn only_the_right_key_and_format_open_it() {
    let (net, key) = filled();
    let dir = net.path(HOME);
    refused(Kmc::create(&dir, HOME, &Place::default()), "holds a KMC already");
    refused(Kmc::open(&net.path("nothing")), "holds no KMC");
    assert_eq!(Kmc::open(&dir).unwrap().view(|it| it.key(key)).unwrap().onboard, T1);
    let master = fs::read(dir.join("master.key")).unwrap();
    fs::write(dir.join("master.key"), "11".repeat(32)).unwrap();
    refused(Kmc::open(&dir), "not that of this database");
    fs::write(dir.join("master.key"), master).unwrap();
    sql(&net, "UPDATE format SET version = 99").unwrap();
    refused(Kmc::open(&dir), "needs a later release");

    let mut place = Place::default();
    place.database = Some("postgres://kmc:hunter2@127.0.0.1/kmc".into());
    assert_eq!(
        Kmc::create(&net.path("other"), HOME, &place).unwrap_err().to_string(),
        "the URL holds a password; put that in a file"
    );
}

#[test]
fn writers_take_turns() {
    let (net, _) = filled();
    let dir = net.path(HOME);
    std::thread::scope(|scope| {
        for thread in 1..=4 {
            let kmc = Kmc::open(&dir).unwrap();
            scope.spawn(move || {
                for train in (0..10).map(|it| ExpandedId::new(0x0200_0000 + 100 * thread + it)) {
                    kmc.change(&actor(), |it| {
                        it.add_entity(&Entity::new(train))
                            .and_then(|()| it.issue_key(&NewKey::new(train, vec![R1], always())))
                    })
                    .unwrap();
                }
            });
        }
    });
    assert_eq!(net.view(HOME, |it| it.verify_audit(None)).entries(), 85);
    assert_eq!(net.list(HOME, &Listing::KEYS, "in-use").last().unwrap().id.serial.0, 41);
}
