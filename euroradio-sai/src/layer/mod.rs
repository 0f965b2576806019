//! The SAI as its user sees it: the inputs, and the order of the outputs.

mod link;

use etcs_types::Instant;
use euroradio_sl::{Reason, RequestError, Role};
use link::Link;

use crate::{
    Config, ConfigError, Defence, Event, Fault, Faults, MIN_BUFFER_LEN, Output, State, Transmit,
    fault::Errors, held::Held, message::Message,
};

/// What a defence makes of a message: its user data, possibly none, or why it is dropped.
pub(crate) type Verdict<'a> = Result<&'a [u8], Fault>;

#[derive(Debug)]
enum Phase {
    Idle,
    Open(Link),
    /// The release waits until all that was accepted before it is out.
    Releasing {
        fault: Fault,
        farewell: Option<Message<'static>>,
    },
    /// As `Releasing`, when the safe connection is gone already.
    Stopped(Fault),
}

/// One end of the SAI on one safe connection. It can be started again for the next one.
///
/// After every input, call [`handle_timeout`](Self::handle_timeout) for as long as the
/// [`deadline`](Self::deadline) is due.
#[derive(Debug)]
pub struct Sai<B> {
    config: Config,
    phase: Phase,
    held: Held<B>,
    errors: Errors,
    /// The latest time that was given.
    now: Instant,
}

impl<B: AsMut<[u8]>> Sai<B> {
    /// An idle SAI.
    ///
    /// With the execution-cycle defence, `buffer` holds the user data that arrives in one cycle,
    /// with two more octets for each message; see [`BUFFER_LEN`](crate::BUFFER_LEN). With time
    /// stamps it may be empty.
    ///
    /// # Errors
    /// If a setting is out of range, or the buffer is too short.
    pub fn new(config: Config, mut buffer: B) -> Result<Self, ConfigError> {
        config.check()?;
        if matches!(config.defence, Defence::ExecutionCycle(_))
            && buffer.as_mut().len() < MIN_BUFFER_LEN
        {
            return Err(ConfigError::Buffer);
        }
        let (held, errors) = (Held::new(buffer), Errors::default());
        Ok(Self { config, phase: Phase::Idle, held, errors, now: Instant::default() })
    }

