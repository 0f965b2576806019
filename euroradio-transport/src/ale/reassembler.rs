//! Cutting a byte stream into packets (098 §6.4.5.1.1-3).

use core::fmt;

use etcs_types::BufferTooSmall;

use super::{HEADER_LEN, Packet, ParseError, packet::packet_len};

/// A packet from the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// The packet.
    pub packet: Packet<&'a [u8]>,
    /// It is longer than the buffer: the user data is only its start, and the rest will be skipped.
    pub truncated: bool,
}

/// Collects packets in the caller's buffer `B`. How the stream is split makes no difference.
pub struct Reassembler<B> {
    buffer: B,
    /// The octets of the present packet that have been consumed.
    position: usize,
    /// Its length, once its header has passed.
    len: Option<usize>,
}

impl<B: AsMut<[u8]>> Reassembler<B> {
    /// Enough for AU1 with the 32 octets of user data that a T-CONNECT may have (037 §B.2.1.11),
    /// and for DI with its 64 (037 §B.5.1.3).
    const MIN_BUFFER_LEN: usize = HEADER_LEN + 64;

    /// At the start of a stream. [`BUFFER_LEN`](super::BUFFER_LEN) octets suit the safety layer.
    ///
    /// # Errors
    /// If the buffer has fewer than 74 octets.
    pub fn new(mut buffer: B) -> Result<Self, BufferTooSmall> {
        if buffer.as_mut().len() < Self::MIN_BUFFER_LEN {
            return Err(BufferTooSmall { needed: Self::MIN_BUFFER_LEN });
        }
        Ok(Self { buffer, position: 0, len: None })
    }

    /// Consumes `input` up to the end of the next packet, and returns that packet if it is there.
    ///
    /// The header is checked before the body is waited for.
    ///
    /// # Errors
    /// If a header is wrong. The packet borders are then lost, and the stream is of no further use.
    pub fn push(&mut self, input: &mut &[u8]) -> Result<Option<Frame<'_>>, ParseError> {
        let buffer = self.buffer.as_mut();
        if let Some(len) = self.len.filter(|&len| self.position >= len.min(buffer.len())) {
            // The last packet has been handed out; skip what did not fit of it.
            self.position += take(input, len - self.position).len();
            if self.position < len {
                return Ok(None);
            }
            (self.position, self.len) = (0, None);
        }
        let len = if let Some(len) = self.len {
            len
        } else {
            if !fill(buffer, &mut self.position, HEADER_LEN, input) {
                return Ok(None);
            }
            *self.len.insert(packet_len(buffer.first_chunk().ok_or(ParseError::Truncated)?)?)
        };
        let kept = len.min(buffer.len());
        if !fill(buffer, &mut self.position, kept, input) {
            return Ok(None);
        }
        let packet = Packet::parse_fields(buffer.get(..kept).unwrap_or_default())?;
        Ok(Some(Frame { packet, truncated: kept < len }))
    }

    /// Whether the stream so far ends inside a packet.
    pub fn is_inside_packet(&self) -> bool {
        self.position > 0 && Some(self.position) != self.len
    }

    /// Goes back to the start of a stream.
    pub fn reset(&mut self) {
        (self.position, self.len) = (0, None);
    }
}

/// Splits up to `most` octets off `input`.
fn take<'a>(input: &mut &'a [u8], most: usize) -> &'a [u8] {
    input.split_off(..most.min(input.len())).unwrap_or_default()
}

/// Copies from `input` to `buffer` until `position` reaches `end`, and tells whether it has.
fn fill(buffer: &mut [u8], position: &mut usize, end: usize, input: &mut &[u8]) -> bool {
    let room = buffer.get_mut(*position..end).unwrap_or_default();
    let octets = take(input, room.len());
    if let Some(room) = room.get_mut(..octets.len()) {
        room.copy_from_slice(octets);
    }
    *position += octets.len();
    *position >= end
}

impl<B> fmt::Debug for Reassembler<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { position, len, .. } = self;
        f.debug_struct("Reassembler")
            .field("position", position)
            .field("len", len)
            .finish_non_exhaustive()
    }
}
