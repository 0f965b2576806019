//! Classes D and A on simulated TCP connections.

#![allow(clippy::redundant_closure_for_method_calls, reason = "a method fits only one lifetime")]

use std::collections::VecDeque;

use etcs_types::{ApplicationType, Instant};
use euroradio_sl::{RequestError, TransportReason};
use euroradio_transport::ale::*;
use proptest::prelude::*;
use testkit::{example::*, hex, octets, seeded};

const LINKS: [LinkIndex; 2] = [LinkIndex::NORMAL, LinkIndex::REDUNDANT];

/// What travels towards one end of a TCP connection. `None` is its end.
type Pipe = VecDeque<(u64, Option<Vec<u8>>)>;

#[derive(Default)]
struct Wire {
    pipes: [Pipe; 2],
    delay: u64,
    /// Nothing passes, and no new TCP connection comes up.
    is_cut: bool,
    /// How much longer an attempt to open it takes to fail, while it is cut.
    patience: u64,
    /// Which ends still have this TCP connection.
    held: [bool; 2],
}

/// End 0 calls end 1.
struct Sim {
    ends: [Redundant<Vec<u8>>; 2],
    wires: [Wire; 2],
    now: u64,
    got: [Vec<u32>; 2],
    released: [Option<TransportReason>; 2],
    written: Vec<(usize, u8, Vec<u8>)>,
}

fn end(class: Class, redundancy: Redundancy) -> Redundant<Vec<u8>> {
    let mut config = Config::new(RBC);
    (config.class, config.checks) = (class, Checks::all());
    Redundant::new(config, redundancy, [vec![0; 80], vec![0; 80]]).unwrap()
}

impl Sim {
    fn new(class: Class, delays: [u64; 2]) -> Self {
        let (ends, wires) = (
            [(); 2].map(|()| end(class, Redundancy::default())),
            delays.map(|delay| Wire { delay, ..Wire::default() }),
        );
        Self {
            ends,
            wires,
            now: 0,
            got: Default::default(),
            released: [None; 2],
            written: Vec::new(),
        }
    }

    fn call(mut self) -> Self {
        self.act(0, |it, now| it.connect(now, RBC, ApplicationType::RBC_RBC, &AU1[..]).unwrap());
        self
    }

    fn open(class: Class, delays: [u64; 2]) -> Self {
        let mut sim = Self::new(class, delays).call();
        sim.run(200);
        assert_eq!(sim.ends.each_ref().map(Redundant::state), [State::Open; 2]);
        sim
    }

