use std::fs;

use etcs_types::ExpandedId;
use subset114_codec::Body;
use testkit::keys::*;

use crate::rig::*;

fn id(text: &str) -> ExpandedId {
    text.parse().unwrap()
}

/// Makes the store `<entity>.keys`, and puts its transport key on the medium `m`.
fn entity(desk: &Desk, entity: &str) -> Requests {
    desk.run(&format!("entity init --store {entity}.keys --id {entity} --home-kmc kmc:1")).ok();
    let mut kmc = Requests::to(id(entity));
    put(desk, &mut kmc, Requests::install);
    kmc
}

fn name(kmc: &Requests, number: u16, extension: &str) -> String {
    format!("m/{}/261221120000{number:06}.{extension}", kmc.entity)
}

fn put(desk: &Desk, kmc: &mut Requests, request: impl FnOnce(&mut Requests) -> Vec<u8>) {
    let request = request(kmc);
    desk.write(&name(kmc, kmc.sent, "req"), request);
}

fn apply(desk: &Desk, entity: &str) -> Run {
    desk.run(&format!("entity apply --store {entity}.keys m"))
}

fn result(desk: &Desk, kmc: &Requests, number: u16) -> u8 {
    fs::read(desk.path(&name(kmc, number, "rsp"))).unwrap()[25]
}

#[test]
fn from_request_files_to_a_live_connection() {
    let desk = Desk::new();
    let (mut train, mut rbc) = (entity(&desk, TRAIN), entity(&desk, RBC));
    let server = desk.serve(&format!("listen --id {RBC} --store {RBC}.keys --bind 0 --echo"));
    let connect = format!(
        "connect --id {TRAIN} --peer {RBC} --store {TRAIN}.keys --wait 0.3 --to {}",
        server.address
    );
    desk.run(&connect).fails(1, "no authentication key (3/2)");

    put(&desk, &mut train, |kmc| kmc.add(entry(5, &[id(RBC)])));
    put(&desk, &mut rbc, |kmc| kmc.add(entry(5, &[id(TRAIN)])));
    apply(&desk, TRAIN).ok();
    apply(&desk, RBC).ok();
    assert_eq!(desk.feed(&connect, "CAFE").ok().out, "CAFE\n");
    assert_eq!(
        desk.run(&format!("entity list --store {TRAIN}.keys --json")).ok().out.trim(),
        r#"{"issuer":"05000001","serial":5,"from":"2020-01-01T00:00Z","until":"2099-01-01T00:00Z","peers":["0193C0F5"]}"#
    );
    let checksum = desk.run(&format!("entity checksum --store {TRAIN}.keys")).ok().out;
    assert_eq!(checksum.trim(), "BCC6C3964BF3163F6C18B36238C1028C", "computed with OpenSSL's MD4");

    put(&desk, &mut rbc, |kmc| {
        kmc.sign(Body::UpdateKeyValidityPeriod(key_id(5), years(2020, 2021)))
    });
    apply(&desk, RBC).ok();
    desk.run(&connect).fails(1, "(3/4)");
    desk.run(&format!("listen --id rbc:1 --store {RBC}.keys --bind 0"))
        .fails(1, "is that of 0193C0F5");
}

#[test]
fn a_real_medium_works_and_can_be_applied_twice() {
    let desk = Desk::new();
    let mut kmc = entity(&desk, RBC);
    desk.write("m/0193c0f5/261221120000000002.REQ", kmc.add(entry(1, &[id(TRAIN)])));
    put(&desk, &mut kmc, |kmc| kmc.sign(Body::DeleteKey(key_id(1))));
    put(&desk, &mut kmc, |kmc| kmc.add(entry(2, &[id(TRAIN)])));
    let strays = [
        "m/0193C0F5/._1.req",
        "m/0193C0F5/x.req/y",
        "m/System Volume Information/a.req",
        "m/02000001/1.req",
        "m/05000001",
    ];
    for stray in strays {
        desk.write(stray, "stray");
    }
    assert_eq!(apply(&desk, RBC).ok().out.matches("0 processed\n").count(), 4);
    assert!(
        desk.path("m/0193c0f5/261221120000000002.rsp").exists()
            && !desk.path("m/02000001/1.rsp").exists()
    );

    let store = fs::read(desk.path("0193C0F5.keys")).unwrap();
    assert_eq!(apply(&desk, RBC).ok().out.matches("answered before").count(), 4);
    assert!(fs::read(desk.path("0193C0F5.keys")).unwrap()[4096..] == store[4096..]);
}

#[test]
fn bad_requests_get_their_codes_and_the_rest_is_done() {
    let desk = Desk::new();
    let mut kmc = entity(&desk, TRAIN);
    let add = |kmc: &mut Requests| kmc.add(entry(1, &[id(RBC)]));
    put(&desk, &mut kmc, |kmc| add(kmc)[..30].to_vec());
    put(&desk, &mut kmc, |kmc| [add(kmc), vec![0; 17 << 20]].concat());
    put(&desk, &mut kmc, |kmc| [&add(kmc)[..72], &[0; 8]].concat());
    put(&desk, &mut kmc, add);
    assert!(
        apply(&desk, TRAIN)
            .fails(1, "3 of 5 requests were refused")
            .out
            .ends_with("out of sequence\n")
    );
    assert_eq!([1, 2, 3, 4, 5].map(|number| result(&desk, &kmc, number)), [0, 13, 13, 2, 0]);
}

