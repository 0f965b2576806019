//! The [`nom`] parsers that every codec needs. None of them can panic.

use nom::{Parser, combinator::all_consuming};

use crate::{ExpandedId, Item, KeyId, List, SerialNumber};

/// What is left of the input, and the value. The codec that calls knows what a failure means.
pub type Result<'a, T> = nom::IResult<&'a [u8], T, ()>;

/// Runs `parser`, which must use up `input`.
pub fn all<'a, P: Parser<&'a [u8], Error = ()>>(parser: P, input: &'a [u8]) -> Option<P::Output> {
    all_consuming(parser).parse(input).ok().map(|(_, value)| value)
}

/// The next `N` octets.
///
/// # Errors
/// If there are fewer.
pub fn octets<const N: usize>(input: &[u8]) -> Result<'_, [u8; N]> {
    input.split_first_chunk().map(|(octets, rest)| (rest, *octets)).ok_or(nom::Err::Error(()))
}

/// An ETCS ID after its type.
///
/// # Errors
/// If there are fewer than 4 octets.
pub fn expanded_id(input: &[u8]) -> Result<'_, ExpandedId> {
    octets.map(ExpandedId::from_octets).parse(input)
}

/// A big-endian 16-bit number.
///
/// # Errors
/// If there are fewer than 2 octets.
pub fn u16(input: &[u8]) -> Result<'_, u16> {
    octets.map(u16::from_be_bytes).parse(input)
}

/// A big-endian 32-bit number.
///
/// # Errors
/// If there are fewer than 4 octets.
pub fn u32(input: &[u8]) -> Result<'_, u32> {
    octets.map(u32::from_be_bytes).parse(input)
}

/// The next `len` octets.
pub fn take(len: usize) -> impl Fn(&[u8]) -> Result<'_, &[u8]> {
    move |input| {
        input.split_at_checked(len).map(|(head, rest)| (rest, head)).ok_or(nom::Err::Error(()))
    }
}

/// The issuer and the serial number of a key.
///
/// # Errors
/// If there are fewer than 8 octets.
pub fn key_id(input: &[u8]) -> Result<'_, KeyId> {
    (expanded_id, u32)
        .map(|(issuer, serial)| KeyId { issuer, serial: SerialNumber(serial) })
        .parse(input)
}

/// A 16-bit count, and that many items.
///
/// # Errors
/// As the parser of the items.
pub fn list<'a, T: Item<'a>>(input: &'a [u8]) -> Result<'a, List<'a, T>> {
    let (input, len) = u16(input)?;
    List::parse(len.into(), input)
}
