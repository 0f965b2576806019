use etcs_types::Instant;
use subset137_codec::*;
use testkit::{
    example::RBC,
    keys::{KMC, key_id},
    octets, unhex,
};

const T0: Instant = Instant::from_millis(0);

/// Our side is always the RBC, whatever its role; the peer is the KMC.
struct Side(Session<Vec<u8>>);

fn from_peer(transaction: u32, sequence: u16, body: &str) -> Vec<u8> {
    unhex(&format!(
        "{:08X} 02 01123456 05000001 {transaction:08X} {sequence:04X} {body}",
        19 + unhex(body).len()
    ))
}

fn response(transaction: u32, sequence: u16, code: u8) -> Vec<u8> {
    unhex(&format!(
        "00000017 02 05000001 01123456 {transaction:08X} {sequence:04X} 0B {code:02X} 0000"
    ))
}

impl Side {
    fn starting(config: Config) -> Self {
        let mut session = Session::new(config, vec![0; MAX_MESSAGE_LEN]).unwrap();
        assert!(session.start(T0, KMC).unwrap().transmit.is_some());
        Self(session)
    }

    fn ready(role: Role) -> Self {
        let mut side = Self::starting(Config::new(RBC, role));
        assert_eq!(side.feed(&from_peer(0, 0, "09 02 03 02 1E")), (vec![], "Ready".into()));
        side
    }

    fn asking() -> Self {
        let mut side = Self::ready(Role::Requesting);
        assert!(side.0.request(Body::DeleteKeys((&[key_id(1)]).into())).unwrap().1.is_none());
        side
    }

    /// What is written, and the event.
    fn feed(&mut self, mut input: &[u8]) -> (Vec<u8>, String) {
        let output = self.0.handle(T0, &mut input);
        let closes = matches!(output.transmit, Some(Transmit::Close | Transmit::SendLast(_)));
        assert_eq!(closes, matches!(output.event, Some(Event::Closed(_))));
        (
            octets(&output.transmit),
            output.event.map(|event| format!("{event:?}")).unwrap_or_default(),
        )
    }
}

fn changed(at: usize, mut message: Vec<u8>) -> Vec<u8> {
    message[at] ^= 1;
    message
}

/// 137 §5.3.2.6, §5.3.2.7, §5.4.4.3, §5.4.4.4
#[test]
fn each_fault_of_a_request_gets_its_response() {
    let good = || from_peer(7, 1, "02");
    for (message, transaction, code, closes) in [
        (from_peer(7, 1, "0E"), 7, 1, false),
        (from_peer(7, 1, "08"), 7, 1, false),
        (from_peer(7, 1, "02 00"), 7, 2, true),
        (changed(1, good()), 7, 2, true),
        (unhex("00001389"), 0, 2, true),
        (unhex("00000013"), 0, 2, true),
        (changed(12, good()), 7, 3, true),
        (changed(8, good()), 7, 4, true),
        (changed(4, good()), 7, 5, true),
        (from_peer(7, 0, "02"), 0, 9, true),
        (from_peer(7, 2, "02"), 0, 9, true),
        (from_peer(7, 1, "01 0000"), 7, 11, false),
        (from_peer(0, 1, "02"), 0, 11, false),
    ] {
        let mut side = Side::ready(Role::Answering);
        let event = format!("Refused(ResponseCode({code}))");
        assert_eq!(
            side.feed(&message),
            (
                response(transaction, 1, code),
                if closes { format!("Closed({event})") } else { event }
            )
        );
        assert_eq!(
            side.feed(&from_peer(8, 2, "02")).1,
            if closes { "" } else { "Request(DeleteAllKeys)" }
        );
    }
}

