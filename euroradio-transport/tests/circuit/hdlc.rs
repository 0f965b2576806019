//! The procedures of the data link.

use crate::rig::*;

/// I frame `number` of the peer, with DT `number - 1`, which holds the frame's number.
fn dt(rig: &mut Rig, number: u8) {
    let data = format!("0100 04F00002 {:02X} {number:02X}", 0x7F + number);
    rig.command(I { sent: n(number), expected: n(1) }, false, &data);
}

/// Queues `count` messages of one frame each.
fn sending(count: u8) -> Rig {
    let mut rig = Rig::open();
    (0..count).for_each(|octet| rig.call.send(FIRST, &[octet][..]).unwrap());
    assert_eq!(rig.frames().len(), usize::from(count));
    rig
}

// 037 §8.2.2.7, 037 §8.2.3.2.2
#[test]
fn a_call_starts_with_the_literal_frames() {
    let mut rig = Rig::new(Config::new(TRAIN));
    rig.call.connect(rig.now, RBC, ATP, &unhex("42 000001 01 0102030405060708")[..]).unwrap();
    let next = |rig: &mut Rig| rig.call.poll_transmit(rig.now).map(<[u8]>::to_vec);
    assert_eq!([next(&mut rig), next(&mut rig)], [Some(unhex("7E 01 7F EF9D 7E")), None]);
    rig.feed(&unhex("7E 01 73 8357 7E"));
    let first = unhex(&format!("7E 01 0000 0180 {CR} 42 000001 01 0102 AF45 7E"));
    let second = unhex("7E 01 0200 0100 030405060708 17DB 7E");
    assert_eq!([next(&mut rig).unwrap(), next(&mut rig).unwrap()], [&first[..], &second]);

    let mut rbc = Rig::linked();
    rbc.feed(&[first, second].concat());
    same(rbc.events(), "in 2 42000001010102030405060708");
    assert_eq!(next(&mut rbc), Some(unhex("7E 01 0104 ECC3 7E")));
}

// 037 §8.4.2.2
#[test]
fn sabme_goes_out_n2_plus_one_times() {
    let mut rig = Rig::calling();
    for _ in 0..6 {
        same(rig.frames(), "c SABME!");
        rig.wait(1499);
        same(rig.frames(), "");
        rig.wait(1);
    }
    same(rig.events(), "down 1/1");
    assert_eq!((rig.call.is_closed(), rig.call.fault()), (true, Some(Fault::NoAnswer)));
}

#[test]
fn dm_refuses_the_link_and_answers_polls_before_it() {
    let mut rig = Rig::calling();
    rig.frames();
    rig.respond(Dm, true, "");
    same(rig.events(), "down 1/1");
    assert_eq!(rig.call.fault(), Some(Fault::LinkReleased));

    let mut rig = Rig::new(Config::new(RBC));
    rig.call.listen(rig.now).unwrap();
    rig.command(Rr(n(5)), true, "");
    same(rig.frames(), "r DM!");
    rig.wait(40_000);
    assert_eq!((rig.call.is_closed(), rig.call.fault()), (true, Some(Fault::SetUpTimeout)));
}

// 037 §8.2.2.7
#[test]
fn sabme_may_be_repeated_but_never_resets() {
    let mut rig = Rig::linked();
    rig.command(Sabme, true, "");
    same(rig.frames(), "r UA!");
    let mut rig = Rig::open();
    rig.respond(Ua, true, "");
    same(rig.frames(), "");
    rig.command(Sabme, true, "");
    same(rig.frames(), "c DISC!");
    same(rig.events(), "down 2/7");
    rig.respond(Ua, true, "");
    assert_eq!((rig.call.is_closed(), rig.call.fault()), (true, Some(Fault::LinkReset)));
}

// 037 §8.2.2.6, 037 §8.2.2.10
#[test]
fn gaps_are_asked_for_and_the_rest_is_kept() {
    let mut rig = Rig::open();
    for number in [2, 5, 6] {
        dt(&mut rig, number);
    }
    same(rig.frames(), "r SREJ 1, r SREJ 3, r SREJ 4");
    dt(&mut rig, 3);
    rig.command(Rr(n(1)), true, "");
    same(rig.frames(), "r SREJ 1!, r SREJ 4");
    same(rig.events(), "");
    for number in [1, 2, 4, 4] {
        dt(&mut rig, number);
    }
    same(rig.events(), "data 2 01, data 2 02, data 2 03, data 2 04, data 2 05, data 2 06");
}

