//! What needs no CA. `.ci/pki` has the rest.

use std::{fs, net::TcpListener};

use crate::rig::*;

const FILES: &str = "--cert lab/02001267.pem --key lab/02001267.key --ca lab/ca.pem";

/// A server that hangs up on everybody.
fn broken_server() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    address
}

#[test]
fn a_lab_keeps_its_files_through_whatever_fails() {
    let (desk, server) = (Desk::new(), broken_server());
    desk.run("pki lab --dir lab obu:4711 kmc:1").ok();
    let read = |name: &str| fs::read(desk.path(name)).unwrap();
    let files = || ["lab/ca.pem", "lab/02001267.pem", "lab/02001267.key"].map(read);
    let before = files();
    assert!(desk.run("pki lab --dir lab obu:4711").ok().out.starts_with("kept"));

    let renew = format!("pki renew --server http://{server}/ {FILES} --new-key");
    assert!(desk.run(&format!("{renew} lab/ca.key")).ok().out.starts_with("not due"));
    desk.run(&format!("{renew} lab/ca.key --days-before 400")).fails(1, "CMP request failed");
    desk.run(&format!("{renew} lab/02001267.key --force")).fails(1, "needs a new key pair");
    let enrol = format!("pki enrol --server http://{server}/ --id {TRAIN} --country DK");
    desk.run(&format!("{enrol} --operator BDK {FILES}")).fails(1, "exists");
    assert!(files() == before);

    let enrol = format!("{enrol} --cert a.pem --key a.key --ca lab/ca.pem --operator");
    desk.write("short", "fifteen letters\n");
    desk.run(&format!("{enrol} bdk")).fails(2, "capital letters");
    desk.run(&format!("{enrol} BDK")).fails(2, "--passphrase-file");
    desk.run(&format!("{enrol} BDK --passphrase-file short")).fails(1, "16 characters");
    let run = desk.run(&format!("{enrol} BDK --passphrase-file hunter2")).fails(1, "no file");
    assert!(!run.err.contains("hunter2"));

    let check = format!("pki check --peer kmc:1 --to {server}");
    desk.run(&format!("{check} {FILES} --id {RBC}")).fails(1, "wrong CN");
    desk.run(&format!("{check} {FILES}")).fails(1, "error: ");

    // A renewal that was cut off between its two renamings.
    desk.write("lab/02001267.key", read("lab/05000001.key"));
    desk.write("lab/02001267.pem.new", read("lab/05000001.pem"));
    desk.run(&format!("{renew} lab/ca.key")).ok();
    assert!(read("lab/02001267.pem") == read("lab/05000001.pem"));
}

#[test]
fn wrong_usage_is_explained() {
    let (desk, server) = (Desk::new(), broken_server());
    let check = format!("pki check --peer kmc:1 --to {server}");
    desk.run(&format!("{check} --cert a.pem")).fails(2, "--cert, --key and --ca");
    desk.run(&format!("{check} --psk-file psk.hex")).fails(2, "--id");
    desk.run(&format!("{check} --ocsp-url ldap://{server}")).fails(2, "http://");
    desk.run("pki lab --dir lab ixl:1").fails(2, "KMC, RBC, train or RIU");
}
