//! The safety layer on a call.

use std::num::NonZeroU32;

use etcs_crypto::Kmac;
use etcs_types::{ApplicationType, ExpandedId, Instant};
use euroradio_sl::{self as sl, Context, Event, HighPriority, Reason, RequestError};
use euroradio_transport::cs::{wire::*, *};
use testkit::{Scripted, example::*};

use crate::rig::{hex, same};

pub struct End {
    pub connection: SafeConnection<Vec<u8>>,
    pub cx: Context<Kmac, Scripted>,
    pub messages: Vec<Vec<u8>>,
    pub events: Vec<String>,
}

impl End {
    pub fn new(config: Config) -> Self {
        let mut safety = sl::Config::new(config.local);
        let is_rbc = config.local == RBC;
        safety.message_limit = NonZeroU32::new(10_000);
        safety.high_priority =
            if is_rbc { HighPriority::Send } else { HighPriority::ReceiveUnauthenticated };
        let (keys, rng) =
            (Kmac::new(&KMAC).unwrap(), Scripted::new(&[if is_rbc { RA } else { RB }; 3].concat()));
        Self {
            connection: SafeConnection::new(safety, config, vec![0; BUFFER_LEN]).unwrap(),
            cx: Context { now: Instant::default(), utc: None, keys, rng },
            messages: Vec::new(),
            events: Vec::new(),
        }
    }

    pub fn start(&mut self) {
        if self.connection.safety().config().local == RBC {
            self.connection.listen(self.cx.now).unwrap();
        } else {
            assert_eq!(self.connection.connect(&mut self.cx, RBC, ApplicationType(0x10)), Ok(None));
        }
    }

    /// Does what a host does, and accepts any caller.
    pub fn read(&mut self, mut input: &[u8]) {
        while !input.is_empty() || self.connection.deadline().is_some_and(|at| at <= self.cx.now) {
            match self.connection.handle(&mut self.cx, &mut input) {
                Some(Event::Data { data, .. }) => self.messages.push(data.to_vec()),
                Some(Event::Incoming { .. }) => drop(self.connection.accept(self.cx.now).unwrap()),
                Some(Event::Disconnected(release)) => {
                    let Reason { code, sub_code } = release.reason();
                    self.events.push(format!("{code}/{sub_code}"));
                }
                Some(Event::Connected { .. }) => self.events.push("up".into()),
                other => self.events.extend(other.map(|event| format!("{event:?}"))),
            }
        }
    }
}

/// Runs a perfect line until it is quiet, and gives the TPDUs of both directions.
fn exchange(ends: &mut [End; 2]) -> Vec<Vec<u8>> {
    let (mut tpdus, mut joined) = (Vec::new(), [Reassembler::default(), Reassembler::default()]);
    let (mut from, mut quiet) = (0, 0);
    while quiet < 2 {
        quiet += 1;
        while let Some(line) = ends[from].connection.poll_transmit(ends[from].cx.now) {
            let (line, mut deframer) = (line.to_vec(), Deframer::default());
            if let Some(Ok(Frame { control: Control::I { .. }, data, .. })) =
                deframer.push(&mut &line[..])
            {
                tpdus.extend(joined[from].push(data).unwrap().map(<[u8]>::to_vec));
            }
            ends[1 - from].read(&line);
            quiet = 0;
        }
        from = 1 - from;
    }
    tpdus
}

fn started() -> [End; 2] {
    let mut ends = [TRAIN, RBC].map(|local: ExpandedId| End::new(Config::new(local)));
    ends.iter_mut().for_each(End::start);
    ends
}

// 037 §8.2.2.7, 037 §8.2.4.1.1, 037 §8.2.4.4.1
#[test]
fn a_conversation_on_literal_octets_and_a_second_call() {
    let mut ends = started();
    for _ in 0..2 {
        let mut tpdus = exchange(&mut ends);
        ends[0].connection.send(&[1]).unwrap();
        ends[0].connection.disconnect(Instant::default(), Reason::normal(5)).unwrap();
        tpdus.extend(exchange(&mut ends));
        let [au1, au2, au3, ar, dt] = [&AU1[..], &AU2, &AU3, &AR, &DT_FROM_TRAIN].map(hex);
        let parameters = "20 C105 10 02987654 C205 10 01123456 8702 0001";
        same(
            tpdus.iter().map(|tpdu| hex(tpdu)).collect::<Vec<_>>(),
            &format!(
                "18EF00000001 {parameters} {au1}, 18DF00010002 {parameters} {au2}, \
                 04F0000280 {au3}, 04F0000180 {ar}, 046F000101, 046F000201, 04F0000281 {dt}, \
                 06800002000180 100005, 05C000010002"
            ),
        );
        assert_eq!(ends[1].messages.pop(), Some(vec![1]));
        for (end, events) in ends.iter_mut().zip(["up", "0/5"]) {
            same(std::mem::take(&mut end.events), events);
            assert_eq!((end.connection.is_closed(), end.connection.fault()), (true, None));
            end.start();
        }
    }
}

