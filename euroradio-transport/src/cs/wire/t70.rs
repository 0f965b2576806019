//! The T.70 header, which cuts a TPDU into I frames (037 §8.2.3.2, Table 45).

use etcs_types::{Encode, Writer};

use super::{MAX_TPDU_LEN, Tpdu};

const HEADER_TYPE: u8 = 0x01;
const MORE: u8 = 0x80;

/// Why a segment is not usable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SegmentError {
    /// It starts with neither `01 00` nor `01 80`.
    #[error("the T.70 header is wrong")]
    Header,
    /// The segments add up to more than a TPDU may have.
    #[error("the TPDU has more than 128 octets")]
    TooLong,
}

/// Joins the segments of one direction.
#[derive(Clone, Debug)]
pub struct Reassembler {
    tpdu: [u8; MAX_TPDU_LEN],
    len: usize,
}

impl Default for Reassembler {
    fn default() -> Self {
        Self { tpdu: [0; MAX_TPDU_LEN], len: 0 }
    }
}

impl Reassembler {
    /// Takes the data of the next I frame, and gives the TPDU that it completes.
    ///
    /// # Errors
    /// If the segment is not usable. What was joined so far is dropped.
    pub fn push(&mut self, segment: &[u8]) -> Result<Option<&[u8]>, SegmentError> {
        let start = core::mem::take(&mut self.len);
        let [HEADER_TYPE, more @ (0 | MORE), data @ ..] = segment else {
            return Err(SegmentError::Header);
        };
        let room = self.tpdu.get_mut(start..).unwrap_or_default();
        let end = start + Encode::encode(&data, room).map_err(|_| SegmentError::TooLong)?.len();
        if *more == MORE {
            self.len = end;
            return Ok(None);
        }
        Ok(self.tpdu.get(..end))
    }

    /// Whether a TPDU has begun and not ended.
    pub fn is_inside_tpdu(&self) -> bool {
        self.len > 0
    }
}

/// One TPDU is finished before the next begins (037 §8.2.4.5.6).
#[derive(Debug)]
pub(in crate::cs) struct Segmenter {
    tpdu: [u8; MAX_TPDU_LEN],
    sent: usize,
    len: usize,
}

impl Segmenter {
    pub(in crate::cs) const fn new() -> Self {
        Self { tpdu: [0; MAX_TPDU_LEN], sent: 0, len: 0 }
    }

    pub(in crate::cs) fn is_empty(&self) -> bool {
        self.sent >= self.len
    }

    pub(in crate::cs) fn load(&mut self, tpdu: &Tpdu<'_>) {
        (self.sent, self.len) = (0, tpdu.encode(&mut self.tpdu).map_or(0, <[u8]>::len));
    }

    /// Writes the next segment, with at most `payload` octets after its header, if there is one.
    pub(in crate::cs) fn write_next(&mut self, payload: usize, out: &mut Writer<'_>) {
        let end = self.len.min(self.sent + payload);
        if let Some(data @ [_, ..]) = self.tpdu.get(self.sent..end) {
            out.put(&[HEADER_TYPE, if end < self.len { MORE } else { 0 }]);
            out.put(data);
        }
        self.sent = end;
    }
}
