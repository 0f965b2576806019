//! The three layers stacked: a line's octets below, transport connections above.

mod pump;

use etcs_types::{ApplicationType, BufferTooSmall, Encode, ExpandedId, Instant, Writer};
use euroradio_sl::{MAX_HIGH_PRIORITY_LEN, MAX_SAPDU_LEN, RequestError, TransportReason};

use super::{
    Config, Event, Fault, Reference, SetUpError, State, buffer_len,
    fifo::Fifo,
    hdlc::{self, Link},
    wire::{Deframer, MAX_LINE_LEN, Reassembler, Segmenter, Selector, Tpdu},
    x224::{Connection, Multiplexer, Note, fitting, memory_of},
};

/// One end of a data call that carries up to `N` transport connections, with the buffer `B`.
///
/// After every other method, call [`poll_transmit`](Self::poll_transmit) if the line is free, and
/// then read the [`deadline`](Self::deadline) anew. Each input gives at most one event; while more
/// are waiting the deadline is due, and the call [is not closed](Self::is_closed).
#[derive(Debug)]
pub struct Call<B, const N: usize = 1> {
    config: Config,
    buffer: B,
    /// The latest time that was given.
    now: Instant,
    deframer: Deframer,
    link: Link,
    reassembler: Reassembler,
    segmenter: Segmenter,
    transport: Multiplexer<N>,
    high_priority: Fifo<([u8; MAX_HIGH_PRIORITY_LEN], usize)>,
    /// When the called side gives up waiting for the first CR.
    first_cr: Option<Instant>,
    /// What `handle_closed` was told.
    lost: Option<TransportReason>,
    line: [u8; MAX_LINE_LEN],
}

/// An event that borrows nothing yet.
#[derive(Clone, Copy)]
pub(super) enum Found {
    Note(Note),
    HighPriority,
}

/// One connection and its queue, apart from the data that has come in.
pub(super) struct Port<'a> {
    pub(super) config: &'a Config,
    pub(super) connection: &'a mut Connection,
    pub(super) queue: &'a mut [u8],
}

/// The link's memory, and that of the connections.
fn split(buffer: &mut impl AsMut<[u8]>) -> (&mut [u8], &mut [u8]) {
    buffer.as_mut().split_at_mut_checked(hdlc::MEMORY_LEN).unwrap_or_default()
}

impl<B: AsMut<[u8]>, const N: usize> Call<B, N> {
    /// A closed call, with a `buffer` of at least [`buffer_len(N)`](buffer_len) octets.
    ///
    /// # Errors
    /// If a setting is out of range, or the buffer is shorter.
    pub fn new(config: Config, mut buffer: B) -> Result<Self, SetUpError> {
        const { assert!(N > 0) }
        config.check()?;
        if buffer.as_mut().len() < buffer_len(N) {
            return Err(BufferTooSmall { needed: buffer_len(N) }.into());
        }
        Ok(Self {
            config,
            buffer,
            now: Instant::default(),
            deframer: Deframer::default(),
            link: Link::default(),
            reassembler: Reassembler::default(),
            segmenter: Segmenter::new(),
            transport: Multiplexer::new(false),
            high_priority: Fifo::new(),
            first_cr: None,
            lost: None,
            line: [0; MAX_LINE_LEN],
        })
    }

    fn begin(&mut self, link: Link) {
        let is_caller = link.state() == State::Calling;
        (self.link, self.transport) = (link, Multiplexer::new(is_caller));
        (self.deframer, self.reassembler) = Default::default();
        (self.segmenter, self.high_priority) = (Segmenter::new(), Fifo::new());
        (self.first_cr, self.lost) = (None, None);
    }

    /// T-CONNECT.request, with up to 32 octets. On a closed call we are the side that has dialled,
    /// and set up the link first (037 Figure 16).
    ///
    /// # Errors
    /// If the call is listening or ending, it has `N` connections, or the data is too long.
    pub fn connect(
        &mut self,
        now: Instant,
        called: ExpandedId,
        application: ApplicationType,
        data: &(impl Encode + ?Sized),
    ) -> Result<Reference, RequestError> {
        fitting(data, 0, Tpdu::MAX_CONNECT_DATA_LEN)?;
        match self.state() {
            State::Closed => self.begin(Link::call(&self.config, now)),
            State::Calling | State::Open if !self.transport.is_done() => {}
            _ => return Err(RequestError::State),
        }
        let (called, deadline) =
            (Selector { application, id: called }, now + self.config.set_up_timeout);
        self.transport.connect(split(&mut self.buffer).1, called, deadline, data)
    }

    /// Starts to wait for the caller, on a call that has just been answered.
    ///
    /// # Errors
    /// Unless the call is closed.
    pub fn listen(&mut self, now: Instant) -> Result<(), RequestError> {
        if !self.is_closed() {
            return Err(RequestError::State);
        }
        self.begin(Link::listen());
        self.first_cr = Some(now + self.config.set_up_timeout);
        Ok(())
    }

    /// T-CONNECT.response, with up to 32 octets.
    ///
    /// # Errors
    /// Unless `connection` waits for an answer, and the data fits.
    pub fn accept(
        &mut self,
        connection: Reference,
        data: &(impl Encode + ?Sized),
    ) -> Result<(), RequestError> {
        let port = self.port(|it| it.own == connection)?;
        port.connection.accept(port.queue, data)
    }

