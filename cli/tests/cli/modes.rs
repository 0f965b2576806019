//! `listen` and `connect` between RBCs, on a serial line, and with peers that deviate.

use std::{
    fs::File,
    io::{Read, Write},
};

use rustix::pty::{self, OpenptFlags};

use crate::rig::*;

const KEY: &str = "--kmac-file kmac.hex";

#[test]
fn rbcs_talk_with_the_sai_over_two_links() {
    let desk = Desk::new();
    for (options, bind) in
        [("--sai tts", "0"), ("--sai tts --class a", "0,0"), ("--sai ec --cycle 0.1", "0,0")]
    {
        let server = desk.serve(&format!("listen --id rbc:2 {KEY} {options} --bind {bind} --echo"));
        for _ in 0..2 {
            let call = desk.feed(
                &format!("connect --id rbc:1 --peer rbc:2 {KEY} {options} --to {}", server.address),
                "01\nABCD\n",
            );
            assert_eq!(call.ok().out, "01\nABCD\n", "{options}");
        }
    }
    desk.run(&format!("listen --id rbc:2 {KEY} --class a --bind 0,0,0")).fails(2, "1 to 2 links");
    desk.run(&format!("listen --id rbc:2 {KEY} --sai ec --cycle 0 --bind 0"))
        .fails(2, "execution cycle");
}

#[test]
fn a_deviant_class_needs_its_option() {
    let desk = Desk::new();
    for (option, status) in [("", 1), ("--any-class", 0)] {
        let server = desk.serve(&format!("listen --id {RBC} {KEY} --bind 0 {option}"));
        let line = format!(
            "connect --id {TRAIN} --peer {RBC} {KEY} --wait 0 --class-octet 0 --ale-version 0 --untyped-addresses --to {}",
            server.address
        );
        assert_eq!(desk.run(&line).status, status);
    }
}

/// Its master, its device, and a hold on that which keeps the master readable.
fn terminal() -> (File, String, File) {
    let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    pty::grantpt(&master).and_then(|()| pty::unlockpt(&master)).unwrap();
    let name = pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
    let hold = rustix::fs::open(
        &name,
        rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY | rustix::fs::OFlags::CLOEXEC,
        rustix::fs::Mode::empty(),
    )
    .unwrap();
    (master.into(), name, hold.into())
}

// 037 §8.2.2, §7.1.7
#[test]
fn two_processes_talk_over_a_pseudo_terminal_pair() {
    let (desk, (train, rbc)) = (Desk::new(), (terminal(), terminal()));
    for (mut from, mut to) in [(&train.0, &rbc.0), (&rbc.0, &train.0)]
        .map(|(from, to)| (from.try_clone().unwrap(), to.try_clone().unwrap()))
    {
        std::thread::spawn(move || {
            let (mut octet, mut count) = ([0], 0);
            while from.read_exact(&mut octet).is_ok() {
                count += 1;
                // Two bit errors each way.
                to.write_all(&[octet[0] ^ u8::from(count == 400 || count == 900)]).unwrap();
            }
        });
    }
    let server = desk.serve(&format!(
        "listen --id {RBC} {KEY} --serial {} --bit-rate 38400 --echo --high-priority 7E7D01",
        rbc.1
    ));
    let input = format!(
        "7E7D0A0D111303\n{}\n",
        (0..1023).map(|it| format!("{:02X}", it % 256)).collect::<Vec<_>>().concat()
    );
    let call = desk.feed(&format!("connect --id {TRAIN} --peer {RBC} {KEY} --serial {} --bit-rate 38400 --high-priority --wait 3", train.1), input.clone()).ok();
    assert_eq!(call.out, input);
    assert!(call.err.contains("not authenticated: 7E7D01"), "{}", call.err);
    server.logs("released by the peer: normal release");
    desk.run(&format!("connect --id {TRAIN} --peer {RBC} {KEY} --serial kmac.hex"))
        .fails(1, "not a serial device");
}