// 037 §8.2.4.4.2
#[test]
fn what_one_frame_frees_is_due_at_once_and_survives_the_call() {
    let mut rig = Rig::open();
    dt(&mut rig, 2);
    dt(&mut rig, 3);
    let (control, data) = (I { sent: n(1), expected: n(1) }, &unhex("0100 04F0000280 01"));
    let line = octets(&Frame { address: Address::CALLED, control, poll_final: false, data });
    let data = |data| Some(Event::Data { connection: FIRST, data });
    assert_eq!(rig.call.handle(rig.now, &mut &line[..]), data(&[1]));
    assert_eq!(rig.call.deadline(), Some(rig.now));
    assert_eq!(rig.call.handle_closed(rig.now, TransportReason::NO_RESOURCE), data(&[2]));
    assert_eq!((rig.call.deadline(), rig.call.is_closed()), (Some(rig.now), false));
    rig.wait(0);
    same(rig.events(), "data 2 03, down 2/2");
    assert_eq!((rig.call.deadline(), rig.call.is_closed()), (None, true));
}

// 092-1 F10
#[test]
fn only_what_is_asked_for_is_repeated() {
    let mut rig = sending(6);
    rig.respond(Srej(n(4)), false, "");
    same(rig.frames(), "c I 4/1");
    rig.respond(Srej(n(1)), false, "07 0B");
    same(rig.frames(), "c I 1/1, c I 3/1, c I 4/1, c I 5/1");
}

#[test]
fn t1_polls_and_the_answer_decides_what_is_repeated() {
    let mut rig = sending(3);
    rig.wait(1500);
    rig.call.send(FIRST, &[9][..]).unwrap();
    same(rig.frames(), "c RR 1!, c I 4/1");
    rig.respond(Rr(n(2)), true, "");
    same(rig.frames(), "c I 2/1, c I 3/1");
}

// 037 §8.2.2.9
#[test]
fn an_i_frame_may_answer_a_poll() {
    let mut rig = sending(1);
    rig.wait(1500);
    rig.frames();
    rig.respond(I { sent: n(1), expected: n(1) }, true, "0100 046F000200");
    same(rig.frames(), "c I 1/2");
}

// 037 §8.2.3.1.2
#[test]
fn silence_ends_the_link_and_then_the_call() {
    for (mut rig, quiet, polls) in [(sending(1), 1500, 5), (Rig::open(), 10_000, 6)] {
        rig.wait(quiet);
        for _ in 0..polls {
            same(rig.frames(), "c RR 1!");
            rig.wait(1500);
        }
        same(rig.frames(), "c DISC!");
        same(rig.events(), "down 2/1");
        rig.wait(1500);
        assert_eq!((rig.call.is_closed(), rig.call.fault()), (true, Some(Fault::NoAnswer)));
    }
}

#[test]
fn a_line_that_takes_nothing_ends_the_call() {
    let mut rig = Rig::open();
    while let Some(deadline) = rig.call.deadline() {
        rig.wait(deadline.millis() - rig.now.millis());
    }
    same(rig.events(), "down 2/1");
    assert_eq!((rig.call.is_closed(), rig.now.millis()), (true, 20_500));
}

// 037 §8.4.2.2, 037 §8.4.2.2.3
#[test]
fn the_window_holds_and_a_full_tpdu_takes_four_frames() {
    let mut rig = Rig::open();
    rig.call.send(FIRST, &[0; 123][..]).unwrap();
    assert_eq!(rig.frames().len(), 4);
    rig.call.send(FIRST, &[0; 1000][..]).unwrap();
    assert_eq!(rig.frames().len(), 11);
    rig.respond(Rr(n(3)), false, "");
    same(rig.frames(), "c I 16/1, c I 17/1");
}

