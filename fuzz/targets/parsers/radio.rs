//! The layers of a connection.

use euroradio_fuzz::{Script, mend, octets, reach};
use euroradio_sai::message::Message;
use euroradio_sl::sapdu::SaPdu;
use euroradio_transport::{
    ale::{self, Packet},
    cs::wire::{self, Control, Deframer, Tpdu},
};

pub fn sapdu(Script(input): Script) {
    if let Ok(sapdu) = SaPdu::parse(input) {
        reach!("SaPDU", sapdu.body);
        assert_eq!(octets(&sapdu), input);
    }
}

pub fn sai(Script(input): Script) {
    if let Ok(message) = Message::parse(input) {
        reach!("SAI", code message.body.message_type());
        assert_eq!(octets(&message), input);
    }
}

pub fn ale_packet(mut script: Script) {
    let (is_raw, mut input) = (script.rarely(), script.0.to_vec());
    if !is_raw {
        mend::ale(&mut input);
    }
    if let Ok(packet) = Packet::parse(&input) {
        reach!("ALE", packet.kind);
        assert_eq!(octets(&packet), input);
    }
}

/// How the stream is cut must make no difference.
pub fn ale_stream(mut script: Script) {
    let (buffer_len, cut, mut stream) = (74 + script.below(64), 1 + script.below(64), Vec::new());
    while !script.is_empty() {
        let mut packet = script.slice().to_vec();
        if !script.rarely() {
            mend::ale(&mut packet);
        }
        stream.extend(packet);
    }
    let read = |cut| {
        let (mut reader, mut found) = (ale::Reassembler::new(vec![0; buffer_len]).unwrap(), vec![]);
        for mut input in stream.chunks(cut) {
            while !input.is_empty() {
                match reader.push(&mut input) {
                    Ok(frame) => found.extend(frame.map(|it| (octets(&it.packet), it.truncated))),
                    Err(error) => return (found, Err(error)),
                }
            }
        }
        (found, Ok(reader.is_inside_packet()))
    };
    let whole = read(usize::MAX);
    for (_, is_truncated) in &whole.0 {
        reach!("ALE stream, truncated:", code is_truncated);
    }
    assert_eq!(read(cut), whole);
}

/// HDLC, with T.70 and X.224 inside.
pub fn line(mut script: Script) {
    let (mut deframer, mut segments) = (Deframer::default(), wire::Reassembler::default());
    while !script.is_empty() {
        let content = script.slice();
        let line = if script.rarely() { content.to_vec() } else { mend::hdlc(content) };
        let mut input = &line[..];
        while let Some(found) = deframer.push(&mut input) {
            let Ok(frame) = found else { continue };
            reach!("HDLC", frame.control);
            assert_eq!(Deframer::default().push(&mut &octets(&frame)[..]), Some(Ok(frame)));
            assert!(frame.requested().count() <= 1 + 128 * frame.data.len());
            if let Control::I { .. } = frame.control
                && let Ok(Some(joined)) = segments.push(frame.data)
            {
                reach!("T.70 joined:", code joined.len() > frame.data.len());
                tpdu(Script(joined));
            }
        }
    }
}

pub fn tpdu(Script(input): Script) {
    if let Ok(tpdu) = Tpdu::parse(input) {
        reach!("X.224", tpdu);
        assert_eq!(Tpdu::parse(&octets(&tpdu)), Ok(tpdu));
    }
}
