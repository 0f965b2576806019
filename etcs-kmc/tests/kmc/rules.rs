//! What may be issued, and the life of a key.

use etcs_crypto::Kmac;
use testkit::{hex, keys::kmac};

use crate::rig::*;

fn enter(net: &Net, onboard: ExpandedId, kmac: Kmac) -> Result<KeyId> {
    let mut key = NewKey::new(onboard, vec![R1], always());
    key.kmac = Some(kmac);
    net.change(|it| it.issue_key(&key))
}

// 038 §7.2.5
#[test]
fn bad_values_are_refused() {
    let net = Net::with(&[T1, T2, R1], Mode::Single);
    for (octets, cause) in [
        (hex!("0101010101010101 23456789ABCDEF01 456789ABCDEF0123"), "weak"),
        (hex!("01FE01FE01FE01FE 23456789ABCDEF01 456789ABCDEF0123"), "weak"),
        (hex!("0123456789ABCDEF 0123456789ABCDEF 456789ABCDEF0123"), "equal"),
        (hex!("0023456789ABCDEF 23456789ABCDEF01 456789ABCDEF0123"), "parity"),
        (testkit::example::KMAC, "compromised"),
    ] {
        refused(enter(&net, T1, Kmac::new_unchecked(&octets)), cause);
    }
    let key = enter(&net, T1, kmac(1)).unwrap();
    assert_eq!(key.to_string(), "05000001/1");
    refused(enter(&net, T2, kmac(1)), "that of key 05000001/1");
    assert_eq!(net.change(|it| it.compromise_value(&kmac(2), true)).unwrap(), []);
    refused(enter(&net, T2, kmac(2)), "compromised");
}

// 114 §4.3.3.6, 137 §4.2.4.2
#[test]
fn one_relation_has_one_key_at_a_time() {
    let net = Net::with(&[T1, R1, R2], Mode::Single);
    let issue = |onboard, trackside: &[_], from, until| {
        net.change(|it| it.issue_key(&NewKey::new(onboard, trackside.into(), period(from, until))))
    };
    let first = issue(T1, &[R1, R2], "2030-01-01", "2031-01-01").unwrap();
    refused(issue(T1, &[R2], "2030-12-31T23:00Z", "never"), "overlaps that of key 05000001/1");
    issue(T1, &[R2], "2031-01-01", "never").unwrap();
    refused(
        net.change(|it| it.change_key(first, &[R1, R2], period("2030-01-01", "2032-01-01"))),
        "overlaps",
    );
    issue(R1, &[R2], "2030-01-01", "never").unwrap();
    refused(issue(R2, &[R1], "2040-01-01", "never"), "overlaps");
    refused(issue(T1, &[R3], "2040-01-01", "never"), "01000003 is not known");
    refused(issue(T1, &[R1, R1], "2040-01-01", "never"), "named twice");
    refused(issue(R1, &[T1], "2040-01-01", "never"), "is a train");
    refused(parse::hour("2030-01-01T06:30Z"), "full hour");
    refused(parse::hour("2030-02-30"), "a date that exists");
    assert_eq!(
        parse::hour("2030-01-01T06:00+02:00").unwrap(),
        parse::hour("2030-01-01 04:00").unwrap()
    );
}

#[test]
fn renewal_leaves_no_gap() {
    let net = Net::with(&[T1, R1, R2], Mode::Single);
    let hours = |ahead: u64| {
        let time = etcs_types::UtcTime::from_unix_seconds(
            etcs_host::clock::utc().unwrap().unix_seconds() + ahead * 3600,
        );
        etcs_types::UtcHour::of(time).unwrap()
    };
    let (start, end) = (hours(0), hours(240));
    let old = net
        .change(|it| {
            it.issue_key(&NewKey::new(
                T1,
                vec![R1, R2],
                ValidityPeriod::new(start, Some(end)).unwrap(),
            ))
        })
        .unwrap();
    net.change(|it| {
        it.issue_key(&NewKey::new(T1, vec![R2], ValidityPeriod::new(end, None).unwrap()))
    })
    .unwrap();
    let expiring = |days| {
        net.view(HOME, |it| it.expiring(days, 10)).iter().map(|it| it.id).collect::<Vec<_>>()
    };
    assert_eq!((expiring(9), expiring(11)), (vec![], vec![old]));

    let renewed = net.change(|it| it.renew_expiring(11, None)).unwrap();
    let new = net.view(HOME, |it| it.key(renewed[0].1));
    assert_eq!((new.trackside, new.validity.start(), expiring(11)), (vec![R1], end, vec![]));
    refused(net.change(|it| it.renew_key(old, None)), "renewed already");
}

