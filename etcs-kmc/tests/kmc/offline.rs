//! Media that are lost, repeated, forged or late.

use std::fs;

use subset114_codec::{
    Body, Header, Message, Notification, ResultCode, TransportSerial, predefined_key,
};

use crate::rig::*;

fn ready(mode: Mode) -> (Net, KeyId) {
    let net = Net::with(&[T1, R1, R2], mode);
    net.carry();
    let key = net.issue(HOME, T1, &[R1]);
    (net, key)
}

fn requests(medium: &std::path::Path) -> Vec<(std::ffi::OsString, Vec<u8>)> {
    files(medium, "req")
        .iter()
        .map(|it| (it.file_name().unwrap().into(), fs::read(it).unwrap()))
        .collect()
}

// 114 §4.2.3
#[test]
fn transport_keys_travel_alone_and_a_lost_medium_is_written_again() {
    let net = Net::with(&[T1, R1], Mode::Single);
    net.issue(HOME, T1, &[R1]);
    let (kmacs, transport) =
        (requests(&net.export(HOME, false)), requests(&net.export(HOME, true)));
    // The type is octet 24, and the sequence number octets 17 and 18.
    let summary = |requests: &[(_, Vec<u8>)]| {
        requests.iter().map(|it| (it.1[24], it.1[18])).collect::<Vec<_>>()
    };
    assert_eq!((summary(&transport), summary(&kmacs)), (vec![(9, 1); 2], vec![(3, 2); 2]));
    assert!(transport[0].0 < kmacs[0].0);
    assert_eq!(
        (requests(&net.export(HOME, false)), requests(&net.export(HOME, true))),
        (kmacs, transport)
    );
    net.carry();
    assert_eq!(requests(&net.export(HOME, false)), []);
}

#[test]
fn forged_foreign_unmatched_and_repeated_answers_change_nothing() {
    let (mut net, _) = ready(Mode::Single);
    let medium = net.export(HOME, false);
    net.apply(&medium);
    let (before, genuine) = (net.open_commands(), fs::read(&files(&medium, "rsp")[0]).unwrap());
    let logged = |net: &Net| {
        net.list(HOME, &Listing::AUDIT, "all").iter().filter(|it| it.action == "read file").count()
    };

    let header = Header {
        transport_key: TransportSerial::PREDEFINED,
        ..Header::inspect_unauthenticated(&genuine).0
    };
    let body = Body::ResponseNotif(Notification {
        result: ResultCode::PROCESSED,
        text: &[],
        expected_sequence: header.sequence,
    });
    let mut bad = vec![
        Message { header, body }.sign(&predefined_key().expand(), &mut [0; 64]).unwrap().to_vec(),
        vec![],
        vec![0; 1 << 20],
    ];
    bad.push(fs::read(&files(&medium, "req")[0]).unwrap());
    bad.extend((0..genuine.len()).map(|at| {
        genuine.iter().enumerate().map(|(index, octet)| octet ^ u8::from(index == at)).collect()
    }));
    for octets in &bad {
        fs::write(net.path("answer"), octets).unwrap();
        assert!(
            matches!(net.import(HOME, &net.path("answer"))[..], [Verdict::Ignored(_)]),
            "{octets:02X?}"
        );
    }
    assert_eq!((net.open_commands(), logged(&net)), (before, bad.len()));

    assert_eq!(net.import(HOME, &medium), [Verdict::Done, Verdict::Done]);
    assert_eq!(net.import(HOME, &medium), [Verdict::Repeated, Verdict::Repeated]);
    assert_eq!(logged(&net), bad.len() + 2);
    net.create(ABROAD);
    assert_eq!(net.import(ABROAD, &medium)[0], Verdict::Ignored("it is meant for 05000001".into()));
}

#[test]
fn a_cancelled_command_waits_and_then_makes_sure() {
    let (net, key) = ready(Mode::Single);
    let medium = net.export(HOME, false);
    let command = net.open_commands().into_iter().find(|it| it.party == T1).unwrap().id;
    net.change(|it| it.cancel(command)).unwrap();
    net.apply(&medium);
    assert_eq!(net.import(HOME, &medium), [Verdict::Done, Verdict::Late]);
    assert_eq!(net.view(HOME, |it| it.holdings(T1))[0].state(), HoldingState::Stuck);
    assert_eq!(requests(&net.export(HOME, false)), []);

    net.change(|it| it.resend(command)).unwrap();
    assert_eq!(
        net.open_commands().iter().map(|it| it.kind).collect::<Vec<_>>(),
        [CommandKind::Add, CommandKind::Delete]
    );
    net.carry();
    net.holds(T1, &[(key, &[R1])]);
    refused(net.change(|it| it.cancel(command)), "replaced");
}

