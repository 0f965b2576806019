//! What foreign KMCs may and may not do.

use std::fs;

use etcs_crypto::Kkmc1;
use etcs_host::online::{Reply, Requester};
use subset137_codec::{Body, KeyResult, KeyStruct, ResponseCode};
use testkit::{hex, keys::kmac};

use crate::rig::*;

const KKMC: [u8; 48] = hex!(
    "0123456789ABCDEF 23456789ABCDEF01 456789ABCDEF0123 10131516191A1C1F 20232526292A2C2F 01020407080B0D0E"
);

/// We are 05000002. The messages were computed from the standard's tables apart from this code; only
/// their MACs are made here, because their K-KMC1 is the public key, which a KMC refuses.
// 038 §8.4.2.4, §8.4.3.4, §8.4.4.4, §8.4.5.1
#[test]
fn literal_requests_are_taken_and_answered() {
    let (mut net, train) = (Net::new(), ExpandedId::new(0x02E6_A54B));
    net.create(ABROAD);
    net.on(ABROAD, |it| {
        it.add_domain(&Domain::new(HOME)).and_then(|()| it.set_kkmc(HOME, &[Component::new(&KKMC)]))
    })
    .unwrap();
    let kkmc1 = Kkmc1::new(KKMC.first_chunk().unwrap()).unwrap().expand();
    let send = |net: &Net, octets: &[u8], flaw: u8| {
        let mut mac = kkmc1.mac(octets).0;
        mac[0] ^= flaw;
        fs::write(net.path("mail"), [octets, &mac].concat()).unwrap();
        let verdict = net.import(ABROAD, &net.path("mail")).remove(0);
        let answer = fs::read(net.path("mail.rsp")).unwrap_or_default();
        let _ = fs::remove_file(net.path("mail.rsp"));
        let answer = answer.split_last_chunk().map(|(covered, mac)| {
            assert_eq!(kkmc1.mac(covered).0, *mac);
            // Without today's date.
            let date = covered.len() - if covered[0] == 0 { 5 } else { 4 };
            [&covered[..date], &covered[date + 3..]].concat()
        });
        (verdict, answer.unwrap_or_default())
    };
    let exchange = hex!(
        "04 02E6A54B 01 010000A9 05000001 05000002 200315 14210315 FFFFFFFF 01 6E332278DBC0D1DF66CDF1E4859C218E0C60D8A0A23A1518 00FEDC"
    );
    let update = hex!(
        "10 02E6A54B 01 010000A9 05000001 05000002 220315 14210315 18250315 02 6E332278DBC0D1DF66CDF1E4859C218E0C60D8A0A23A1518 00FEDC 01"
    );
    let deletion = hex!("06 02 02E6A54B 01 010000A9 05000001 05000002 230315 240315 03 00FEDC 01");

    assert_eq!(send(&net, &exchange, 1).1, hex!("00 04 02E6A54B 05000002 05000001 01 01"));
    assert_eq!(send(&net, &exchange, 0).1, hex!("00 04 02E6A54B 05000002 05000001 01 02"));
    net.register(ABROAD, train, Mode::Single, "");
    assert_eq!(send(&net, &deletion, 0).1, hex!("00 06 02E6A54B 05000002 05000001 03 04"));
    let mut garbled = exchange;
    garbled[30] ^= 1;
    assert_eq!(send(&net, &garbled, 0).1, hex!("00 04 02E6A54B 05000002 05000001 01 03"));
    assert_eq!(net.list(ABROAD, &Listing::KEYS, "in-use"), []);

    let confirmation = hex!("05 02E6A54B 01 010000A9 05000002 05000001 01").to_vec();
    assert_eq!(send(&net, &exchange, 0), (Verdict::Confirmed, confirmation.clone()));
    let mut twin = NewKey::new(train, vec![R1], always());
    twin.kmac = Some(etcs_crypto::Kmac::new_unchecked(KKMC.first_chunk().unwrap()));
    refused(
        net.on(ABROAD, |it| it.add_entity(&Entity::new(R1)).and_then(|()| it.issue_key(&twin))),
        "that of key 05000001/65244",
    );
    assert_eq!(send(&net, &update, 0).1, hex!("11 02E6A54B 01 010000A9 05000002 05000001 02"));
    assert_eq!(
        net.list(ABROAD, &Listing::KEYS, "in-use")[0].validity,
        period("2015-03-21T14:00Z", "2015-03-25T18:00Z")
    );
    assert_eq!(send(&net, &deletion, 0).1, hex!("07 02 02E6A54B 01 010000A9 05000002 05000001 03"));

    assert_eq!(send(&net, &exchange, 0), (Verdict::Repeated, confirmation));
    let mut again = exchange;
    again[29] = 9;
    assert!(
        matches!(send(&net, &again, 0), (Verdict::Refused(why), answer) if why.contains("has been deleted") && answer.is_empty())
    );
    assert_eq!(net.list(ABROAD, &Listing::KEYS, "in-use"), []);
}

