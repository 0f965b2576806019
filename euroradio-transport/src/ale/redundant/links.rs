//! Which packet goes on which link, and what follows when one is lost.

use etcs_types::{ApplicationType, Encode, ExpandedId, Instant};
use euroradio_sl::{RequestError, TransportReason};

use super::{
    LinkIndex, LinkState, Orders, Redundancy, RedundantOutput as Output, UserData, orders::Kept,
};
use crate::ale::{
    Checks, Class, Config, Fault, Frame, Kind, Link, Packet, Reassembler, SequenceNumber, State,
    Transmit,
};

/// 098 Table 10
const SWITCH_TO_REDUNDANT: Kind = Kind::Other(251);
const SWITCH_TO_NORMAL: Kind = Kind::Other(253);
const KEEP_ALIVE_STANDBY: Kind = Kind::Other(254);
const KEEP_ALIVE_ACTIVE: Kind = Kind::Other(255);

/// Further behind, an old number could pass for a new one.
const MAX_LAG: u16 = 0x7000;

#[derive(Clone, Copy, Debug, Default)]
struct Path {
    is_up: bool,
    /// Nothing has been read since it came up.
    is_fresh: bool,
    /// In a row, since the last packet.
    failures: u8,
    is_proven: bool,
    /// The highest packet that was dropped because earlier ones are missing.
    ahead: Option<SequenceNumber>,
    /// How many packets that were delivered are still to come on it.
    lag: u16,
    /// While it is down: when it was lost.
    heard: Instant,
    sent: Instant,
}

#[derive(Clone, Copy)]
enum Timer {
    Reopen,
    Silence,
    KeepAlive,
}

/// All of a redundant ALE but the buffers.
#[derive(Debug)]
pub(crate) struct Links<const N: usize> {
    pub(super) connection: Link,
    redundancy: Redundancy,
    paths: [Path; N],
    count: u8,
    /// Of class A.
    active: LinkIndex,
    is_initiator: bool,
    /// How often, since the last packet, a lost link has left only newer attempts to open one.
    blind_losses: u8,
    request: Kept,
}

impl<const N: usize> Links<N> {
    pub(super) fn new(mut config: Config, redundancy: Redundancy, count: u8) -> Self {
        config.checks.set(Checks::NO_GAPS, !redundancy.allow_gaps);
        let count = if config.class == Class::A { count.min(2) } else { count };
        let (connection, paths) = (Link::new(config), [Path::default(); N]);
        Self {
            connection,
            redundancy,
            paths,
            count,
            active: LinkIndex::NORMAL,
            is_initiator: false,
            blind_losses: 0,
            request: Kept::default(),
        }
    }

    pub(crate) fn connect<T>(
        &mut self,
        now: Instant,
        called: ExpandedId,
        application: ApplicationType,
        data: &impl Encode,
    ) -> Result<Orders<T>, RequestError> {
        let request = Kept::of(data)?;
        self.connection.call(now, called, application)?;
        (self.paths, self.active, self.is_initiator, self.request) =
            ([Path::default(); N], LinkIndex::NORMAL, true, request);
        (0..self.count).for_each(|link| self.raise(now, LinkIndex(link)));
        Ok(Orders { open: self.up(), ..self.request_again(now) })
    }

    pub(crate) fn listen(&mut self, now: Instant, link: LinkIndex) -> Result<(), RequestError> {
        match self.connection.state {
            _ if link.0 >= self.count => return Err(RequestError::State),
            State::Closed => {
                self.connection.open(now, State::WaitAu1)?;
                (self.paths, self.active, self.is_initiator) = ([Path::default(); N], link, false);
            }
            state if state == State::Closing || self.is_initiator || self.is_up(link) => {
                return Err(RequestError::State);
            }
            _ => {}
        }
        self.raise(now, link);
        Ok(())
    }

    pub(crate) fn accept<T>(&mut self, now: Instant, data: T) -> Option<Orders<T>> {
        let transmit = self.connection.accept(UserData(Ok(data)))?;
        self.start_timers(now);
        Some(self.spread(now, transmit))
    }

    pub(crate) fn send<T>(&mut self, now: Instant, data: T) -> Option<Orders<T>> {
        self.connection.send(UserData(Ok(data))).map(|it| self.spread(now, it))
    }

