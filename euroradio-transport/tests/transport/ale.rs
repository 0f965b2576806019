//! ALE on its own.

use etcs_types::{ApplicationType, BufferTooSmall, ExpandedId, Instant};
use euroradio_sl::{RequestError, TransportReason};
use euroradio_transport::ale::*;
use proptest::prelude::*;
use testkit::{hex, octets};

const ENGINE: ExpandedId = ExpandedId::new(0x0200_0001);
const RBC: ExpandedId = ExpandedId::new(0x0193_C0F5);
const ETCS: ApplicationType = ApplicationType::ETCS_LEVEL_2;
const START: Instant = Instant::from_millis(0);

// Computed apart from this code.
const AU1: [u8; 32] =
    hex!("001E0110000001015627 02000001 0193C0F5 03 42 000001 01 0102030405060708");
const AU2_START: [u8; 14] = hex!("0021011000000102B520 0193C0F5");

pub fn packet(sequence: u16, kind: Kind, user_data: &[u8]) -> Packet<&[u8]> {
    let (version, sequence, link) = (Version(1), SequenceNumber(sequence), LinkFlag::NORMAL);
    Packet { version, application: ETCS, sequence, link, kind, user_data }
}

fn listening(checks: Checks) -> Ale<[u8; 100]> {
    let mut config = Config::new(RBC);
    config.checks = checks;
    let mut ale = Ale::new(config, [0; 100]).unwrap();
    ale.listen(START).unwrap();
    ale
}

fn open(checks: Checks) -> Ale<[u8; 100]> {
    let mut ale = listening(checks);
    assert!(ale.handle(START, &mut &AU1[..]).event.is_some());
    assert!(ale.accept(&[][..]).unwrap().transmit.is_some());
    ale
}

fn feed<'a>(ale: &'a mut Ale<[u8; 100]>, packet: Packet<&[u8]>) -> Output<'a> {
    ale.handle(START, &mut &octets(&packet)[..])
}

