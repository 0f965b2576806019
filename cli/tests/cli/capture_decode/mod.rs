//! `decode` on captures.

mod files;

use etcs_crypto::{Kmac, Nonce};
use etcs_types::ApplicationType;
use files::*;
use testkit::{example, unhex};

use crate::{
    decode::{column, connection, dt},
    rig::*,
};

const WHOLE: &str = "AU1 AU2 AU3 AR DI";
const CHECKED: &str = "- ok ok ok -";

/// Two segments of handshake, and then one for each packet.
fn example(port: u16) -> Vec<Segment> {
    call(port, [false, true, false, true, false].into_iter().zip(connection()))
}

fn frames(segments: &[Segment]) -> Vec<Vec<u8>> {
    segments.iter().map(Segment::ipv4).collect()
}

fn read(file: Vec<u8>) -> Run {
    Desk::new().feed("decode --json --kmac-file kmac.hex -", file)
}

fn decode(segments: &[Segment]) -> Run {
    read(Order::Little.pcap(101, &frames(segments)))
}

fn part(whole: &Segment, from: u16, to: usize) -> Segment {
    let (sequence, payload) =
        (whole.sequence.wrapping_add(from.into()), whole.payload[from.into()..to].into());
    Segment { sequence, payload, ..whole.clone() }
}

#[test]
fn each_file_format_and_link_type_is_read() {
    let ethernet = "020000000002 020000000001";
    for (link, header, is_v6) in [
        (1, format!("{ethernet} 0800"), false),
        (1, format!("{ethernet} 88A8 0001 8100 0002 86DD"), true),
        (113, "0000 0001 0006 0200000000010000 8100 0002 0800".into(), false),
        (276, "86DD 0000 00000001 0001 00 06 0200000000010000".into(), true),
        (101, String::new(), true),
        (0, "02000000".into(), false),
        (108, "00000018".into(), true),
    ] {
        // What follows the IP packet is padding.
        let frame = |it: &Segment| {
            [unhex(&header), if is_v6 { it.ipv6() } else { it.ipv4() }, vec![0; 6]].concat()
        };
        let frames: Vec<_> = example(4000).iter().map(frame).collect();
        for file in [Order::Little, Order::Big]
            .into_iter()
            .flat_map(|it| [it.pcap(link, &frames), it.pcapng(link, &frames)])
        {
            let run = read(file).ok();
            assert_eq!(column(&run, "mac"), CHECKED, "link type {link}");
            let au1 = &run.json()[0];
            assert_eq!(au1["time"], "2023-11-14T22:13:20.500000Z");
            assert_eq!(au1["source"], if is_v6 { "[fd00::1]:4000" } else { "10.0.0.1:4000" });
            assert_eq!(au1["frame"], 3);
        }
    }
    read(Order::Big.pcap(105, &frames(&example(1)))).fails(1, "link type 105 is not supported: 7");
}

#[test]
fn segments_may_repeat_overlap_and_come_out_of_order() {
    let mut segments = example(4000);
    let au1 = segments[2].clone();
    let pieces = [(20, 32), (20, 22), (4, 12), (0, 6), (0, 6), (8, 25)];
    segments.splice(2..3, pieces.map(|(from, to)| part(&au1, from, to)));
    segments.extend(example(4000));
    let run = decode(&segments).ok();
    assert_eq!((&*column(&run, "type"), &*column(&run, "mac")), (WHOLE, CHECKED));
}

#[test]
fn a_gap_is_said_and_the_key_is_kept() {
    let mut segments = example(4000);
    segments[4].payload.truncate(12);
    let run = decode(&segments).ok();
    assert_eq!(column(&run, "type"), "AU1 AU2 AR GAP DI");
    assert_eq!(column(&run, "mac"), "- ok ok - -");
    assert_eq!((&run.json()[3]["missing"], &run.json()[3]["skipped"]), (&7.into(), &12.into()));
    // Only the acknowledgement shows that AR was sent.
    let mut segments = example(4000);
    segments.remove(5);
    assert_eq!(decode(&segments).ok().json()[4]["missing"], 19);
}

#[test]
fn a_capture_may_start_and_end_inside_a_packet() {
    let whole = example(4000);
    let run = decode(&[
        part(&whole[2], 3, 32),
        whole[3].clone(),
        whole[4].clone(),
        part(&whole[6], 0, 11),
    ])
    .ok();
    assert_eq!(column(&run, "type"), "AU2 GAP AU3 GAP GAP");
    assert_eq!(column(&run, "mac"), "unchecked - unchecked - -");
    assert_eq!(run.json()[1]["skipped"], 29);

    // With a FIN, the fault is the sender's.
    let mut segments = whole;
    segments[6] = Segment { flags: FIN | ACK, ..part(&segments[6], 0, 11) };
    assert_eq!(
        column(&decode(&segments).fails(1, "1 are malformed"), "type"),
        "AU1 AU2 AU3 AR MALFORMED"
    );
}

