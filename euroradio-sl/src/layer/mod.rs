//! The state table (037 §7.2.6, Table 25): the states, and the user's requests.

mod check;
mod receive;

use etcs_crypto::{DefaultDes, Des, Mac, Nonce};
use etcs_types::{ApplicationType, ExpandedId, Instant};
use rand_core::TryCryptoRng;

use crate::{
    Cause, Config, ConfigError, Context, Event, HighPriority, MAX_DATA_LEN, MAX_HIGH_PRIORITY_LEN,
    Output, Reason, Rejection, Rejections, Release, RequestError, Role, Session, Transmit,
    sapdu::{Body, Introduction, SaPdu, SafetyFeature, Unverified},
};

/// The states of 037 §7.2.6. The numbers are stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// IDLE: no connection.
    Idle = 0,
    /// WFTC: we have called, and wait for AU2 with the transport's confirmation.
    WaitTransport = 1,
    /// WFAR: we have sent AU3, and wait for AR.
    WaitAr = 2,
    /// WFAU3: we have answered with AU2, and wait for AU3.
    WaitAu3 = 3,
    /// WFRESP: the caller is authenticated, and we wait for our user to accept.
    WaitResponse = 4,
    /// DATA: the safe connection is up.
    Data = 5,
}

/// What a call was for.
#[derive(Clone, Copy, Debug)]
struct Call {
    called: ExpandedId,
    application: ApplicationType,
}

/// The state with its data. A session key exists only from AU2 until the release, which wipes it.
#[derive(Debug)]
enum Phase<C> {
    Idle,
    WaitTransport { call: Call, rb: Nonce, deadline: Instant },
    Keyed(Keyed<C>),
}

#[derive(Debug)]
struct Keyed<C> {
    stage: Stage,
    role: Role,
    call: Call,
    /// Only a claim while the stage is `WaitAu3`.
    peer: ExpandedId,
    session: Session<C>,
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    WaitAr { deadline: Instant },
    WaitAu3 { deadline: Instant },
    WaitResponse { deadline: Instant },
    Data { messages_left: Option<u32> },
}

impl<C: Des> Keyed<C> {
    fn sign<'a>(&self, body: Body<'a>) -> Transmit<'a> {
        Transmit::Data(self.session.sign(self.role, SaPdu::new(self.role, body)))
    }
}

impl Stage {
    fn data(config: &Config) -> Self {
        Self::Data { messages_left: config.message_limit.map(u32::from) }
    }

    /// Counts one DT against the limit, unless that is used up.
    fn spend_message(&mut self) -> Option<()> {
        if let Self::Data { messages_left: Some(left) } = self {
            *left = left.checked_sub(1)?;
        }
        Some(())
    }
}

/// One end of one safe connection, as initiator or responder, with the DES implementation `C`.
///
/// After a release it is idle, and can carry another connection over a new transport connection.
#[derive(Debug)]
pub struct SafetyLayer<C = DefaultDes> {
    config: Config,
    phase: Phase<C>,
    rejections: Rejections,
}

