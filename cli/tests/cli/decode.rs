use etcs_crypto::{Kmac, Nonce};
use etcs_types::ApplicationType;
use euroradio_transport::ale::Packet;
use serde_json::{Value, json};
use testkit::{example, unhex};

use crate::rig::*;

/// The example connection in ALE packets.
pub fn connection() -> Vec<Vec<u8>> {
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

pub fn column(run: &Run, name: &str) -> String {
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
    let types: Vec<_> = records[4..9].iter().map(|it| &it["sai"]["type"]).collect();
    assert_eq!(types, ["OffsetStart", "OffsetAnsw1", "OffsetAnsw2", "OffsetEst", "OffsetEnd"]);
    assert!(records.iter().all(|it| it["sai"]["sequence"].is_u64() == (it["type"] == "DT")));
}

/// A DT with any MAC, in an ALE packet.
pub fn dt(application: ApplicationType, user_data: &str) -> Vec<u8> {
    let sapdu = unhex(&format!("0A {user_data} 0102030405060708"));
    let template = &connection()[2];
    let template = Packet::parse(template).unwrap();
    testkit::octets(&Packet { application, user_data: &sapdu[..], ..template })
}

// 098 §5.4.4
#[test]
fn a_dt_between_rbcs_is_explained_as_sai() {
    let estimate = "04 0102 00000200 00000514 000001DA 01 0000035F 01 0000033A";
    let cyclic = "87 FFFF 00000000 00000000 00000000 00000064 ABCD";
    let run = decode("", &[estimate, cyclic].map(|it| dt(ApplicationType::RBC_RBC, it))).ok();
    assert_eq!(
        run.json()[0]["sai"],
        json!({"type": "OffsetEst", "sequence": 258, "sent": 512, "echo": 1300,
            "echo_received": 474, "least_offset": -863, "greatest_offset": -826})
    );
    assert_eq!(
        run.json()[1]["sai"],
        json!({"type": "ApplicationMessageWithRequestOfAck", "sequence": 65535,
            "cycle_counter": 100, "length": 2, "data": "ABCD"})
    );
    let run = decode("", &[dt(ApplicationType::ETCS_LEVEL_2, estimate)]).ok();
    assert_eq!(run.json()[0].get("sai"), None);
    let run = decode("", &[dt(ApplicationType::RBC_RBC, "06 0001")]).fails(1, "1 are malformed");
    assert_eq!(column(&run, "error"), "the SAI header is cut short");
}

/// Computed from the tables of SUBSET-038, not by a third party.
const BETWEEN_KMCS: [&str; 7] = [
    "04 02E6A54B 01 010000A9 05000001 05000002 200315 14210315 FFFFFFFF 01 \
     6E332278DBC0D1DF66CDF1E4859C218E0C60D8A0A23A1518 00FEDC 59328B2E97631B9F",
    "05 02E6A54B 01 010000A9 05000002 05000001 210315 01 7DEA5895D320C58D",
    "10 02E6A54B 01 010000A9 05000001 05000002 220315 14210315 18250315 02 \
     6E332278DBC0D1DF66CDF1E4859C218E0C60D8A0A23A1518 00FEDC 01 C2A18F5D2AC6AC95",
    "11 02E6A54B 01 010000A9 05000002 05000001 220315 02 B20D47DB43B5C07C",
    "06 02 02E6A54B 01 010000A9 05000001 05000002 230315 240315 03 00FEDC 01 324560783059680D",
    "07 02 02E6A54B 01 010000A9 05000002 05000001 230315 03 3FAD668613A57D57",
    "00 06 02E6A54B 05000002 05000001 230315 03 04 588E82403649BAF5",
];

fn decode_038(options: &str, input: impl Into<Vec<u8>>) -> Run {
    let (desk, kkmc2) = (Desk::new(), "10131516191A1C1F 20232526292A2C2F 01020407080B0D0E");
    desk.write("kkmc.hex", format!("{KMAC}\n{kkmc2}\n"));
    desk.write("swapped.hex", format!("{kkmc2}\n{KMAC}\n"));
    desk.feed(&format!("decode --as subset038 {options} -"), input)
}

#[test]
fn messages_between_kmcs_are_read_in_hex_and_in_binary() {
    let run = decode_038("--json --kkmc-file kkmc.hex", BETWEEN_KMCS.join("\n")).ok();
    assert_eq!(
        column(&run, "type"),
        "KMAC-EXCHANGE CONF-KMAC-EXCHANGE KMAC-UPDATE CONF-KMAC-UPDATE \
         KMAC-DELETION CONF-KMAC-DELETION KMAC-NEGACK"
    );
    assert_eq!(column(&run, "mac"), ["ok"; 7].join(" "));
    assert_eq!(column(&run, "until"), "- - 2015-03-25T18:00Z - - - -");
    assert_eq!(column(&run, "effective"), "- - - - 2015-03-24 - -");
    assert_eq!(column(&run, "refused"), "- - - - - - KMAC-DELETION");
    assert_eq!(run.json()[0]["serial"], 0xFEDC);
    for (message, record) in BETWEEN_KMCS.into_iter().zip(run.json()) {
        let binary = decode_038("--json", unhex(message)).ok();
        assert_eq!(column(&binary, "type"), record["type"]);
        assert_eq!(column(&binary, "mac"), "unchecked");
    }
}

#[test]
fn faults_of_messages_between_kmcs_are_told() {
    let [exchange, confirmation, ..] = BETWEEN_KMCS;
    let run = decode_038("--json --kkmc-file swapped.hex", exchange).fails(1, "1 have a bad MAC");
    assert_eq!(column(&run, "mac"), "bad");
    assert!(column(&run, "kmac").contains("parity"));
    let input = format!("{confirmation} 00\n{}", exchange.replace("FFFFFFFF", "14210315"));
    let run = decode_038("--json", input).fails(1, "2 are malformed");
    assert_eq!(column(&run, "type"), "MALFORMED KMAC-EXCHANGE");
    decode_038("--kkmc-file kmac.hex", exchange).fails(1, "must have 96");
}

#[test]
fn no_key_between_kmcs_is_ever_shown() {
    for options in ["", "--json", "--show-keys"] {
        let run = decode_038(&format!("--kkmc-file kkmc.hex {options}"), BETWEEN_KMCS[0]).ok();
        assert!(run.out.contains("hidden"));
        let all = (run.out + &run.err).to_uppercase();
        assert!(["01234567", "6E332278", "10131516"].iter().all(|key| !all.contains(key)), "{all}");
    }
}

#[test]
fn the_format_is_detected_in_hex_and_in_binary() {
    let mut requests = testkit::keys::Requests::to(TRAIN.parse().unwrap());
    for (message, name) in [
        (connection().remove(0), "AU1"),
        (requests.install(), "INSTALL_TRANSPORT_KEY"),
        (unhex("00000014 02 010000A9 05000001 00000000 0007 0A"), "NOTIF_END_OF_UPDATE"),
        (unhex(BETWEEN_KMCS[0]), "KMAC-EXCHANGE"),
        (unhex(BETWEEN_KMCS[2]), "KMAC-UPDATE"),
        (unhex(BETWEEN_KMCS[6]), "KMAC-NEGACK"),
        (unhex("7E 01 7F EF9D 7E"), "SABME"),
        ([b"CONNECT 4800\r\n", &unhex("7E 01 73 8357 7E")[..]].concat(), "UA"),
    ] {
        for input in [format!("# ~\n\n{}\n", hex::encode(&message)).into_bytes(), message] {
            assert_eq!(column(&Desk::new().feed("decode --json -", input).ok(), "type"), name);
        }
    }
}

#[test]
fn an_unknown_format_is_not_guessed() {
    let desk = Desk::new();
    for input in [&b"0102\n"[..], &[1, 2, 3], b"words"] {
        assert_eq!(desk.feed("decode -", input).fails(1, "name it with --as").out, "");
    }
    desk.run("decode -").fails(1, "no message");
    desk.run("decode absent").fails(1, "cannot read absent");
    let late = desk.feed("decode --json -", format!("0102\n{}", hex::encode(&connection()[0])));
    assert_eq!(column(&late.fails(1, "1 are malformed"), "type"), "MALFORMED AU1");
}
