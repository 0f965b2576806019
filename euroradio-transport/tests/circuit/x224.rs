//! The procedures of the transport layer.

use crate::rig::*;

/// A CR with the reference `source`, for `application`.
fn cr(source: u8, application: u8) -> String {
    format!(
        "14 EF 0000 00{source:02X} 20 C105 {application:02X} 02000001 C205 {application:02X} 0193C0F5"
    )
}

/// With an ATP connection 2, and connection 4 of another application.
fn multiplexed() -> Rig {
    let mut rig = Rig::open();
    rig.tpdu(&cr(3, 0x20));
    same(rig.events(), "in 4");
    rig.call.accept(Reference(4), NOTHING).unwrap();
    same(rig.tpdus(), "14 D1 0003 0004 20 C105 20 02000001 C205 20 0193C0F5");
    rig
}

fn headers(tpdus: &[String]) -> Vec<String> {
    tpdus.iter().map(|tpdu| tpdu[2..10].to_owned()).collect()
}

// 037 §8.2.4.5.1, 037 §8.2.4.5.3, 037 §8.2.4.5.4
#[test]
fn messages_are_segmented_and_joined() {
    let mut rig = Rig::open();
    rig.call.send(FIRST, &[0xAB; 124][..]).unwrap();
    same(rig.tpdus(), &format!("04F0000100 {}, 04F0000181 AB", "AB".repeat(123)));
    for tpdu in ["04F0000200 01", "04F0000201", "04F0000282 0203"] {
        rig.tpdu(tpdu);
    }
    same(rig.events(), "data 2 010203");
    same(rig.tpdus(), "04 6F 0001 03");
}

#[test]
fn an_endless_message_is_cut_short() {
    let mut rig = Rig::open();
    for number in 0..=100 {
        let end = if number == 100 { 0x80 } else { 0 };
        rig.tpdu(&format!("04F00002 {:02X} {}", number | end, "00".repeat(123)));
        rig.tpdus();
    }
    rig.tpdu("04F00002 E5 01");
    same(rig.events(), "truncated 1033, data 2 01");
}

// 037 §8.2.4.3.2
#[test]
fn credit_is_obeyed_but_not_awaited_for_ever() {
    let mut rig = Rig::open();
    (0..20).for_each(|_| rig.call.send(FIRST, &[0][..]).unwrap());
    assert_eq!(rig.tpdus().len(), 15);
    rig.tpdu("04 62 0002 0F");
    same(rig.tpdus(), "04F000018F 00, 04F0000190 00");
    same(rig.idle(59), "");
    same(rig.idle(1), "06 80 0001 0002 00");
    same(rig.events(), "down 2/6");
    assert_eq!(rig.call.fault(), Some(Fault::Stalled));
}

// 037 §8.2.4.3.2, 037 §8.4.2.2.4
#[test]
fn a_paused_connection_gives_no_credit_and_holds_up_no_other() {
    let (mut rig, other) = (multiplexed(), Reference(4));
    rig.call.set_paused(other, true).unwrap();
    rig.tpdu("04F0000480 01");
    rig.tpdu("04F0000280 02");
    same(rig.tpdus(), "04 6F 0001 01");
    rig.call.set_paused(other, false).unwrap();
    same(rig.tpdus(), "04 61 0003 01");
    rig.tpdu("04F0000481 03");
    rig.tpdu("04F0000482 04");
    same(rig.events(), "data 4 01, data 2 02, data 4 03, down 4/7");
}

// 037 §8.2.4.3.2, 037 §8.2.4.5.6
#[test]
fn atp_is_served_first_and_equals_take_turns() {
    let mut rig = multiplexed();
    rig.tpdu(&cr(5, 0x11));
    rig.call.accept(Reference(6), NOTHING).unwrap();
    rig.tpdus();
    rig.call.send(Reference(4), &[0; 200][..]).unwrap();
    rig.frame();
    rig.call.send(FIRST, &[0; 200][..]).unwrap();
    rig.call.send(Reference(6), &[0; 200][..]).unwrap();
    same(headers(&rig.tpdus()), "F0000300, F0000500, F0000100, F0000581, F0000181, F0000381");

    // 037 §8.2.4.2.4
    rig.tpdu(&cr(7, 0x10));
    same(rig.tpdus(), "06 80 0007 0000 81");
    assert_eq!(rig.call.connect(rig.now, TRAIN, ATP, NOTHING), Err(RequestError::Busy));
}

// 037 §8.2.4.4.1
#[test]
fn the_call_ends_with_its_last_connection() {
    let mut rig = multiplexed();
    rig.tpdu("06 80 0002 0001 80 100000");
    same(rig.events(), "down 2/0 100000");
    same(rig.tpdus(), "05 C0 0001 0002");
    rig.call.send(Reference(4), &[1][..]).unwrap();
    rig.call.disconnect(rig.now, Reference(4), &[2][..]).unwrap();
    same(rig.tpdus(), "04F0000380 01, 06 80 0003 0004 80 02");
    assert_eq!(rig.call.state(), State::Open);
    rig.tpdu("05 C0 0004 0003");
    same(rig.frames(), "c DISC!");
    rig.respond(Ua, true, "");
    same(rig.events(), "");
    assert_eq!((rig.call.is_closed(), rig.call.fault()), (true, None));
}

