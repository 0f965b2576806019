//! What goes into a user's log.

use euroradio_sl::{KeyError, Reason, Release, TransportReason, sapdu::MessageType::*};

#[test]
fn a_release_says_who_ended_it_and_why() {
    for (release, text) in [
        (Release::Peer(Reason::AU2_MAC), "released by the peer: wrong MAC in AU2 (4/2)"),
        (
            Release::Transport(TransportReason::NORMAL),
            "released by the peer, which gave no reason (1/0)",
        ),
        (Release::Transport(TransportReason::NETWORK_ERROR), "lost: network error (1/1)"),
        (
            Release::Local(KeyError::Missing.into()),
            "released here: we have no key for the peer; reason: no authentication key (3/2)",
        ),
    ] {
        assert_eq!(release.to_string(), text);
    }
}

#[test]
fn an_unknown_sub_reason_has_the_text_of_its_reason() {
    for (code, text) in [
        (0, "normal release"),
        (1, "the transport connection ended"),
        (2, "reserved reason"),
        (3, "key or parameter problem"),
        (4, "wrong MAC"),
        (5, "sequence failure"),
        (6, "wrong direction flag"),
        (7, "time-out during set-up"),
        (8, "invalid field"),
        (9, "SaPDU out of order during set-up"),
        (10, "wrong length"),
        (127, "unspecified"),
        (128, "national or private reason"),
    ] {
        let reason = Reason { code, sub_code: 99 };
        assert_eq!((reason.text(), reason.is_normal()), (text, code == 0));
    }
}

#[test]
fn sapdus_have_the_names_of_the_standard() {
    let names = [Au1, Au2, Au3, Ar, Dt, Di].map(|it| format!("{it:4}"));
    assert_eq!(names.concat(), "AU1 AU2 AU3 AR  DT  DI  ");
}