    pub(crate) fn disconnect<T>(&mut self, now: Instant, data: T) -> Option<Orders<T>> {
        self.connection.disconnect(now, UserData(Ok(data))).map(|it| self.spread(now, it))
    }

    pub(crate) fn handle<'a, B: AsMut<[u8]>, T>(
        &mut self,
        now: Instant,
        link: LinkIndex,
        streams: &'a mut [Option<Reassembler<B>>],
        input: &mut &[u8],
    ) -> Output<'a, T> {
        let is_over = self.connection.state == State::Closing || self.connection.is_overdue(now);
        let path = self.paths.get_mut(usize::from(link.0)).filter(|it| it.is_up && !is_over);
        let Some((path, Some(stream))) = path.zip(streams.get_mut(usize::from(link.0))) else {
            *input = &[];
            return self.give_up_if_overdue(now);
        };
        if core::mem::take(&mut path.is_fresh) {
            stream.reset();
        }
        let frame = stream.push(input).map_err(Fault::Framing);
        match frame
            .and_then(|frame| frame.map_or(Ok(Output::none()), |it| self.on_frame(now, link, it)))
        {
            Ok(output) => output,
            // A class is refused, never negotiated (098 §6.4.2.1.14).
            Err(Fault::Class) => {
                self.connection.fault = Some(Fault::Class);
                let refusal = self.connection.last_packet(now, UserData::none());
                Output::transmit(self.spread(now, refusal))
            }
            Err(fault) => self.lose(now, link, Err(fault)),
        }
    }

    pub(crate) fn handle_closed<T>(
        &mut self,
        now: Instant,
        link: LinkIndex,
        reason: TransportReason,
    ) -> Output<'static, T> {
        if self.is_up(link) { self.lose(now, link, Ok(reason)) } else { Output::none() }
    }

    pub(crate) fn handle_timeout<T>(&mut self, now: Instant) -> Output<'static, T> {
        match self.next_timer().filter(|it| it.0 <= now) {
            None => self.give_up_if_overdue(now),
            // 098 §6.6.1.4.3, §6.6.2.3
            Some((_, link, Timer::Reopen)) => {
                self.raise(now, link);
                Output::transmit(Orders { open: link.bit(), ..Orders::NONE })
            }
            Some((_, link, Timer::Silence)) => self.lose(now, link, Err(Fault::Silence)),
            // 098 §6.6.1.3.1, §6.6.1.3.2
            Some((_, link, Timer::KeepAlive)) => {
                let kind = if link == self.active { KEEP_ALIVE_ACTIVE } else { KEEP_ALIVE_STANDBY };
                let packet = self.connection.packet(kind, UserData::none());
                Output::transmit(self.write(now, link.bit(), packet))
            }
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.connection.deadline().or(self.next_timer().map(|it| it.0))
    }

    pub(super) fn link_state(&self, link: LinkIndex) -> LinkState {
        match self.paths.get(usize::from(link.0)) {
            Some(Path { is_proven: true, .. }) if self.is_class_a() && link != self.active => {
                LinkState::Standby
            }
            Some(Path { is_proven: true, .. }) => LinkState::Active,
            Some(path) if path.failures >= self.redundancy.tries.max(1) => LinkState::Failing,
            Some(Path { is_up: true, .. }) => LinkState::Opening,
            _ => LinkState::Down,
        }
    }

    fn on_frame<'a, T>(
        &mut self,
        now: Instant,
        link: LinkIndex,
        mut frame: Frame<'a>,
    ) -> Result<Output<'a, T>, Fault> {
        let (Packet { kind, sequence, user_data, .. }, state) =
            (frame.packet, self.connection.state);
        let (is_class_a, before) = (self.is_class_a(), self.connection.last_received);
        if self.paths.get(usize::from(link.0)).is_some_and(|it| it.lag > MAX_LAG) {
            return Err(Fault::Gap);
        }
        self.change(link, |it| (it.heard, it.failures, it.is_proven) = (now, 0, true));
        self.blind_losses = 0;
        match (state, kind) {
            (State::WaitAu1, Kind::Au1 { .. }) => {
                (self.active, self.request) = (link, Kept::of(user_data).unwrap_or_default());
            }
            // 098 §6.6.2.1.5. Another request than the first is from a peer that has started anew.
            (State::WaitUser | State::Open, Kind::Au1 { .. }) if !self.is_initiator => {
                let is_copy = Kept::of(user_data).unwrap_or_default() == self.request;
                return if is_copy {
                    Ok(Output::none())
                } else {
                    Err(Fault::PacketType(kind.packet_type()))
                };
            }
            // 098 §6.6.1.2.4
            (State::WaitAu2, Kind::Au2 { .. }) if is_class_a && link != self.active => {
                return Ok(self.fail(now, Fault::PacketType(kind.packet_type())));
            }
            (State::Open, Kind::Dt | Kind::Other(_)) if is_class_a => {
                let switch =
                    if link == LinkIndex::NORMAL { SWITCH_TO_NORMAL } else { SWITCH_TO_REDUNDANT };
                // 098 §6.6.1.4.2, §6.6.1.4.4
                if kind == switch {
                    self.active = link;
                    frame.packet.kind = if user_data.is_empty() { kind } else { Kind::Dt };
                }
                // 098 §6.6.1.3.4
                if if link == self.active {
                    kind == KEEP_ALIVE_STANDBY
                } else {
                    kind == KEEP_ALIVE_ACTIVE || kind == Kind::Dt
                } {
                    return Ok(Output::transmit(self.switch(now)));
                }
            }
            // The standby link may be faster than the confirmation.
            (_, Kind::Other(_)) if is_class_a => return Ok(Output::none()),
            // 098 §6.6.2.2.6
            (State::Open, Kind::Dt | Kind::Di) if self.connection.skips_to(sequence) => {
                self.change(link, |it| it.ahead = Some(sequence));
                return Ok(if self.has_gap() {
                    self.fail(now, Fault::Gap)
                } else {
                    Output::none()
                });
            }
            _ => {}
        }
        let output = self.connection.on_frame(frame, link.flag())?;
        let last = self.connection.last_received;
        for path in self.paths.iter_mut().filter(|_| !is_class_a) {
            path.ahead = path.ahead.filter(|ahead| ahead.ahead_of(last) > 0);
            path.lag = path.lag.saturating_add(last.0.wrapping_sub(before.0));
        }
        if kind == Kind::Dt && !is_class_a {
            self.change(link, |it| it.lag = last.ahead_of(sequence).try_into().unwrap_or(0));
        }
        if state != self.connection.state {
            self.start_timers(now);
        }
        Ok(self.spread_output(now, output))
    }

    /// `why` is the reason of a TCP connection that has ended, or our own for aborting it.
    fn lose<T>(
        &mut self,
        now: Instant,
        link: LinkIndex,
        why: Result<TransportReason, Fault>,
    ) -> Output<'static, T> {
        let mut last_heard = now;
        self.change(link, |it| {
            last_heard = it.heard;
            *it = Path { heard: now, failures: it.failures.saturating_add(1), ..Path::default() }
        });
        // Attempts that time out in turn would otherwise stand in for each other for ever.
        if self.paths.iter().all(|it| !it.is_up || (!it.is_proven && it.heard >= last_heard)) {
            self.blind_losses = self.blind_losses.saturating_add(1);
        }
        let has_hope = self.connection.state != State::Open
            || self.blind_losses < self.redundancy.tries.max(1);
        let other = (0..self.count).map(LinkIndex).find(|&it| has_hope && self.is_up(it));
        let mut output = match (other, why) {
            // 098 §6.5.4.8.2
            (None, Ok(reason)) => {
                let output = self.connection.close(Transmit::Close, reason, &[]);
                self.spread_output(now, output)
            }
            (None, Err(fault)) => self.fail(now, fault),
            _ if self.has_gap() => self.fail(now, Fault::Gap),
            // 098 §6.6.1.4.1, §6.6.1.2.1
            (Some(other), _) if self.is_class_a() && link == self.active => {
                self.active = other;
                match self.connection.state {
                    State::Open => Output::transmit(self.switch(now)),
                    State::WaitAu2 => Output::transmit(self.request_again(now)),
                    _ => Output::none(),
                }
            }
            _ => Output::none(),
        };
        let orders = output.transmit.get_or_insert(Orders::NONE);
        *if why.is_ok() { &mut orders.close } else { &mut orders.reset } |= link.bit();
        output
    }

    /// Every link that is left has passed a packet that we have not got.
    fn has_gap(&self) -> bool {
        self.connection.state == State::Open
            && self.paths.iter().all(|it| !it.is_up || it.ahead.is_some())
    }

    fn next_timer(&self) -> Option<(Instant, LinkIndex, Timer)> {
        let Redundancy { retry, keep_alive, silence, .. } = self.redundancy;
        let timer = |(link, path): (u8, &Path)| {
            // At least a millisecond, so that time passes between two.
            let after = |start: Instant, wait: core::time::Duration| {
                start + wait.max(core::time::Duration::from_millis(1))
            };
            let (at, timer) = match path.is_up {
                false if self.is_initiator => (after(path.heard, retry), Timer::Reopen),
                true if self.is_class_a()
                    && after(path.heard, silence) <= after(path.sent, keep_alive) =>
                {
                    (after(path.heard, silence), Timer::Silence)
                }
                true if self.is_class_a() => (after(path.sent, keep_alive), Timer::KeepAlive),
                _ => return None,
            };
            Some((at, LinkIndex(link), timer))
        };
        (0..self.count)
            .zip(&self.paths)
            .filter_map(timer)
            .min_by_key(|it| it.0)
            .filter(|_| self.connection.state == State::Open)
    }

    fn start_timers(&mut self, now: Instant) {
        self.paths.iter_mut().for_each(|it| it.heard = now);
    }

    fn give_up_if_overdue<T>(&mut self, now: Instant) -> Output<'static, T> {
        let output = self.connection.handle_timeout(now);
        self.spread_output(now, output)
    }

    fn fail<T>(&mut self, now: Instant, fault: Fault) -> Output<'static, T> {
        let output = self.connection.fail(fault);
        self.spread_output(now, output)
    }

    fn request_again<T>(&mut self, now: Instant) -> Orders<T> {
        let request = self.connection.request(UserData(Err(self.request)));
        self.spread(now, request)
    }

    /// Names our active link, on that link.
    fn switch<T>(&mut self, now: Instant) -> Orders<T> {
        let kind =
            if self.active == LinkIndex::NORMAL { SWITCH_TO_NORMAL } else { SWITCH_TO_REDUNDANT };
        let packet = self.connection.packet(kind, UserData::none());
        self.write(now, self.active.bit(), packet)
    }

    fn spread_output<'a, T>(
        &mut self,
        now: Instant,
        output: crate::ale::Output<'a, UserData<T>>,
    ) -> Output<'a, T> {
        Output { transmit: output.transmit.map(|it| self.spread(now, it)), event: output.event }
    }

    /// What one link would get, for those that the class uses (098 §6.6.1.3.1, §6.6.2.2.1).
    fn spread<T>(&mut self, now: Instant, transmit: Transmit<UserData<T>>) -> Orders<T> {
        let up = self.up();
        let carriers = if self.is_class_a() { self.active.bit() } else { up };
        if matches!(transmit, Transmit::Close | Transmit::Reset) {
            self.paths = [Path::default(); N];
        }
        match transmit {
            Transmit::Send(packet) => self.write(now, carriers, packet),
            Transmit::SendLast(packet) => Orders { shut: up, ..self.write(now, carriers, packet) },
            Transmit::Close => Orders { close: up, ..Orders::NONE },
            Transmit::Reset => Orders { reset: up, ..Orders::NONE },
        }
    }

    fn write<T>(&mut self, now: Instant, links: u8, packet: Packet<UserData<T>>) -> Orders<T> {
        (0..self.count)
            .map(LinkIndex)
            .filter(|it| links & it.bit() != 0)
            .for_each(|link| self.change(link, |it| it.sent = now));
        Orders { packet: Some(packet), write: links, ..Orders::NONE }
    }

    fn raise(&mut self, now: Instant, link: LinkIndex) {
        self.change(link, |it| {
            *it = Path {
                is_up: true,
                is_fresh: true,
                heard: now,
                sent: now,
                failures: it.failures,
                ..Path::default()
            }
        });
    }

    fn change(&mut self, link: LinkIndex, change: impl FnOnce(&mut Path)) {
        self.paths.get_mut(usize::from(link.0)).map(change);
    }

    fn is_up(&self, link: LinkIndex) -> bool {
        self.paths.get(usize::from(link.0)).is_some_and(|it| it.is_up)
    }

    fn up(&self) -> u8 {
        (0..self.count)
            .map(LinkIndex)
            .filter(|&it| self.is_up(it))
            .fold(0, |set, it| set | it.bit())
    }

    fn is_class_a(&self) -> bool {
        self.connection.config.class == Class::A
    }
}