#[test]
fn connections_are_kept_apart_and_other_traffic_is_passed_over() {
    let web =
        call(80, [(false, b"GET / HTTP/1.1\r\n\r\n".to_vec()), (true, connection().concat())]);
    // A link that was opened again has no AU1 and AU2.
    let reopened = call(4002, [(false, dt(ApplicationType::ETCS_LEVEL_2, "01"))]);
    let calls = [example(4000), web, example(4001), reopened];
    let mut segments: Vec<_> =
        (0..7).flat_map(|at| calls.iter().filter_map(move |it| it.get(at).cloned())).collect();
    // The first one's ports are used again.
    let shift = |it: Segment| Segment {
        sequence: it.sequence.wrapping_add(5000),
        acknowledged: it.acknowledged.wrapping_add(5000),
        ..it
    };
    segments.extend(example(4000).into_iter().map(shift));
    let run = decode(&segments).ok();
    let macs = |number: u64| {
        let records = run.json().into_iter().filter(|it| it["connection"] == number);
        records.map(|it| it["mac"].as_str().unwrap_or("-").to_owned()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!([1, 2, 3, 4, 5].map(macs), [CHECKED, CHECKED, "unchecked", CHECKED, ""]);
    assert!(run.err.contains("no ALE was found in them: 1"));
}

#[test]
fn a_link_without_au2_has_the_key_of_the_link_with_the_same_au1() {
    for (change, verdict) in [(0, "ok"), (1, "unchecked")] {
        let mut packets = connection();
        packets[0][31] ^= change;
        let late = call(4001, [0, 2].map(|index| (false, packets[index].clone())));
        let run = decode(&[example(4000), late].concat()).ok();
        assert_eq!(column(&run, "mac"), format!("{CHECKED} - {verdict}"));
    }
}

#[test]
fn a_wrong_checksum_is_told_and_the_next_packet_is_found() {
    let mut segments = example(4000);
    segments[2].payload[9] ^= 1;
    let run = decode(&segments).fails(1, "1 are malformed");
    assert_eq!(column(&run, "type"), "MALFORMED AU2 GAP AU3 AR DI");
    assert_eq!(run.json()[0]["header"], "001E0110000001015626");
}

#[test]
fn known_mistakes_are_named() {
    let (kmac, ra, rb) =
        (Kmac::new(&example::KMAC).unwrap().expand(), Nonce(example::RA), Nonce(example::RB));
    let (mut packets, data) = (connection(), "5A".repeat(300));
    packets[2][11..].fill(0);
    packets[3][11..].copy_from_slice(&kmac.derive(rb, ra).expand().mac(&unhex("0004 987654 13")).0);
    packets[4] = dt(ApplicationType::ETCS_LEVEL_2, &data);
    let mac = kmac.derive(ra, rb).expand().mac(&unhex(&format!("0030 123456 0A {data}")));
    packets[4][311..].copy_from_slice(&mac.0);
    let run = decode(&call(4000, [false, true, false, true, false].into_iter().zip(packets)));
    let records = run.fails(1, "3 have a bad MAC").json();
    for (record, mistake) in
        records[2..].iter().zip(["MAC is zero", "swaps the nonces", "high octet"])
    {
        assert!(record["remarks"].to_string().contains(mistake), "{record}");
    }
}

#[test]
fn damage_is_told_after_what_came_before_it() {
    let frames = frames(&example(4000));
    for (write, length_at) in [(Order::pcap as fn(_, _, &[_]) -> _, 11), (Order::pcapng, 7)] {
        let (file, last) =
            (write(Order::Little, 101, &frames), write(Order::Little, 101, &frames[..6]).len());
        let mut damaged = file.clone();
        damaged[last + length_at] = 0x7F;
        for (file, fault) in [
            (file[..file.len() - 1].to_vec(), format!("cut short at octet {}", file.len() - 1)),
            (file[..last + 2].to_vec(), format!("cut short at octet {}", last + 2)),
            (damaged, format!("damaged at octet {last}, after 6 whole frames")),
        ] {
            let desk = Desk::new();
            desk.write("file", file);
            assert_eq!(
                column(&desk.run("decode --json file").fails(1, &fault), "type"),
                "AU1 AU2 AU3 AR"
            );
        }
    }
    Desk::new().feed("decode --as capture -", "0102").fails(1, "neither pcap nor pcapng");
}

#[test]
fn a_flood_of_other_connections_pushes_no_call_out() {
    let mut segments = example(4000);
    segments.splice(4..4, (10_000..27_000).map(|port| call(port, []).remove(0)));
    assert_eq!(column(&decode(&segments).ok(), "mac"), CHECKED);
}

#[test]
fn one_call_too_many_is_said() {
    let di = connection().remove(4);
    let segments: Vec<_> =
        (0..=16_384).map(|port| call(port, [(false, di.clone())]).remove(2)).collect();
    let out = decode(&segments).ok().out;
    let gaps: Vec<_> = out.lines().filter(|it| it.contains("too many connections")).collect();
    assert!(matches!(gaps[..], [gap] if gap.contains(r#""connection":1,"#)), "{gaps:?}");
}

#[test]
fn a_hole_is_not_waited_for_without_end() {
    let packet = dt(ApplicationType::ETCS_LEVEL_2, &"00".repeat(1000));
    let mut segments = call(4000, vec![(false, packet); 1100]);
    segments[3..].rotate_left(1);
    let run = decode(&segments).ok();
    assert_eq!((&run.json()[1]["missing"], run.json().len()), (&1019.into(), 1100));
}
