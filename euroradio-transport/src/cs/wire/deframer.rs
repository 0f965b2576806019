//! Finding frames in the octets of a start/stop line (037 §8.2.2, option 15.1).

use super::{
    Frame, MAX_FRAME_LEN,
    frame::{ESCAPE, ESCAPED_BIT, FLAG, Fcs},
};

/// Why what lay between two flags is not a usable frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// It ends with an escape (092-1 FR3).
    #[error("the frame was aborted")]
    Aborted,
    /// It has no room for address, control field and FCS.
    #[error("the frame is too short")]
    TooShort,
    /// It was damaged.
    #[error("the FCS is wrong")]
    Fcs,
    /// It is intact, but beyond N1 (092-1 FR1).
    #[error("the frame has more than 1024 bits")]
    TooLong,
}

/// Takes the octets of one direction of the line. What comes before the first flag is dropped.
#[derive(Clone, Debug)]
pub struct Deframer {
    octets: [u8; MAX_FRAME_LEN],
    /// It goes on counting when `octets` is full.
    len: usize,
    fcs: Fcs,
    place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Place {
    Hunting,
    AfterFlag,
    Inside,
    AfterEscape,
}

impl Default for Deframer {
    fn default() -> Self {
        Self { octets: [0; MAX_FRAME_LEN], len: 0, fcs: Fcs::START, place: Place::Hunting }
    }
}

impl Deframer {
    /// Consumes `input` up to the end of one frame. `None` means that all of it is consumed.
    pub fn push(&mut self, input: &mut &[u8]) -> Option<Result<Frame<'_>, FrameError>> {
        while let Some((&octet, rest)) = input.split_first() {
            *input = rest;
            if self.place == Place::AfterFlag {
                (self.len, self.fcs) = (0, Fcs::START);
            }
            match (self.place, octet) {
                // A closing flag may also open the next frame (092-1 F3).
                (ended, FLAG) => {
                    self.place = Place::AfterFlag;
                    match ended {
                        Place::Inside => return Some(self.checked()),
                        Place::AfterEscape => return Some(Err(FrameError::Aborted)),
                        Place::Hunting | Place::AfterFlag => {}
                    }
                }
                (Place::Hunting, _) => {}
                (Place::AfterEscape, _) => self.keep(octet ^ ESCAPED_BIT),
                (_, ESCAPE) => self.place = Place::AfterEscape,
                _ => self.keep(octet),
            }
        }
        None
    }

    /// Whether a frame has begun and not ended.
    pub fn is_inside_frame(&self) -> bool {
        matches!(self.place, Place::Inside | Place::AfterEscape)
    }

    /// As much as was kept of the frame that has just ended.
    pub(in crate::cs) fn last(&self) -> Option<Frame<'_>> {
        Frame::parse(self.octets.get(..self.len.saturating_sub(2)).unwrap_or(&self.octets))
    }

    fn keep(&mut self, octet: u8) {
        if let Some(place) = self.octets.get_mut(self.len) {
            *place = octet;
        }
        (self.len, self.fcs) = (self.len.saturating_add(1), self.fcs.add(octet));
        self.place = Place::Inside;
    }

    fn checked(&self) -> Result<Frame<'_>, FrameError> {
        let frame = self.last().ok_or(FrameError::TooShort)?;
        if self.fcs != Fcs::GOOD {
            Err(FrameError::Fcs)
        } else if self.len > MAX_FRAME_LEN {
            Err(FrameError::TooLong)
        } else {
            Ok(frame)
        }
    }
}
