use euroradio_transport::cs::wire::{Address, Control, Frame, Number};
use testkit::{example::*, octets, unhex};

use crate::rig::*;

fn frame(address: Address, sent: u8, header: &str, data: &[u8]) -> Vec<u8> {
    let control = Control::I { sent: Number::new(sent), expected: Number::new(0) };
    let data = &[unhex(header), data.to_vec()].concat();
    octets(&Frame { address, control, poll_final: false, data })
}

/// The example connection. AU1 takes two frames, and the message two TPDUs.
fn call(message: &[u8]) -> Vec<Vec<u8>> {
    let (to_rbc, to_train) = (Address::CALLED, Address::CALLER);
    let parameters = "20 C105 10 02987654 C205 10 01123456 8702 0001";
    vec![
        unhex("7E 01 7F EF9D 7E"),
        unhex("7E 01 73 8357 7E"),
        frame(to_rbc, 0, &format!("0180 18EF00000001 {parameters}"), &AU1[..7]),
        frame(to_rbc, 1, "0100", &AU1[7..]),
        frame(to_train, 0, &format!("0100 18DF00010002 {parameters}"), &AU2),
        frame(to_rbc, 2, "0100 04F0000280", &AU3),
        frame(to_train, 1, "0100 04F0000180", &AR),
        frame(to_rbc, 3, "0100 04F0000201", &message[..4]),
        frame(to_rbc, 4, "0100 04F0000282", &message[4..]),
        unhex("7E 03 03 7D5E 7D5D 01 8036 7E"),
        frame(to_rbc, 5, "0100 06800002000180", &[0x10, 0, 0]),
    ]
}

const DECODE: &str = "decode --as hdlc --json --kmac-file kmac.hex -";

fn lines(frames: &[Vec<u8>]) -> Vec<u8> {
    frames.iter().map(hex::encode).collect::<Vec<_>>().join("\n").into_bytes()
}

fn column(run: &Run, name: &str) -> String {
    let records = run.json();
    records.iter().filter_map(|record| record[name].as_str()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_call_is_followed_in_hex_and_in_binary() {
    let frames = call(&DT_FROM_TRAIN);
    for input in [lines(&frames), [b"CONNECT 4800\r\n".to_vec(), frames.concat()].concat()] {
        let run = Desk::new().feed(DECODE, input).ok();
        assert_eq!(
            column(&run, "type"),
            "SABME UA I I CR_TPDU AU1 I CC_TPDU AU2 I DT_TPDU AU3 I DT_TPDU AR \
             I DT_TPDU I DT_TPDU DT UI I DR_TPDU DI"
        );
        assert_eq!(column(&run, "mac"), "ok ok ok ok");
        assert_eq!(column(&run, "data"), "01 7E7D01");
        let records = run.json();
        assert_eq!(records[2]["t70"]["more"], true);
        assert_eq!(records[4]["x224"]["called"], "01123456");
        assert!(!run.out.contains("remarks"));
    }
}

#[test]
fn frames_are_put_in_order_and_repeats_count_once() {
    let mut frames = call(&DT_FROM_TRAIN);
    frames.swap(7, 8);
    frames.insert(9, frames[7].clone());
    let run = Desk::new().feed(DECODE, lines(&frames)).ok();
    assert_eq!(column(&run, "mac"), "ok ok ok ok");
    assert!(run.out.contains("frame 3 was due") && run.out.contains("it is a repeat"));
}

#[test]
fn damage_and_a_bad_mac_are_named() {
    let mut message = DT_FROM_TRAIN;
    message[1] ^= 1;
    let run = Desk::new().feed(DECODE, lines(&call(&message)));
    assert_eq!(column(&run, "mac"), "ok ok ok bad");

    let mut frames = call(&DT_FROM_TRAIN);
    frames[7][6] ^= 1;
    frames.extend([unhex("7E 01 53"), unhex("01 53 8176")]);
    assert_eq!(
        column(&Desk::new().feed(DECODE, lines(&frames)), "error"),
        "the FCS is wrong the input ends inside a frame there is no frame between flags (7E) \
         I frame 3 never came, so 2 later ones are not explained"
    );
}