/// 137 §5.4.4.5
#[test]
fn each_fault_of_a_reply_ends_the_session() {
    for (message, written, end) in [
        (from_peer(2, 1, "0B 00 0001 00"), response(0, 2, 10), "Refused(ResponseCode(10))"),
        (from_peer(0, 1, "0B 00 0001 00"), response(0, 2, 10), "Refused(ResponseCode(10))"),
        (from_peer(2, 2, "0B 00 0001 00"), response(0, 2, 9), "Refused(ResponseCode(9))"),
        (from_peer(1, 1, "0B 00 0001"), vec![], "Refused(ResponseCode(2))"),
        (from_peer(1, 1, "0B 00 0000"), vec![], "OutOfTurn"),
        (from_peer(1, 1, "08"), vec![], "OutOfTurn"),
        (from_peer(0, 1, "0A"), vec![], "OutOfTurn"),
        (from_peer(0, 1, "09 01 02 FF"), vec![], "OutOfTurn"),
        (from_peer(0, 1, "0B 09 0000"), vec![], "Reported(ResponseCode(9))"),
    ] {
        assert_eq!(Side::asking().feed(&message), (written, format!("Closed({end})")));
    }
    assert_eq!(Side::ready(Role::Requesting).feed(&from_peer(1, 1, "08")).0, response(0, 1, 10));
    assert_eq!(Side::asking().feed(&from_peer(9, 1, "02")).0, response(9, 2, 1));
    assert_eq!(
        Side::ready(Role::Answering).feed(&from_peer(0, 1, "0B 0A 0000")).1,
        "Closed(Reported(ResponseCode(10)))"
    );
}

#[test]
fn every_refusal_is_a_reply() {
    for code in (1..=12).chain([255]) {
        let mut side = Side::asking();
        let event = side.feed(&from_peer(1, 1, &format!("0B {code:02X} 0000"))).1;
        assert_eq!(
            (event, side.0.state()),
            (format!("Reply(Response(ResponseCode({code}), []))"), State::Ready)
        );
    }
}

/// 137 §5.4.1.8, §5.4.1.9, §5.4.1.10
// 137 §5.4.1.7
#[test]
fn a_bad_start_closes() {
    for (message, written, end) in [
        (from_peer(1, 0, "02"), vec![], "OutOfTurn"),
        (from_peer(0, 0, "09 01 03 1E"), vec![], "NoAgreement"),
        (from_peer(0, 0, "09 01 02 FF"), vec![], "NoAgreement"),
        (from_peer(0, 0, "09 01 02 04"), response(0, 1, 11), "Refused(ResponseCode(11))"),
        (
            changed(12, from_peer(0, 0, "09 01 02 1E")),
            response(0, 1, 3),
            "Refused(ResponseCode(3))",
        ),
    ] {
        assert_eq!(
            Side::starting(Config::new(RBC, Role::Answering)).feed(&message),
            (written, format!("Closed({end})"))
        );
    }
}

/// 137 §5.4.2.3, §5.4.2.6
#[test]
fn sequences_wrap_to_zero_and_transactions_need_not_count_up() {
    let mut config = Config::new(RBC, Role::Answering);
    config.first_sequence = SequenceNumber(0xFFFE);
    let mut side = Side::starting(config);
    side.feed(&from_peer(0, 0xFFFE, "09 01 02 1E"));
    for (transaction, sequence) in [(u32::MAX, 0xFFFF), (3, 0), (u32::MAX, 1), (1, 2)] {
        let message = from_peer(transaction, sequence, "02");
        // Octet by octet: the split makes no difference.
        let events: Vec<_> = message.chunks(1).map(|octet| side.feed(octet).1).collect();
        assert_eq!(
            (events.concat().as_str(), side.0.waiting_request()),
            ("Request(DeleteAllKeys)", Some(Body::DeleteAllKeys))
        );
        assert_eq!(
            octets(&side.0.reply(Body::response(ResponseCode::OK)).unwrap().transmit),
            response(transaction, sequence, 0)
        );
    }
    assert_eq!(side.feed(&from_peer(0, 3, "0A")), (vec![], "Closed(Complete)".into()));

    (config.role, config.first_transaction) = (Role::Requesting, TransactionNumber(u32::MAX));
    let mut side = Side::starting(config);
    side.feed(&from_peer(0, 0, "09 01 02 FF"));
    for (transaction, sequence) in [(u32::MAX, 1), (1, 2)] {
        assert_eq!(
            octets(&side.0.request(Body::DeleteAllKeys).unwrap().0.transmit)[13..17],
            transaction.to_be_bytes()
        );
        assert!(side.feed(&from_peer(transaction, sequence, "0B 00 0000")).1.starts_with("Reply"));
    }
}