    fn act<'d>(
        &mut self,
        end: usize,
        input: impl for<'a> FnOnce(&'a mut Redundant<Vec<u8>>, Instant) -> RedundantOutput<'a, &'d [u8]>,
    ) {
        let (now, mut opened, mut is_called) = (Instant::from_millis(self.now), Vec::new(), false);
        let output = input(&mut self.ends[end], now);
        for (link, order) in output.transmit.iter().flat_map(Orders::iter) {
            let wire = &mut self.wires[usize::from(link.0)];
            let content =
                if let Order::Write(packet) = order { Some(octets(&packet)) } else { None };
            self.written.extend(content.clone().map(|it| (end, link.0, it)));
            if matches!(order, Order::Open) {
                // The new TCP connection shares nothing with the old one.
                (wire.pipes, wire.held[0]) = (Default::default(), true);
                opened.push(link);
            } else if !wire.is_cut && wire.held[end] {
                wire.pipes[1 - end].push_back((self.now + wire.delay, content));
            }
            wire.held[end] &= !matches!(order, Order::Close | Order::Reset);
        }
        match output.event {
            Some(Event::Incoming { .. }) => is_called = true,
            Some(Event::Data(data)) => {
                self.got[end].push(u32::from_be_bytes(data.try_into().unwrap()));
            }
            Some(Event::Disconnected { reason, .. }) => {
                assert_eq!(self.released[end].replace(reason), None);
            }
            _ => {}
        }
        for link in opened {
            let index = usize::from(link.0);
            if !self.wires[index].is_cut {
                self.tell(1, index);
            }
            let wire = &mut self.wires[index];
            wire.held[1] |= !wire.is_cut
                && self.released[1].is_none()
                && self.ends[1].listen(now, link).is_ok();
            if wire.is_cut || !wire.held[1] {
                wire.pipes[0].push_back((self.now + 1 + wire.patience, None));
            }
        }
        if is_called {
            self.accept();
        }
    }

    fn accept(&mut self) {
        self.act(1, |it, now| it.accept(now, &AU2[..]).unwrap());
    }

    /// `end` notices that its TCP connection is gone.
    fn tell(&mut self, end: usize, link: usize) {
        if std::mem::take(&mut self.wires[link].held[end]) {
            self.act(end, |it, now| {
                it.handle_closed(now, LINKS[link], TransportReason::NETWORK_ERROR)
            });
        }
    }

    /// What is under way is lost.
    fn cut(&mut self, link: usize, is_noticed: bool) {
        (self.wires[link].pipes, self.wires[link].is_cut) = (Default::default(), true);
        if is_noticed {
            (0..2).for_each(|end| self.tell(end, link));
        }
    }

    fn send(&mut self, end: usize, number: u32) -> bool {
        let (is_open, data) = (self.ends[end].state() == State::Open, number.to_be_bytes());
        if is_open {
            self.act(end, |it, now| it.send(now, &data[..]).unwrap());
        }
        is_open
    }

    fn run(&mut self, millis: u64) {
        for _ in 0..millis {
            self.now += 1;
            for (end, link) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                while let Some((_, content)) =
                    self.wires[link].pipes[end].pop_front_if(|it| it.0 <= self.now)
                {
                    match content.filter(|_| self.wires[link].held[end]) {
                        Some(content) => content.chunks(11).for_each(|mut part| {
                            self.act(end, |it, now| it.handle(now, LINKS[link], &mut part));
                        }),
                        None => self.tell(end, link),
                    }
                }
                while self.ends[end].deadline().is_some_and(|it| it.millis() <= self.now) {
                    self.act(end, |it, now| it.handle_timeout(now));
                }
            }
        }
    }

    fn states(&self, end: usize) -> [LinkState; 2] {
        LINKS.map(|link| self.ends[end].link_state(link))
    }

    /// The link and the type of each packet that `end` has written since the last look.
    fn types(&mut self, end: usize) -> Vec<(u8, u8)> {
        std::mem::take(&mut self.written)
            .iter()
            .filter(|it| it.0 == end)
            .map(|it| (it.1, it.2[7]))
            .collect()
    }

    fn inject(&mut self, end: usize, link: usize, kind: Kind, sequence: u16, user_data: &[u8]) {
        let flag = [LinkFlag::NORMAL, LinkFlag::REDUNDANT][link];
        let packet = octets(&Packet {
            version: Version(1),
            application: ApplicationType::RBC_RBC,
            sequence: SequenceNumber(sequence),
            link: flag,
            kind,
            user_data,
        });
        self.act(end, |it, now| it.handle(now, LINKS[link], &mut &packet[..]));
    }
}

/// The headers are those of a recorded connection of the `RsspII4net` library.
// 098 §6.6.2.1.4, §6.6.2.1.5, §6.6.2.2.1
#[test]
fn class_d_marks_each_copy_with_its_link() {
    let mut sim = Sim::open(Class::D, [5, 1]);
    assert_eq!(sim.written[0].2[..10], hex!("001E011B00000101BAD8"));
    assert_eq!(sim.written[2].2[..10], hex!("0021011B0000010259DF"));
    assert_eq!(sim.types(1), [(0, 2), (1, 2)]);
    sim.act(0, |it, now| it.send(now, &AU3[..]).unwrap());
    assert_eq!(
        (&sim.written[0].2[..8], &sim.written[1].2[..10]),
        (&hex!("0011011B00010103")[..], &hex!("0011011B000100031472")[..])
    );
    assert_eq!(sim.ends[1].listen(Instant::default(), LINKS[0]), Err(RequestError::State));
}

// 098 §6.6.2.2.3, §6.6.2.2.7, §6.5.4.8.3, §6.5.4.3.3
#[test]
fn cutting_either_link_at_any_moment_loses_nothing() {
    for delays in [[3, 11], [11, 3]] {
        for (link, is_noticed, moment) in
            (0..4).flat_map(|case| (0..90).map(move |moment| (case % 2, case < 2, moment)))
        {
            let (mut sim, mut sent) = (Sim::new(Class::D, delays).call(), [0, 0]);
            for tick in 0..90 {
                if tick == moment {
                    sim.cut(link, is_noticed);
                }
                for (end, sent) in sent.iter_mut().enumerate().filter(|it| tick < 60 - 15 * it.0) {
                    *sent += u32::from(sim.send(end, *sent));
                }
                if tick == 60 {
                    sim.act(0, |it, now| it.disconnect(now, &[][..]).unwrap());
                }
                sim.run(1);
            }
            assert_eq!(
                sim.got,
                [1, 0].map(|from| (0..sent[from]).collect::<Vec<_>>()),
                "link {link} at {moment}"
            );
            assert!(sent[0] > 30 && sim.released == [None, Some(TransportReason::NORMAL)]);
        }
    }
}

