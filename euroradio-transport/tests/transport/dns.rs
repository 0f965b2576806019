//! DNS names, TXT records and the choice of mode.

use etcs_types::ExpandedId;
use euroradio_transport::dns::*;

fn values(text: &str) -> [u64; 5] {
    let it = Txt::parse(text.as_bytes()).unwrap().apply(TcpSettings::RECOMMENDED);
    let [idle, interval, timeout] =
        [it.keep_alive_idle, it.keep_alive_interval, it.user_timeout].map(|time| time.as_secs());
    [idle, interval, it.keep_alive_probes.into(), timeout, it.segment_size.into()]
}

/// 037 §8.3.2.3.5
#[test]
fn names_are_filled_and_in_lower_case() {
    assert_eq!(Name::of(ExpandedId::new(0x0000_00A9)).unwrap().to_string(), "id0000a9.ty00.etcs");
    assert_eq!(Name::of(ExpandedId::new(0x0193_FFFF)), None);
}

/// 037 §8.4.1.13
#[test]
fn tp_changes_what_it_names_and_one_bad_value_voids_it() {
    assert_eq!(values("tp=10,2,,11,1416;"), [10, 2, 3, 11, 1416]);
    assert_eq!(values("x=;tp=20,5,4,300,536;y=a=b;"), [20, 5, 4, 300, 536]);
    for tp in [
        "",
        ",,,,",
        "9,2,2,10,1",
        "21,2,2,10,1",
        "10,1,2,10,1",
        "10,6,2,10,1",
        "10,2,1,10,1",
        "10,2,5,10,1",
        "10,2,2,9,1",
        "10,2,2,10,0",
        "10,2,2,10,1417",
        "10,2,2,10",
        "10,2,2,10,1,",
        "+10,2,2,10,1",
        "10,2,2,4294967306,1",
    ] {
        assert_eq!(values(&format!("tp={tp};")), [12, 3, 3, 20, 1416], "{tp}");
    }
}

/// 037 §8.4.1.10, §8.4.1.12
#[test]
fn txt_syntax() {
    let circuit_switched =
        |text: &str| Txt::parse(text.as_bytes()).map(|txt| txt.is_circuit_switched());
    for text in ["txm=cs;", "txm=CS;", "a=1;txm=later,cs;"] {
        assert_eq!(circuit_switched(text), Ok(true));
    }
    assert_eq!(circuit_switched("txm=;mode=cs;"), Ok(false));
    let long = format!("a={};", "1".repeat(1022));
    for text in ["", ";", "txm=cs", "txm;", "=cs;", "a=1;a=2;", "a=1;;", "a=é;", &long] {
        assert_eq!(circuit_switched(text), Err(MalformedTxt), "{text}");
    }
}

/// 037 §8.4.1.8-9
// 037 §8.4.1.9, Annex I
#[test]
fn the_choice_of_mode() {
    use Mode::{CircuitSwitched as Cs, PacketSwitched as Ps};
    for (remembered, answer, connect, remember) in [
        (None, Answer::Address, Some(Ps), Ps),
        (None, Answer::CircuitSwitched, Some(Cs), Cs),
        (None, Answer::Nothing, Some(Cs), Cs),
        (Some(Cs), Answer::Address, Some(Cs), Ps),
        (Some(Cs), Answer::CircuitSwitched, Some(Cs), Cs),
        (Some(Cs), Answer::Nothing, Some(Cs), Cs),
        (Some(Ps), Answer::Address, Some(Ps), Ps),
        (Some(Ps), Answer::CircuitSwitched, None, Cs),
        (Some(Ps), Answer::Nothing, None, Ps),
    ] {
        assert_eq!(Mode::choose(remembered, answer), Choice { connect, remember });
    }
}