#[test]
fn rnr_is_obeyed_but_not_for_ever() {
    let mut rig = Rig::open();
    rig.respond(Rnr(n(1)), false, "");
    rig.call.send(FIRST, &[1][..]).unwrap();
    same(rig.frames(), "");
    rig.respond(Rr(n(1)), false, "");
    same(rig.frames(), "c I 1/1");
    for _ in 0..39 {
        rig.wait(1500);
        same(rig.frames(), "c RR 1!");
        rig.respond(Rnr(n(1)), true, "");
    }
    rig.wait(1500);
    same(rig.events(), "down 2/6");
    assert_eq!(rig.call.fault(), Some(Fault::Stalled));
}

#[test]
fn a_flood_of_requests_meets_rnr_and_every_one_is_answered() {
    let mut rig = Rig::open();
    (0..40).for_each(|_| rig.tpdu("06 80 0063 0007 80"));
    assert_eq!(rig.frame().unwrap(), "r RNR 41");
    let drain = |rig: &mut Rig| -> Vec<_> {
        let step = |_| {
            rig.wait(0);
            rig.frames()
        };
        (0..10).flat_map(step).collect()
    };
    assert_eq!(drain(&mut rig).len(), 15, "the window is full, and we are still busy");
    rig.respond(Rr(n(16)), false, "");
    assert!(drain(&mut rig).contains(&"r RR 41".into()));
    rig.respond(Rr(n(31)), false, "");
    assert_eq!(rig.tpdus(), ["05C000070063"; 40]);
}

// 092-1 FR1
#[test]
fn frames_that_are_not_allowed_get_frmr() {
    let (i, long) = (I { sent: n(1), expected: n(1) }, "00".repeat(124));
    for (is_command, control, data, expected) in [
        (true, Other(0x09, Some(n(1))), "", "0902 02 02 01"),
        (true, Other(0xE3, None), "", "E300 02 02 01"),
        (true, Srej(n(1)), "", "0D02 02 02 01"),
        (false, i, "0100", "0202 02 03 01"),
        (false, Rr(n(1)), "00", "0102 02 03 03"),
        (true, Rr(n(2)), "", "0104 02 02 08"),
        (true, i, &long, "0202 02 02 04"),
    ] {
        let mut rig = Rig::open();
        (if is_command { Rig::command } else { Rig::respond })(&mut rig, control, false, data);
        same(rig.frames(), &format!("r FRMR {expected}"));
        same(rig.events(), "down 2/7");
        rig.command(Disc, true, "");
        assert!(!rig.call.is_closed());
        same(rig.frames(), "r UA!");
        assert_eq!((rig.call.is_closed(), rig.call.fault()), (true, Some(Fault::BadFrame)));
    }
}

// 037 §8.2.2.7, 037 §8.2.3.2.5
#[test]
fn frmr_and_bad_segments_get_disc() {
    let mut rigs = [Rig::open(), Rig::open(), Rig::open()];
    rigs[0].respond(Frmr, false, "0000000001");
    rigs[1].command(I { sent: n(1), expected: n(1) }, false, "0140 04F0000280 01");
    rigs[2].tpdu(&"00".repeat(129));
    for (mut rig, fault) in
        rigs.into_iter().zip([Fault::Rejected, Fault::BadSegment, Fault::BadSegment])
    {
        same(rig.frames(), "c DISC!");
        same(rig.events(), "down 2/7");
        assert_eq!(rig.call.fault(), Some(fault));
    }
}

// 037 §8.1.5.3, 037 §8.2.2.7, 037 §8.2.2.11
#[test]
fn high_priority_data_overtakes_everything() {
    let mut rig = Rig::open();
    rig.call.send(FIRST, &[0; 40][..]).unwrap();
    rig.frame();
    (1..=4).for_each(|octet| rig.call.send_high_priority(&[octet]).unwrap());
    assert_eq!(rig.call.send_high_priority(&[5]), Err(RequestError::Busy));
    same(rig.frames(), "c UI 01, c UI 02, c UI 03, c UI 04, c I 2/1");
    rig.command(Ui, true, "AA");
    rig.respond(Ui, false, "BB");
    same(rig.events(), "hp AA, hp BB");
    same(rig.frames(), "");

    let mut rig = Rig::linked();
    rig.command(Ui, false, "AA");
    same(rig.events(), "");
    assert_eq!(rig.call.send_high_priority(&[1]), Err(RequestError::State));
}
