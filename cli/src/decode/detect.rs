//! Telling what an input holds from its start.

use std::io::{self, Read};

use euroradio_transport::{
    ale::{HEADER_LEN, Packet, ParseError},
    cs::wire::Deframer,
};

use super::{Format, capture, hdlc};

/// A modem's words may come before the first HDLC frame.
const MODEM_LEN: usize = 64;
/// More than the longest message of SUBSET-038, which is known only as a whole.
const SAMPLE_LEN: usize = 4096;

pub enum Shape {
    Text,
    Binary(Option<Format>),
}

/// Moves no more from `source` to `start` than it takes to tell, since a pipe may be slow.
pub fn shape(
    source: &mut impl Read,
    start: &mut Vec<u8>,
    named: Option<Format>,
) -> io::Result<Shape> {
    let mut fill = |start: &mut Vec<u8>, len: usize| {
        source.take(len.saturating_sub(start.len()) as u64).read_to_end(start)
    };
    fill(start, HEADER_LEN)?;
    match named {
        None | Some(Format::Ale) if capture::has_magic(start) => {
            return Ok(Shape::Binary(Some(Format::Capture)));
        }
        Some(Format::Capture) => return Ok(Shape::Binary(named)),
        _ if is_ale(start) => return Ok(Shape::Binary(named.or(Some(Format::Ale)))),
        _ if matches!(start[..], [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) => return Ok(Shape::Text),
        _ => {}
    }
    let mut is_binary = has_controls(start) || capture::has_magic(start);
    if matches!(named, None | Some(Format::Hdlc)) {
        fill(start, MODEM_LEN)?;
        is_binary |= hdlc::is_line(start) || (named.is_some() && has_controls(start));
    }
    if !is_binary {
        return Ok(Shape::Text);
    }
    if named.is_none() && !has_frame(start) {
        fill(start, SAMPLE_LEN)?;
    }
    Ok(Shape::Binary(named.or_else(|| message(start))))
}

/// The format of the message that `octets` start with. The surest signs come first.
pub fn message(octets: &[u8]) -> Option<Format> {
    let fits_137 = |length| subset137_codec::Message::length(length).is_ok();
    match *octets {
        _ if is_ale(octets) => Some(Format::Ale),
        _ if subset038_codec::Unverified::parse(octets).is_ok() => Some(Format::Subset038),
        // Both start with a length of four octets and a version.
        [a, b, c, d, 2, ..] if fits_137([a, b, c, d]) => Some(Format::Subset137),
        [0, 0, _, _, 1, ..] => Some(Format::Subset114),
        _ if has_frame(octets) => Some(Format::Hdlc),
        // A packet with a wrong checksum is worth explaining: it is a common first mistake.
        _ if capture::resembles_au1(octets) => Some(Format::Ale),
        [high, low, _, _, _, _, _, 1..=4, ..]
            if usize::from(u16::from_be_bytes([high, low])) + 2 == octets.len() =>
        {
            Some(Format::Ale)
        }
        [0, _, _, _, 1, ..] => Some(Format::Subset114),
        [0x7E, ..] => Some(Format::Hdlc),
        _ => None,
    }
}

fn is_ale(octets: &[u8]) -> bool {
    octets.get(..HEADER_LEN).is_some_and(|it| Packet::parse(it) != Err(ParseError::Checksum))
}

fn has_frame(mut octets: &[u8]) -> bool {
    let mut deframer = Deframer::default();
    while let Some(frame) = deframer.push(&mut octets) {
        if frame.is_ok() {
            return true;
        }
    }
    false
}

/// Text has no control characters but line ends and tabs, and zeros only as halves of UTF-16.
fn has_controls(start: &[u8]) -> bool {
    start.starts_with(&[0, 0]) || start.iter().any(|octet| matches!(octet, 1..=8 | 14..=25))
}