/// 137 §5.4.4.1, §5.4.4.2
#[test]
fn timers_run_in_every_state_and_restart_on_whole_messages() {
    let at = Instant::from_millis;
    assert_eq!(Side::starting(Config::new(RBC, Role::Answering)).0.deadline(), Some(at(15_000)));
    assert_eq!(Side::asking().0.deadline(), Some(at(60_000)));
    let Side(mut session) = Side::ready(Role::Answering);
    let message = from_peer(1, 1, "0E");
    let _ = session.handle(at(10_000), &mut &message[..10]);
    assert_eq!(session.deadline(), Some(at(30_000)));
    let _ = session.handle(at(20_000), &mut &message[10..]);
    assert_eq!(session.handle_timeout(at(49_999)), Output::none());
    assert_eq!(
        session.handle(at(50_000), &mut &message[..]).event,
        Some(Event::Closed(End::Timeout))
    );
    assert_eq!((session.deadline(), session.handle_closed()), (None, Output::none()));
}

#[test]
fn calls_out_of_turn_change_nothing() {
    let mut side = Side::ready(Role::Answering);
    assert_eq!(side.0.request(Body::DeleteAllKeys).err(), Some(RequestError::State));
    assert_eq!(side.0.reply(Body::AckKeyUpdateStatus).err(), Some(RequestError::State));
    side.feed(&from_peer(1, 1, "01 0001 05000001 00000001"));
    assert_eq!(side.0.reply(Body::response(ResponseCode::OK)).err(), Some(RequestError::Invalid));
    assert_eq!(side.feed(&from_peer(2, 2, "02")).1, "Closed(OutOfTurn)");
    assert_eq!(Side::asking().0.end().err(), Some(RequestError::State));
    assert_eq!(
        Side::ready(Role::Requesting).0.request(Body::EndOfUpdate).err(),
        Some(RequestError::Invalid)
    );
    assert_eq!(Side::asking().0.handle_closed().event, Some(Event::Closed(End::Lost)));
}

#[test]
fn the_buffer_is_wiped_once_a_request_is_answered() {
    let mut buffer = [0; MAX_MESSAGE_LEN];
    let mut session = Session::new(Config::new(RBC, Role::Answering), &mut buffer).unwrap();
    let _ = session.start(T0, KMC);
    let add =
        crate::messages::framed("00 0001 18 05000001 0000FEDC 01123456 KMAC 0001 02987654 PERIOD");
    for message in [from_peer(0, 0, "09 01 02 1E"), add] {
        let _ = session.handle(T0, &mut &message[..]);
    }
    assert!(session.reply(Body::response(ResponseCode::OTHER)).is_ok());
    std::mem::forget(session);
    assert_eq!(buffer, [0; MAX_MESSAGE_LEN]);
}

/// 137 §4.2.6.2, §4.2.6.3
#[test]
fn an_on_board_unit_calls_on_schedule() {
    let minutes = |minutes: u64| Instant::from_millis(minutes * 60_000);
    assert_eq!([0, 1001].map(|hours| CallSchedule::new(T0, hours)), [None; 2]);
    let mut schedule = CallSchedule::new(minutes(1), CallSchedule::DEFAULT_HOURS).unwrap();
    assert_eq!(schedule.deadline(), minutes(1));
    schedule.failed(minutes(2));
    assert_eq!(schedule.deadline(), minutes(12));
    schedule.succeeded(minutes(12));
    assert_eq!(schedule.deadline(), minutes(612));
    schedule.call_now(minutes(20));
    assert_eq!(schedule.deadline(), minutes(20));
}
