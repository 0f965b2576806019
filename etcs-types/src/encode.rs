//! Writing messages into the caller's buffer.

/// The caller's buffer cannot hold the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the buffer is too small: {needed} octets are needed")]
pub struct BufferTooSmall {
    /// The size that would have been enough, in octets.
    pub needed: usize,
}

/// A message, or a part of one, that has an encoding on the wire.
///
/// The length is found by a dry run of [`write`](Self::write), so the two cannot disagree.
pub trait Encode {
    /// Appends the encoding to `out`.
    fn write(&self, out: &mut Writer<'_>);

    /// The length of the encoding, in octets.
    fn encoded_len(&self) -> usize {
        Writer::count(|out| self.write(out))
    }

    /// Encodes into the start of `buffer`, and returns the part that was used.
    ///
    /// # Errors
    /// If `buffer` is too short. Its content is then unspecified.
    fn encode<'b>(&self, buffer: &'b mut [u8]) -> Result<&'b [u8], BufferTooSmall> {
        let mut out = Writer::new(buffer);
        self.write(&mut out);
        out.finish().map(|written| &*written)
    }
}

impl Encode for [u8] {
    fn write(&self, out: &mut Writer<'_>) {
        out.put(self);
    }
}

impl<T: Encode + ?Sized> Encode for &T {
    fn write(&self, out: &mut Writer<'_>) {
        (**self).write(out);
    }
}

impl<T: Encode> Encode for Option<T> {
    fn write(&self, out: &mut Writer<'_>) {
        if let Some(part) = self {
            part.write(out);
        }
    }
}

/// A cursor that goes on counting when its buffer is full, so the error can name the size needed.
pub struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    /// Starts at the beginning of `buffer`.
    pub fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    /// How many octets `write` appends.
    pub fn count(write: impl FnOnce(&mut Writer<'_>)) -> usize {
        let mut counter = Writer::new(&mut []);
        write(&mut counter);
        counter.len
    }

    /// Appends `octets`.
    #[inline]
    pub fn put(&mut self, octets: &[u8]) {
        let room = self.buffer.get_mut(self.len..).and_then(|rest| rest.get_mut(..octets.len()));
        if let Some(room) = room {
            room.copy_from_slice(octets);
        }
        self.len = self.len.saturating_add(octets.len());
    }

    /// Everything that was appended.
    ///
    /// # Errors
    /// If it did not fit.
    pub fn finish(self) -> Result<&'a mut [u8], BufferTooSmall> {
        self.buffer.get_mut(..self.len).ok_or(BufferTooSmall { needed: self.len })
    }

    /// Everything that was appended, followed by what `check` computes from it, such as a MAC.
    ///
    /// # Errors
    /// If it did not fit.
    pub fn finish_with<const N: usize>(
        mut self,
        check: impl FnOnce(&[u8]) -> [u8; N],
    ) -> Result<&'a mut [u8], BufferTooSmall> {
        self.put(&self.buffer.get(..self.len).map_or([0; N], check));
        self.finish()
    }
}

// The buffer may hold keys.
impl core::fmt::Debug for Writer<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Writer").field("len", &self.len).finish_non_exhaustive()
    }
}

/// Appends UTF-8, and never fails: [`finish`](Writer::finish) tells whether it has fitted.
impl core::fmt::Write for Writer<'_> {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        self.put(text.as_bytes());
        Ok(())
    }
}
