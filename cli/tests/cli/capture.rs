//! `--capture` on `listen` and `connect`.

use std::{
    collections::HashSet,
    io::Write,
    process::{Command, Stdio},
};

use crate::{decode::column, rig::*};

const KEY: &str = "--kmac-file kmac.hex";

fn decode(desk: &Desk, file: &str) -> Run {
    desk.run(&format!("decode --json {KEY} {file}")).ok()
}

#[test]
fn both_ends_record_a_call_and_a_kill_loses_nothing() {
    let desk = Desk::new();
    let server = desk.serve(&format!("listen --id {RBC} {KEY} --bind 0 --echo --capture rbc.pcap"));
    let address = server.address.clone();
    let connect =
        format!("connect --id {TRAIN} --peer {RBC} {KEY} --to {address} --capture obu.pcap");
    desk.feed(&connect, "0102").ok();
    server.logs("released by the peer");
    drop(server);
    let runs = ["obu.pcap", "rbc.pcap"].map(|file| decode(&desk, file));
    for run in &runs {
        assert_eq!(column(run, "type"), "AU1 AU2 AU3 AR DT DT DI");
        assert_eq!(column(run, "mac"), "- ok ok ok ok ok -");
        assert_eq!(run.json()[0]["destination"], address);
        assert!(!run.out.contains("remarks") && run.err.is_empty(), "{run:?}");
    }
    assert_eq!(column(&runs[0], "source"), column(&runs[1], "source"));

    desk.run(&connect).fails(1, "cannot create the capture obu.pcap: File exists");
    assert_eq!(decode(&desk, "obu.pcap").out, runs[0].out);
    desk.run(&format!("listen --id {RBC} {KEY} --serial tty --capture x")).fails(2, "--capture");
}

#[test]
fn each_redundant_link_is_a_connection() {
    for (class, links) in [("d", 2), ("a", 1)] {
        let (desk, options) = (Desk::new(), format!("{KEY} --sai tts --class {class}"));
        let server =
            desk.serve(&format!("listen --id rbc:2 {options} --bind 0,0 --echo --capture 2.pcap"));
        let to = &server.address;
        desk.feed(
            &format!("connect --id rbc:1 --peer rbc:2 {options} --to {to} --capture 1.pcap"),
            "C0FFEE",
        )
        .ok();
        server.logs("released by the peer");
        for file in ["1.pcap", "2.pcap"] {
            let run = decode(&desk, file);
            let data: Vec<_> =
                run.json().into_iter().filter(|it| it["sai"]["data"] == "C0FFEE").collect();
            let carriers: HashSet<_> = data.iter().map(|it| it["connection"].as_u64()).collect();
            assert_eq!(carriers.len(), links, "{run:?}");
            assert!(
                data.iter().all(|it| it["mac"] == "ok") && !run.out.contains("remarks"),
                "{run:?}"
            );
        }
    }
}

#[test]
fn a_full_disk_ends_the_capture_and_not_the_call() {
    let desk = Desk::new();
    let server = desk.serve(&format!("listen --id {RBC} {KEY} --bind 0 --echo"));
    let script = format!(
        "trap '' XFSZ; ulimit -f 2; exec \"$0\" connect --id {TRAIN} --peer {RBC} {KEY} --to {} --capture a.pcap",
        server.address
    );
    let mut command = Command::new("sh");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_euroradio")]).current_dir(desk.path("."));
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let input = format!("{}\n", "5A".repeat(1000)).repeat(5);
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stdout == input.as_bytes(), "{output:?}");
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("a.pcap stops here").count(), 1);
    assert!(column(&decode(&desk, "a.pcap"), "type").starts_with("AU1 AU2 AU3 AR"));
}
