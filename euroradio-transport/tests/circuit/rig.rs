//! One end of a call, against a peer that the test plays.

pub use etcs_types::{ApplicationType, ExpandedId, Instant};
pub use euroradio_sl::{RequestError, TransportReason};
pub use euroradio_transport::cs::{
    wire::{Control::*, *},
    *,
};
pub use testkit::{octets, unhex};

pub const TRAIN: ExpandedId = ExpandedId::new(0x0200_0001);
pub const RBC: ExpandedId = ExpandedId::new(0x0193_C0F5);
pub const ATP: ApplicationType = ApplicationType::ETCS_LEVEL_2;
pub const NOTHING: &[u8] = &[];
/// The RBC's reference for its first connection.
pub const FIRST: Reference = Reference(2);
pub const CR: &str = "18 EF 0000 0001 20 C105 10 02000001 C205 10 0193C0F5 8702 0001";
pub const CC: &str = "18 DF 0001 0002 20 C105 10 02000001 C205 10 0193C0F5 8702 0001";

pub fn n(value: u8) -> Number {
    Number::new(value)
}

pub fn hex(octets: &[u8]) -> String {
    octets.iter().map(|octet| format!("{octet:02X}")).collect::<Vec<_>>().concat()
}

/// Compares a list with `expected`, whose items are set apart by commas. Spaces do not count.
#[track_caller]
pub fn same(items: impl AsRef<[String]>, expected: &str) {
    assert_eq!(items.as_ref().join(",").replace(' ', ""), expected.replace(' ', ""));
}

fn brief(event: Event<'_>) -> String {
    match event {
        Event::Incoming { connection, data, .. } => format!("in {} {}", connection.0, hex(data)),
        Event::Connected { connection, data } => format!("up {} {}", connection.0, hex(data)),
        Event::Data { connection, data } => format!("data {} {}", connection.0, hex(data)),
        Event::TruncatedData { data, .. } => format!("truncated {}", data.len()),
        Event::HighPriorityData(data) => format!("hp {}", hex(data)),
        Event::Disconnected { connection, reason, data } => {
            format!("down {}/{} {}", connection.0, reason.0, hex(data))
        }
        other => panic!("{other:?}"),
    }
}

pub struct Rig {
    pub call: Call<Vec<u8>, 3>,
    pub now: Instant,
    own: Address,
    peer: Address,
    /// The peer's V(S) and V(R).
    sent: Number,
    expected: Number,
    joined: Reassembler,
    tpdus: Vec<String>,
    events: Vec<String>,
}

impl Rig {
    pub fn new(config: Config) -> Self {
        let mut addresses = [Address::CALLER, Address::CALLED];
        addresses.rotate_left((config.local == RBC).into());
        Self {
            call: Call::new(config, vec![0; buffer_len(3)]).unwrap(),
            now: Instant::default(),
            own: addresses[0],
            peer: addresses[1],
            sent: n(0),
            expected: n(0),
            joined: Reassembler::default(),
            tpdus: Vec::new(),
            events: Vec::new(),
        }
    }

    /// A train that has been told to connect.
    pub fn calling() -> Self {
        let mut rig = Self::new(Config::new(TRAIN));
        rig.call.connect(rig.now, RBC, ATP, NOTHING).unwrap();
        rig
    }

    /// A train that waits for CC.
    pub fn requesting() -> Self {
        let mut rig = Self::calling();
        rig.frames();
        rig.respond(Ua, true, "");
        same(rig.tpdus(), CR);
        rig
    }

    /// An RBC whose link is up.
    pub fn linked() -> Self {
        let mut rig = Self::new(Config::new(RBC));
        rig.call.listen(rig.now).unwrap();
        rig.command(Sabme, true, "");
        same(rig.frames(), "r UA!");
        rig
    }

    /// An RBC with one connection. One I frame has gone each way, and is acknowledged.
    pub fn open() -> Self {
        let mut rig = Self::linked();
        rig.tpdu(CR);
        same(rig.events(), "in 2");
        rig.call.accept(FIRST, NOTHING).unwrap();
        same(rig.tpdus(), CC);
        rig
    }

    pub fn feed(&mut self, mut input: &[u8]) {
        while let Some(event) = self.call.handle(self.now, &mut input) {
            self.events.push(brief(event));
        }
        assert!(input.is_empty());
    }

    pub fn wait(&mut self, millis: u64) {
        self.now = Instant::from_millis(self.now.millis() + millis);
        self.feed(&[]);
    }

    pub fn command(&mut self, control: Control, poll_final: bool, data: &str) {
        self.feed(&octets(&Frame { address: self.own, control, poll_final, data: &unhex(data) }));
    }

    pub fn respond(&mut self, control: Control, poll_final: bool, data: &str) {
        self.feed(&octets(&Frame { address: self.peer, control, poll_final, data: &unhex(data) }));
    }

    /// Sends a TPDU, in the next I frames.
    pub fn tpdu(&mut self, tpdu: &str) {
        let tpdu = unhex(tpdu);
        for (index, part) in tpdu.chunks(100).enumerate() {
            let header = if (index + 1) * 100 < tpdu.len() { "0180" } else { "0100" };
            let control = I { sent: self.sent, expected: self.expected };
            self.sent = self.sent.next();
            self.command(control, false, &format!("{header}{}", hex(part)));
        }
    }

    /// What goes out now: c or r for command or response, the frame, and ! for the P/F bit.
    pub fn frames(&mut self) -> Vec<String> {
        std::iter::from_fn(|| self.frame()).collect()
    }

    pub fn frame(&mut self) -> Option<String> {
        let (mut line, mut deframer) = (self.call.poll_transmit(self.now)?, Deframer::default());
        let frame = deframer.push(&mut line).unwrap().unwrap();
        let text = match frame.control {
            I { sent, expected } => {
                if sent == self.expected {
                    self.expected = sent.next();
                    self.tpdus.extend(self.joined.push(frame.data).unwrap().map(hex));
                }
                format!("I {}/{}", sent.value(), expected.value())
            }
            Rr(number) => format!("RR {}", number.value()),
            Rnr(number) => format!("RNR {}", number.value()),
            Srej(number) => format!("SREJ {}", number.value()),
            other => format!("{other:?} {}", hex(frame.data)).to_uppercase(),
        };
        let kind = if frame.address == self.own { 'r' } else { 'c' };
        Some(format!("{kind} {}{}", text.trim(), if frame.poll_final { "!" } else { "" }))
    }

    /// The TPDUs that go out, if the peer acknowledges every frame.
    pub fn tpdus(&mut self) -> Vec<String> {
        while let Some(frame) = self.frame() {
            self.respond(Rr(self.expected), frame.starts_with("c RR"), "");
        }
        std::mem::take(&mut self.tpdus)
    }

    pub fn events(&mut self) -> Vec<String> {
        std::mem::take(&mut self.events)
    }

    /// Lets time pass, with a peer that answers polls.
    pub fn idle(&mut self, seconds: u64) -> Vec<String> {
        let second = |_| {
            self.wait(1000);
            self.tpdus()
        };
        (0..seconds).flat_map(second).collect()
    }
}