#[tokio::test]
async fn components_make_one_key_in_either_order() {
    let (net, [one, other]) =
        (Net::two(Link::Offline).await, [(); 2].map(|()| Component::generate().unwrap()));
    let set = |kmc, domain, parts: &[&Component]| {
        net.on(kmc, |it| it.set_kkmc(domain, &parts.iter().copied().cloned().collect::<Vec<_>>()))
    };
    assert_eq!(
        set(HOME, ABROAD, &[&one, &other]).unwrap(),
        set(ABROAD, HOME, &[&other, &one]).unwrap()
    );
    assert_ne!(set(HOME, ABROAD, &[&one]).unwrap(), set(ABROAD, HOME, &[&other]).unwrap());
    refused(set(HOME, ABROAD, &[&one, &one]), "no sound K-KMC");
    let mut mistyped = *one.expose_secret();
    mistyped[40] ^= 1;
    refused(set(HOME, ABROAD, &[&other, &Component::new(&mistyped)]), "part 2");
}

#[tokio::test]
async fn a_refusal_by_file_fails_the_command_and_compromise_travels() {
    let mut net = Net::two(Link::Offline).await;
    net.register(ABROAD, R1, Mode::Single, "");
    net.carry();
    net.introduce(ABROAD, T1);
    let key = net.issue(ABROAD, T1, &[R1]);
    let medium = net.export(ABROAD, false);
    net.import(HOME, &medium);
    assert_eq!(
        net.import(ABROAD, &medium),
        [Verdict::Refused("the on-board unit is not known".into())]
    );
    net.register(HOME, T1, Mode::Single, "");
    let failed = net.list(ABROAD, &Listing::COMMANDS, "failed")[0].id;
    net.on(ABROAD, |it| it.resend(failed)).unwrap();
    net.settle().await;
    assert!(net.connects(T1, R1).await);
    net.change(|it| it.compromise_key(key, true)).unwrap();
    net.settle().await;
    assert_eq!(net.view(ABROAD, |it| it.key(key)).retirement, Some(Retirement::Compromised));
    net.holds(R1, &[]);
}

