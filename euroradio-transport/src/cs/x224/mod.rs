//! X.224 class 2 (037 §8.2.4): the transport connections of one call.

mod connection;
mod queue;
mod receive;

use connection::Phase;
pub(super) use connection::{Connection, MEMORY_LEN, fitting, memory_of};
use etcs_types::{Encode, ExpandedId, Instant};
use euroradio_sl::{RequestError, TransportReason};

use super::{
    Config, Fault,
    fifo::Fifo,
    wire::{DisconnectReason, Reference, RejectCause, Segmenter, Selector, Tpdu},
};

/// An event, whose data is the first `len` octets in the inbox of connection `index`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Note {
    pub(super) index: usize,
    pub(super) connection: Reference,
    pub(super) len: usize,
    pub(super) kind: Kind,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Incoming { calling: ExpandedId, called: Selector },
    Connected,
    Data,
    Disconnected(TransportReason),
}

/// An answer that belongs to no connection of ours, with its destination first.
#[derive(Clone, Copy, Debug)]
enum Reply {
    Dr(Reference, DisconnectReason),
    Dc(Reference, Reference),
    Er(Reference, RejectCause),
}

#[derive(Debug)]
pub(super) struct Multiplexer<const N: usize> {
    pub(super) connections: [Option<Connection>; N],
    replies: Fifo<Reply>,
    last_reference: u16,
    /// The connection that was served last.
    turn: usize,
    /// Whether the call has had its first connection, or lost its chance of one.
    pub(super) has_begun: bool,
    pub(super) fault: Option<Fault>,
}

impl<const N: usize> Multiplexer<N> {
    /// The caller's references are odd and the other side's even, which makes traces easy to read.
    pub(super) fn new(is_caller: bool) -> Self {
        Self {
            connections: [None; N],
            replies: Fifo::new(),
            last_reference: if is_caller { u16::MAX } else { 0 },
            turn: 0,
            has_begun: false,
            fault: None,
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Connection> {
        self.connections.iter().flatten()
    }

    pub(super) fn find(
        &mut self,
        is_it: impl Fn(&Connection) -> bool,
    ) -> Option<(usize, &mut Connection)> {
        let mut places = self.connections.iter_mut().enumerate();
        places.find_map(|(index, place)| Some((index, place.as_mut().filter(|it| is_it(it))?)))
    }

    /// The last connection is gone, so the call is to go too (037 §8.2.4.4.1).
    pub(super) fn is_done(&self) -> bool {
        self.has_begun && self.all().all(|it| it.phase == Phase::Over)
    }

    pub(super) fn has_replies(&self) -> bool {
        !self.replies.is_empty()
    }

    /// Any TPDU may need a reply.
    pub(super) fn can_receive(&self) -> bool {
        !self.replies.is_full()
    }

    pub(super) fn drop_replies(&mut self) {
        self.replies = Fifo::new();
    }

    fn add(&mut self, remote: Selector, deadline: Instant) -> Option<(usize, &mut Connection)> {
        let index = self.connections.iter().position(Option::is_none)?;
        let mut candidates = (1..=u16::MAX / 2).map(|n| self.last_reference.wrapping_add(2 * n));
        let own = candidates.find(|&own| own != 0 && self.all().all(|it| it.own.0 != own))?;
        (self.last_reference, self.has_begun) = (own, true);
        let place = self.connections.get_mut(index)?;
        Some((index, place.insert(Connection::new(Reference(own), remote, deadline))))
    }

    pub(super) fn connect(
        &mut self,
        memory: &mut [u8],
        called: Selector,
        deadline: Instant,
        data: &(impl Encode + ?Sized),
    ) -> Result<Reference, RequestError> {
        let (index, connection) = self.add(called, deadline).ok_or(RequestError::Busy)?;
        connection.request(memory_of(memory, index).1, data);
        Ok(connection.own)
    }

    /// Frees the places of connections that are over, and times the others.
    pub(super) fn settle(&mut self, config: &Config, now: Instant) {
        for place in &mut self.connections {
            place.take_if(|it| it.phase == Phase::Over);
            if let Some(connection) = place {
                connection.watch(config, now);
            }
        }
    }

    /// Gives `out` the next TPDU. ATP is served first (037 §8.2.4.3.2 c), and equals take turns.
    pub(super) fn poll(
        &mut self,
        config: &Config,
        now: Instant,
        memory: &mut [u8],
        out: &mut Segmenter,
    ) {
        if let Some(reply) = self.replies.pop() {
            return out.load(&match reply {
                Reply::Dr(destination, reason) => {
                    Tpdu::Dr { destination, source: Reference::NONE, reason, data: &[] }
                }
                Reply::Dc(destination, source) => Tpdu::Dc { destination, source },
                Reply::Er(destination, cause) => Tpdu::Er { destination, cause },
            });
        }
        for is_atp in [true, false] {
            for index in (self.turn + 1..N).chain(0..=self.turn) {
                if let Some(Some(connection)) = self.connections.get_mut(index)
                    && connection.application.is_atp() == is_atp
                {
                    connection.poll(config, now, memory_of(memory, index).1, out);
                    if !out.is_empty() {
                        self.turn = index;
                        return;
                    }
                }
            }
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.all().filter_map(|it| it.deadline).min()
    }

    pub(super) fn handle_timeout(&mut self, now: Instant, memory: &mut [u8]) -> Option<Note> {
        while let Some((index, it)) = self.find(|it| it.deadline.is_some_and(|due| due <= now)) {
            let (fault, reason) = match it.phase {
                Phase::Open => (Fault::Stalled, DisconnectReason::UNSPECIFIED),
                Phase::AwaitingDc => (Fault::ClosingTimeout, DisconnectReason::UNSPECIFIED),
                _ => (Fault::SetUpTimeout, DisconnectReason::NO_USER),
            };
            if let Some(note) = self.abort(memory, index, fault, reason) {
                return Some(note);
            }
        }
        None
    }

    /// Releases one connection for a fault, and tells its user if it still has one.
    fn abort(
        &mut self,
        memory: &mut [u8],
        index: usize,
        fault: Fault,
        reason: DisconnectReason,
    ) -> Option<Note> {
        let connection = self.connections.get_mut(index)?.as_mut()?;
        let note = connection.note(index, 0, Kind::Disconnected(fault.reason()));
        connection.abort(memory_of(memory, index).1, reason);
        self.fault = Some(fault);
        note
    }

    /// The link is gone: ends connections up to the next one that has a user to tell.
    pub(super) fn lose_one(&mut self, fault: Fault, reason: TransportReason) -> Option<Note> {
        self.connections.iter_mut().enumerate().find_map(|(index, place)| {
            let connection = place.take().filter(|it| it.phase != Phase::Over)?;
            self.fault = Some(fault);
            connection.note(index, 0, Kind::Disconnected(reason))
        })
    }
}

impl Connection {
    fn note(&self, index: usize, len: usize, kind: Kind) -> Option<Note> {
        self.leaving.is_none().then_some(Note { index, connection: self.own, len, kind })
    }
}