fn lost(how: Transmit<&'static [u8]>, reason: u8) -> Output<'static> {
    let event = Event::Disconnected { reason: TransportReason(reason), data: &[] };
    Output { transmit: Some(how), event: Some(event) }
}

/// 098 §7.5, Table 14
// 098 §6.4.5, Table 6
#[test]
fn checksums_of_table_14() {
    let au1 = Kind::Au1 { calling: ENGINE, called: RBC, class: Class::D };
    for (header, sequence, kind, len) in [
        (hex!("001E 01 1A 0000 01 01 1089"), 0, au1, 13),
        (hex!("0021 01 1A 0000 01 02 F38E"), 0, Kind::Au2 { responding: RBC }, 21),
        (hex!("0011 01 1A 0001 01 03 8D12"), 1, Kind::Dt, 9),
        (hex!("002A 01 1A 0002 01 03 C6E0"), 2, Kind::Dt, 34),
        (hex!("000B 01 1A 0003 01 04 57A0"), 3, Kind::Di, 3),
    ] {
        let data = vec![0; len];
        let packet = Packet { application: ApplicationType(0x1A), ..packet(sequence, kind, &data) };
        let wire = octets(&packet);
        assert_eq!(wire[..10], header);
        assert_eq!(Packet::parse(&wire), Ok(packet));
    }
}

#[test]
fn damaged_packets_name_their_fault() {
    assert_eq!(Packet::parse(&AU1[..9]), Err(ParseError::Truncated));
    assert_eq!(Packet::parse(&AU1[..31]), Err(ParseError::Truncated));
    assert_eq!(Packet::parse(&[&AU1[..], &[0]].concat()), Err(ParseError::Surplus));
    assert_eq!(
        Packet::parse(&octets(&packet(0, Kind::Other(1), &[0; 8]))),
        Err(ParseError::Length)
    );
    for len in [65_010, 70_000] {
        let wire = octets(&packet(0, Kind::Dt, &vec![0; len]));
        assert_eq!(Packet::parse(&wire), Err(ParseError::Length));
    }
    for bit in 0..80 {
        let mut damaged = AU1;
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(Packet::parse(&damaged), Err(ParseError::Checksum));
    }
}

/// 098 §6.5.2.4, §6.5.4.2
#[test]
fn a_connection_from_call_to_release() {
    let (mut caller, mut callee) =
        (Ale::new(Config::new(ENGINE), [0; 100]).unwrap(), listening(Checks::all()));
    let sent = |output: Result<Output<'_, &[u8]>, _>| octets(&output.unwrap().transmit.unwrap());

    assert_eq!(sent(caller.connect(START, RBC, ETCS, &AU1[19..])), AU1);
    let incoming =
        Event::Incoming { calling: ENGINE, called: RBC, application: ETCS, data: &AU1[19..] };
    assert_eq!(callee.handle(START, &mut &AU1[..]), Output::event(incoming));

    let au2 = sent(callee.accept(&[2; 21][..]));
    assert_eq!(au2[..14], AU2_START);
    let connected = Event::Connected { responding: RBC, data: &[2; 21] };
    assert_eq!(caller.handle(START, &mut &au2[..]), Output::event(connected));
    assert_eq!((caller.deadline(), callee.deadline()), (None, None));

    let dt = sent(caller.send(&[3; 9][..]));
    assert_eq!(dt[..10], hex!("0011011000010103CBBC"));
    assert_eq!(callee.handle(START, &mut &dt[..]), Output::event(Event::Data(&[3; 9])));

    let last = caller.disconnect(START, &[4; 3][..]).unwrap().transmit.unwrap();
    assert!(matches!(last, Transmit::SendLast(_)));
    assert_eq!(octets(&last), hex!("000B011000020104263E 040404"));
    let released = Event::Disconnected { reason: TransportReason::NORMAL, data: &[4; 3] };
    let expected = Output { transmit: Some(Transmit::Close), event: Some(released) };
    assert_eq!(callee.handle(START, &mut &octets(&last)[..]), expected);

    assert_eq!(caller.handle(START, &mut &dt[..]), Output::none());
    assert_eq!(caller.handle_closed(TransportReason::UNKNOWN), Output::transmit(Transmit::Close));
    assert_eq!(sent(caller.connect(START, RBC, ETCS, &AU1[19..])), AU1);
}

/// 098 §6.7.1.1.3
// 098 §6.5.4.5.7
#[test]
fn a_bad_header_resets_before_any_body_is_waited_for() {
    let mut ale = open(Checks::CLASS);
    assert_eq!(ale.handle(START, &mut &b"GET / HTTP"[..]), lost(Transmit::Reset, 7));
    assert_eq!(ale.fault(), Some(Fault::Framing(ParseError::Checksum)));
}

/// 098 §6.6.2.2.3-6
// 098 §6.6.2.2.4-6
#[test]
fn old_numbers_are_dropped_and_gaps_as_configured() {
    for (checks, delivered) in [(Checks::CLASS, &[1, 2, 4][..]), (Checks::NO_GAPS, &[1, 2, 3])] {
        let mut ale = open(checks);
        let mut passes =
            |&number: &u16| feed(&mut ale, packet(number, Kind::Dt, &[1])).event.is_some();
        let passed: Vec<u16> = [0, 1, 1, 2, 4, 3, 40_000].into_iter().filter(&mut passes).collect();
        assert_eq!((&passed[..], ale.dropped()), (delivered, 4));
    }
}

/// 098 §6.5.3.3.2
#[test]
fn sequence_numbers_wrap_to_zero() {
    let mut ale = open(Checks::all());
    for number in (1..=u16::MAX).chain(0..2) {
        let expected = packet(number, Kind::Dt, &[1]);
        assert_eq!(ale.send(&[1][..]), Ok(Output::transmit(Transmit::Send(expected))));
        assert_eq!(feed(&mut ale, expected), Output::event(Event::Data(&[1])));
    }
}

#[test]
fn stray_packets_are_dropped_when_open_and_fatal_before() {
    let mut ale = open(Checks::CLASS);
    assert_eq!(ale.handle(START, &mut &AU1[..]), Output::none());
    assert_eq!(feed(&mut ale, packet(1, Kind::Other(255), &[])), Output::none());
    assert_eq!((ale.state(), ale.dropped()), (State::Open, 2));

    for kind in [Kind::Dt, Kind::Di] {
        let mut ale = listening(Checks::CLASS);
        assert_eq!(feed(&mut ale, packet(0, kind, &[])), Output::transmit(Transmit::Close));
        assert_eq!(ale.fault(), Some(Fault::PacketType(kind.packet_type())));
    }
}

/// 098 §6.3.2.1.6
// 098 §6.4.2.1.14
#[test]
fn another_class_is_refused_unless_the_check_is_off() {
    let au1 = packet(0, Kind::Au1 { calling: ENGINE, called: RBC, class: Class::A }, &[]);
    let mut ale = listening(Checks::CLASS);
    let refusal = Transmit::SendLast(packet(0, Kind::Di, &[]));
    assert_eq!(feed(&mut ale, au1), Output::transmit(refusal));
    assert_eq!((ale.state(), ale.fault()), (State::Closing, Some(Fault::Class)));

    let mut ale = listening(Checks::empty());
    assert!(feed(&mut ale, au1).event.is_some() && ale.accept(&[][..]).is_ok());
    assert_eq!(feed(&mut ale, packet(0, Kind::Dt, &[1])), Output::event(Event::Data(&[1])));
}

// 098 §6.6.2.1.3
#[test]
fn optional_checks_apply_only_when_chosen() {
    let au1 = |called| packet(0, Kind::Au1 { calling: ENGINE, called, class: Class::D }, &[]);
    for (check, packet, fault) in [
        (Checks::VERSION, Packet { version: Version(0), ..au1(RBC) }, Fault::Version),
        (Checks::NORMAL_LINK, Packet { link: LinkFlag::REDUNDANT, ..au1(RBC) }, Fault::LinkFlag),
        (Checks::ADDRESSES, au1(ExpandedId::new(0x0093_C0F5)), Fault::Address),
    ] {
        assert!(feed(&mut listening(Checks::all() - check), packet).event.is_some());
        let mut ale = listening(check);
        assert_eq!(feed(&mut ale, packet), Output::transmit(Transmit::Close));
        assert_eq!(ale.fault(), Some(fault));
    }
    assert!(feed(&mut listening(Checks::all()), au1(ExpandedId::UNKNOWN_RBC)).event.is_some());
}

/// 098 §6.9.2.1.1
#[test]
fn every_waiting_state_ends_at_its_deadline() {
    let at = Instant::from_millis;
    let mut silent = listening(Checks::CLASS);
    assert_eq!(silent.handle(at(39_999), &mut &AU1[..31]), Output::none());
    assert_eq!(silent.handle(at(40_000), &mut &AU1[31..]), Output::transmit(Transmit::Close));
    assert_eq!(silent.fault(), Some(Fault::Timeout));

    assert!(silent.connect(at(50_000), RBC, ETCS, &[][..]).is_ok());
    assert_eq!(silent.handle_timeout(at(89_999)), Output::none());
    assert_eq!(silent.handle_timeout(at(90_000)), lost(Transmit::Close, 6));

    let mut closing = open(Checks::CLASS);
    assert!(closing.disconnect(at(7), &[][..]).is_ok());
    assert_eq!(closing.deadline(), Some(at(5007)));
    assert_eq!(closing.handle_timeout(at(5007)), Output::transmit(Transmit::Close));
    assert_eq!((closing.state(), closing.fault()), (State::Closed, None));
}

#[test]
fn requests_are_checked() {
    let mut ale = listening(Checks::CLASS);
    let none: &[u8] = &[];
    assert_eq!(ale.listen(START), Err(RequestError::State));
    assert_eq!(ale.accept(none), Err(RequestError::State));
    assert_eq!(ale.send(none), Err(RequestError::State));
    assert_eq!(ale.disconnect(START, none), Err(RequestError::State));
    let too_long = RequestError::Length { len: 65_001, max: 65_000 };
    assert_eq!(open(Checks::CLASS).send(&vec![0; 65_001][..]), Err(too_long));
    assert_eq!(Ale::new(Config::new(RBC), [0; 73]).err(), Some(BufferTooSmall { needed: 74 }));
}

#[test]
fn data_beyond_the_buffer_is_marked_and_the_stream_goes_on() {
    let mut ale = open(Checks::CLASS);
    let stream = [packet(1, Kind::Dt, &[7; 91]), packet(2, Kind::Dt, &[8; 90])]
        .map(|it| octets(&it))
        .concat();
    let mut input = &stream[..];
    assert_eq!(ale.handle(START, &mut input).event, Some(Event::TruncatedData(&[7; 90])));
    assert_eq!(ale.handle(START, &mut input).event, Some(Event::Data(&[8; 90])));
    assert_eq!(feed(&mut ale, packet(3, Kind::Di, &[0; 91])), lost(Transmit::Reset, 7));
}

fn kind() -> impl Strategy<Value = Kind> {
    let id = || any::<u32>().prop_map(ExpandedId::new);
    prop_oneof![
        1 => (id(), id(), any::<u8>()).prop_map(|(calling, called, class)| {
            Kind::Au1 { calling, called, class: Class(class) }
        }),
        1 => id().prop_map(|responding| Kind::Au2 { responding }),
        12 => Just(Kind::Dt),
        1 => Just(Kind::Di),
        1 => (5..=255_u8).prop_map(Kind::Other),
    ]
}

/// All that an open ALE says when it gets `stream` in pieces of the given lengths.
fn outputs(stream: &[u8], pieces: impl Iterator<Item = usize>) -> Vec<String> {
    let (mut ale, mut outputs, mut rest) = (open(Checks::CLASS), Vec::new(), stream);
    for len in pieces {
        let mut piece = rest.split_off(..len.min(rest.len())).unwrap();
        while !piece.is_empty() {
            let output = ale.handle(START, &mut piece);
            outputs.extend((output != Output::none()).then(|| format!("{output:?}")));
        }
        if rest.is_empty() {
            break;
        }
    }
    outputs.push(format!("{:?} {:?} {}", ale.state(), ale.fault(), ale.dropped()));
    outputs
}

proptest! {
    #![proptest_config(testkit::seeded(256))]

    #[test]
    fn packets_round_trip(
        (version, application, sequence, link) in any::<(u8, u8, u16, u8)>(),
        kind in kind(),
        data in prop::collection::vec(any::<u8>(), 0..1100),
    ) {
        let (version, application, link) = (Version(version), ApplicationType(application), LinkFlag(link));
        let packet = Packet { version, application, link, ..packet(sequence, kind, &data) };
        let wire = octets(&packet);
        prop_assert_eq!(Packet::parse(&wire), Ok(packet));
    }

    // 098 §6.4.5.1.1-3
    #[test]
    fn any_split_of_the_stream_gives_the_same_result(
        packets in prop::collection::vec((kind(), prop::collection::vec(any::<u8>(), 0..120)), 1..12),
        damage in prop::option::weighted(0.3, any::<prop::sample::Index>()),
        pieces in prop::collection::vec(1..150_usize, 1..8),
    ) {
        let encode = |(number, (kind, data)): (u16, &(Kind, Vec<u8>))| octets(&packet(number, *kind, data));
        let mut stream: Vec<u8> = (1..).zip(&packets).flat_map(encode).collect();
        if let Some(index) = damage {
            *index.get_mut(&mut stream) ^= 1;
        }
        let whole = outputs(&stream, [stream.len()].into_iter());
        prop_assert_eq!(&outputs(&stream, pieces.into_iter().cycle()), &whole);
        prop_assert_eq!(&outputs(&stream, std::iter::repeat(1)), &whole);
    }
}

/// The addresses are those that the `RsspII4net` library sends, and the only ones that it takes.
#[test]
fn addresses_can_go_without_their_type() {
    let [mut caller, mut called] = [0x018A_C002, 0x018A_C001].map(|id| {
        let mut config = Config::new(etcs_types::ExpandedId::new(id));
        (config.untyped_addresses, config.checks) = (true, Checks::all());
        Ale::new(config, [0; 80]).unwrap()
    });
    let now = etcs_types::Instant::default();
    let au1 = octets(
        &caller
            .connect(
                now,
                etcs_types::ExpandedId::new(0x018A_C001),
                etcs_types::ApplicationType::RBC_RBC,
                &[0; 13][..],
            )
            .unwrap()
            .transmit,
    );
    assert_eq!(au1[..19], hex!("001E011B00000101BAD8 008AC002 008AC001 03"));
    called.listen(now).unwrap();
    let _ = called.handle(now, &mut &au1[..]);
    let au2 = octets(&called.accept(&[0; 21][..]).unwrap().transmit);
    assert_eq!(au2[..14], hex!("0021011B0000010259DF 008AC001"));
    assert!(matches!(caller.handle(now, &mut &au2[..]).event, Some(Event::Connected { .. })));
}
