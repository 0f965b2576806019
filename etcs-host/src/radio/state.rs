//! One connection's protocol state, with the SAI on top if there is one, and what it has produced.

use std::{
    collections::VecDeque,
    io,
    pin::Pin,
    task::{self, Poll, Waker},
};

use etcs_types::{ApplicationType, Encode, ExpandedId};
use euroradio_sai::{self as sai, Sai};
use euroradio_sl::{Context, Reason, Release, RequestError, Role, TransportReason};
use euroradio_transport::ale::{Class, LinkIndex, LinkState};
use getrandom::SysRng;
use tokio::{io::ReadBuf, time::Sleep};

use super::{
    Endpoint, Error, Event, Message,
    stack::{Happening, HostContext, Input, Stack},
    wire::{Io, Wire},
};
use crate::clock;

/// Senders wait while this many octets are unwritten on every link.
const WRITE_LIMIT: usize = 16 * 1024;
/// A link with this many is given up. Only one of several can get there.
const BACKLOG_LIMIT: usize = 1 << 20;
/// Nothing is read while the user has this many events to fetch, so the peer is held back.
const EVENT_LIMIT: usize = 64;
const READ_LEN: usize = 4096;
/// For the messages of one execution cycle.
const CYCLE_BUFFER_LEN: usize = 1 << 20;

/// An authenticated peer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Peer {
    pub(super) id: ExpandedId,
    pub(super) application: ApplicationType,
}

#[derive(Debug)]
pub(super) struct State {
    pub(super) stack: Stack,
    cx: HostContext,
    pub(super) wires: Vec<Wire>,
    class: Class,
    /// As the user was last told.
    links: [LinkState; Endpoint::MAX_LINKS],
    sai: Option<Box<Sai<Vec<u8>>>>,
    /// The application type of our own call.
    calling: Option<ApplicationType>,
    pub(super) peer: Option<Peer>,
    events: VecDeque<Event>,
    pub(super) release: Option<Release>,
    /// Why the SAI has released the connection.
    pub(super) sai_fault: Option<sai::Fault>,
    /// There is no SAI, or it has finished its start-up.
    pub(super) has_started: bool,
    driver: Option<Waker>,
    is_aborted: bool,
    /// The sockets are gone.
    pub(super) finished: bool,
}

impl State {
    pub(super) fn new(endpoint: &Endpoint, stack: Stack, wires: usize) -> Result<Self, Error> {
        let buffer = |config: sai::Config| {
            vec![
                0;
                if matches!(config.defence, sai::Defence::TimeStamp(_)) {
                    0
                } else {
                    CYCLE_BUFFER_LEN
                }
            ]
        };
        Ok(Self {
            stack,
            cx: Context {
                now: clock::now(),
                utc: clock::utc(),
                keys: endpoint.keys.clone(),
                rng: SysRng,
            },
            wires: std::iter::repeat_with(|| Wire::new(endpoint.observer.clone()))
                .take(wires)
                .collect(),
            class: endpoint.ale.class,
            links: [LinkState::Down; _],
            sai: endpoint
                .sai
                .map(|config| Sai::new(config, buffer(config)).map(Box::new))
                .transpose()?,
            calling: None,
            peer: None,
            events: VecDeque::new(),
            release: None,
            sai_fault: None,
            has_started: endpoint.sai.is_none(),
            driver: None,
            is_aborted: false,
            finished: false,
        })
    }

    pub(super) fn connect(
        &mut self,
        called: ExpandedId,
        application: ApplicationType,
    ) -> Result<(), Error> {
        self.calling = Some(application);
        self.request(|it| it.input(Input::Connect(called, application)))
    }

    /// A call begins on `io`, or gets another link.
    pub(super) fn listen(&mut self, link: LinkIndex, io: Io) -> Result<(), Error> {
        self.request(|it| it.input(Input::Listen(link)))
            .map(|()| self.wires[usize::from(link.0)].attach(io, Role::Responder))
    }

    pub(super) fn accept(&mut self) -> Result<(), Error> {
        self.request(|it| {
            it.input(Input::Accept)
                .map(|()| it.with_sai(|sai, now| sai.start(now, Role::Responder)))
        })
    }

    pub(super) fn send(&mut self, data: &[u8]) -> Result<(), Error> {
        self.request(|it| match &mut it.sai {
            None => it.input(Input::Send(data)),
            Some(sai) => {
                let message = sai.send(it.cx.now, data)?.transmit.map(Owned::of);
                message.map_or(Ok(()), |message| it.pass_down(message))
            }
        })
    }

    pub(super) fn send_high_priority(&mut self, data: &[u8]) -> Result<(), Error> {
        self.request(|it| it.input(Input::SendHighPriority(data)))
    }

    /// Does nothing if the connection is over already.
    pub(super) fn disconnect(&mut self, reason: Reason) {
        let _ = self.request(|it| it.input(Input::Disconnect(reason)));
    }