    /// T-DATA.request: queues 1 to [`MAX_SAPDU_LEN`] octets.
    ///
    /// # Errors
    /// If `connection` is not open, the length is wrong, or its queue has no room.
    pub fn send(
        &mut self,
        connection: Reference,
        data: &(impl Encode + ?Sized),
    ) -> Result<(), RequestError> {
        let port = self.port(|it| it.own == connection)?;
        port.connection.send(port.queue, data)
    }

    /// Whether `connection` is open, and has room for a largest message.
    pub fn can_send(&self, connection: Reference) -> bool {
        self.has_room(|it| it.own == connection, MAX_SAPDU_LEN)
    }

    /// T-HP-DATA.request: 1 to 25 octets, which overtake all other data and are not repeated if
    /// they are lost (037 §8.1.5, §8.2.2.7 c).
    ///
    /// # Errors
    /// If no ATP connection is open, the length is wrong, or four such messages are waiting.
    pub fn send_high_priority(&mut self, data: &[u8]) -> Result<(), RequestError> {
        if !self.has_atp() {
            return Err(RequestError::State);
        }
        let (mut octets, len) =
            ([0; MAX_HIGH_PRIORITY_LEN], fitting(data, 1, MAX_HIGH_PRIORITY_LEN)?);
        if self.high_priority.is_full() {
            return Err(RequestError::Busy);
        }
        Writer::new(&mut octets).put(data);
        self.high_priority.push((octets, len));
        Ok(())
    }

    /// Withholds new credit from the peer of `connection`, or gives it again. What its credit
    /// still allows, up to 15 TPDUs, is delivered.
    ///
    /// # Errors
    /// If there is no such connection.
    pub fn set_paused(&mut self, connection: Reference, paused: bool) -> Result<(), RequestError> {
        self.port(|it| it.own == connection)?.connection.is_paused = paused;
        Ok(())
    }

    /// T-DISCONNECT.request, with up to 64 octets, after the data that is queued. No event follows.
    ///
    /// # Errors
    /// If there is no such connection, or the data is too long.
    pub fn disconnect(
        &mut self,
        now: Instant,
        connection: Reference,
        data: &(impl Encode + ?Sized),
    ) -> Result<(), RequestError> {
        let port = self.port(|it| it.own == connection)?;
        port.connection.disconnect(port.config, now, port.queue, data)?;
        self.settle(now);
        Ok(())
    }

    /// Consumes what was read from the line, up to one event. Call again until `input` is empty.
    pub fn handle(&mut self, now: Instant, input: &mut &[u8]) -> Option<Event<'_>> {
        let found = self.advance(now, input)?;
        Some(self.show(found).0)
    }

    /// The call has ended. What has arrived is still delivered, and then each connection's release.
    pub fn handle_closed(&mut self, now: Instant, reason: TransportReason) -> Option<Event<'_>> {
        self.lose(reason);
        self.handle_timeout(now)
    }

    /// Does what has reached its [`deadline`](Self::deadline). An early call does nothing.
    pub fn handle_timeout(&mut self, now: Instant) -> Option<Event<'_>> {
        self.handle(now, &mut &[][..])
    }

    /// The next frame. Ask only when the line is free: T1 starts now, and what is still here can be
    /// overtaken by high-priority data.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<&[u8]> {
        self.settle(now);
        let len = self.next_frame(now);
        self.settle(now);
        self.line.get(..len?)
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn deadline(&self) -> Option<Instant> {
        let timers = [self.link.deadline(), self.transport.deadline(), self.first_cr];
        timers.into_iter().flatten().chain(self.has_work().then_some(self.now)).min()
    }

    /// How far the call has got.
    pub fn state(&self) -> State {
        match self.link.state() {
            State::Closed if self.has_work() => State::Closing,
            state => state,
        }
    }

    /// Whether it is time to hang up. This end can then serve another call.
    pub fn is_closed(&self) -> bool {
        self.state() == State::Closed
    }

    /// The last thing that went wrong on this call.
    pub fn fault(&self) -> Option<Fault> {
        self.transport.fault
    }

    pub(super) fn has_room(&self, is_it: impl Fn(&Connection) -> bool, len: usize) -> bool {
        self.transport.all().any(|it| is_it(it) && it.is_open() && it.has_room(len))
    }

    fn has_atp(&self) -> bool {
        self.transport.all().any(|it| it.is_open() && it.application.is_atp())
    }

    fn has_work(&self) -> bool {
        (self.link.has_segment() && self.transport.can_receive())
            || (self.link.is_over() && self.transport.all().next().is_some())
    }

    pub(super) fn port(
        &mut self,
        is_it: impl Fn(&Connection) -> bool,
    ) -> Result<Port<'_>, RequestError> {
        let (index, connection) = self.transport.find(is_it).ok_or(RequestError::State)?;
        let queue = memory_of(split(&mut self.buffer).1, index).1;
        Ok(Port { config: &self.config, connection, queue })
    }

    pub(super) fn lose(&mut self, reason: TransportReason) {
        if !self.link.is_over() {
            self.lost = Some(reason);
        }
        self.link.close(Fault::CallLost);
    }
}