    /// The safe connection is up, and we had `role` in its set-up. What is left of an earlier
    /// connection is forgotten.
    ///
    /// It ends in [`Event::Connected`] or [`Event::Disconnected`].
    pub fn start(&mut self, now: Instant, role: Role) -> Output<'static> {
        self.now = now;
        self.held.clear();
        self.errors.restart(self.config.error_limit);
        self.phase = Phase::Open(Link::new(&self.config, now, role));
        Output { transmit: self.next_transmit(), event: None }
    }

    /// The safe connection has ended. Data and reports that were waiting still come out of
    /// [`handle_timeout`](Self::handle_timeout), and then [`Event::Disconnected`] if something was
    /// lost or too late. Nothing more is transmitted.
    pub fn stop(&mut self, now: Instant) {
        self.advance(now);
        if let Phase::Open(link) = &mut self.phase {
            link.end(self.now, &mut self.held);
            if self.held.has_unjudged() {
                self.release(Fault::CycleAlarm);
            }
        }
        self.phase = match self.phase {
            Phase::Releasing { fault, .. } | Phase::Stopped(fault) => Phase::Stopped(fault),
            Phase::Idle | Phase::Open(_) => Phase::Idle,
        };
    }

    /// Sa-DATA.indication: the safety layer has delivered `octets`.
    pub fn handle<'a>(&mut self, now: Instant, octets: &'a [u8]) -> Output<'a> {
        self.advance(now);
        let (before, mut data) = (self.state(), None);
        if let Phase::Open(link) = &mut self.phase
            && let Err(fault) =
                link.receive(self.now, octets, &mut self.held, &mut self.errors, &mut data)
        {
            self.release(fault);
        }
        let event = match (before, self.state()) {
            (State::Starting, State::Connected) => Some(Event::Connected),
            _ => data.map(Event::Data),
        };
        if event.is_some() {
            Output { transmit: self.next_transmit(), event }
        } else {
            self.next_output()
        }
    }

    /// Sends 1 to [`max_data_len`](Defence::max_data_len) octets.
    ///
    /// # Errors
    /// If the length is wrong, or the state is not [`State::Connected`] at `now`.
    pub fn send<'a>(&mut self, now: Instant, data: &'a [u8]) -> Result<Output<'a>, RequestError> {
        let (len, max) = (data.len(), self.config.defence.max_data_len());
        if !(1..=max).contains(&len) {
            return Err(RequestError::Length { len, max });
        }
        self.advance(now);
        match &mut self.phase {
            Phase::Open(link) if link.is_up() => {
                Ok(Output::transmit(Transmit::Send(link.wrap(self.now, data))))
            }
            _ => Err(RequestError::State),
        }
    }

    /// Runs the timers, and gives the next output that is waiting. An early call does nothing.
    pub fn handle_timeout(&mut self, now: Instant) -> Output<'_> {
        self.advance(now);
        if self.held.has_passed() {
            return Output {
                transmit: self.next_transmit(),
                event: self.held.pop().map(Event::Data),
            };
        }
        self.next_output()
    }

    fn advance(&mut self, now: Instant) {
        self.now = self.now.max(now);
        if let Phase::Open(link) = &mut self.phase
            && let Err(fault) = link.advance(self.now, &mut self.held, &mut self.errors)
        {
            self.release(fault);
        }
    }

    fn release(&mut self, fault: Fault) {
        if let Phase::Open(link) = &mut self.phase {
            self.errors.record_release(fault);
            self.phase = Phase::Releasing { fault, farewell: link.end(self.now, &mut self.held) };
        }
    }

    fn next_transmit(&mut self) -> Option<Transmit<'static>> {
        match &mut self.phase {
            Phase::Idle | Phase::Stopped(_) => None,
            Phase::Open(link) => link.next_message(self.now),
            Phase::Releasing { farewell, .. } => farewell.take(),
        }
        .map(Transmit::Send)
    }

    /// The next output that borrows nothing.
    fn next_output(&mut self) -> Output<'static> {
        let (transmit, event) =
            (self.next_transmit(), self.errors.next_report().map(Event::Report));
        match self.phase {
            Phase::Releasing { fault, .. } | Phase::Stopped(fault)
                if transmit.is_none() && event.is_none() && !self.held.has_passed() =>
            {
                // 098 assigns no reason to the errors of the SAI.
                let transmit = matches!(self.phase, Phase::Releasing { .. })
                    .then_some(Transmit::Disconnect(Reason::UNSPECIFIED));
                self.phase = Phase::Idle;
                Output { transmit, event: Some(Event::Disconnected(fault)) }
            }
            _ => Output { transmit, event },
        }
    }
}

impl<B> Sai<B> {
    /// When to call [`handle_timeout`](Self::handle_timeout). Only an idle SAI has no deadline.
    pub fn deadline(&self) -> Option<Instant> {
        match &self.phase {
            _ if self.has_events() => Some(self.now),
            Phase::Idle => None,
            Phase::Open(link) => Some(link.deadline(self.now)),
            Phase::Releasing { .. } | Phase::Stopped(_) => Some(self.now),
        }
    }

    /// The present state.
    pub fn state(&self) -> State {
        match &self.phase {
            Phase::Idle if !self.has_events() => State::Idle,
            Phase::Open(link) if link.is_up() => State::Connected,
            Phase::Open(_) => State::Starting,
            Phase::Idle | Phase::Releasing { .. } | Phase::Stopped(_) => State::Closing,
        }
    }

    /// What has gone wrong since this SAI was made, over all its connections.
    pub fn faults(&self) -> &Faults {
        &self.errors.total
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    fn has_events(&self) -> bool {
        self.held.has_passed() || self.errors.has_report()
    }
}