// 098 §6.6.2.3, §6.5.4.8.2, §6.5.4.8.4
#[test]
fn a_link_returns_and_takes_over_across_the_wrap() {
    let mut sim = Sim::open(Class::D, [1, 2]);
    sim.cut(0, true);
    sim.run(6000);
    assert_eq!(sim.states(0), [LinkState::Failing, LinkState::Active]);
    sim.wires[0].is_cut = false;
    sim.run(1100);
    for number in 0..70_000 {
        if number == 65_530 {
            sim.cut(1, true);
        }
        sim.send(0, number);
        sim.run(u64::from(number % 100 == 0));
    }
    sim.run(5);
    assert!(sim.got[1].iter().copied().eq(0..70_000));
    sim.cut(0, true);
    sim.run(5);
    assert_eq!(sim.released, [Some(TransportReason::NETWORK_ERROR); 2]);
}

// 098 §6.5.4.8.2
#[test]
fn attempts_that_time_out_in_turn_do_not_keep_the_connection() {
    for class in [Class::A, Class::D] {
        let mut sim = Sim::open(class, [1, 1]);
        for link in 0..2 {
            sim.wires[link].patience = 3000;
            sim.cut(link, true);
            sim.run(2000);
        }
        assert_eq!(sim.released[0], None);
        sim.run(12_000);
        assert_eq!(sim.released[0], Some(TransportReason::NETWORK_ERROR));
    }
}

#[test]
fn an_idle_link_that_has_returned_keeps_the_connection() {
    let mut sim = Sim::open(Class::D, [1, 1]);
    for link in [0, 1, 0] {
        sim.cut(link, true);
        sim.run(10_000);
        sim.wires[link].is_cut = false;
        sim.run(2000);
    }
    sim.send(0, 7);
    sim.run(5);
    assert_eq!((sim.released, &sim.got[1][..]), ([None; 2], &[7][..]));
}

// 098 §6.6.2.2.5, §6.6.2.2.6
#[test]
fn a_gap_waits_for_the_other_link_or_is_reported() {
    let mut sim = Sim::open(Class::D, [1, 1]);
    for (link, number) in [(1, 2), (0, 1), (0, 2), (1, 3), (0, 5)] {
        sim.inject(1, link, Kind::Dt, number, &u32::from(number).to_be_bytes());
    }
    sim.inject(1, 0, Kind::Di, 6, &[]);
    assert_eq!((&sim.got[1][..], sim.released[1]), (&[1, 2, 3][..], None));
    sim.cut(1, true);
    assert_eq!(
        (sim.ends[1].fault(), sim.released[1]),
        (Some(Fault::Gap), Some(TransportReason::NETWORK_ERROR))
    );

    let (mut sim, mut tolerant) = (Sim::new(Class::D, [1, 1]), Redundancy::default());
    tolerant.allow_gaps = true;
    sim.ends[1] = end(Class::D, tolerant);
    let mut sim = sim.call();
    sim.run(9);
    sim.inject(1, 1, Kind::Dt, 2, &[0, 0, 0, 2]);
    assert_eq!(sim.got[1], [2]);
}

#[test]
fn a_link_that_lags_by_half_the_numbers_is_given_up() {
    let mut sim = Sim::open(Class::D, [1, 1]);
    (1..=0x1_0000_u32).for_each(|number| {
        sim.inject(1, 0, Kind::Dt, u16::try_from(number & 0xFFFF).unwrap(), &number.to_be_bytes());
    });
    sim.inject(1, 1, Kind::Dt, 1, &[0, 0, 0, 1]);
    assert_eq!((sim.got[1].len(), sim.states(1)), (0x1_0000, [LinkState::Active, LinkState::Down]));
}

// 098 §6.7.1.1.3
#[test]
fn noise_or_a_new_call_costs_only_its_link() {
    let mut sim = Sim::open(Class::D, [1, 1]);
    sim.act(1, |it, now| it.handle(now, LINKS[0], &mut &[0xFF; 10][..]));
    assert_eq!(sim.states(1), [LinkState::Down, LinkState::Active]);
    sim.run(1100);
    sim.inject(1, 1, Kind::Au1 { calling: RBC, called: RBC, class: Class::D }, 0, b"another nonce");
    sim.send(0, 7);
    sim.run(5);
    assert_eq!((sim.states(1), &sim.got[1][..]), ([LinkState::Active, LinkState::Down], &[7][..]));
}