    pub(super) fn abort(&mut self) {
        self.is_aborted = true;
        self.wires.iter_mut().for_each(Wire::reset);
        self.wake_driver();
    }

    /// Whether it can take no further link.
    pub(super) fn is_ending(&self) -> bool {
        self.is_aborted
            || self.stack.is_closed()
            || self.wires.iter().any(|it| it.is_up() && it.is_closing())
    }

    pub(super) fn is_starting(&self) -> bool {
        self.sai.as_ref().is_some_and(|it| it.state() == sai::State::Starting)
    }

    pub(super) fn has_room(&self) -> bool {
        let has_wire = self.wires.iter().any(|it| it.is_up() && it.unwritten() < WRITE_LIMIT);
        // Class A carries everything on one link, and its standby always has room.
        let is_held_up =
            self.class == Class::A && self.wires.iter().any(|it| it.unwritten() >= WRITE_LIMIT);
        (has_wire && !is_held_up && self.stack.can_send() && !self.is_starting())
            || self.finished
            || self.release.is_some()
    }

    pub(super) fn next_event(&mut self) -> Option<Event> {
        if self.events.len() == EVENT_LIMIT {
            self.wake_driver();
        }
        self.events.pop_front()
    }

    /// Whether all that came before the end is out of the SAI.
    pub(super) fn is_drained(&self) -> bool {
        self.sai.as_ref().is_none_or(|it| it.state() != sai::State::Closing)
    }

    fn request(
        &mut self,
        request: impl FnOnce(&mut Self) -> Result<(), RequestError>,
    ) -> Result<(), Error> {
        self.cx.now = clock::now();
        if self.release.is_none() && self.sai_fault.is_none() {
            request(self)?;
            self.wake_driver();
        }
        self.sai_fault.map(Error::Sai).or(self.release.map(Error::Released)).map_or(Ok(()), Err)
    }

    fn wake_driver(&mut self) {
        if let Some(driver) = self.driver.take() {
            driver.wake();
        }
    }

    fn input(&mut self, input: Input<'_, '_>) -> Result<(), RequestError> {
        let ends = matches!(input, Input::Disconnect(_));
        let happening = self.stack.input(&mut self.cx, &mut self.wires, input)?;
        if ends || matches!(happening, Some(Happening::Released(_))) {
            self.sai.iter_mut().for_each(|sai| sai.stop(self.cx.now));
        }
        match happening {
            Some(Happening::Incoming(id, application)) => {
                self.peer = Some(Peer { id, application });
            }
            Some(Happening::Connected(id)) => {
                self.peer = self.calling.map(|application| Peer { id, application });
                self.with_sai(|sai, now| sai.start(now, Role::Initiator));
            }
            Some(Happening::Data(peer, data)) => match &mut self.sai {
                Some(sai) => {
                    let output = Owned::both(sai.handle(self.cx.now, &data), peer);
                    self.take(output);
                }
                None => self.events.push_back(Event::Message(Message { peer, data })),
            },
            Some(Happening::HighPriorityData(data)) => {
                self.events.push_back(Event::UnauthenticatedHighPriorityData(data));
            }
            Some(Happening::Report(rejection)) => self.events.push_back(Event::Report(rejection)),
            Some(Happening::Released(release)) => self.release = Some(release),
            None => {}
        }
        Ok(())
    }

    fn with_sai(
        &mut self,
        input: impl FnOnce(&mut Sai<Vec<u8>>, etcs_types::Instant) -> sai::Output<'_>,
    ) {
        if let (Some(sai), Some(peer)) = (&mut self.sai, self.peer) {
            let output = Owned::both(input(sai, self.cx.now), peer.id);
            self.take(output);
        }
    }

    fn take(&mut self, (transmit, event): (Option<Owned>, Option<Result<Event, sai::Fault>>)) {
        self.has_started |= self.sai.as_ref().is_some_and(|it| it.state() == sai::State::Connected);
        match event {
            Some(Ok(event)) => self.events.push_back(event),
            Some(Err(fault)) => self.sai_fault = Some(fault),
            None => {}
        }
        // A message that the safety layer refuses is lost, which the peer's SAI notices.
        let _ = transmit.map(|it| self.pass_down(it));
    }

    fn pass_down(&mut self, transmit: Owned) -> Result<(), RequestError> {
        match transmit {
            Owned::Send(octets) => self.input(Input::Send(&octets)),
            Owned::Disconnect(reason) => self.input(Input::Disconnect(reason)),
        }
    }

