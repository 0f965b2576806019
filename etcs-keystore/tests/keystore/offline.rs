use etcs_crypto::{Kmac, Nonce};
use testkit::{hex, unhex};

use crate::rig::*;

/// The messages of one section of `transactions.txt`.
fn section(name: &str) -> Vec<Vec<u8>> {
    let text = include_str!("transactions.txt").split(&format!("[{name}]\n")).nth(1).unwrap();
    let lines =
        text.lines().take_while(|line| !line.is_empty()).filter(|line| !line.starts_with('#'));
    lines.map(|line| unhex(&line[2..])).collect()
}

fn play(name: &str, method: Method) {
    let mut rig = Rig::blank(config(TRAIN, method), memory_len(2, 3));
    for [request, notification] in section(name).as_chunks().0 {
        let (keys, storage) = (contents(&rig.module), rig.flash.octets());
        let answer = rig.apply(request);
        assert_eq!(
            hex::encode(answer.octets()),
            hex::encode(notification),
            "{}",
            hex::encode(request)
        );
        assert!(answer.result == ResultCode::PROCESSED || contents(&rig.module) == keys);
        assert!(
            ![2, 3, 4, 14, 15, 18, 127].contains(&answer.result.0) || rig.flash.octets() == storage
        );
    }
    // Both end with key 2 alone.
    let kmac = Kmac::new(&hex!("FEDCBA9876543210 89ABCDEF01234567 0E329232EA6D0D73")).unwrap();
    let (ra, rb, now) = (Nonce([1; 8]), Nonce([2; 8]), years(2030, 2031).start().time());
    let module = rig.reopened().unwrap();
    assert_eq!(contents(&module).into_keys().collect::<Vec<_>>(), [key_id(2)]);
    assert_eq!(module.user().ksmac(RBC, ra, rb, Some(now)), Ok(kmac.expand().derive(ra, rb)));
}

/// 114 §5.2, §5.4, §5.5, §5.6, §5.7, §5.8, §6.3.1.10, Table 3
// 114 §5.1
#[test]
fn the_single_method_on_literal_octets() {
    play("single", Method::Single);
}

/// 114 §5.3
// 114 §5.1
#[test]
fn the_all_method_on_literal_octets() {
    play("all", Method::All);
}

/// 114 §6.3.1.4
#[test]
fn a_damaged_store_and_the_notice_of_reception() {
    let [request, result, receipt] = &section("damaged")[..] else { panic!() };
    let mut module =
        KeyModule::open_damaged(config(TRAIN, Method::All), vec![0; 100], Flash::new(100));
    assert_eq!(module.officer().apply(request, Consent::Routine).unwrap().octets(), result);
    assert_eq!(module.officer().acknowledge(request).octets(), receipt);
}

/// 114 §5.7.1.3
#[test]
fn trackside_entities_do_not_replace_peers() {
    let mut rig = Rig::blank(config(RBC, Method::Single), 1000);
    rig.done(Requests::install);
    rig.done(|kmc| kmc.add(entry(1, &[TRAIN])));
    let replace = Body::ReplaceEtcsEntities(key_id(1), (&[TRAIN]).into());
    assert_eq!(rig.ask(|kmc| kmc.sign(replace)), ResultCode::NOT_SUPPORTED);
}

#[test]
fn a_request_cut_anywhere_is_answered_and_changes_nothing() {
    let mut rig = Rig::new(Method::Single, 1000);
    let (request, storage) = (rig.kmc.add(entry(1, &[RBC])), rig.flash.octets());
    for len in 0..request.len() {
        let answer = rig.apply(&request[..len]);
        assert_eq!((answer.result, answer.octets().len()), (ResultCode::LENGTH, 37));
    }
    assert_eq!(rig.flash.octets(), storage);
}

/// 114 §5.2.1.4, §5.2.1.5
#[test]
fn a_transport_key_is_replaced_only_with_consent() {
    let mut rig = Rig::new(Method::Single, 1000);
    rig.done(|kmc| kmc.add(entry(1, &[RBC])));
    rig.done(Requests::install);
    rig.kmc.transport_key = transport_key(2);
    let request = rig.kmc.install();
    assert!(rig.apply(&request).needs_consent);
    let answer = rig.module.officer().apply(&request, Consent::ReplaceTransportKey).unwrap();
    assert_eq!(
        (answer.result, answer.out_of_sequence, answer.needs_consent),
        (ResultCode::PROCESSED, false, false)
    );
    assert!(!holds(&rig.flash.octets(), transport_key(1).ktrans1.expose_secret()));
    rig.done(|kmc| kmc.add(entry(2, &[RBC])));
    assert_eq!(rig.module.status().keys, 2);
}

