//! The life of a transport connection on one link (098 §6.5).
//!
//! The standard has sequence charts but no state table; these states are our reading of them.

use etcs_types::{ApplicationType, BufferTooSmall, Encode, ExpandedId, Instant};
use euroradio_sl::{RequestError, TransportReason};

use super::{
    Checks, Class, Config, Event, Fault, Frame, Kind, LinkFlag, MAX_USER_DATA_LEN, Output, Packet,
    ParseError, Reassembler, SequenceNumber, Transmit,
};

/// The states of ALE. The numbers are stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// There is no TCP connection.
    Closed = 0,
    /// We have called, and wait for the confirmation.
    WaitAu2 = 1,
    /// A TCP connection has come in, and we wait for its request.
    WaitAu1 = 2,
    /// We wait for our user to accept.
    WaitUser = 3,
    /// The transport connection is up.
    Open = 4,
    /// We have sent our last packet, and wait for the peer to close.
    Closing = 5,
}

/// One end of a transport connection over one TCP connection, with the receive buffer `B`.
///
/// Once closed it can serve another TCP connection.
#[derive(Debug)]
pub struct Ale<B> {
    pub(crate) stream: Reassembler<B>,
    pub(crate) link: Link,
}

impl<B: AsMut<[u8]>> Ale<B> {
    /// A closed ALE. A `buffer` of [`BUFFER_LEN`](super::BUFFER_LEN) octets suits the safety layer.
    ///
    /// # Errors
    /// If the buffer has fewer than 74 octets.
    pub fn new(config: Config, buffer: B) -> Result<Self, BufferTooSmall> {
        Ok(Self { stream: Reassembler::new(buffer)?, link: Link::new(config) })
    }

    /// T-CONNECT.request. Open a new TCP connection, and write the packet to it.
    ///
    /// # Errors
    /// Unless the state is closed, or if the data is too long.
    pub fn connect<T: Encode>(
        &mut self,
        now: Instant,
        called: ExpandedId,
        application: ApplicationType,
        data: T,
    ) -> Result<Output<'static, T>, RequestError> {
        check_len(&data)?;
        self.link.call(now, called, application)?;
        self.stream.reset();
        Ok(Output::transmit(self.link.request(data)))
    }

    /// Starts to wait for the request of a TCP connection that has just been accepted.
    ///
    /// # Errors
    /// Unless the state is closed.
    pub fn listen(&mut self, now: Instant) -> Result<(), RequestError> {
        self.link.open(now, State::WaitAu1).map(|()| self.stream.reset())
    }

    /// T-CONNECT.response: accepts the caller of [`Event::Incoming`].
    ///
    /// # Errors
    /// Unless a caller is waiting, or if the data is too long.
    pub fn accept<T: Encode>(&mut self, data: T) -> Result<Output<'static, T>, RequestError> {
        check_len(&data)?;
        self.link.accept(data).map(Output::transmit).ok_or(RequestError::State)
    }

    /// T-DATA.request.
    ///
    /// # Errors
    /// Unless the state is open, or if the data is too long.
    pub fn send<T: Encode>(&mut self, data: T) -> Result<Output<'static, T>, RequestError> {
        check_len(&data)?;
        self.link.send(data).map(Output::transmit).ok_or(RequestError::State)
    }

    /// T-DISCONNECT.request: ends the connection, gives up a call, or refuses a caller.
    ///
    /// # Errors
    /// If the user knows of no connection, or the data is too long.
    pub fn disconnect<T: Encode>(
        &mut self,
        now: Instant,
        data: T,
    ) -> Result<Output<'static, T>, RequestError> {
        check_len(&data)?;
        self.link.disconnect(now, data).map(Output::transmit).ok_or(RequestError::State)
    }

    /// Consumes what was read from TCP, up to the end of one packet. Call again until `input` is
    /// empty.
    pub fn handle(&mut self, now: Instant, input: &mut &[u8]) -> Output<'_> {
        self.link.handle(now, &mut self.stream, input, || &[][..])
    }

    /// The TCP connection has ended or failed, or could not be opened.
    pub fn handle_closed(&mut self, reason: TransportReason) -> Output<'static> {
        self.link.close(Transmit::Close, reason, &[])
    }

    /// Gives up a set-up or a closing whose [`deadline`](Self::deadline) has come. An early call
    /// does nothing.
    pub fn handle_timeout(&mut self, now: Instant) -> Output<'static> {
        self.link.handle_timeout(now)
    }
}

impl<B> Ale<B> {
    /// When to call [`handle_timeout`](Self::handle_timeout). Every waiting state has a deadline.
    pub fn deadline(&self) -> Option<Instant> {
        self.link.deadline()
    }

    /// The present state.
    pub fn state(&self) -> State {
        self.link.state
    }

