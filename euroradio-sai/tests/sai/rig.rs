//! One SAI that a test drives by hand.

pub use std::time::Duration;

pub use Seen::*;
pub use etcs_types::Instant;
pub use euroradio_sai::{message::*, *};
pub use euroradio_sl::Role;
pub use testkit::{octets, unhex};

/// An output, kept.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Seen {
    Sent(Vec<u8>),
    Connected,
    Data(Vec<u8>),
    Report(Fault),
    Released(Fault),
    /// The safety layer has dropped an SaPDU.
    Refused(euroradio_sl::Cause),
}

pub fn keep(output: Output<'_>) -> Vec<Seen> {
    let is_release = matches!(output.transmit, Some(Transmit::Disconnect(_)));
    assert_eq!(is_release, matches!(output.event, Some(Event::Disconnected(_))));
    let sent = output.transmit.and_then(|transmit| match transmit {
        Transmit::Send(message) => Some(Sent(octets(&message))),
        Transmit::Disconnect(_) => None,
    });
    let event = output.event.map(|event| match event {
        Event::Connected => Connected,
        Event::Data(data) => Data(data.to_vec()),
        Event::Report(fault) => Report(fault),
        Event::Disconnected(fault) => Released(fault),
        _ => unreachable!(),
    });
    sent.into_iter().chain(event).collect()
}

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn at(millis: u64) -> Instant {
    Instant::from_millis(millis)
}

pub fn tts(change: impl FnOnce(&mut TimeStamps)) -> Config {
    let mut parameters = TimeStamps::default();
    change(&mut parameters);
    Config::new(Defence::TimeStamp(parameters))
}

pub fn ec(change: impl FnOnce(&mut ExecutionCycle)) -> Config {
    let mut parameters = ExecutionCycle::default();
    change(&mut parameters);
    Config::new(Defence::ExecutionCycle(parameters))
}

pub fn stamped(sequence: u16, stamps: [u32; 3], body: Body<'_>) -> Vec<u8> {
    let [sent, echo, echo_received] = stamps.map(TimeStamp);
    let stamps = Stamps { sent, echo, echo_received };
    octets(&Message { sequence: SequenceNumber(sequence), stamps, body })
}

pub fn cyclic(sequence: u16, counter: u32, ack: Ack, data: &[u8]) -> Vec<u8> {
    stamped(sequence, [0; 3], Body::CycleData { counter: CycleCounter(counter), ack, data })
}

pub fn sent(hex: &str) -> Seen {
    Sent(unhex(hex))
}

/// What the user hears.
pub fn events(mut seen: Vec<Seen>) -> Vec<Seen> {
    seen.retain(|it| !matches!(it, Sent(_)));
    seen
}

/// Each call gives all that is due, with `now` in milliseconds.
pub struct Rig(pub Sai<Vec<u8>>);

impl Rig {
    pub fn new(config: Config) -> Self {
        Self(Sai::new(config, vec![0; BUFFER_LEN]).unwrap())
    }

    /// A responder with time stamps, connected at time 0 with no offset. The peer's last number
    /// was `last`.
    pub fn stamping(config: Config, last: u16) -> Self {
        let mut rig = Self::new(config);
        rig.start(0, Role::Responder);
        rig.handle(0, &stamped(last.wrapping_sub(2), [0; 3], Body::OffsetStart { period: 100 }));
        rig.handle(0, &stamped(last.wrapping_sub(1), [0; 3], Body::OffsetAnswer2));
        let end = stamped(last, [0; 3], Body::OffsetEnd { is_good: true });
        assert_eq!(rig.handle(0, &end), [Connected]);
        rig
    }

    /// An initiator, connected at time 0. The peer has sent number 0 with the counter 100.
    pub fn cycling(config: Config, period: u16) -> Self {
        let mut rig = Self::new(config);
        rig.start(0, Role::Initiator);
        let start = Body::CycleStart { counter: CycleCounter(100), version: 1, period };
        assert_eq!(events(rig.handle(0, &stamped(0, [0; 3], start))), [Connected]);
        rig
    }

    pub fn start(&mut self, now: u64, role: Role) -> Vec<Seen> {
        keep(self.0.start(at(now), role))
    }

    pub fn handle(&mut self, now: u64, message: &[u8]) -> Vec<Seen> {
        [keep(self.0.handle(at(now), message)), self.wait(now)].concat()
    }

    pub fn wait(&mut self, now: u64) -> Vec<Seen> {
        let mut seen = Vec::new();
        for _ in 0..100_000 {
            if self.0.deadline().is_none_or(|deadline| deadline > at(now)) {
                return seen;
            }
            seen.extend(keep(self.0.handle_timeout(at(now))));
        }
        panic!("the deadline stays due");
    }
}
