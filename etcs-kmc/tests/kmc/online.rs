//! Sessions that break, and entities that drift.

use etcs_host::{online::Answerer, store};
use subset137_codec::{Body, KeyResult, MAX_RESULTS, MessageType, Padding};

use crate::rig::*;

async fn ready() -> Net {
    let mut net = Net::new();
    net.serve(HOME).await;
    for id in [T1, R1, R2] {
        net.add(HOME, id, Mode::Online).await;
    }
    net
}

/// A session of the train that breaks at the first command, which it `obeys` or not. Gives the requests.
async fn session(net: &Net, breaks: bool, obeys: bool) -> Vec<MessageType> {
    let stream = tls(T1).connect(HOME, &net.addresses[&HOME]).await.unwrap();
    let (mut session, mut store) = (
        Answerer::start(stream, T1, HOME).await.unwrap(),
        store::open(&net.path(T1), None).unwrap(),
    );
    let (mut seen, mut results) = (Vec::new(), [KeyResult::OTHER; MAX_RESULTS]);
    while let Some(request) = session.next_request().await.unwrap() {
        seen.push(request.message_type());
        let is_last = breaks && request != Body::RequestKeyDbChecksum;
        if is_last && !obeys {
            break;
        }
        let reply =
            store.officer().execute(HOME, &request, Padding::Trailing, &mut results).unwrap();
        if is_last {
            break;
        }
        session.reply(reply).await.unwrap();
    }
    seen
}

// 137 §5.4.3.3, §5.5.3
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_checksum_settles_a_lost_answer_first() {
    const CHECKSUM: MessageType = MessageType::INQ_REQUEST_KEY_DB_CHECKSUM;
    for obeys in [true, false] {
        let net = ready().await;
        let key = net.issue(HOME, T1, &[R1]);
        for command in [
            MessageType::CMD_ADD_KEYS,
            MessageType::CMD_UPDATE_KEY_ENTITIES,
            MessageType::CMD_DELETE_KEYS,
        ] {
            assert_eq!(session(&net, true, obeys).await, [CHECKSUM, command]);
            let again = if obeys { &[CHECKSUM][..] } else { &[CHECKSUM, command, CHECKSUM] };
            assert_eq!(session(&net, false, true).await, again);
            net.change(|it| match command {
                MessageType::CMD_ADD_KEYS => it.change_key(key, &[R1, R2], always()),
                MessageType::CMD_UPDATE_KEY_ENTITIES => it.retire_key(key),
                _ => Ok(()),
            })
            .unwrap();
        }
        net.settle().await;
        net.holds(T1, &[]);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_probe_finds_drift_and_a_repair_ends_it() {
    let net = ready().await;
    let key = net.issue(HOME, T1, &[R1]);
    net.settle().await;
    let stray = [subset137_codec::KeyStruct::new(
        testkit::keys::entry(99, &[T2]),
        R1,
        testkit::keys::kmac(99),
    )];
    until(|| {
        store::open(&net.path(R1), None).is_ok_and(|mut it| {
            it.officer()
                .execute(
                    HOME,
                    &Body::AddKeys((&stray).into()),
                    Padding::Leading,
                    &mut [KeyResult::OTHER; MAX_RESULTS],
                )
                .is_ok()
        })
    })
    .await;
    net.change(|it| it.probe(R1)).unwrap();
    until(|| net.party(R1).drift.is_some()).await;
    net.change(|it| it.repair(R1)).unwrap();
    net.settle().await;
    net.holds(R1, &[(key, &[T1])]);
    assert!(net.connects(T1, R1).await);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_unreachable_entity_holds_up_no_other_and_is_called_again() {
    let mut net = ready().await;
    let (mute, down) = (
        std::net::TcpListener::bind("127.0.0.1:0").unwrap(),
        tokio::net::TcpSocket::new_v4().unwrap(),
    );
    down.set_reuseaddr(true).unwrap();
    down.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = down.local_addr().unwrap();
    net.register(
        HOME,
        ExpandedId::new(0x0100_0000),
        Mode::Online,
        &mute.local_addr().unwrap().to_string(),
    );
    net.register(HOME, R3, Mode::Online, &address.to_string());
    let key = net.issue(HOME, T1, &[ExpandedId::new(0x0100_0000), R3, R1]);
    until(|| {
        net.view(HOME, |it| it.holdings(R1))[0].state() == HoldingState::Installed
            && net.party(R3).last_error.is_some()
    })
    .await;

    let listener = tls(R3).listen(address).await.unwrap();
    etcs_host::online::Entity::new(&net.path(R3), None)
        .unwrap()
        .answer(listener.accept().await.unwrap(), HOME)
        .await
        .unwrap();
    net.holds(R3, &[(key, &[T1])]);
    assert_eq!(net.party(R3).last_error, None);
}

// 137 §4.2.6.1
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn only_known_callers_are_served_and_a_new_call_takes_over() {
    let net = ready().await;
    let start = async |id| {
        Answerer::start(tls(id).connect(HOME, &net.addresses[&HOME]).await.unwrap(), id, HOME).await
    };
    for stranger in [T2, R1, ABROAD] {
        assert!(start(stranger).await.is_err());
    }
    let key = net.issue(HOME, T1, &[R1]);
    let _stalled = start(T1).await.unwrap();
    net.sync(T1).await.unwrap();
    net.holds(T1, &[(key, &[R1])]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_full_store_fails_only_the_keys_that_do_not_fit() {
    let net = ready().await;
    std::fs::remove_file(net.path(T1)).unwrap();
    store::create(
        &net.path(T1),
        etcs_keystore::Config::new(T1, HOME),
        etcs_keystore::memory_len(120, 120),
        None,
    )
    .unwrap();
    let hour = |number: u32| format!("2030-01-{:02}T{:02}:00Z", number / 24 + 1, number % 24);
    net.change(|it| {
        (0..150).try_for_each(|n| {
            it.issue_key(&NewKey::new(T1, vec![R1], period(&hour(n), &hour(n + 1)))).map(drop)
        })
    })
    .unwrap();
    let summary = net.sync(T1).await.unwrap();
    let failed = net.list(HOME, &Listing::COMMANDS, "failed");
    assert_eq!(
        (summary.keys, failed.len(), failed[0].detail.as_str()),
        (120, 30, "the key store is full")
    );
    assert_eq!(net.party(T1).drift, None);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_entity_goes_on_line_with_files_under_way() {
    let mut net = Net::with(&[T1, R1], Mode::Single);
    net.carry();
    net.serve(HOME).await;
    let key = net.issue(HOME, T1, &[R1]);
    net.apply(&net.export(HOME, false));
    let mut train = net.party(T1).entity();
    train.link = Link::Online;
    net.change(|it| it.change_entity(&train)).unwrap();
    net.sync(T1).await.unwrap();
    net.settle().await;
    net.holds(T1, &[(key, &[R1])]);
}