#[test]
fn a_second_run_completes_what_a_failing_medium_stopped() {
    let desk = Desk::new();
    let mut kmc = entity(&desk, TRAIN);
    put(&desk, &mut kmc, |kmc| kmc.add(entry(1, &[id(RBC)])));
    put(&desk, &mut kmc, |kmc| kmc.add(entry(2, &[id(RBC)])));
    // A folder in its place makes the answer fail after the change, as a full medium does.
    fs::create_dir(desk.path(&name(&kmc, 2, "rsp"))).unwrap();
    apply(&desk, TRAIN).fails(1, "run this again to complete the work: cannot write m/02001267/");
    fs::remove_dir(desk.path(&name(&kmc, 2, "rsp"))).unwrap();
    assert!(!apply(&desk, TRAIN).ok().out.contains("out of sequence"));
    assert_eq!([1, 2, 3].map(|number| result(&desk, &kmc, number)), [0; 3]);
}

#[test]
fn a_new_transport_key_needs_the_flag() {
    let desk = Desk::new();
    let mut kmc = entity(&desk, TRAIN);
    kmc.transport_key = transport_key(2);
    put(&desk, &mut kmc, Requests::install);
    put(&desk, &mut kmc, |kmc| kmc.add(entry(1, &[id(RBC)])));
    desk.run(&format!("entity apply --store {TRAIN}.keys --receipts-only m")).ok();
    assert_eq!(fs::read(desk.path(&name(&kmc, 3, "rxd"))).unwrap()[25], 1);
    assert!(!desk.path(&name(&kmc, 1, "rsp")).exists());

    apply(&desk, TRAIN).fails(1, "--replace-transport-key");
    assert_eq!([1, 2, 3].map(|number| result(&desk, &kmc, number)), [0, 127, 4]);
    desk.run(&format!("entity apply --store {TRAIN}.keys --replace-transport-key m")).ok();
    assert_eq!([1, 2, 3].map(|number| result(&desk, &kmc, number)), [0; 3]);
}

#[test]
fn stores_are_sealed_kept_and_never_silently_emptied() {
    let desk = Desk::new();
    desk.write("seal.hex", "5A".repeat(32));
    let init =
        "entity init --store s --id obu:1 --home-kmc kmc:1 --method all --seal-key-file seal.hex";
    desk.run(init).ok();
    desk.run(init).fails(1, "exists");
    desk.run("entity list --store s").fails(1, "sealed");
    assert!(
        desk.run("entity list --store s --seal-key-file seal.hex").ok().out.contains("method all")
    );
    desk.write("s", &fs::read(desk.path("s")).unwrap()[..5000]);
    desk.run("entity apply --store s --seal-key-file seal.hex .")
        .fails(1, "s: the key store is damaged");
    desk.run("entity init --store t --id obu:1 --home-kmc rbc:1").fails(2, "starts with 05");
}

#[test]
fn decode_explains_requests_and_hides_keys() {
    let desk = Desk::new();
    let mut kmc = Requests::to(id(TRAIN));
    let ktrans =
        [kmc.transport_key.ktrans1.expose_secret(), kmc.transport_key.ktrans2.expose_secret()]
            .map(hex::encode_upper);
    desk.write("ktrans.hex", ktrans.join("\n"));
    desk.write("install.req", kmc.install());
    desk.write("add.req", kmc.add(entry(1, &[id(RBC)])));
    let decode = |options: &str| desk.run(&format!("decode --as subset114 --json {options}"));

    let install = decode("install.req").ok();
    assert_eq!(
        (&install.json()[0]["type"], &install.json()[0]["mac"]),
        (&"INSTALL_TRANSPORT_KEY".into(), &"ok".into())
    );
    assert!(
        !install.out.contains(&ktrans[0])
            && decode("--show-keys install.req").out.contains(&ktrans[0])
    );
    assert_eq!(decode("add.req").ok().json()[0]["mac"], "unchecked");
    let add = &decode("--ktrans-file ktrans.hex add.req").ok().json()[0];
    assert_eq!((&add["mac"], &add["keys"][0]["kmac"]), (&"ok".into(), &"hidden".into()));
    desk.write("ktrans.hex", [&ktrans[1][..], &ktrans[0]].join("\n"));
    assert_eq!(
        decode("--ktrans-file ktrans.hex add.req").fails(1, "bad MAC").json()[0]["mac"],
        "bad"
    );
}

#[test]
fn a_request_that_was_overtaken_stays_refused_and_a_new_store_starts_afresh() {
    let desk = Desk::new();
    let mut kmc = entity(&desk, TRAIN);
    desk.write(
        &name(&kmc, 0, "req"),
        kmc.sign(Body::DeleteAllKeys(subset114_codec::KeyTypes::Kmac)),
    );
    put(&desk, &mut kmc, |kmc| kmc.add(entry(1, &[id(RBC)])));
    desk.run(&format!("entity init --store new --id {TRAIN} --home-kmc kmc:1")).ok();
    for store in ["02001267.keys", "02001267.keys", "new"] {
        desk.run(&format!("entity apply --store {store} m"))
            .fails(1, "1 of 3 requests were refused");
        assert_eq!(desk.run(&format!("entity list --json --store {store}")).json().len(), 1);
    }
}
