//! Lists in messages, read and written without a heap.

use core::fmt;

use crate::{Encode, ExpandedId, Writer, parse};

/// What a [`List`] can hold. Only the crates of this stack implement it.
pub trait Item<'a>: Clone + Encode {
    /// Reads one item.
    ///
    /// # Errors
    /// If `input` does not start with one.
    #[doc(hidden)]
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self>;
}

impl<'a> Item<'a> for ExpandedId {
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self> {
        parse::expanded_id(input)
    }
}

/// A list that is borrowed from a parsed message, from a slice or from a function. It
/// [encodes](Encode) as a 16-bit count and its items.
pub struct List<'a, T> {
    source: Source<'a, T>,
    len: usize,
}

enum Source<'a, T> {
    Octets(&'a [u8]),
    Slice(&'a [T]),
    Function(&'a (dyn Fn(usize) -> Option<T> + Sync), usize),
}

impl<'a, T: Item<'a>> List<'a, T> {
    /// The list of `item(0)` to `item(len - 1)`. It asks for each several times, and must get the
    /// same every time.
    pub fn from_fn(len: usize, item: &'a (dyn Fn(usize) -> Option<T> + Sync)) -> Self {
        Self { source: Source::Function(item, 0), len }
    }

    /// Reads `len` items. Each is checked now, and read again when it is wanted.
    ///
    /// # Errors
    /// As the parser of the items.
    #[doc(hidden)]
    pub fn parse(len: usize, input: &'a [u8]) -> parse::Result<'a, Self> {
        let rest = (0..len).try_fold(input, |rest, _| T::parse(rest).map(|(rest, _)| rest))?;
        Ok((rest, Self { source: Source::Octets(input), len }))
    }

    /// The items.
    pub fn iter(&self) -> Iter<'a, T> {
        Iter(*self)
    }

    /// Splits off the first `len` items, or all if there are fewer.
    #[must_use]
    pub fn split_off_first(&mut self, len: usize) -> Self {
        let (first, mut rest) = (Self { len: len.min(self.len), ..*self }, self.iter());
        rest.by_ref().take(first.len).for_each(drop);
        *self = rest.0;
        first
    }
}

impl<T> List<'_, T> {
    /// The number of items.
    pub const fn len(&self) -> usize {
        self.len
    }

    /// Of a parsed list: the octets from its first item to the end of what was parsed.
    pub const fn octets(&self) -> Option<&[u8]> {
        if let Source::Octets(octets) = self.source { Some(octets) } else { None }
    }

    /// Whether there is none.
    pub const fn is_empty(&self) -> bool {
        self.len == 0
    }
}

impl<'a, T> From<&'a [T]> for List<'a, T> {
    fn from(items: &'a [T]) -> Self {
        Self { source: Source::Slice(items), len: items.len() }
    }
}

impl<'a, T, const N: usize> From<&'a [T; N]> for List<'a, T> {
    fn from(items: &'a [T; N]) -> Self {
        items.as_slice().into()
    }
}

/// IDs as they lie on the wire.
impl<'a> List<'a, ExpandedId> {
    /// The list of these IDs, of 4 octets each.
    pub const fn from_octets(ids: &'a [[u8; 4]]) -> Self {
        Self { source: Source::Octets(ids.as_flattened()), len: ids.len() }
    }
}

impl<T> Default for List<'_, T> {
    fn default() -> Self {
        Self { source: Source::Octets(&[]), len: 0 }
    }
}

impl<'a, T: Item<'a>> Encode for List<'a, T> {
    fn write(&self, out: &mut Writer<'_>) {
        // No message allows an empty list where it allows a long one, so receivers refuse this.
        out.put(&u16::try_from(self.len).unwrap_or(0).to_be_bytes());
        self.iter().for_each(|item| item.write(out));
    }
}

/// The items of a [`List`].
#[derive(Clone)]
pub struct Iter<'a, T>(List<'a, T>);

impl<'a, T: Item<'a>> Iterator for Iter<'a, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.len = self.0.len.checked_sub(1)?;
        match &mut self.0.source {
            Source::Octets(octets) => {
                let (rest, item) = T::parse(octets).ok()?;
                *octets = rest;
                Some(item)
            }
            Source::Slice(items) => items.split_off_first().cloned(),
            Source::Function(item, index) => {
                *index += 1;
                item(*index - 1)
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.0.len))
    }
}

impl<'a, T: Item<'a>> IntoIterator for List<'a, T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        Iter(self)
    }
}

impl<'a, T: Item<'a>> IntoIterator for &List<'a, T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> Copy for Source<'_, T> {}

impl<T> Clone for Source<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for List<'_, T> {}

impl<T> Clone for List<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<'a, T: Item<'a> + PartialEq> PartialEq for List<'a, T> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl<'a, T: Item<'a> + Eq> Eq for List<'a, T> {}

impl<'a, T: Item<'a> + fmt::Debug> fmt::Debug for List<'a, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl<T> fmt::Debug for Iter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").field("len", &self.0.len).finish_non_exhaustive()
    }
}
