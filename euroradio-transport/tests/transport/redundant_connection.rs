//! The safety layer on two links of class D.

use etcs_crypto::Kmac;
use etcs_types::{ApplicationType, ExpandedId, Instant};
use euroradio_sl::{self as sl, Context, Event, Reason, RequestError, TransportReason};
use euroradio_transport::{ale::*, *};
use testkit::{Scripted, example::*, octets};

const LINKS: [LinkIndex; 2] = [LinkIndex::NORMAL, LinkIndex::REDUNDANT];

struct End {
    connection: RedundantConnection<Vec<u8>>,
    cx: Context<Kmac, Scripted>,
}

/// What is written on each link, and the events in short.
#[derive(Debug, Default, PartialEq)]
struct Done([Vec<u8>; 2], Vec<String>);

impl Done {
    fn add(&mut self, output: &RedundantSafeOutput<'_>) {
        for (link, order) in output.transmit.iter().flat_map(Orders::iter) {
            if let Order::Write(packet) = order {
                self.0[usize::from(link.0)].extend(octets(&packet));
            }
        }
        self.1.extend(output.event.as_ref().map(|event| match event {
            Event::Data { data, .. } => format!("{data:?}"),
            Event::Disconnected(it) => format!("{}/{}", it.reason().code, it.reason().sub_code),
            Event::Incoming { peer, .. } | Event::Connected { peer } => peer.to_string(),
            other => panic!("{other:?}"),
        }));
    }

    fn of(output: &RedundantSafeOutput<'_>) -> Self {
        let mut done = Self::default();
        done.add(output);
        done
    }

    /// Both links have got `sapdu`.
    #[track_caller]
    fn carrying(self, sapdu: &[u8]) -> Self {
        assert!(self.0.iter().all(|it| it.ends_with(sapdu)), "{self:02X?}");
        self
    }
}

fn connection(
    local: ExpandedId,
    lens: &[usize],
) -> Result<RedundantConnection<Vec<u8>>, SetUpError> {
    let buffers = lens.iter().map(|&len| vec![0; len]);
    RedundantConnection::new(
        sl::Config::new(local),
        Config::new(local),
        Redundancy::default(),
        buffers,
    )
}

impl End {
    fn new(local: ExpandedId, nonce: [u8; 8]) -> Self {
        let (keys, rng) = (Kmac::new(&KMAC).unwrap(), Scripted::new(&nonce));
        let cx = Context { now: Instant::default(), utc: None, keys, rng };
        Self { connection: connection(local, &[BUFFER_LEN; 2]).unwrap(), cx }
    }

    fn call(&mut self) -> Result<Done, RequestError> {
        self.connection.connect(&mut self.cx, RBC, ApplicationType(0x10)).map(|it| Done::of(&it))
    }

    fn read(&mut self, written: &Done) -> Done {
        let mut done = Done::default();
        for (link, octets) in LINKS.into_iter().zip(&written.0) {
            let mut input = &octets[..];
            while !input.is_empty() {
                done.add(&self.connection.handle(&mut self.cx, link, &mut input));
            }
        }
        done
    }

    fn lose(&mut self, link: LinkIndex) -> Done {
        Done::of(&self.connection.handle_closed(&mut self.cx, link, TransportReason::NETWORK_ERROR))
    }
}

/// The caller, the called end, and its AU2.
fn answered() -> (End, End, Done) {
    let (mut caller, mut called) = (End::new(TRAIN, RB), End::new(RBC, RA));
    for link in LINKS {
        called.connection.listen(Instant::default(), link).unwrap();
    }
    let au2 = called.read(&caller.call().unwrap().carrying(&AU1)).carrying(&AU2);
    (caller, called, au2)
}

fn connected() -> (End, End) {
    let (mut caller, mut called, au2) = answered();
    assert_eq!(called.read(&caller.read(&au2).carrying(&AU3)).1, ["02987654"]);
    let ar = Done::of(&called.connection.accept(Instant::default()).unwrap());
    assert_eq!(caller.read(&ar.carrying(&AR)).1, ["01123456"]);
    (caller, called)
}

// 098 §6.6.2.2.1
#[test]
fn each_sapdu_goes_on_both_links_and_counts_once() {
    let ((mut caller, mut called), now) = (connected(), Instant::default());
    assert_eq!(caller.call(), Err(RequestError::State));
    let dt = Done::of(&caller.connection.send(now, &[1]).unwrap());
    assert_eq!(called.read(&dt.carrying(&DT_FROM_TRAIN)).1, ["[1]"]);
    let di = Done::of(&caller.connection.disconnect(now, Reason::normal(5)).unwrap());
    assert_eq!(called.read(&di.carrying(&[0x10, 0, 5])).1, ["0/5"]);
    assert!(called.connection.is_closed());
}

#[test]
fn only_the_last_link_takes_the_safe_connection_with_it() {
    let (mut caller, _) = connected();
    assert_eq!(caller.lose(LinkIndex::NORMAL), Done::default());
    assert_eq!(caller.connection.safety().state(), sl::State::Data);
    caller.cx.now = caller.connection.deadline().unwrap();
    assert_eq!(Done::of(&caller.connection.handle_timeout(&mut caller.cx)), Done::default());
    assert_eq!(caller.connection.ale().link_state(LinkIndex::NORMAL), LinkState::Opening);
    assert_eq!(caller.lose(LinkIndex::REDUNDANT), Done::default());
    assert_eq!(caller.lose(LinkIndex::NORMAL).1, ["1/1"]);
    assert_eq!((caller.connection.is_closed(), caller.connection.deadline()), (true, None));
}

#[test]
fn an_answer_after_testab_is_not_taken() {
    let (mut caller, _, au2) = answered();
    caller.cx.now = caller.connection.deadline().unwrap();
    let Done(written, events) = caller.read(&au2);
    // A disconnect packet without a DI (037 Table 25).
    assert_eq!(written.map(|it| (it.len(), it[7])), [(10, 4); 2]);
    assert_eq!(events, ["7/3"]);
}

#[test]
fn every_link_needs_a_whole_buffer() {
    for lens in [&[][..], &[BUFFER_LEN, BUFFER_LEN - 1]] {
        let expected = etcs_types::BufferTooSmall { needed: BUFFER_LEN };
        assert_eq!(connection(RBC, lens).err(), Some(expected.into()));
    }
}