#[tokio::test]
async fn a_compromised_key_is_replaced_and_never_comes_back() {
    let net = Net::with(&[T1, T2, R1], Mode::Single);
    let old = enter(&net, T1, kmac(1)).unwrap();
    net.carry();
    let new = net.change(|it| it.compromise_key(old, true)).unwrap();
    assert_eq!(net.view(HOME, |it| it.key(old)).state, KeyState::Retiring);
    net.carry();
    net.holds(R1, &[(new[0], &[T1])]);
    assert!(net.connects(T1, R1).await);
    let archive = net.list(HOME, &Listing::KEYS, "archived");
    assert_eq!((archive[0].id, archive[0].retirement), (old, Some(Retirement::Compromised)));
    refused(enter(&net, T2, kmac(1)), "compromised");
}

#[test]
fn what_never_left_needs_no_command() {
    let net = Net::with(&[T1, R1], Mode::Single);
    net.carry();
    let key = net.issue(HOME, T1, &[R1]);
    net.change(|it| it.retire_key(key)).unwrap();
    assert_eq!(
        (net.open_commands(), net.view(HOME, |it| it.key(key)).state),
        (vec![], KeyState::Archived)
    );
}

#[test]
fn a_scrapped_train_is_written_off() {
    let net = Net::with(&[T1, R1], Mode::Single);
    let key = net.issue(HOME, T1, &[R1]);
    net.carry();
    refused(net.change(|it| it.write_off(T1)), "not retired");
    net.change(|it| it.retire_entity(T1)).unwrap();
    refused(net.change(|it| it.add_entity(&Entity::new(T1))), "not yet known to be empty");
    net.change(|it| it.write_off(T1)).unwrap();
    net.carry();
    assert_eq!(net.view(HOME, |it| it.key(key)).state, KeyState::Archived);
    net.change(|it| it.add_entity(&Entity::new(T1))).unwrap();
}

#[test]
fn lists_are_searched_sorted_and_paged() {
    let net = Net::with(&[R1], Mode::Single);
    for (id, name) in [(T1, "Zürich 100%"), (T2, "=Aare_1")] {
        let mut entity = Entity::new(id);
        entity.name = name.into();
        net.change(|it| it.add_entity(&entity)).unwrap();
        net.issue(HOME, id, &[R1]);
    }
    let query = |search: &str, sort: &str, offset| {
        let mut query = Query::default();
        (query.search, query.sort, query.offset) = (search.into(), Some(sort.into()), offset);
        query
    };
    let entities = |query| {
        net.view(HOME, |it| it.list(&Listing::ENTITIES, &query))
            .iter()
            .map(|it| it.id)
            .collect::<Vec<_>>()
    };
    assert_eq!(entities(query("", "name", 1)), [T2, T1]);
    for (search, found) in [
        ("ZÜR", &[T1][..]),
        ("%", &[T1]),
        ("_", &[T2]),
        ("obu:2", &[T2]),
        ("' OR 1=1 --", &[]),
        ("\0", &[]),
    ] {
        assert_eq!(entities(query(search, "id", 0)), found, "{search}");
    }
    for (search, count) in [("aare", 1), ("rbc:1", 2), ("05000001/2", 1), ("nobody", 0)] {
        assert_eq!(
            net.view(HOME, |it| it.list(&Listing::KEYS, &query(search, "until", 0))).len(),
            count,
            "{search}"
        );
    }
    refused(
        net.kmcs[&HOME].view(|it| it.list(&Listing::KEYS, &query("", "sealed", 0))),
        "one of: id, onboard",
    );
    let csv = String::from_utf8(Listing::ENTITIES.csv(&[net.party(T2)]).unwrap()).unwrap();
    assert!(csv.contains("\n\"'02000002\",\"train\",\"'=Aare_1\""), "{csv}");
}

#[test]
fn a_renewal_ends_where_the_next_key_begins() {
    let net = Net::with(&[T1, R1], Mode::Single);
    let [old, _] = [("2070-01-01", "2071-01-01"), ("2071-01-02", "never")].map(|(from, until)| {
        net.change(|it| it.issue_key(&NewKey::new(T1, vec![R1], period(from, until)))).unwrap()
    });
    let new = net.change(|it| it.renew_key(old, None)).unwrap();
    assert_eq!(net.view(HOME, |it| it.key(new)).validity, period("2071-01-01", "2071-01-02"));
}