    /// Does all that can be done now. Ready when the connection is over.
    pub(super) fn poll(
        &mut self,
        task: &mut task::Context<'_>,
        mut timer: Pin<&mut Sleep>,
    ) -> Poll<()> {
        self.driver = Some(task.waker().clone());
        while !self.is_aborted {
            (self.cx.now, self.cx.utc) = (clock::now(), clock::utc());
            let mut is_busy = false;
            for link in (0..).map(LinkIndex).take(self.wires.len()) {
                // Reading comes first: a DI that has arrived says more than a failed write.
                is_busy |=
                    self.poll_read(task, link).is_ready() | self.poll_write(task, link).is_ready();
            }
            self.report_links();
            let deadline = self
                .stack
                .deadline()
                .into_iter()
                .chain(self.sai.as_ref().and_then(|it| it.deadline()))
                .min();
            if deadline.is_some_and(|it| it <= self.cx.now) {
                let _ = self.input(Input::Timeout);
                self.with_sai(Sai::handle_timeout);
            } else if self.stack.is_closed() {
                // The last frame must have left a serial line before we hang up.
                task::ready!(self.wires[0].poll_free(task));
                break;
            } else if !is_busy {
                let Some(deadline) = deadline else { return Poll::Pending };
                timer.as_mut().reset(clock::wake_at(deadline));
                task::ready!(timer.as_mut().poll(task));
            }
            task::ready!(tokio::task::coop::poll_proceed(task)).made_progress();
        }
        self.wires.iter_mut().for_each(|it| it.close(false));
        Poll::Ready(())
    }

    fn poll_read(&mut self, task: &mut task::Context<'_>, link: LinkIndex) -> Poll<()> {
        let wire = &mut self.wires[usize::from(link.0)];
        // Once released, input is thrown away, so it needs no room.
        if self.events.len() >= EVENT_LIMIT
            && !wire.is_closing()
            && self.stack.safety().state() != euroradio_sl::State::Idle
        {
            return Poll::Pending;
        }
        let mut buffer = [std::mem::MaybeUninit::uninit(); READ_LEN];
        let mut buffer = ReadBuf::uninit(&mut buffer);
        let result = task::ready!(wire.poll_read(task, &mut buffer));
        let mut octets = buffer.filled();
        if result.is_err() || octets.is_empty() {
            self.lose(link, result.err().map(|it| it.kind()));
        }
        while !octets.is_empty() {
            let _ = self.input(Input::Octets(link, &mut octets));
        }
        Poll::Ready(())
    }

    fn poll_write(&mut self, task: &mut task::Context<'_>, link: LinkIndex) -> Poll<()> {
        let wire = &mut self.wires[usize::from(link.0)];
        if wire.unwritten() > BACKLOG_LIMIT {
            wire.reset();
            self.lose(link, Some(io::ErrorKind::TimedOut));
            return Poll::Ready(());
        }
        if wire.poll_free(task).is_ready() {
            self.stack.pull(self.cx.now, wire);
        }
        wire.poll_write(task)
    }

    fn lose(&mut self, link: LinkIndex, error: Option<io::ErrorKind>) {
        let reason = match error {
            None | Some(io::ErrorKind::ConnectionReset) => TransportReason::UNKNOWN,
            Some(_) => TransportReason::NETWORK_ERROR,
        };
        let _ = self.input(Input::Closed(link, reason));
        self.wires[usize::from(link.0)].close(false);
    }

    /// Only while the connection is up, and the user keeps up.
    fn report_links(&mut self) {
        let is_up = self.stack.safety().state() == euroradio_sl::State::Data;
        for (link, told) in (0..).map(LinkIndex).zip(&mut self.links) {
            let now =
                self.stack.link_state(link).filter(|&it| it != *told && it != LinkState::Opening);
            if let Some(now) = now.filter(|_| is_up && self.events.len() < EVENT_LIMIT) {
                *told = now;
                self.events.push_back(Event::Link(link, now));
            }
        }
    }
}

/// What the SAI asks of the safety layer, no longer borrowed from it.
enum Owned {
    Send(Vec<u8>),
    Disconnect(Reason),
}

impl Owned {
    fn of(transmit: sai::Transmit<'_>) -> Self {
        match transmit {
            sai::Transmit::Send(message) => Self::Send(
                message.encode(&mut [0; sai::MAX_MESSAGE_LEN]).unwrap_or_default().into(),
            ),
            sai::Transmit::Disconnect(reason) => Self::Disconnect(reason),
        }
    }

    /// With the event for the user, or the fault that ends the connection.
    fn both(
        output: sai::Output<'_>,
        peer: ExpandedId,
    ) -> (Option<Self>, Option<Result<Event, sai::Fault>>) {
        let event = match output.event {
            Some(sai::Event::Data(data)) => {
                Some(Ok(Event::Message(Message { peer, data: data.into() })))
            }
            Some(sai::Event::Report(fault)) => Some(Ok(Event::SaiReport(fault))),
            Some(sai::Event::Disconnected(fault)) => Some(Err(fault)),
            _ => None,
        };
        (output.transmit.map(Self::of), event)
    }
}
