use crate::rig::*;

fn echo(desk: &Desk) -> (Server, String) {
    let server =
        desk.serve(&format!("listen --id {RBC} --kmac-file kmac.hex --bind 127.0.0.1:0 --echo"));
    let connect =
        format!("connect --id obu:4711 --peer rbc:591/245 --wait 0.5 --to {}", server.address);
    (server, connect)
}

#[test]
fn the_demo_rejects_a_forgery() {
    let out = Desk::new().run("demo").ok().out;
    for step in ["AU1 42", "AU2 25", "AU3 06", "AR  13", "rejects the forged", "DI  100000"] {
        assert!(out.contains(step), "{step} in {out}");
    }
}

#[test]
fn listen_and_connect_talk() {
    let desk = Desk::new();
    let (server, connect) = echo(&desk);
    let long = "5A".repeat(1023);
    let run = desk
        .feed(&format!("{connect} --kmac-file kmac.hex"), format!("\u{FEFF}0x01 ab\r\n\r\n{long}"));
    assert_eq!(run.ok().out, format!("01AB\n{long}\n"));
    assert_eq!(server.prints(), format!("{TRAIN} 01AB"));
    server.logs("released by the peer: normal release");
}

#[test]
fn a_long_input_comes_back_whole() {
    let desk = Desk::new();
    let (_server, connect) = echo(&desk);
    let input = (0..5000).map(|number| format!("{number:0128X}\n")).collect::<Vec<_>>().concat();
    assert!(desk.feed(&format!("{connect} --kmac-file kmac.hex"), input.clone()).ok().out == input);
}

#[test]
fn bad_lines_are_named_and_the_rest_is_sent() {
    let desk = Desk::new();
    let (_server, connect) = echo(&desk);
    let run = desk
        .feed(&format!("{connect} --kmac-file kmac.hex"), format!("0g\n{}\n02", "00".repeat(1024)));
    let run =
        run.fails(1, "line 1, column 2").fails(1, "line 2: a message must have 1 to 1023 octets");
    assert_eq!(run.out, "02\n");
}

#[test]
fn key_problems_are_named_without_the_key() {
    let desk = Desk::new();
    let (_server, connect) = echo(&desk);
    let with = |key: &str, flag: &str| {
        desk.write("other.hex", key);
        let run = desk.run(&format!("{connect} --kmac-file other.hex {flag}"));
        assert!(!run.err.contains("10131516"));
        run
    };
    with(&KMAC.replace("2F", "31"), "").fails(1, "wrong MAC in AU2 (4/2)");
    with(&KMAC.replace("2F", "2E"), "").fails(1, "bad parity");
    with(&KMAC.replace("2F", "2E"), "--allow-bad-parity").ok();
    with(&KMAC[2..], "").fails(1, "line 1: the key ends with 46 hex digits");
    let run = desk.run(&format!("{connect} --kmac-file {}", KMAC.replace(' ', "")));
    assert!(!run.fails(1, "never taken as an argument").err.contains("10131516"));
}

#[test]
fn wrong_usage_has_status_2() {
    let desk = Desk::new();
    desk.run("listen --id 12 --kmac-file kmac.hex").fails(2, "8 hex digits");
    desk.run("listen --id rbc:unknown --kmac-file kmac.hex --bind 0").fails(2, "our own ID");
}
