//! A test rig in the manner of 092-2 §4.1: the layer under test, and a tester that builds its
//! frames by hand from the bare CBC-MAC, without the codec.

use etcs_crypto::{Kmac, Ksmac, Nonce};
pub use etcs_types::*;
pub use euroradio_sl::{Output, *};
use testkit::Scripted;
pub use testkit::{example::*, hex, octets};

pub const ETCS: ApplicationType = ApplicationType::ETCS_LEVEL_2;

/// The one KMAC, installed for one peer.
pub struct Keys {
    pub peer: ExpandedId,
    pub period: ValidityPeriod,
    pub broken: bool,
}

impl SessionKeys for Keys {
    fn session_key(
        &self,
        peer: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        utc: Option<UtcTime>,
    ) -> Result<SessionKey, KeyError> {
        if self.broken {
            return Err(KeyError::Failed);
        }
        if peer != self.peer {
            return Err(KeyError::Missing);
        }
        (Kmac::new(&KMAC).unwrap(), self.period).session_key(peer, ra, rb, utc)
    }
}

/// A primitive, in the notation of the test cases.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Seen {
    TConnect(Vec<u8>),
    TAccept(Vec<u8>),
    TData(Vec<u8>),
    THpData(Vec<u8>),
    /// With the octets of the DI; empty for a release without one.
    TDisconnect(Vec<u8>),
    Incoming(ExpandedId),
    Connected(ExpandedId),
    Data(ExpandedId, Vec<u8>),
    HpData(Vec<u8>),
    Report(u8, u8),
    Ind(u8, u8),
}
pub use Seen::*;
pub const REL: Seen = TDisconnect(Vec::new());

pub fn seen(output: Output<'_>) -> Vec<Seen> {
    let below = output.transmit.map(|transmit| {
        let primitive = match transmit {
            Transmit::Connect(_) => TConnect,
            Transmit::Accept(_) => TAccept,
            Transmit::Data(_) => TData,
            Transmit::HighPriorityData(_) => THpData,
            Transmit::Disconnect(_) => TDisconnect,
        };
        primitive(octets(&transmit))
    });
    let above = output.event.map(|event| match event {
        Event::Incoming { peer, .. } => Incoming(peer),
        Event::Connected { peer } => Connected(peer),
        Event::Data { peer, data } => Data(peer, data.to_vec()),
        Event::UnauthenticatedHighPriorityData(data) => HpData(data.to_vec()),
        Event::Report(Rejection { reason, .. }) => Report(reason.code, reason.sub_code),
        Event::Disconnected(release) => Ind(release.reason().code, release.reason().sub_code),
        other => panic!("{other:?}"),
    });
    below.into_iter().chain(above).collect()
}

pub struct Rig {
    pub layer: SafetyLayer,
    pub cx: Context<Keys, Scripted>,
    pub role: Role,
    pub local: ExpandedId,
    pub peer: ExpandedId,
}

/// Runs `case` once for each own ID type (092-2 §5.1.1.1-3), with a peer of a matching type.
pub fn each(role: Role, case: impl Fn(Rig)) {
    let pairs = [(2, 1), (1, 2), (1, 1), (2, 0), (5, 5), (6, 6)];
    for (initiator, responder) in pairs {
        let initiator = ExpandedId { id_type: EtcsIdType(initiator), ..TRAIN };
        let responder = ExpandedId { id_type: EtcsIdType(responder), ..RBC };
        case(match role {
            Role::Initiator => Rig::new(role, initiator, responder),
            Role::Responder => Rig::new(role, responder, initiator),
        });
    }
}

/// Runs `case` in DATA, in both roles.
pub fn each_connected(case: impl Fn(Rig)) {
    for role in [Role::Initiator, Role::Responder] {
        each(role, |rig| case(rig.reach(State::Data)));
    }
}

pub fn train() -> Rig {
    Rig::new(Role::Initiator, TRAIN, RBC)
}

pub fn rbc() -> Rig {
    Rig::new(Role::Responder, RBC, TRAIN)
}

