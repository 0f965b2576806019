//! Explaining the HDLC frames of a call, with both directions in one stream.

use std::{collections::HashMap, io::BufRead};

use etcs_crypto::Kmac;
use euroradio_transport::cs::wire::{Address, Control, Deframer, Frame, Number, Reassembler};

use super::{
    Print,
    record::{Fields, Record},
    x224::Connections,
};

/// Hex text has no flag, unless in a comment.
pub fn is_line(start: &[u8]) -> bool {
    start.iter().take_while(|&&octet| octet != b'#').any(|&octet| octet == 0x7E)
}

pub struct Call<'k> {
    /// The caller's I frames, and the called side's.
    directions: [Direction; 2],
    connections: Connections<'k>,
}

#[derive(Default)]
struct Direction {
    /// Unknown until the first I frame, if the recording starts late.
    expected: Option<Number>,
    /// Frames that wait for an earlier one, by number.
    held: HashMap<u8, Vec<u8>>,
    segments: Reassembler,
}

impl<'k> Call<'k> {
    pub fn new(kmac: Option<&'k Kmac>) -> Self {
        Self { directions: Default::default(), connections: Connections::new(kmac) }
    }

    /// Explains a binary file, or one line of hex.
    pub fn explain(&mut self, mut source: impl BufRead, print: Print<'_>) -> anyhow::Result<()> {
        let (mut deframer, mut has_frame) = (Deframer::default(), false);
        while let mut input @ [_, ..] = source.fill_buf()? {
            let len = input.len();
            while let Some(frame) = deframer.push(&mut input) {
                has_frame = true;
                match frame {
                    Ok(frame) => self.frame(&frame, print)?,
                    Err(error) => print(Record::malformed(error))?,
                }
            }
            source.consume(len);
        }
        if deframer.is_inside_frame() {
            print(Record::malformed("the input ends inside a frame"))
        } else if has_frame {
            Ok(())
        } else {
            print(Record::malformed("there is no frame between flags (7E)"))
        }
    }

    /// What the end of the input has left unexplained.
    pub fn unfinished(self) -> impl Iterator<Item = Record> {
        self.directions.into_iter().filter_map(|direction| match direction.expected {
            Some(missing) if !direction.held.is_empty() => Some(Record::malformed(format_args!(
                "I frame {} never came, so {} later ones are not explained",
                missing.value(),
                direction.held.len()
            ))),
            _ if direction.segments.is_inside_tpdu() => {
                Some(Record::malformed("the input ends inside a TPDU"))
            }
            _ => None,
        })
    }

    fn frame(&mut self, frame: &Frame<'_>, print: Print<'_>) -> anyhow::Result<()> {
        let mut record = describe(frame);
        let is_for_caller = match frame.address {
            Address::CALLER => true,
            Address::CALLED => false,
            _ => {
                record.error = Some("the address is neither 01 nor 03".into());
                return print(record);
            }
        };
        let Control::I { sent, .. } = frame.control else {
            if frame.control == Control::Sabme {
                let start = || Direction { expected: Some(Number::new(0)), ..Direction::default() };
                self.directions = [start(), start()];
                self.connections.clear();
            }
            return print(record);
        };
        // An I frame is taken for a command: one that is a response looks the same.
        let side = usize::from(is_for_caller);
        let direction = &mut self.directions[side];
        let mut expected = direction.expected.unwrap_or(sent);
        if sent.since(expected) >= 64
            || direction.held.insert(sent.value(), frame.data.to_vec()).is_some()
        {
            record.remark("it is a repeat");
        } else if sent != expected {
            record.remark(format_args!("frame {} was due, so this one waits", expected.value()));
        }
        print(record)?;
        while let Some(segment) = direction.held.remove(&expected.value()) {
            expected = expected.next();
            match direction.segments.push(&segment) {
                Ok(Some(tpdu)) => self.connections.explain(side, tpdu, print)?,
                Ok(None) => {}
                Err(error) => print(Record::malformed(error))?,
            }
        }
        direction.expected = Some(expected);
        Ok(())
    }
}

fn describe(frame: &Frame<'_>) -> Record {
    let (name, expected) = match frame.control {
        Control::I { expected, .. } => ("I", Some(expected)),
        Control::Rr(expected) => ("RR", Some(expected)),
        Control::Rnr(expected) => ("RNR", Some(expected)),
        Control::Srej(first) => ("SREJ", Some(first)),
        Control::Sabme => ("SABME", None),
        Control::Ua => ("UA", None),
        Control::Disc => ("DISC", None),
        Control::Dm => ("DM", None),
        Control::Frmr => ("FRMR", None),
        Control::Ui => ("UI", None),
        _ => ("UNKNOWN", None),
    };
    let (mut record, mut hdlc) = (Record::new(name), Fields::default());
    hdlc.octets("address", &[frame.address.0]).value("poll_final", frame.poll_final);
    if let Some(expected) = expected {
        hdlc.value("nr", expected.value());
    }
    match (frame.control, frame.data) {
        (Control::I { sent, .. }, data) => {
            hdlc.value("ns", sent.value());
            if let [_, header, segment @ ..] = data {
                let mut t70 = Fields::default();
                t70.value("more", *header >= 0x80).value("length", segment.len());
                record.fields.value("t70", t70);
            }
        }
        (Control::Srej(_), _) => {
            hdlc.value("requested", frame.requested().map(Number::value).collect::<Vec<_>>());
        }
        (Control::Other(first, _), _) => {
            record.error = Some(format!("the control field {first:02X} is not used in Euroradio"));
        }
        (Control::Ui | Control::Frmr, data) => {
            record.fields.octets("data", data);
        }
        (_, []) => {}
        _ => record.error = Some("this frame may not have data".into()),
    }
    record.fields.value("hdlc", hdlc);
    record
}