// 137 §4.2.4.11, §4.2.4.12
// 114 §4.3.3.2
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_foreign_kmc_touches_only_its_own_keys() {
    let mut net = Net::two(Link::Online).await;
    net.register(HOME, T1, Mode::Single, "");
    net.register(HOME, R1, Mode::Single, "");
    net.introduce(HOME, T2);
    let (ours, theirs) = (net.issue(HOME, T1, &[R1]), "05000002/1".parse().unwrap());
    let mut session = Requester::start(
        tls(ABROAD).connect(HOME, &net.addresses[&HOME]).await.unwrap(),
        ABROAD,
        HOME,
    )
    .await
    .unwrap();
    let key = |id, onboard, peer: &'static [ExpandedId]| {
        KeyStruct::new(
            etcs_types::KeyEntry {
                id,
                peers: peer.into(),
                validity: period("2001-01-01", "2002-01-01"),
            },
            onboard,
            kmac(1),
        )
    };
    let keys = [
        key("05000001/9".parse().unwrap(), T1, &[R2]),
        key(theirs, T1, &[R1]),
        key(theirs, T2, &[R1]),
        key(theirs, ExpandedId::new(0x0200_0009), &[R2]),
        key(theirs, T1, &[R2]),
        key(theirs, T1, &[R2]),
    ];
    let results = vec![
        KeyResult::OTHER,
        KeyResult::OTHER,
        KeyResult::OTHER,
        KeyResult::RECIPIENT,
        KeyResult::DONE,
        KeyResult::KEY_EXISTS,
    ];
    assert_eq!(session.request(Body::AddKeys((&keys).into())).await.unwrap(), Reply::Done(results));
    assert_eq!(
        session.request(Body::DeleteKeys((&[ours]).into())).await.unwrap(),
        Reply::Done(vec![KeyResult::OTHER])
    );
    session
        .request(Body::KeyUpdateStatus(ours, subset137_codec::KeyStatus::DELETED))
        .await
        .unwrap();
    assert_eq!(
        session.request(Body::DeleteAllKeys).await.unwrap(),
        Reply::Refused(ResponseCode::NOT_SUPPORTED, vec![])
    );
    assert_eq!(
        net.list(HOME, &Listing::KEYS, "in-use")
            .iter()
            .map(|it| (it.id, it.state))
            .collect::<Vec<_>>(),
        [ours, theirs].map(|it| (it, KeyState::Active))
    );
    refused(net.change(|it| it.change_key(theirs, &[R2], always())), "only its issuer");
}

// 137 §5.2.9
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_operator_decides_on_requests() {
    let mut net = Net::two(Link::Online).await;
    net.add(HOME, T1, Mode::Online).await;
    net.add(ABROAD, R1, Mode::Online).await;
    let ask = async |reason, validity| {
        let mut wish = Wish::new(T1, reason);
        (wish.validity, wish.text) = (validity, "please\n".into());
        net.change(|it| it.ask(ABROAD, &wish)).unwrap();
        net.settle().await;
        let request = net.list(ABROAD, &Listing::REQUESTS, "open").remove(0);
        assert_eq!(
            (request.domain, request.wish.reason, request.wish.text.as_str()),
            (HOME, reason, "please\u{FFFD}")
        );
        request.id
    };
    let id = ask(Reason::NewTrain, None).await;
    net.on(ABROAD, |it| it.reject(id)).unwrap();
    refused(net.on(ABROAD, |it| it.accept(id, None)), "rejected already");

    let id = ask(Reason::NewTrain, None).await;
    refused(net.on(ABROAD, |it| it.accept(id, None)), "say which trackside");
    let key = net.on(ABROAD, |it| it.accept(id, Some(&Grant::new(vec![R1], always())))).unwrap()[0];
    let shorter = period("2020-01-01", "2060-01-01");
    let id = ask(Reason::PermissionEnds, Some(shorter)).await;
    assert_eq!(net.on(ABROAD, |it| it.accept(id, None)).unwrap(), [key]);
    let id = ask(Reason::Expiring, None).await;
    let next = net.on(ABROAD, |it| it.accept(id, None)).unwrap()[0];
    net.settle().await;
    assert_eq!(net.view(HOME, |it| it.key(key)).validity, shorter);
    net.holds(T1, &[(key, &[R1]), (next, &[R1])]);

    net.change(|it| it.retire_domain(ABROAD)).unwrap();
    net.settle().await;
    net.holds(R1, &[]);
}

async fn by_mail() -> (Net, KeyId) {
    let mut net = Net::two(Link::Offline).await;
    net.register(ABROAD, R1, Mode::Single, "");
    net.carry();
    net.introduce(ABROAD, T1);
    let key = net.issue(ABROAD, T1, &[R1]);
    (net, key)
}

#[tokio::test]
async fn a_key_that_was_refused_and_then_taken_is_still_deleted() {
    let (mut net, key) = by_mail().await;
    let medium = net.export(ABROAD, false);
    net.import(HOME, &medium);
    net.import(ABROAD, &medium);
    net.register(HOME, T1, Mode::Single, "");
    assert_eq!(net.import(HOME, &medium), [Verdict::Confirmed]);
    net.on(ABROAD, |it| it.retire_key(key)).unwrap();
    net.settle().await;
    assert_eq!(net.view(HOME, |it| it.key(key)).state, KeyState::Archived);
}