/// `frame` one octet shorter, and one longer.
pub fn short_and_long(frame: &[u8]) -> [Vec<u8>; 2] {
    [frame[..frame.len() - 1].to_vec(), [frame, &[0]].concat()]
}

pub fn with_bad_mac(frame: &[u8]) -> Vec<u8> {
    let mut frame = frame.to_vec();
    *frame.last_mut().unwrap() ^= 1;
    frame
}

/// `header` with each MTI but its own.
pub fn other_mtis(header: u8) -> impl Iterator<Item = u8> {
    (1..16).map(move |change| header ^ change << 1)
}

fn mac(destination: ExpandedId, message: &[&[u8]]) -> Vec<u8> {
    let message = [&destination.id.octets()[..], &message.concat()].concat();
    let input = [&u16::try_from(message.len()).unwrap().to_be_bytes()[..], &message].concat();
    Ksmac::new_unchecked(&KSMAC).expand().mac(&input).0.to_vec()
}

impl Rig {
    pub fn new(role: Role, local: ExpandedId, peer: ExpandedId) -> Self {
        let period = ValidityPeriod::from_octets(hex!("00010120 00010130")).unwrap();
        let nonce = if role == Role::Initiator { RB } else { RA };
        let cx = Context {
            now: Instant::from_millis(1000),
            utc: Some(period.start().time()),
            keys: Keys { peer, period, broken: false },
            rng: Scripted::new(&nonce.repeat(64)),
        };
        Self { layer: SafetyLayer::new(Config::new(local)).unwrap(), cx, role, local, peer }
    }

    pub fn with(mut self, change: impl FnOnce(&mut Config)) -> Self {
        let mut config = *self.layer.config();
        change(&mut config);
        self.layer = SafetyLayer::new(config).unwrap();
        self
    }

    /// Runs a correct set-up as far as `state`, and checks each step.
    pub fn reach(mut self, state: State) -> Self {
        while self.layer.state() != state {
            let (got, expected) = match (self.role, self.layer.state()) {
                (Role::Initiator, State::Idle) => (self.connect(self.peer), TConnect(self.au1())),
                (_, State::WaitTransport) => (self.confirm(&self.au2()), TData(self.au3(0x06))),
                (_, State::WaitAr) => (self.data(&self.ar(0x13)), Connected(self.peer)),
                (_, State::Idle) => (self.called(&self.au1()), TAccept(self.au2())),
                (_, State::WaitAu3) => (self.data(&self.au3(0x06)), Incoming(self.peer)),
                (_, State::WaitResponse) => (self.accept(), TData(self.ar(0x13))),
                (_, State::Data) => panic!("{state:?} is not on the way"),
            };
            assert_eq!(got, [expected]);
        }
        self
    }

    /// The verdict of a case that ends in IDLE.
    #[track_caller]
    pub fn ends(&self, got: &[Seen], expected: &[Seen]) {
        assert_eq!(got, expected);
        assert_eq!((self.layer.state(), self.layer.deadline()), (State::Idle, None));
    }

    fn b_and_a(&self) -> (ExpandedId, ExpandedId) {
        if self.role == Role::Initiator { (self.local, self.peer) } else { (self.peer, self.local) }
    }

    pub fn au1(&self) -> Vec<u8> {
        let (b, _) = self.b_and_a();
        [&[b.id_type.0 << 5 | 0x02][..], &b.id.octets(), &[1], &RB].concat()
    }

    pub fn au2(&self) -> Vec<u8> {
        self.au2_changed(|_| ())
    }

    /// An AU2 whose MAC is computed after the change.
    pub fn au2_changed(&self, change: impl FnOnce(&mut [u8])) -> Vec<u8> {
        let (b, a) = self.b_and_a();
        let mut au2 = [&[a.id_type.0 << 5 | 0x05][..], &a.id.octets(), &[1], &RA].concat();
        change(&mut au2);
        let mac = mac(b, &[&au2, &RB, &b.id.octets()]);
        [au2, mac].concat()
    }

    pub fn au3(&self, header: u8) -> Vec<u8> {
        [vec![header], mac(self.b_and_a().1, &[&[header], &RB, &RA])].concat()
    }