    /// Why ALE ended the latest connection, if it did.
    pub fn fault(&self) -> Option<Fault> {
        self.link.fault
    }

    /// How many packets of the latest connection were dropped for their type or sequence number.
    pub fn dropped(&self) -> u32 {
        self.link.dropped
    }
}

pub(super) fn check_len(data: &impl Encode) -> Result<(), RequestError> {
    let (len, max) = (data.encoded_len(), MAX_USER_DATA_LEN);
    if len <= max { Ok(()) } else { Err(RequestError::Length { len, max }) }
}

/// All of [`Ale`] but the buffer, so that it can answer while an event borrows from the buffer.
#[derive(Debug)]
pub(crate) struct Link {
    pub(super) config: Config,
    pub(super) state: State,
    deadline: Instant,
    called: ExpandedId,
    application: ApplicationType,
    class: Class,
    next_to_send: SequenceNumber,
    pub(super) last_received: SequenceNumber,
    pub(super) fault: Option<Fault>,
    dropped: u32,
}

impl Link {
    pub(super) fn new(config: Config) -> Self {
        Self {
            config,
            state: State::Closed,
            deadline: Instant::default(),
            called: config.local,
            application: ApplicationType(0),
            class: config.class,
            next_to_send: SequenceNumber(0),
            last_received: SequenceNumber(0),
            fault: None,
            dropped: 0,
        }
    }

    pub(super) fn open(&mut self, now: Instant, state: State) -> Result<(), RequestError> {
        if self.state != State::Closed {
            return Err(RequestError::State);
        }
        *self =
            Self { state, deadline: now + self.config.set_up_timeout, ..Self::new(self.config) };
        Ok(())
    }

    pub(super) fn call(
        &mut self,
        now: Instant,
        called: ExpandedId,
        application: ApplicationType,
    ) -> Result<(), RequestError> {
        self.open(now, State::WaitAu2)
            .map(|()| (self.called, self.application) = (called, application))
    }

    pub(super) fn request<T>(&mut self, data: T) -> Transmit<T> {
        let (calling, called) = (self.address(self.config.local), self.address(self.called));
        Transmit::Send(self.packet(Kind::Au1 { calling, called, class: self.class }, data))
    }

    pub(crate) fn accept<T>(&mut self, data: T) -> Option<Transmit<T>> {
        (self.state == State::WaitUser).then(|| {
            self.state = State::Open;
            Transmit::Send(
                self.packet(Kind::Au2 { responding: self.address(self.config.local) }, data),
            )
        })
    }

    pub(crate) fn send<T>(&mut self, data: T) -> Option<Transmit<T>> {
        (self.state == State::Open).then(|| Transmit::Send(self.packet(Kind::Dt, data)))
    }

    pub(crate) fn disconnect<T>(&mut self, now: Instant, data: T) -> Option<Transmit<T>> {
        self.user_knows().then(|| self.last_packet(now, data))
    }

