//! Putting the segments of one direction of TCP in order.

use std::collections::BTreeMap;

use etherparse::TcpSlice;

use super::file::Stamp;

/// With more than this behind a hole, the hole is given up.
const MAX_HELD: usize = 1 << 20;
/// What keeping a segment costs beyond its octets.
const OVERHEAD: usize = 128;

pub enum Piece {
    Octets(Stamp, Vec<u8>),
    /// So many octets will never come.
    Missing(u64),
    /// So many came from before the point where we began to follow.
    Late(u64),
}

/// A sequence number that does not wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Position(i64);

impl Position {
    /// The nearest position that has the sequence number `number`.
    #[allow(clippy::cast_possible_truncation, reason = "the difference is modulo 2^32")]
    fn near(self, number: u32) -> Self {
        Self(self.0 + i64::from((i64::from(number) - self.0) as i32))
    }

    #[allow(clippy::cast_possible_wrap, reason = "a frame is far shorter")]
    fn plus(self, len: usize) -> Self {
        Self(self.0 + len as i64)
    }

    /// Zero if `earlier` is not earlier.
    fn since(self, earlier: Self) -> u64 {
        u64::try_from(self.0 - earlier.0).unwrap_or(0)
    }
}

#[derive(Default)]
pub struct Stream {
    /// The number of its SYN, if that was captured.
    pub syn: Option<u32>,
    /// The earliest octet that we know of.
    first: Option<Position>,
    next: Position,
    acknowledged: Position,
    fin: Option<Position>,
    held: BTreeMap<Position, (Stamp, Vec<u8>)>,
    cost: usize,
}

impl Stream {
    pub fn add(&mut self, stamp: Stamp, tcp: &TcpSlice<'_>) -> Option<Piece> {
        let (number, payload) =
            (tcp.sequence_number().wrapping_add(tcp.syn().into()), tcp.payload());
        // A bare ACK may be a keep-alive, whose number is one too low.
        if !tcp.syn() && !tcp.fin() && payload.is_empty() {
            return None;
        }
        if self.first.is_none() {
            let start = Position(number.into());
            (self.first, self.next, self.acknowledged) = (Some(start), start, start);
            self.syn = tcp.syn().then(|| tcp.sequence_number());
        }
        let start = self.next.near(number);
        if tcp.fin() {
            self.fin = Some(start.plus(payload.len()));
        }
        let is_longer = self.held.get(&start).map_or(0, |(_, it)| it.len()) < payload.len();
        if is_longer && start.plus(payload.len()) > self.next {
            self.cost += payload.len() + OVERHEAD;
            if let Some((_, old)) = self.held.insert(start, (stamp, payload.to_vec())) {
                self.cost -= old.len() + OVERHEAD;
            }
        }
        let first =
            self.first.filter(|&it| start < it && self.syn.is_none() && !payload.is_empty())?;
        self.first = Some(start);
        Some(Piece::Late(first.since(start)))
    }

    /// The receiver has all octets before `number`, so none of them will be sent again.
    pub fn acknowledge(&mut self, number: u32) {
        if self.first.is_some() {
            self.acknowledged = self.acknowledged.max(self.next.near(number));
        }
    }

    /// The next piece that is certain. `is_over`: nothing more is waited for.
    pub fn pop(&mut self, is_over: bool) -> Option<Piece> {
        while let Some(entry) = self.held.first_entry() {
            let start = *entry.key();
            if start > self.next {
                let is_lost = is_over || self.acknowledged >= start || self.cost > MAX_HELD;
                return is_lost.then(|| self.skip_to(start));
            }
            let (stamp, mut octets) = entry.remove();
            self.cost -= octets.len() + OVERHEAD;
            if let Ok(known) = usize::try_from(self.next.since(start))
                && known < octets.len()
            {
                octets.drain(..known);
                self.next = self.next.plus(octets.len());
                return Some(Piece::Octets(stamp, octets));
            }
        }
        // One number more may be the acknowledgement of a FIN that was not captured.
        let end = self.fin.or((self.acknowledged > self.next.plus(1)).then_some(self.acknowledged));
        end.filter(|&end| is_over && end > self.next).map(|end| self.skip_to(end))
    }

    fn skip_to(&mut self, position: Position) -> Piece {
        Piece::Missing(position.since(std::mem::replace(&mut self.next, position)))
    }

    /// Whether all up to its FIN has been handed out.
    pub fn is_finished(&self) -> bool {
        self.fin.is_some_and(|fin| self.next >= fin)
    }

    pub fn cost(&self) -> usize {
        self.cost
    }
}