    pub fn ar(&self, header: u8) -> Vec<u8> {
        [vec![header], mac(self.b_and_a().0, &[&[header]])].concat()
    }

    /// `header` with the direction flag of the tester.
    pub fn theirs(&self, header: u8) -> u8 {
        header | u8::from(self.role == Role::Initiator)
    }

    /// A DT from the tester.
    pub fn dt(&self, header: u8, data: &[u8]) -> Vec<u8> {
        [&[header], data, &mac(self.local, &[&[header], data])].concat()
    }

    /// The DT that the layer must send.
    pub fn own_dt(&self, data: &[u8]) -> Seen {
        let header = self.theirs(0x0A) ^ 1;
        TData([&[header], data, &mac(self.peer, &[&[header], data])].concat())
    }

    /// The DI that the layer must send.
    pub fn di(&self, reason: u8, sub_reason: u8) -> Seen {
        TDisconnect(vec![self.theirs(0x10) ^ 1, reason, sub_reason])
    }

    pub fn di_and_ind(&self, reason: u8, sub_reason: u8) -> [Seen; 2] {
        [self.di(reason, sub_reason), Ind(reason, sub_reason)]
    }

    pub fn handle(&mut self, indication: Indication<'_>) -> Vec<Seen> {
        seen(self.layer.handle(&mut self.cx, indication))
    }

    pub fn connect(&mut self, called: ExpandedId) -> Vec<Seen> {
        seen(self.layer.connect(&mut self.cx, called, ETCS).unwrap())
    }

    pub fn accept(&mut self) -> Vec<Seen> {
        seen(self.layer.accept(self.cx.now).unwrap())
    }

    pub fn send(&mut self, data: &[u8]) -> Vec<Seen> {
        seen(self.layer.send(data).unwrap())
    }

    pub fn disconnect(&mut self, reason: Reason) -> Vec<Seen> {
        seen(self.layer.disconnect(reason).unwrap())
    }

    pub fn called(&mut self, sapdu: &[u8]) -> Vec<Seen> {
        self.handle(Indication::Connect { called: self.local, application: ETCS, sapdu })
    }

    pub fn confirm(&mut self, sapdu: &[u8]) -> Vec<Seen> {
        self.handle(Indication::Confirm(sapdu))
    }

    pub fn data(&mut self, sapdu: &[u8]) -> Vec<Seen> {
        self.handle(Indication::Data(sapdu))
    }

    pub fn released(&mut self, reason: u8, sapdu: &[u8]) -> Vec<Seen> {
        self.handle(Indication::Disconnect { reason: TransportReason(reason), sapdu })
    }

    /// Lets time pass without telling the layer.
    pub fn pass(&mut self, millis: u64) {
        self.cx.now = Instant::from_millis(self.cx.now.millis() + millis);
    }

    pub fn wait(&mut self, millis: u64) -> Vec<Seen> {
        self.pass(millis);
        seen(self.layer.handle_timeout(self.cx.now))
    }

    /// Gives the layer each of the `frames` in `state`, in a connection of its own.
    #[track_caller]
    pub fn refuses(
        mut self,
        state: State,
        frames: impl IntoIterator<Item = Vec<u8>>,
        expected: &[Seen],
    ) -> Self {
        for frame in frames {
            self = self.reach(state);
            let got = match state {
                State::Idle => self.called(&frame),
                State::WaitTransport => self.confirm(&frame),
                _ => self.data(&frame),
            };
            assert_eq!(got, expected, "{frame:02X?}");
            self.ends(&got, expected);
        }
        self
    }
}

/// A test case in which each of some frames, given in some state, must end the connection.
macro_rules! refusal {
    ($(#[$doc:meta])* $name:ident: $role:ident in $state:ident, |$rig:ident| $frames:expr => $expected:expr) => {
        $(#[$doc])*
        #[test]
        fn $name() {
            each(Role::$role, |$rig| {
                let frames: Vec<Vec<u8>> = $frames.into_iter().collect();
                assert!(!frames.is_empty());
                let expected = $expected;
                $rig.refuses(State::$state, frames, &expected);
            });
        }
    };
}
pub(crate) use refusal;