// 098 §6.3.2.1.6
#[test]
fn another_class_is_refused() {
    let mut sim = Sim::new(Class::A, [1, 1]);
    sim.ends[1] = end(Class::D, Redundancy::default());
    let mut sim = sim.call();
    sim.run(9);
    assert_eq!(
        (sim.ends[1].fault(), sim.released),
        (Some(Fault::Class), [Some(TransportReason::NORMAL), None])
    );
    assert_eq!(sim.ends.each_ref().map(Redundant::state), [State::Closed; 2]);
}

// 098 §6.6.1.2.4, §6.6.1.3.1, §6.6.1.3.2, §6.6.1.4.2, §6.6.1.4.3, §6.6.1.4.4, §6.6.1.5.1
// 098 Table 10
#[test]
fn class_a_switches_and_does_not_switch_back() {
    let mut sim = Sim::open(Class::A, [1, 1]);
    sim.run(1000);
    assert_eq!(sim.written.last().unwrap().2[..2], [0, 8]);
    assert_eq!(sim.types(0), [(0, 1), (0, 255), (1, 254)]);
    sim.cut(0, false);
    sim.run(3100);
    assert!(sim.types(0).contains(&(1, 251)));
    sim.wires[0].is_cut = false;
    sim.run(3000);
    assert_eq!([sim.states(0), sim.states(1)], [[LinkState::Standby, LinkState::Active]; 2]);
    sim.types(0);
    sim.send(0, 1);
    sim.run(2);
    sim.cut(1, true);
    sim.send(0, 2);
    sim.act(0, |it, now| it.disconnect(now, &[][..]).unwrap());
    assert!(sim.written.iter().all(|it| it.2[4..6] == [0, 0]));
    assert_eq!(sim.types(0), [(1, 3), (0, 253), (0, 3), (0, 4)]);
    sim.run(5);
    assert_eq!((&sim.got[1][..], sim.released[1]), (&[1, 2][..], Some(TransportReason::NORMAL)));
}

// 098 §6.6.1.3.4, §6.6.1.4.6
#[test]
fn class_a_answers_a_disagreement_with_a_switch() {
    let mut sim = Sim::open(Class::A, [1, 1]);
    sim.types(1);
    for (link, kind) in [(0, Kind::Other(254)), (1, Kind::Other(255)), (1, Kind::Dt)] {
        sim.inject(1, link, kind, 0, &[]);
        assert_eq!(sim.types(1), [(0, 253)]);
    }
    sim.inject(1, 1, Kind::Other(251), 0, &[0, 0, 0, 9]);
    sim.send(1, 0);
    assert_eq!((sim.types(1), &sim.got[1][..]), (vec![(1, 3)], &[9][..]));
}

// 098 §6.6.1.2.1, §6.6.1.2.4, §6.6.1.6.6
#[test]
fn class_a_starts_on_the_link_that_is_up_and_ends_in_silence() {
    let mut sim = Sim::new(Class::A, [1, 1]);
    sim.cut(0, false);
    let mut sim = sim.call();
    sim.run(9);
    assert_eq!((sim.types(0), sim.ends[0].state()), (vec![(0, 1), (1, 1)], State::Open));
    sim.cut(1, false);
    sim.run(3100);
    assert_eq!((sim.ends[1].fault(), sim.released[0].is_some()), (Some(Fault::Silence), true));

    let mut sim = Sim::new(Class::A, [50, 50]).call();
    sim.inject(0, 1, Kind::Au2 { responding: RBC }, 0, &[]);
    assert_eq!(sim.ends[0].fault(), Some(Fault::PacketType(2)));
}

proptest! {
    #![proptest_config(seeded(150))]

    /// Class A may lose what is under way when it switches, but never repeats or reorders.
    #[test]
    fn links_come_and_go(is_class_a: bool, delays in [1..40_u64, 1..40_u64], steps in prop::collection::vec((0..2_usize, 0..3_u8, 1..900_u64), 1..10)) {
        let (mut sim, mut sent) = (Sim::open(if is_class_a { Class::A } else { Class::D }, delays), 0);
        let mut talk = |sim: &mut Sim, millis| for _ in 0..millis / 10 {
            sent += u32::from(sim.send(0, sent));
            sim.run(10);
        };
        for (link, action, millis) in steps {
            if action == 0 { sim.cut(link, true) } else { sim.wires[link].is_cut = false }
            talk(&mut sim, millis);
        }
        talk(&mut sim, 100);
        sim.run(100);
        prop_assert!(sim.got[1].is_sorted_by(|a, b| a < b));
        if !is_class_a {
            prop_assert!(sim.got[1].iter().zip(0..).all(|(&got, number)| got == number));
            prop_assert!(sim.got[1].len() == sent as usize || sim.released[1].is_some());
        }
    }
}