#[tokio::test]
async fn files_that_overtake_each_other_converge() {
    for (retires, answers_in_order) in [(false, true), (true, true), (true, false)] {
        let (mut net, key) = by_mail().await;
        net.register(HOME, T1, Mode::Single, "");
        let change = |until| {
            net.on(ABROAD, |it| it.change_key(key, &[R1], period("2020-01-01", until))).unwrap();
        };
        if !retires {
            net.settle().await;
            change("2060-01-01");
        }
        net.export(ABROAD, false);
        if retires {
            net.on(ABROAD, |it| it.retire_key(key)).unwrap();
        } else {
            change("2050-01-01");
        }
        let medium = net.export(ABROAD, false);
        for file in files(&medium, "req")
            .iter()
            .rev()
            .filter(|it| it.parent().unwrap().ends_with("05000001"))
        {
            net.import(HOME, file);
        }
        let mut answers = files(&medium, "rsp");
        if !answers_in_order {
            answers.reverse();
        }
        for answer in answers {
            net.import(ABROAD, &answer);
        }
        net.settle().await;
        let [ours, theirs] = [HOME, ABROAD].map(|kmc| net.view(kmc, |it| it.key(key)));
        assert_eq!((ours.state, ours.validity), (theirs.state, theirs.validity));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_step_of_a_valid_change_overlaps_abroad() {
    for link in [Link::Online, Link::Offline] {
        let mut net = Net::two(link).await;
        for (kmc, id) in [(HOME, T1), (ABROAD, R1), (ABROAD, R2)] {
            net.register(kmc, id, Mode::Single, "");
        }
        net.introduce(ABROAD, T1);
        let key = net.issue(ABROAD, T1, &[R1, R2]);
        net.settle().await;
        let next = NewKey::new(T1, vec![R2], period("2050-01-01", "never"));
        let next = net
            .on(ABROAD, |it| {
                it.change_key(key, &[R1, R2], period("2020-01-01", "2050-01-01"))
                    .and_then(|()| it.issue_key(&next))
            })
            .unwrap();
        net.settle().await;
        net.on(ABROAD, |it| it.change_key(key, &[R1], always())).unwrap();
        net.settle().await;
        net.holds(T1, &[(key, &[R1]), (next, &[R2])]);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_domain_goes_on_line_and_warns_of_a_compromise() {
    let mut net = Net::two(Link::Offline).await;
    for (kmc, id) in [(HOME, T1), (HOME, R1), (ABROAD, R2)] {
        net.register(kmc, id, Mode::Single, "");
    }
    net.introduce(HOME, R2);
    net.introduce(ABROAD, T1);
    let set = |kmc, other, link| {
        let mut domain = net.view(kmc, |it| it.party(other)).as_domain();
        (domain.link, domain.may_issue) = (link, true);
        net.on(kmc, |it| it.change_domain(&domain)).unwrap();
    };
    set(ABROAD, HOME, Link::Offline);
    let key = net.issue(HOME, T1, &[R1, R2]);
    net.import(ABROAD, &net.export(HOME, false));
    net.change(|it| it.change_key(key, &[R1, R2], period("2020-01-01", "2080-01-01"))).unwrap();
    set(ABROAD, HOME, Link::Online);
    set(HOME, ABROAD, Link::Online);
    net.settle().await;
    assert_eq!(net.view(ABROAD, |it| it.key(key)).validity, period("2020-01-01", "2080-01-01"));

    net.on(ABROAD, |it| it.compromise_key(key, false)).unwrap();
    net.settle().await;
    assert!(
        net.list(HOME, &Listing::REQUESTS, "open")[0]
            .wish
            .text
            .contains("05000001/1 is compromised")
    );
    refused(net.change(|it| it.change_key(key, &[R1, R2], always())), "will not take it again");
}
