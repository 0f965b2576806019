//! What somebody on the line can do, with or without the key.

use euroradio_fuzz::{Script, ledger::Promise, mend, octets, safety::forge};
use euroradio_transport::cs::wire::{Address, Control, Deframer, Frame, Number, Tpdu};

use crate::line::Line;

/// Works on what is under way to `side`.
pub fn tamper(line: &mut Line, side: usize, script: &mut Script) {
    line.promise = Promise::Signed;
    if line.frames[side].is_empty() {
        line.transmit(1 - side);
    }
    let (action, at) = (script.below(9), script.below(line.frames[side].len()));
    if action < 2 {
        return inject(line, side, script);
    }
    let Some(mut raw) = line.frames[side].get(at).cloned() else { return };
    let mut deframer = Deframer::default();
    let Some(Ok(frame)) = deframer.push(&mut &raw[..]) else { return };
    let mut data = frame.data.to_vec();
    line.frames[side][at] = match action {
        2 => return line.frames[script.below(2)].push_back(raw),
        3 => {
            script.mutate(&mut raw);
            raw
        }
        4 => {
            let mut content = raw[1..raw.len().saturating_sub(3).max(1)].to_vec();
            script.mutate(&mut content);
            mend::hdlc(&content)
        }
        5 | 6 => {
            script.mutate(&mut data);
            octets(&Frame { data: &data, ..frame })
        }
        _ => {
            // An SaPDU that is all in this frame.
            let Some(Ok(tpdu)) = data.get(2..).map(Tpdu::parse) else { return };
            let mut sapdu = data.split_off(data.len() - tpdu.data().len());
            script.mutate(&mut sapdu);
            forge(&mut sapdu, 1 - side, line.hosts.each_ref(), &mut line.ledgers[side]);
            octets(&Frame { data: &[data, sapdu].concat(), ..frame })
        }
    };
}

/// Frames with numbers near those that `side` expects.
fn inject(line: &mut Line, side: usize, script: &mut Script) {
    let mut near = |it: Number| Number::new(it.value().wrapping_add(script.or(0, Script::u8)));
    let (mut sent, expected) = (near(line.numbers[side]), near(line.numbers[1 - side]));
    let [own, other] = [side, 1 - side].map(|it| [Address::CALLER, Address::CALLED][it]);
    let (address, poll_final) = (script.pick(&[own, other]), script.flag());
    let others = [
        Control::Rr(expected),
        Control::Rnr(expected),
        Control::Srej(expected),
        Control::Sabme,
        Control::Ua,
        Control::Disc,
        Control::Dm,
        Control::Frmr,
        Control::Ui,
    ];
    if let Some(&control) = others.get(script.below(2 * others.len())) {
        let data = script.or(&[][..], Script::slice);
        return line.frames[side].push_back(octets(&Frame { address, control, poll_final, data }));
    }
    let (code, len) = script.pick(&[
        (0xF0, 4),
        (0x60, 4),
        (0x6F, 4),
        (0xE1, 6),
        (0xD1, 6),
        (0x80, 6),
        (0xC0, 5),
        (0x70, 4),
    ]);
    let mut data = vec![1, 0, len, code, 0, script.or(1, Script::u8)];
    data.extend((3..len).map(|_| script.u8()));
    data.extend(script.or(&[][..], Script::slice));
    // A flood makes replies pile up.
    for _ in 0..script.or(1, |it| it.below(80)) {
        let control = Control::I { sent, expected };
        line.frames[side].push_back(octets(&Frame { address, control, poll_final, data: &data }));
        sent = sent.next();
    }
    line.numbers[side] = sent;
}