#[test]
fn a_lost_answer_is_given_again_even_after_a_restart() {
    let mut rig = Rig::blank(config(TRAIN, Method::Single), 1000);
    let (install, add) = (rig.kmc.install(), rig.kmc.add(entry(1, &[RBC])));
    let unknown = rig.kmc.sign(Body::DeleteKey(key_id(9)));
    for request in [&install, &add, &unknown, &rig.kmc.sign(Body::DeleteAllKeys(KeyTypes::All))] {
        let answer = rig.apply(request);
        assert!(!answer.out_of_sequence);
        assert_eq!(rig.reopened().unwrap().officer().apply(request, Consent::Routine), Ok(answer));
        let mut forged = request.clone();
        forged[24] ^= 0x40;
        assert!([2, 4].contains(&rig.apply(&forged).result.0));
    }
    assert!(rig.apply(&install).out_of_sequence);
}

#[test]
fn of_two_redundant_modules_the_worse_answer_goes_out() {
    let [mut good, mut full, mut skipped, mut wiped] =
        [1000, 10, 1000, 1000].map(|len| Rig::new(Method::Single, len));
    wiped.module.tamper().unwrap();
    skipped.kmc.sent = 7;
    skipped.done(Requests::install);
    let request = good.kmc.add(entry(1, &[RBC]));
    let receipt = good.module.officer().acknowledge(&request);
    let ranked = [
        good.apply(&request),
        skipped.apply(&request),
        receipt,
        full.apply(&request),
        wiped.apply(&request),
    ];
    for (rank, better) in ranked.iter().map(Answer::octets).enumerate() {
        for worse in ranked[rank..].iter().map(Answer::octets) {
            assert_eq!(
                [worse_notification(better, worse), worse_notification(worse, better)],
                [Ok(worse); 2]
            );
        }
    }
    let other = good.kmc.install();
    assert_eq!(worse_notification(ranked[0].octets(), good.apply(&other).octets()), Err(Unrelated));
    assert_eq!(worse_notification(&request, &request), Err(Unrelated));
}

#[test]
fn of_two_refusals_the_first_modules_goes_out() {
    let [mut full, mut forged] = [10, 1000].map(|len| Rig::new(Method::Single, len));
    let mut request = full.kmc.add(entry(1, &[RBC]));
    let one = full.apply(&request);
    request[30] ^= 1;
    let other = forged.apply(&request);
    assert_ne!(one.result, other.result);
    assert_eq!(worse_notification(one.octets(), other.octets()), Ok(one.octets()));
}

/// Whoever knows the key of a CBC-MAC can make up for one changed block in the next.
#[test]
fn another_transport_key_with_the_same_mac_is_no_repetition() {
    use etcs_crypto::{Des, cipher::KeyInit, des};
    let mut rig = Rig::blank(config(TRAIN, Method::Single), 1000);
    let request = rig.kmc.install();
    rig.apply(&request);
    let k1 =
        des::Des::new_from_slice(&subset114_codec::predefined_key().expose_secret()[..8]).unwrap();
    let state = |octets: &[u8]| {
        let mut state = [0; 8];
        k1.chain(&mut state, octets[..40].as_chunks().0);
        state
    };
    let mut forged = request.clone();
    forged[32] ^= 3;
    for (at, (old, new)) in (40..).zip(state(&request).into_iter().zip(state(&forged))) {
        forged[at] ^= old ^ new;
    }
    let result = rig.apply(&forged).result;
    assert!(![ResultCode::PROCESSED, ResultCode::MAC].contains(&result), "{result}");
}

#[test]
fn the_key_is_to_blame_if_not_even_one_peer_fits() {
    let peers = [1, 2, 3].map(|it| ExpandedId::new(RBC.value() + it));
    let mut rig = Rig::new(Method::Single, memory_len(2, 3));
    rig.done(|kmc| kmc.add(entry(1, &peers)));
    assert_eq!(rig.ask(|kmc| kmc.add(entry(2, &[RBC]))), ResultCode::TOO_MANY_KEYS);
}
