//! User data that waits for the end of its execution cycle, since an alarm discards the whole
//! cycle (098 §5.4.9.4.7).

use core::cell::Cell;

use etcs_types::Writer;

use crate::Fault;

/// Messages, each after its length in two octets.
#[derive(Debug)]
pub(crate) struct Held<B> {
    buffer: B,
    /// `read..passed` is for the user, and `passed..end` is not judged yet.
    read: usize,
    passed: usize,
    end: usize,
}

impl<B> Held<B> {
    pub(crate) const fn new(buffer: B) -> Self {
        Self { buffer, read: 0, passed: 0, end: 0 }
    }

    pub(crate) fn clear(&mut self) {
        (self.read, self.passed, self.end) = (0, 0, 0);
    }

    pub(crate) fn pass(&mut self) {
        self.passed = self.end;
    }

    pub(crate) fn has_passed(&self) -> bool {
        self.read < self.passed
    }

    pub(crate) fn has_unjudged(&self) -> bool {
        self.passed < self.end
    }
}

impl<B: AsMut<[u8]>> Held<B> {
    pub(crate) fn push(&mut self, data: &[u8]) -> Result<(), Fault> {
        self.compact();
        let len = u16::try_from(data.len()).map_err(|_| Fault::Overflow)?;
        let mut out = Writer::new(self.buffer.as_mut().get_mut(self.end..).unwrap_or_default());
        out.put(&len.to_be_bytes());
        out.put(data);
        self.end += out.finish().map_err(|_| Fault::Overflow)?.len();
        Ok(())
    }

    pub(crate) fn pop(&mut self) -> Option<&[u8]> {
        let (len, rest) = self.buffer.as_mut().get(self.read..self.passed)?.split_first_chunk()?;
        let data = rest.get(..u16::from_be_bytes(*len).into())?;
        self.read += len.len() + data.len();
        Some(data)
    }

    fn compact(&mut self) {
        if self.read == 0 {
            return;
        }
        // Not `copy_within`, whose way to panic would stay in the C library.
        let cells = Cell::from_mut(self.buffer.as_mut()).as_slice_of_cells();
        for (to, from) in cells.iter().zip(cells.get(self.read..self.end).unwrap_or_default()) {
            to.set(from.get());
        }
        (self.read, self.passed, self.end) = (0, self.passed - self.read, self.end - self.read);
    }
}
