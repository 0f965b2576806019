//! The state table (037 §7.2.6, Table 25): what comes from the transport.
//!
//! Each handler makes its checks in the order in which they are written, and stops at the first
//! failure. That order gives the codes that 092-2 expects.

use etcs_crypto::{Des, Mac, Nonce};
use etcs_types::{EtcsIdType, Instant};
use rand_core::TryCryptoRng;

use super::{
    Call, Keyed, Phase, SafetyLayer, Stage, State,
    check::{self, require},
};
use crate::{
    Cause, Config, Context, Event, HighPriority, Indication, MAX_DATA_LEN, MAX_HIGH_PRIORITY_LEN,
    Output, Reason, Rejection, Release, Role, Session, SessionKeys, Transmit, TransportReason,
    sapdu::{Body, MessageType, SaPdu, Unverified},
};

impl<C: Des> SafetyLayer<C> {
    /// Takes one indication from the transport. Data in the event is borrowed from it.
    ///
    /// What comes after the deadline is ignored, and the output is that of the time-out
    /// (037 §7.2.4.2.16).
    pub fn handle<'a, K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        indication: Indication<'a>,
    ) -> Output<'a> {
        let overdue = self.is_overdue(cx.now);
        let result = match (&mut self.phase, indication) {
            (_, Indication::Disconnect { reason, sapdu }) => Ok(self.on_disconnect(reason, sapdu)),
            _ if overdue => Ok(self.handle_timeout(cx.now)),
            (_, Indication::HighPriorityData(data)) => Ok(self.on_high_priority(data)),

            (Phase::Idle, Indication::Connect { called, application, sapdu }) => {
                self.on_au1(cx, Call { called, application }, sapdu)
            }
            // Late for a connection that we have released (092-2 §5.2.4, §5.2.19).
            (Phase::Idle, _) => Ok(Output::none()),

            (&mut Phase::WaitTransport { call, rb, deadline }, Indication::Confirm(sapdu)) => {
                self.on_au2(cx, call, rb, deadline, sapdu)
            }
            (Phase::WaitTransport { .. }, _) => Err(check::AU2.wrong_type()),

            (Phase::Keyed(keyed), Indication::Data(sapdu)) => match keyed.stage {
                Stage::WaitAr { .. } => keyed.on_ar(&self.config, sapdu),
                Stage::WaitAu3 { deadline } => keyed.on_au3(deadline, sapdu),
                Stage::WaitResponse { .. } => Err(check::out_of_place(sapdu)),
                Stage::Data { .. } => keyed.on_dt(sapdu),
            },
            (
                Phase::Keyed(keyed),
                Indication::Connect { sapdu, .. } | Indication::Confirm(sapdu),
            ) => Err(match keyed.stage {
                Stage::WaitAr { .. } => check::AR.wrong_type(),
                Stage::WaitAu3 { .. } => check::AU3.wrong_type(),
                Stage::WaitResponse { .. } | Stage::Data { .. } => check::out_of_place(sapdu),
            }),
        };
        result.unwrap_or_else(|rejection| {
            if rejection.reason == Reason::DT_MAC {
                // Pre5: the only error that leaves the connection up.
                self.rejections.record(rejection);
                Output::event(Event::Report(rejection))
            } else {
                self.reject(rejection)
            }
        })
    }

    /// IDLE, Pre1.
    fn on_au1<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        call: Call,
        sapdu: &[u8],
    ) -> Result<Output<'static>, Rejection> {
        let (role, local) = (Role::Responder, self.config.local);
        check::application(&self.config, call.application)?;
        let (au1, peer, theirs) = check::AU1.parse_introduction(sapdu)?;
        require(self.config.initiators.includes(au1.ety), Cause::PeerType, Reason::INVALID_AU1)?;
        check::direction(role, &au1)?;
        check::safety_feature(&theirs)?;
        let own = self.introduce(&mut cx.rng)?;
        let (ra, rb) = (own.nonce, theirs.nonce);
        let key = cx.keys.session_key(peer, ra, rb, cx.utc)?;

        let session = Session { key, initiator: peer.id, responder: local.id, ra, rb };
        let au2 = SaPdu { ety: local.id_type, sender: role, body: Body::Au2(own, Mac::default()) };
        let au2 = session.sign(role, au2);
        let stage = Stage::WaitAu3 { deadline: cx.now + self.config.responder_timeout };
        self.phase = Phase::Keyed(Keyed { stage, role, call, peer, session });
        Ok(Output::transmit(Transmit::Accept(au2)))
    }

    /// WFTC, Pre2. The key is chosen only now, since an unknown RBC names itself in AU2.
    fn on_au2<K: SessionKeys<C>, R>(
        &mut self,
        cx: &Context<K, R>,
        call: Call,
        rb: Nonce,
        deadline: Instant,
        sapdu: &[u8],
    ) -> Result<Output<'static>, Rejection> {
        let (role, called) = (Role::Initiator, call.called);
        let (au2, peer, theirs) = check::AU2.parse_introduction(sapdu)?;
        let type_fits = self.config.responders.includes(au2.ety)
            && (au2.ety == called.id_type || called.id_type == EtcsIdType::UNKNOWN);
        require(type_fits, Cause::PeerType, Reason::NO_AU2)?;
        require(peer == called || called.is_unknown(), Cause::ResponderId, Reason::RESPONDER_ID)?;
        check::safety_feature(&theirs)?;
        let ra = theirs.nonce;
        let key = cx.keys.session_key(peer, ra, rb, cx.utc)?;
        let session = Session { key, initiator: self.config.local.id, responder: peer.id, ra, rb };
        check::AU2.authenticate(&session, role, &au2)?;

        let keyed = Keyed { stage: Stage::WaitAr { deadline }, role, call, peer, session };
        let au3 = keyed.sign(Body::Au3(Mac::default()));
        self.phase = Phase::Keyed(keyed);
        Ok(Output::transmit(au3))
    }

    /// Nothing authenticates it, so what is not wanted is dropped and never ends the connection.
    fn on_high_priority<'a>(&mut self, data: &'a [u8]) -> Output<'a> {
        if self.config.high_priority == HighPriority::ReceiveUnauthenticated
            && self.connected().is_ok_and(|keyed| keyed.call.application.is_atp())
            && check::user_data(data, MAX_HIGH_PRIORITY_LEN).is_ok()
        {
            return Output::event(Event::UnauthenticatedHighPriorityData(data));
        }
        self.rejections.record(Cause::HighPriority.gives(Reason::UNSPECIFIED));
        Output::none()
    }

    /// The transport connection is gone, so even a faulty DI gets no answer (092-2 §5.6).
    fn on_disconnect(&mut self, reason: TransportReason, sapdu: &[u8]) -> Output<'static> {
        if self.state() == State::Idle {
            return Output::none();
        }
        let release = if sapdu.is_empty() {
            Release::Transport(reason)
        } else {
            read_di(self.role(), sapdu).map_or_else(Release::Local, Release::Peer)
        };
        if let Release::Local(rejection) = release {
            self.rejections.record(rejection);
        }
        Output { transmit: None, event: self.end(release) }
    }
}