impl<C: Des> SafetyLayer<C> {
    /// An idle safety layer.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        config.check()?;
        Ok(Self { config, phase: Phase::Idle, rejections: Rejections::default() })
    }

    /// Sa-CONNECT.request: calls `called`, which may be [unknown](ExpandedId::is_unknown).
    ///
    /// It ends in [`Event::Connected`] or [`Event::Disconnected`], at the latest after Testab.
    ///
    /// # Errors
    /// Unless the state is idle.
    pub fn connect<K, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        called: ExpandedId,
        application: ApplicationType,
    ) -> Result<Output<'static>, RequestError> {
        if self.state() != State::Idle {
            return Err(RequestError::State);
        }
        let introduction = check::application(&self.config, application)
            .and_then(|()| self.introduce(&mut cx.rng));
        Ok(match introduction {
            Ok(own) => {
                let (call, deadline) = (Call { called, application }, cx.now + self.config.testab);
                self.phase = Phase::WaitTransport { call, rb: own.nonce, deadline };
                let ety = self.config.local.id_type;
                let au1 = SaPdu { ety, sender: Role::Initiator, body: Body::Au1(own) };
                Output::transmit(Transmit::Connect(au1))
            }
            Err(rejection) => {
                self.rejections.record(rejection);
                Output::event(Event::Disconnected(Release::Local(rejection)))
            }
        })
    }

    /// Sa-CONNECT.response: accepts the caller of [`Event::Incoming`]. Data may follow at once.
    ///
    /// If the deadline has passed, the output is that of the time-out.
    ///
    /// # Errors
    /// Unless a caller is waiting.
    pub fn accept(&mut self, now: Instant) -> Result<Output<'static>, RequestError> {
        match &mut self.phase {
            Phase::Keyed(keyed) => match keyed.stage {
                Stage::WaitResponse { deadline } if now < deadline => {
                    keyed.stage = Stage::data(&self.config);
                    Ok(Output::transmit(keyed.sign(Body::Ar(Mac::default()))))
                }
                Stage::WaitResponse { .. } => Ok(self.handle_timeout(now)),
                _ => Err(RequestError::State),
            },
            _ => Err(RequestError::State),
        }
    }

    /// Sa-DATA.request: sends 1 to 1023 octets.
    ///
    /// # Errors
    /// If the connection is not up, the length is wrong, or the message limit is reached.
    pub fn send<'a>(&mut self, data: &'a [u8]) -> Result<Output<'a>, RequestError> {
        let keyed = self.connected()?;
        check::user_data(data, MAX_DATA_LEN)?;
        keyed.stage.spend_message().ok_or(RequestError::MessageLimit)?;
        Ok(Output::transmit(keyed.sign(Body::Dt(Unverified(data), Mac::default()))))
    }

    /// Sa-HP-DATA.request: sends 1 to 25 octets without a MAC (037 §7.1.7).
    ///
    /// # Errors
    /// If the connection is not up, the length is wrong, or sending is not enabled.
    pub fn send_high_priority<'a>(&mut self, data: &'a [u8]) -> Result<Output<'a>, RequestError> {
        let is_atp = self.connected()?.call.application.is_atp();
        if !is_atp || self.config.high_priority != HighPriority::Send {
            return Err(RequestError::HighPriority);
        }
        check::user_data(data, MAX_HIGH_PRIORITY_LEN)?;
        Ok(Output::transmit(Transmit::HighPriorityData(data)))
    }

    /// Sa-DISCONNECT.request: ends the connection, gives up a call, or refuses a caller.
    ///
    /// A refusal always goes out as a normal release with the given sub-reason (092-2 §5.3.15).
    ///
    /// # Errors
    /// If the user knows of no connection.
    pub fn disconnect(&mut self, reason: Reason) -> Result<Output<'static>, RequestError> {
        let reason = match self.state() {
            State::Idle | State::WaitAu3 => return Err(RequestError::State),
            State::WaitResponse => Reason::normal(reason.sub_code),
            // Table 25, note 1, has no DI in WFTC, but 092-2 §5.2.19 demands one. The peer makes
            // the same transition either way.
            State::WaitTransport | State::WaitAr | State::Data => reason,
        };
        let di = SaPdu::new(self.role(), Body::Di(reason));
        self.phase = Phase::Idle;
        Ok(Output::transmit(Transmit::Disconnect(Some(di))))
    }

    /// Gives up a set-up whose [`deadline`](Self::deadline) has come. An early call does nothing.
    pub fn handle_timeout(&mut self, now: Instant) -> Output<'static> {
        if !self.is_overdue(now) {
            return Output::none();
        }
        self.reject(Cause::Timeout.gives(match self.role() {
            Role::Initiator => Reason::TESTAB,
            Role::Responder => Reason::RESPONDER_TIMEOUT,
        }))
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). Every waiting state has a deadline.
    pub fn deadline(&self) -> Option<Instant> {
        match &self.phase {
            Phase::Idle => None,
            Phase::WaitTransport { deadline, .. } => Some(*deadline),
            Phase::Keyed(keyed) => match keyed.stage {
                Stage::WaitAr { deadline }
                | Stage::WaitAu3 { deadline }
                | Stage::WaitResponse { deadline } => Some(deadline),
                Stage::Data { .. } => None,
            },
        }
    }

    /// The present state.
    pub fn state(&self) -> State {
        match &self.phase {
            Phase::Idle => State::Idle,
            Phase::WaitTransport { .. } => State::WaitTransport,
            Phase::Keyed(keyed) => match keyed.stage {
                Stage::WaitAr { .. } => State::WaitAr,
                Stage::WaitAu3 { .. } => State::WaitAu3,
                Stage::WaitResponse { .. } => State::WaitResponse,
                Stage::Data { .. } => State::Data,
            },
        }
    }

    /// How many more DT SaPDUs the session key may carry, if the connection is up and has a limit.
    pub fn messages_left(&self) -> Option<u32> {
        match &self.phase {
            Phase::Keyed(Keyed { stage: Stage::Data { messages_left }, .. }) => *messages_left,
            _ => None,
        }
    }

    /// What has been refused, by cause.
    pub fn rejections(&self) -> &Rejections {
        &self.rejections
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// An idle layer can only be called, so it counts as responder.
    fn role(&self) -> Role {
        match &self.phase {
            Phase::Idle => Role::Responder,
            Phase::WaitTransport { .. } => Role::Initiator,
            Phase::Keyed(keyed) => keyed.role,
        }
    }

    fn is_overdue(&self, now: Instant) -> bool {
        self.deadline().is_some_and(|deadline| deadline <= now)
    }

    fn connected(&mut self) -> Result<&mut Keyed<C>, RequestError> {
        match &mut self.phase {
            Phase::Keyed(keyed @ Keyed { stage: Stage::Data { .. }, .. }) => Ok(keyed),
            _ => Err(RequestError::State),
        }
    }

    fn introduce(&self, rng: &mut impl TryCryptoRng) -> Result<Introduction, Rejection> {
        let mut nonce = Nonce([0; 8]);
        rng.try_fill_bytes(&mut nonce.0)
            .map_err(|_| Cause::RandomSource.gives(Reason::UNSPECIFIED))?;
        Ok(Introduction { id: self.config.local.id, safety_feature: SafetyFeature::DES_MAC, nonce })
    }

    /// Releases the transport connection: with a DI, except from WFTC (Table 25, note 1).
    fn reject(&mut self, rejection: Rejection) -> Output<'static> {
        let di = SaPdu::new(self.role(), Body::Di(rejection.reason));
        let di = (self.state() != State::WaitTransport).then_some(di);
        self.rejections.record(rejection);
        let event = self.end(Release::Local(rejection));
        Output { transmit: Some(Transmit::Disconnect(di)), event }
    }

    /// Goes idle. A responder's user hears nothing of a caller that never proved itself.
    fn end(&mut self, release: Release) -> Option<Event<'static>> {
        let user_knows = !matches!(self.state(), State::Idle | State::WaitAu3);
        self.phase = Phase::Idle;
        user_knows.then_some(Event::Disconnected(release))
    }
}
