//! The [`nom`] parsers that every codec needs. None of them can panic.

use nom::{Parser, combinator::all_consuming};

use crate::ExpandedId;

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