fn read_di(receiver: Role, sapdu: &[u8]) -> Result<Reason, Rejection> {
    let di = check::DI.parse(sapdu)?;
    let Body::Di(reason) = di.body else { return Err(check::DI.wrong_type()) };
    check::direction(receiver, &di).map(|()| reason)
}

impl<C: Des> Keyed<C> {
    /// WFAU3, Pre3.
    fn on_au3(&mut self, deadline: Instant, sapdu: &[u8]) -> Result<Output<'static>, Rejection> {
        self.check_proof(&check::AU3, sapdu)?;
        self.stage = Stage::WaitResponse { deadline };
        let Call { called, application } = self.call;
        Ok(Output::event(Event::Incoming { peer: self.peer, called, application }))
    }

    /// WFAR, Pre4.
    fn on_ar(&mut self, config: &Config, sapdu: &[u8]) -> Result<Output<'static>, Rejection> {
        self.check_proof(&check::AR, sapdu)?;
        self.stage = Stage::data(config);
        Ok(Output::event(Event::Connected { peer: self.peer }))
    }

    fn check_proof(&self, expected: &check::Expected, sapdu: &[u8]) -> Result<(), Rejection> {
        let proof = expected.parse(sapdu)?;
        expected.authenticate(&self.session, self.role, &proof)?;
        check::reserved_bits(&proof)
    }

    /// DATA, Pre5 and Pre6.
    fn on_dt<'a>(&mut self, sapdu: &'a [u8]) -> Result<Output<'a>, Rejection> {
        if MessageType::of(sapdu).is_ok_and(|message_type| message_type != MessageType::Dt) {
            return Err(check::out_of_place(sapdu));
        }
        let dt = check::DT.parse(sapdu)?;
        let Body::Dt(Unverified(data), _) = dt.body else { return Err(check::DT.wrong_type()) };
        require(check::user_data(data, MAX_DATA_LEN).is_ok(), Cause::Length, Reason::DT_LENGTH)?;
        check::DT.authenticate(&self.session, self.role, &dt)?;
        // Counted only now, so that forgeries cannot use up the key.
        self.stage.spend_message().ok_or(Cause::MessageLimit.gives(Reason::KEY_PROBLEM))?;
        Ok(Output::event(Event::Data { peer: self.peer, data }))
    }
}
