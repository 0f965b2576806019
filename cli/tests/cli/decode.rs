use etcs_crypto::{Kmac, Nonce};
use serde_json::Value;
use testkit::{example, unhex};

use crate::rig::*;

/// The example connection in ALE packets.
fn connection() -> Vec<Vec<u8>> {
    [
        ("001E0110000001015627 02987654 01123456 03", &example::AU1[..]),
        ("0021011000000102B520 01123456", &example::AU2),
        ("0011011000010103CBBC", &example::AU3),
        ("0011011000010103CBBC", &example::AR),
        ("000B011000020104263E", &[0x10, 0, 0]),
    ]
    .map(|(header, sapdu)| [unhex(header), sapdu.to_vec()].concat())
    .into()
}

fn decode(options: &str, packets: &[Vec<u8>]) -> Run {
    let text = packets.iter().map(hex::encode).collect::<Vec<_>>().join("\n");
    let desk = Desk::new();
    desk.write("packets.hex", text);
    desk.run(&format!("decode --as ale --json {options} packets.hex"))
}

fn column(run: &Run, name: &str) -> String {
    let cell = |record: &Value| record[name].as_str().unwrap_or("-").to_owned();
    run.json().iter().map(cell).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_connection_is_followed_in_hex_and_in_binary() {
    let binary =
        Desk::new().feed("decode --json --kmac-file kmac.hex -", connection().concat()).ok();
    for run in [decode("--kmac-file kmac.hex", &connection()).ok(), binary] {
        assert_eq!(column(&run, "type"), "AU1 AU2 AU3 AR DI");
        assert_eq!(column(&run, "mac"), "- ok ok ok -");
        assert!(!run.out.contains("remarks"));
    }
    assert_eq!(column(&decode("", &connection()).ok(), "mac"), "- unchecked unchecked unchecked -");
    assert_eq!(
        column(&decode("--kmac-file kmac.hex", &connection()[2..]).ok(), "mac"),
        "unchecked unchecked -"
    );
}

#[test]
fn known_mistakes_are_named() {
    let mut packets = connection();
    let swapped =
        Kmac::new(&example::KMAC).unwrap().expand().derive(Nonce(example::RB), Nonce(example::RA));
    packets[2][11..].fill(0);
    packets[3][11..].copy_from_slice(&swapped.expand().mac(&unhex("0004 987654 13")).0);
    let run = decode("--kmac-file kmac.hex", &packets).fails(1, "2 have a bad MAC");
    assert!(run.json()[2]["remarks"].to_string().contains("the MAC is zero"));
    assert!(run.json()[3]["remarks"].to_string().contains("swaps the nonces"));
}

#[test]
fn a_malformed_line_is_reported_and_the_rest_is_read() {
    let mut packets = connection();
    packets[2][9] ^= 1;
    packets[3].pop();
    let run = decode("", &packets).fails(1, "2 are malformed");
    assert_eq!(column(&run, "type"), "AU1 AU2 MALFORMED MALFORMED DI");
    assert_eq!(run.json()[2]["error"], "the checksum of the ALE header is wrong");
    assert_eq!(run.json()[3]["line"], 4);
    decode("", &[]).fails(1, "no message");
}

#[test]
fn the_recorded_session_gets_the_recorded_verdicts() {
    let Some(session) = testkit::recorded("session-rsspii-tts.json") else { return };
    let recorded = session["packets"].as_array().unwrap();
    let packets: Vec<_> = recorded.iter().map(|it| unhex(it["alepkt"].as_str().unwrap())).collect();
    assert_eq!(unhex(session["kmac"].as_str().unwrap()), unhex(KMAC));
    let records =
        decode("--kmac-file kmac.hex", &packets).fails(1, "4 have a bad MAC and 0 are").json();
    assert_eq!(records.len(), recorded.len());
    for (record, recorded) in records.iter().zip(recorded) {
        assert_eq!((&record["type"], &record["from"]), (&recorded["pdu"], &recorded["from"]));
        let verdict = recorded["mac_conforms"].as_bool().map(|ok| if ok { "ok" } else { "bad" });
        assert_eq!(record["mac"].as_str(), verdict);
        assert_eq!(record["remarks"].to_string().contains("high octet"), verdict == Some("bad"));
    }
    assert!(records[0]["remarks"].to_string().contains("the ALE address is 008AC002"));
    assert!(records[2]["remarks"].to_string().contains("N/R is 0"));
}