    /// `nothing` gives the user data of a refusal that is ALE's own.
    pub(crate) fn handle<'a, B: AsMut<[u8]>, T>(
        &mut self,
        now: Instant,
        stream: &'a mut Reassembler<B>,
        input: &mut &[u8],
        nothing: impl FnOnce() -> T,
    ) -> Output<'a, T> {
        if matches!(self.state, State::Closed | State::Closing) || self.is_overdue(now) {
            *input = &[];
            return self.handle_timeout(now);
        }
        let frame = stream.push(input).map_err(Fault::Framing);
        match frame.and_then(|frame| {
            frame.map_or(Ok(Output::none()), |it| self.on_frame(it, LinkFlag::NORMAL))
        }) {
            Ok(output) => output,
            // A class is refused, never negotiated (098 §6.4.2.1.14).
            Err(Fault::Class) => {
                self.fault = Some(Fault::Class);
                Output::transmit(self.last_packet(now, nothing()))
            }
            Err(fault) => self.fail(fault),
        }
    }

    pub(crate) fn handle_timeout<T>(&mut self, now: Instant) -> Output<'static, T> {
        match self.state {
            _ if !self.is_overdue(now) => Output::none(),
            State::Closing => self.close(Transmit::Close, TransportReason::NORMAL, &[]),
            _ => self.fail(Fault::Timeout),
        }
    }

    pub(crate) fn close<'a, T>(
        &mut self,
        how: Transmit<T>,
        reason: TransportReason,
        data: &'a [u8],
    ) -> Output<'a, T> {
        let transmit = (self.state != State::Closed).then_some(how);
        let event = self.user_knows().then_some(Event::Disconnected { reason, data });
        self.state = State::Closed;
        Output { transmit, event }
    }

    pub(super) fn on_frame<'a, T>(
        &mut self,
        frame: Frame<'a>,
        link: LinkFlag,
    ) -> Result<Output<'a, T>, Fault> {
        let Frame { packet, truncated } = frame;
        let Packet { application, user_data: data, .. } = packet;
        self.check(Checks::VERSION, packet.version == self.config.version, Fault::Version)?;
        self.check(Checks::NORMAL_LINK, packet.link == link, Fault::LinkFlag)?;
        let event = match (self.state, packet.kind) {
            (State::Open, Kind::Dt) if self.is_new(packet.sequence) => {
                self.last_received = packet.sequence;
                if truncated { Event::TruncatedData(data) } else { Event::Data(data) }
            }
            // An old packet, a copy of AU1 or AU2, or a type of another class (098 Table 6).
            (State::Open, kind) if kind != Kind::Di => {
                self.dropped = self.dropped.saturating_add(1);
                return Ok(Output::none());
            }
            _ if truncated => return Err(Fault::Framing(ParseError::Length)),
            (State::WaitAu1, Kind::Au1 { calling, called, class }) => {
                (self.application, self.class) = (application, class);
                self.check(Checks::CLASS, class == self.config.class, Fault::Class)?;
                self.check(
                    Checks::ADDRESSES,
                    reaches(called, self.address(self.config.local)),
                    Fault::Address,
                )?;
                self.state = State::WaitUser;
                Event::Incoming { calling, called, application, data }
            }
            (State::WaitAu2, Kind::Au2 { responding }) => {
                self.check(
                    Checks::ADDRESSES,
                    self.called.is_unknown() || self.address(self.called) == responding,
                    Fault::Address,
                )?;
                self.state = State::Open;
                Event::Connected { responding, data }
            }
            (_, Kind::Di) if self.user_knows() => {
                return Ok(self.close(Transmit::Close, TransportReason::NORMAL, data));
            }
            (_, kind) => return Err(Fault::PacketType(kind.packet_type())),
        };
        Ok(Output::event(event))
    }

    /// 098 §6.6.2.2.3-6. Class A has no sequence numbers.
    fn is_new(&self, sequence: SequenceNumber) -> bool {
        match sequence.ahead_of(self.last_received) {
            _ if self.class == Class::A => true,
            ..=0 => false,
            1 => true,
            _ => !self.config.checks.contains(Checks::NO_GAPS),
        }
    }

    /// Whether a packet with this number is dropped because earlier ones are missing.
    pub(super) fn skips_to(&self, sequence: SequenceNumber) -> bool {
        sequence.ahead_of(self.last_received) > 1 && !self.is_new(sequence)
    }

    fn address(&self, id: ExpandedId) -> ExpandedId {
        if self.config.untyped_addresses {
            ExpandedId { id_type: etcs_types::EtcsIdType(0), ..id }
        } else {
            id
        }
    }

    fn check(&self, check: Checks, holds: bool, fault: Fault) -> Result<(), Fault> {
        if holds || !self.config.checks.contains(check) { Ok(()) } else { Err(fault) }
    }

    pub(super) fn fail<T>(&mut self, fault: Fault) -> Output<'static, T> {
        self.fault = Some(fault);
        match fault {
            Fault::Framing(_) => self.close(Transmit::Reset, TransportReason::INTERNAL_ERROR, &[]),
            Fault::Silence | Fault::Gap => {
                self.close(Transmit::Reset, TransportReason::NETWORK_ERROR, &[])
            }
            Fault::Timeout => {
                self.close(Transmit::Close, TransportReason::CALLED_USER_UNAVAILABLE, &[])
            }
            _ => self.close(Transmit::Close, TransportReason::INTERNAL_ERROR, &[]),
        }
    }

    pub(super) fn last_packet<T>(&mut self, now: Instant, data: T) -> Transmit<T> {
        (self.state, self.deadline) = (State::Closing, now + self.config.closing_timeout);
        Transmit::SendLast(self.packet(Kind::Di, data))
    }

    pub(super) fn packet<T>(&mut self, kind: Kind, user_data: T) -> Packet<T> {
        let (version, application, sequence) =
            (self.config.version, self.application, self.next_to_send);
        // Class A has no sequence numbers (098 Table 6).
        self.next_to_send = if self.class == Class::A { sequence } else { sequence.next() };
        Packet { version, application, sequence, link: LinkFlag::NORMAL, kind, user_data }
    }

    fn user_knows(&self) -> bool {
        matches!(self.state, State::WaitAu2 | State::WaitUser | State::Open)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        (!matches!(self.state, State::Closed | State::Open)).then_some(self.deadline)
    }

    pub(super) fn is_overdue(&self, now: Instant) -> bool {
        self.deadline().is_some_and(|deadline| deadline <= now)
    }
}

/// Whether a call to `called` is meant for `entity`.
fn reaches(called: ExpandedId, entity: ExpandedId) -> bool {
    called == entity || called.is_unknown()
}