#[test]
fn a_refusal_shows_and_the_command_can_be_sent_again() {
    let (net, key) = ready(Mode::Single);
    let mut entity = net.party(T1).entity();
    entity.method = etcs_keystore::Method::All;
    net.change(|it| it.change_entity(&entity)).unwrap();
    let medium = net.export(HOME, false);
    net.apply(&medium);
    assert_eq!(
        net.import(HOME, &medium)[1],
        Verdict::Refused("the request is not supported".into())
    );
    let failed = net.list(HOME, &Listing::COMMANDS, "failed");
    entity.method = etcs_keystore::Method::Single;
    net.change(|it| it.change_entity(&entity).and_then(|()| it.resend(failed[0].id))).unwrap();
    net.carry();
    net.holds(T1, &[(key, &[R1])]);
}

#[test]
fn an_old_set_of_keys_after_a_new_one_is_drift() {
    let (net, first) = ready(Mode::All);
    let old = net.export(HOME, false);
    let second = net.issue(HOME, T1, &[R2]);
    net.carry();
    net.apply(&old);
    net.holds(T1, &[(first, &[R1])]);
    assert_eq!(net.import(HOME, &old), [Verdict::Repeated, Verdict::Late]);
    assert!(net.party(T1).drift.is_some());
    net.change(|it| it.repair(T1)).unwrap();
    net.carry();
    net.holds(T1, &[(first, &[R1]), (second, &[R2])]);
    assert_eq!(net.party(T1).drift, None);
}

#[tokio::test]
async fn a_new_transport_key_takes_over_what_is_under_way() {
    for mode in [Mode::Single, Mode::All] {
        let (net, key) = ready(mode);
        net.apply(&net.export(HOME, false));
        net.change(|it| it.renew_transport_key(T1)).unwrap();
        net.carry();
        assert_eq!(net.open_commands(), []);
        net.holds(T1, &[(key, &[R1])]);
        assert!(net.connects(T1, R1).await);
    }
}

// 114 §6.3.1.4
#[test]
fn a_notice_of_reception_ends_the_exports() {
    let (net, _) = ready(Mode::Single);
    let medium = net.export(HOME, false);
    let mut store = etcs_host::store::open(&net.path(T1), None).unwrap();
    etcs_host::medium::Medium::new(&medium).transactions(Some(T1)).unwrap()[0]
        .acknowledge(&mut store)
        .unwrap();
    drop(store);
    assert_eq!(net.import(HOME, &medium), [Verdict::Received]);
    assert_eq!(requests(&net.export(HOME, false)).len(), 1);
    net.apply(&medium);
    assert_eq!(net.import(HOME, &medium), [Verdict::Done, Verdict::Repeated, Verdict::Done]);
}

#[test]
fn a_cancelled_renewal_leaves_the_working_transport_key() {
    let (net, key) = ready(Mode::Single);
    net.change(|it| it.renew_transport_key(T1)).unwrap();
    net.export(HOME, false);
    let renewal = net
        .open_commands()
        .into_iter()
        .find(|it| it.kind == CommandKind::InstallTransportKey)
        .unwrap();
    net.change(|it| it.cancel(renewal.id)).unwrap();
    net.carry();
    net.holds(T1, &[(key, &[R1])]);
}

#[tokio::test]
async fn another_key_under_the_same_id_is_replaced() {
    let (net, key) = ready(Mode::Single);
    let stray = [subset137_codec::KeyStruct::new(
        testkit::keys::entry(1, &[R2]),
        T1,
        testkit::keys::kmac(1),
    )];
    let (add, mut results) =
        (subset137_codec::Body::AddKeys((&stray).into()), [subset137_codec::KeyResult::OTHER; 500]);
    etcs_host::store::open(&net.path(T1), None)
        .unwrap()
        .officer()
        .execute(HOME, &add, subset137_codec::Padding::Leading, &mut results)
        .unwrap();
    net.settle().await;
    net.holds(T1, &[(key, &[R1])]);
}