// 037 §8.2.4.4.2
#[test]
fn the_loss_of_the_link_ends_every_connection() {
    let mut rig = multiplexed();
    rig.command(Disc, true, "");
    same(rig.events(), "down 2/1, down 4/1");
}

// 092-1 PE2
#[test]
fn a_protocol_error_ends_only_its_connection() {
    for tpdu in
        ["04F0000281 00", "046F000201", "046E000200", "0410000280", "0470000201", "05C000020001"]
    {
        let mut rig = multiplexed();
        rig.tpdu(tpdu);
        same(rig.tpdus(), "06 80 0001 0002 85");
        rig.tpdu("05 C0 0002 0001");
        rig.tpdu("04F0000480 01");
        same(rig.events(), "down 2/7, data 4 01");
    }
}

// 092-1 NEF4, 092-1 NUF2, 092-1 RR3
#[test]
fn requests_are_confirmed_in_class_2_or_refused() {
    for proposal in ["23", "40"] {
        let mut rig = Rig::linked();
        rig.tpdu(&CR.replace(" 20 ", proposal));
        rig.call.accept(FIRST, NOTHING).unwrap();
        same(rig.tpdus(), CC);
    }
    for (request, answer) in [
        (&CR.replace(" 20 ", "00")[..], "06 80 0001 0000 82"),
        (&CR.replace(" 20 ", "70"), "04 70 0001 03"),
        ("06 EF 0000 0001 20", "06 80 0001 0000 03"),
        ("08 EF 0000 0001 20 C105", "04 70 0001 00"),
    ] {
        let mut rig = Rig::linked();
        rig.tpdu(request);
        same(rig.tpdus(), answer);
        assert_eq!((rig.events(), rig.call.state()), (vec![], State::Closing));
    }
    let mut rig = Rig::open();
    rig.tpdu(CR);
    same(rig.tpdus(), "06 80 0001 0000 83");
}

// 037 §8.4.1.21
#[test]
fn a_refusal_has_no_source_and_gets_no_dc() {
    let mut rig = Rig::linked();
    rig.tpdu(CR);
    rig.call.disconnect(rig.now, FIRST, &[7][..]).unwrap();
    same(rig.tpdus(), "06 80 0001 0000 80 07");
    let mut rig = Rig::requesting();
    rig.tpdu("06 80 0001 0000 80 07");
    same(rig.events(), "down 1/0 07");
    same(rig.frames(), "c DISC!");
}

// 092-1 I2CC10
#[test]
fn cc_needs_no_priority_but_must_be_class_2() {
    for (cc, event) in [("06 DF 0001 0002 20 AA", "up 1 AA"), ("06 DF 0001 0002 22", "down 1/7")] {
        let mut rig = Rig::requesting();
        rig.tpdu(cc);
        same(rig.events(), event);
    }
}

// 092-2 §5.2.19
#[test]
fn a_caller_that_gives_up_sends_dr_once_cc_has_come() {
    let mut rig = Rig::requesting();
    rig.call.disconnect(rig.now, Reference(1), &[7][..]).unwrap();
    same(rig.tpdus(), "");
    rig.tpdu(CC);
    same(rig.tpdus(), "06 80 0002 0001 80 07");
    same(rig.events(), "");
    rig.idle(10);
    assert_eq!((rig.call.state(), rig.call.fault()), (State::Closing, Some(Fault::ClosingTimeout)));
}

#[test]
fn a_set_up_that_is_not_answered_ends() {
    let (mut train, mut rbc) = (Rig::requesting(), Rig::linked());
    train.idle(40);
    same(train.events(), "down 1/6");
    rbc.tpdu(CR);
    same(rbc.idle(40), "06 80 0001 0000 02");
    same(rbc.events(), "in 2, down 2/6");
}

#[test]
fn wrong_settings_and_short_buffers_are_refused() {
    let make = |config, len| Call::<_>::new(config, vec![0; len]).map(drop);
    let mut config = Config::new(RBC);
    assert!(matches!(
        make(config, BUFFER_LEN - 1),
        Err(euroradio_transport::SetUpError::Buffer(_))
    ));
    config.t1 = std::time::Duration::from_micros(5);
    assert_eq!(make(config, BUFFER_LEN), Err(ConfigError::Timer.into()));
    assert_eq!(
        [232, 240, 313, 1024, 1032].map(|bits| FrameLen::from_bits(bits).is_some()),
        [false, true, false, true, false]
    );
    assert_eq!([0, 61, 62].map(|frames| Window::new(frames).is_some()), [false, true, false]);
}
