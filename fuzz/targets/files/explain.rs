//! `euroradio decode`.

use std::{path::PathBuf, sync::LazyLock};

use clap::Parser;
use etcs_types::ApplicationType;
use euroradio_fuzz::{Script, octets, reach};
use euroradio_transport::ale::{Class, Kind, LinkFlag, Packet, SequenceNumber, Version};
use testkit::example::*;

use crate::{
    captures::{Order, Segment, call},
    decode::Decode,
    save,
};

#[derive(Parser)]
struct Command {
    #[command(flatten)]
    decode: Decode,
}

fn decode(content: &[u8], options: &[&str]) -> bool {
    static KEY: LazyLock<PathBuf> = LazyLock::new(|| save("kmac", hex::encode(KMAC).as_bytes()));
    let file = save("input", content);
    let start = ["decode", file.to_str().unwrap(), "--kmac-file", KEY.to_str().unwrap()];
    Command::parse_from(start.iter().chain(options)).decode.run().is_ok()
}

pub fn any(mut script: Script) {
    let formats = ["ale", "capture", "hdlc", "subset038", "subset114", "subset137"];
    let (options, len) = (["--as", script.pick(&formats), "--json"], script.pick(&[0, 2, 3]));
    let text = script.rarely().then(|| hex::encode(script.0));
    let content = text.as_ref().map_or(script.0, String::as_bytes);
    reach!("any file is sound:", code decode(content, &options[..len]));
}

/// A whole call, changed at each layer.
pub fn capture(mut script: Script) {
    let mut segments = conversation(&mut script);
    for _ in 0..script.below(8) {
        let (at, to) = (script.below(segments.len()), script.below(segments.len()));
        let mut segment = segments[at].clone();
        match script.below(7) {
            0 => segments.swap(at, to),
            1 => segment.flags = script.u8(),
            2 => segment.sequence = segment.sequence.wrapping_add(script.u8().into()),
            3 => (segment.sequence, segment.acknowledged) = (script.u32(), script.u32()),
            4 => segment.port = script.u8().into(),
            _ => script.mutate(&mut segment.payload),
        }
        if script.flag() { segments.insert(to, segment) } else { segments[at] = segment }
    }
    let (link, header): (u32, &[u8]) = script.pick(&[(101, &[][..]), (0, &[2, 0, 0, 0])]);
    let ip = script.pick(&[Segment::ipv4, Segment::ipv6]);
    let mut frames: Vec<_> = segments.iter().map(|it| [header, &ip(it)].concat()).collect();
    if script.rarely() {
        let at = script.below(frames.len());
        script.mutate(&mut frames[at]);
    }
    let (order, link) = (script.pick(&[Order::Little, Order::Big]), script.or(link, Script::u32));
    let mut file = script.pick(&[Order::pcap, Order::pcapng])(order, link, &frames);
    while script.rarely() {
        script.mutate(&mut file);
    }
    reach!("a capture is sound:", code decode(&file, script.pick(&[&[][..], &["--json"]])));
}

fn conversation(script: &mut Script) -> Vec<Segment> {
    let application = script.pick(&[ApplicationType::ETCS_LEVEL_2, ApplicationType::RBC_RBC]);
    let packets: [(Kind, &[u8]); 7] = [
        (Kind::Au1 { calling: TRAIN, called: RBC, class: Class::D }, &AU1),
        (Kind::Au2 { responding: RBC }, &AU2),
        (Kind::Dt, &AU3),
        (Kind::Dt, &AR),
        (Kind::Dt, &DT_FROM_TRAIN),
        (Kind::Dt, &DT_FROM_RBC),
        (Kind::Di, &[0x10, 0, 0]),
    ];
    let payloads = (0_u16..).zip(packets).map(|(number, (kind, sapdu))| {
        let mut sapdu = sapdu.to_vec();
        while script.rarely() {
            script.mutate(&mut sapdu);
        }
        let (version, sequence, link) = (Version(1), SequenceNumber(number / 2), LinkFlag::NORMAL);
        let packet = Packet { version, application, sequence, link, kind, user_data: &sapdu[..] };
        (number % 2 == 1, octets(&packet))
    });
    call(4000, payloads)
}