#[test]
fn a_full_queue_refuses_and_changes_nothing() {
    let mut ends = started();
    assert_eq!(ends[0].connection.send(&[1]), Err(RequestError::State));
    exchange(&mut ends);
    let train = &mut ends[0].connection;
    for octet in [1, 2] {
        assert!(train.can_send());
        train.send(&[octet; 1023]).unwrap();
    }
    assert_eq!((train.can_send(), train.send(&[3])), (false, Err(RequestError::Busy)));
    assert!(matches!(train.send(&[]), Err(RequestError::Length { .. })));
    assert_eq!(train.safety().messages_left(), Some(9998));
    train.disconnect(Instant::default(), Reason::normal(0)).unwrap();
    exchange(&mut ends);
    assert_eq!(ends[1].messages, [[1; 1023], [2; 1023]]);
    same(&ends[1].events, "0/0");
}

#[test]
fn data_that_the_peers_release_overtakes_is_reported() {
    let mut ends = started();
    exchange(&mut ends);
    for _ in 0..2 {
        ends[1].connection.send(&[1; 1023]).unwrap();
    }
    for end in &mut ends {
        end.connection.disconnect(Instant::default(), Reason::normal(0)).unwrap();
    }
    exchange(&mut ends);
    assert_eq!(ends.map(|it| it.connection.fault()), [None, Some(Fault::Unsent)]);
}

#[test]
fn a_lost_carrier_or_testab_ends_the_safe_connection() {
    let mut ends = started();
    let End { connection, cx, .. } = &mut ends[0];
    assert_eq!(connection.connect(cx, RBC, ApplicationType(0x10)), Err(RequestError::State));
    exchange(&mut ends);
    let End { connection, cx, .. } = &mut ends[0];
    let reason = sl::TransportReason::NETWORK_ERROR;
    let lost = Event::Disconnected(sl::Release::Transport(reason));
    assert_eq!(connection.handle_closed(cx, reason), Some(lost));
    assert_eq!((connection.state(), connection.is_closed()), (State::Closed, true));

    let [End { mut connection, mut cx, .. }, _] = started();
    cx.now = cx.now + connection.safety().config().testab;
    let late = connection.handle_timeout(&mut cx);
    assert!(matches!(late, Some(Event::Disconnected(it)) if it.reason() == Reason::TESTAB));
}

// 037 §7.1.7.3, 037 §8.1.5.7
#[test]
fn high_priority_data_goes_only_to_the_train() {
    let mut ends = started();
    exchange(&mut ends);
    assert_eq!(ends[0].connection.send_high_priority(&[7]), Err(RequestError::HighPriority));
    ends[1].connection.send_high_priority(&[7]).unwrap();
    assert!(exchange(&mut ends).is_empty());
    same(&ends[0].events, "up, UnauthenticatedHighPriorityData([7])");
}

#[test]
fn a_wrong_key_ends_the_call_on_both_sides() {
    let mut ends = started();
    let mut other = KMAC;
    other.swap(0, 1);
    ends[1].cx.keys = Kmac::new(&other).unwrap();
    exchange(&mut ends);
    same(&ends[0].events, &format!("{}/{}", Reason::AU2_MAC.code, Reason::AU2_MAC.sub_code));
    assert!(ends[1].events.is_empty() && ends.iter().all(|end| end.connection.is_closed()));
}

/// `.ci/circuit` gives the lines that this prints to Wireshark.
#[test]
fn every_kind_of_tpdu_is_emitted() {
    let mut ends = started();
    let mut tpdus = exchange(&mut ends);
    ends[0].connection.send(&[0; 115]).unwrap();
    ends[0].connection.disconnect(Instant::default(), Reason::normal(0)).unwrap();
    tpdus.extend(exchange(&mut ends));
    let mut rig = crate::rig::Rig::linked();
    rig.tpdu("06 EF 0000 0009 70");
    tpdus.push(testkit::unhex(&rig.tpdus()[0]));
    let kinds: Vec<_> = tpdus.iter().map(|tpdu| hex(&tpdu[1..2])).collect();
    same(kinds, "EF, DF, F0, F0, 6F, 6F, F0, F0, 80, C0, 70");
    for tpdu in tpdus {
        println!("TPDU {}", hex(&tpdu));
    }
}
