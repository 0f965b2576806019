//! The safety layer on ALE.

use etcs_crypto::Kmac;
use etcs_types::{ApplicationType, Instant};
use euroradio_sl::{Context, Event, Reason, RequestError, State, TransportReason};
use euroradio_transport::{ale::*, *};
use testkit::{Scripted, example::*, hex, octets};

use crate::ale::packet;

struct End {
    connection: SafeConnection<[u8; BUFFER_LEN]>,
    cx: Context<Kmac, Scripted>,
}

/// The octets to write, and the event in short.
fn summary(output: SafeOutput<'_>) -> (Vec<u8>, String) {
    let event = output.event.map_or(String::new(), |event| match event {
        Event::Disconnected(release) => {
            format!("{}/{}", release.reason().code, release.reason().sub_code)
        }
        other => format!("{other:?}"),
    });
    (octets(&output.transmit), event)
}

impl End {
    fn new(local: etcs_types::ExpandedId, nonce: [u8; 8]) -> Self {
        let (safety, ale) = (euroradio_sl::Config::new(local), Config::new(local));
        let (keys, rng) = (Kmac::new(&KMAC).unwrap(), Scripted::new(&nonce));
        let cx = Context { now: Instant::default(), utc: None, keys, rng };
        Self { connection: SafeConnection::new(safety, ale, [0; BUFFER_LEN]).unwrap(), cx }
    }

    fn call(&mut self) -> Vec<u8> {
        summary(self.connection.connect(&mut self.cx, RBC, ApplicationType(0x10)).unwrap()).0
    }

    fn read(&mut self, mut input: &[u8]) -> (Vec<u8>, String) {
        summary(self.connection.handle(&mut self.cx, &mut input))
    }
}

fn connected() -> (End, End) {
    let (mut train, mut rbc) = (End::new(TRAIN, RB), End::new(RBC, RA));
    rbc.connection.listen(rbc.cx.now).unwrap();
    let au1 = train.call();
    assert_eq!(au1, [&hex!("001E0110000001015627 02987654 01123456 03")[..], &AU1].concat());
    let (au2, _) = rbc.read(&au1);
    assert_eq!(au2, [&hex!("0021011000000102B520 01123456")[..], &AU2].concat());
    let (au3, _) = train.read(&au2);
    assert_eq!(au3, [&hex!("0011011000010103CBBC")[..], &AU3].concat());
    assert!(rbc.read(&au3).1.starts_with("Incoming { peer: 02987654"));
    let (ar, _) = summary(rbc.connection.accept(rbc.cx.now).unwrap());
    assert_eq!(ar, [&hex!("0011011000010103CBBC")[..], &AR].concat());
    assert_eq!(train.read(&ar).1, "Connected { peer: 01123456 }");
    (train, rbc)
}

// 037 Table 41; 098 §6.6.2.1.6
#[test]
fn a_conversation_on_literal_octets() {
    let (mut train, mut rbc) = connected();
    let (dt, _) = summary(rbc.connection.send(&[1]).unwrap());
    assert_eq!(dt[10..], DT_FROM_RBC);
    assert_eq!(train.read(&dt).1, "Data { peer: 01123456, data: [1] }");

    let (di, _) = summary(train.connection.disconnect(train.cx.now, Reason::normal(5)).unwrap());
    assert_eq!(di, hex!("000B011000020104263E 100005"));
    assert_eq!(rbc.read(&di).1, "0/5");
    assert!(rbc.connection.is_closed() && !train.connection.is_closed());
    let again = train.connection.connect(&mut train.cx, RBC, ApplicationType(0x10));
    assert_eq!(again, Err(RequestError::State));
    let closed = train.connection.handle_closed(&mut train.cx, TransportReason::UNKNOWN);
    assert_eq!(closed, SafeOutput::transmit(Transmit::Close));
}

/// 092-2 §5.4.4, for every length that ALE can carry.
#[test]
fn an_sapdu_beyond_the_buffer_is_a_length_error() {
    for len in [1033, 1034, 8201, 65_000] {
        let (_, mut rbc) = connected();
        let (di, event) = rbc.read(&octets(&packet(2, Kind::Dt, &vec![0x0A; len])));
        assert_eq!((&di[10..], &event[..]), (&hex!("11 0A 05")[..], "10/5"));
    }
}

// 037 Table 27
#[test]
fn testab_wins_over_the_equal_timer_of_ale() {
    let mut train = End::new(TRAIN, RB);
    train.call();
    train.cx.now = train.connection.deadline().unwrap();
    let (di, event) = train.read(&[0]);
    assert_eq!((train.cx.now.millis(), di.len(), &event[..]), (40_000, HEADER_LEN, "7/3"));
    train.cx.now = train.connection.deadline().unwrap();
    assert_eq!(
        train.connection.handle_timeout(&mut train.cx),
        SafeOutput::transmit(Transmit::Close)
    );
}

#[test]
fn a_broken_stream_ends_both_layers() {
    let (mut train, _) = connected();
    assert_eq!(train.read(&[0xFF; 10]), (vec![], "1/7".into()));
    assert!(train.connection.is_closed() && train.connection.safety().state() == State::Idle);
}

#[test]
fn a_short_buffer_is_refused() {
    let (safety, ale) = (euroradio_sl::Config::new(RBC), Config::new(RBC));
    let error = SafeConnection::<_>::new(safety, ale, [0; BUFFER_LEN - 1]).unwrap_err();
    assert_eq!(error.to_string(), "the buffer is too small: 1043 octets are needed");
}

#[test]
fn the_state_of_a_connection_is_at_most_1_kib() {
    let size = size_of::<SafeConnection<&mut [u8]>>();
    println!("{size} octets");
    assert!(size <= 1024);
}
