//! Cutting a stream into ALE packets, and finding their borders again after a loss.

use euroradio_transport::ale::{HEADER_LEN, Packet, ParseError};

/// Octets that cannot be explained.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Loss {
    /// They are not in the capture.
    pub missing: u64,
    /// They are, but belong to no whole packet.
    pub skipped: u64,
}

/// A packet, or the header that stands in its place and what is wrong with it.
pub type Found = Result<Vec<u8>, (ParseError, [u8; HEADER_LEN])>;

#[derive(Default)]
pub struct Framer {
    buffer: Vec<u8>,
    /// How much of the buffer is dealt with.
    done: usize,
    /// A packet is known to start at `done`.
    pub is_at_border: bool,
    /// Since it was last reported.
    pub loss: Loss,
}

/// The length and the type of the packet that opens a connection, whatever its checksum.
pub fn resembles_au1(octets: &[u8]) -> bool {
    matches!(octets, [0, 0x1E, _, _, 0, 0, _, 1, ..])
}

/// The checksum alone would fit at one place in 65,536 of any stream.
fn is_plausible(header: &[u8]) -> bool {
    matches!(header, [0..=7, _, _, _, _, _, 0..=3, 1..=4 | 251 | 253..=255, ..])
}

impl Framer {
    pub fn push(&mut self, octets: &[u8]) {
        self.buffer.extend(octets);
    }

    pub fn pop(&mut self) -> Option<Found> {
        while let Some(&header) = self.buffer[self.done..].first_chunk::<HEADER_LEN>() {
            if self.is_at_border || is_plausible(&header) {
                match Packet::parse(&header) {
                    Ok(_) | Err(ParseError::Truncated) => {
                        self.is_at_border = true;
                        let len = 2 + usize::from(u16::from_be_bytes([header[0], header[1]]));
                        let Some(packet) = self.buffer[self.done..].get(..len) else { break };
                        self.done += len;
                        return Some(Ok(packet.to_vec()));
                    }
                    Err(error) if self.is_at_border => {
                        self.is_at_border = false;
                        return Some(Err((error, header)));
                    }
                    Err(_) => {}
                }
            }
            self.done += 1;
            self.loss.skipped += 1;
        }
        // An idle connection keeps no room.
        if self.done > 0 {
            self.buffer = self.buffer.split_off(std::mem::take(&mut self.done));
        }
        None
    }

    pub fn is_inside_packet(&self) -> bool {
        self.is_at_border && self.buffer.len() > self.done
    }

    /// Gives up the packet that has begun, since `missing` octets or the end come next.
    pub fn interrupt(&mut self, missing: u64) {
        self.loss.missing += missing;
        self.loss.skipped += (self.buffer.len() - self.done) as u64;
        *self = Self { loss: self.loss, ..Self::default() };
    }

    pub fn cost(&self) -> usize {
        self.buffer.capacity()
    }
}
