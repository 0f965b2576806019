//! The scenarios of Annexes A and B of SUBSET-114, for every kind of entity and of link.

use crate::rig::*;

macro_rules! scenarios {
    ($($scenario:ident),+: $cases:tt) => { $(scenarios!(@ $scenario $cases);)+ };
    (@ $scenario:ident [$($name:ident $arguments:tt)+]) => {
        mod $scenario {
            use super::*;
            $(#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn $name() {
                $scenario $arguments.await;
            })+
        }
    };
}

scenarios!(a_2_1_1, a_2_1_2, a_3_1_1, a_3_1_2, a_4_1_1, a_4_1_2, a_5_1_1, a_5_1_2: [single(Mode::Single) all(Mode::All) online(Mode::Online)]);
scenarios!(b_1, b_2_by_the_issuer, b_2_by_the_home_kmc, b_3, b_4: [
    single_by_file(Mode::Single, Link::Offline) all_by_file(Mode::All, Link::Offline) online_by_file(Mode::Online, Link::Offline)
    single_by_tls(Mode::Single, Link::Online) all_by_tls(Mode::All, Link::Online) online_by_tls(Mode::Online, Link::Online)
]);

/// Two trains and two RBCs in service, with one key for each train or for each relation.
async fn domain(mode: Mode, per_relation: bool) -> (Net, Vec<KeyId>) {
    let (mut net, mut keys) = (Net::new(), Vec::new());
    net.serve(HOME).await;
    for rbc in [R1, R2] {
        net.add(HOME, rbc, mode).await;
    }
    for train in [T1, T2] {
        net.add(HOME, train, mode).await;
        keys.extend(
            [R1, R2]
                .chunks(if per_relation { 1 } else { 2 })
                .map(|rbcs| net.issue(HOME, train, rbcs)),
        );
        assert!(!net.connects(train, R1).await);
        net.settle().await;
    }
    (net, keys)
}

fn is_archived(net: &Net, kmc: ExpandedId, key: KeyId) -> bool {
    net.view(kmc, |it| it.key(key)).state == KeyState::Archived
}

// 114 §A.2.1.1
async fn a_2_1_1(mode: Mode) {
    let (net, k) = domain(mode, false).await;
    net.holds(T1, &[(k[0], &[R1, R2])]);
    net.holds(T2, &[(k[1], &[R1, R2])]);
    net.holds(R2, &[(k[0], &[T1]), (k[1], &[T2])]);
    assert!(net.connects(T2, R1).await && net.connects(T2, R2).await && net.connects(T1, R1).await);
}

// 114 §A.2.1.2
async fn a_2_1_2(mode: Mode) {
    let (net, k) = domain(mode, true).await;
    net.holds(T2, &[(k[2], &[R1]), (k[3], &[R2])]);
    net.holds(R1, &[(k[0], &[T1]), (k[2], &[T2])]);
    assert!(net.connects(T2, R1).await && net.connects(T2, R2).await && net.connects(T1, R2).await);
}

// 114 §A.3.1.1
async fn a_3_1_1(mode: Mode) {
    let (mut net, k) = domain(mode, false).await;
    net.add(HOME, R3, mode).await;
    assert!(!net.connects(T1, R3).await);
    net.change(|it| k.iter().try_for_each(|&key| it.change_key(key, &[R1, R2, R3], always())))
        .unwrap();
    assert!(net.open_commands().iter().all(|it| ![R1, R2].contains(&it.party)));
    net.settle().await;
    net.holds(T1, &[(k[0], &[R1, R2, R3])]);
    net.holds(R3, &[(k[0], &[T1]), (k[1], &[T2])]);
    assert!(net.connects(T1, R3).await && net.connects(T2, R3).await && net.connects(T2, R1).await);
}

// 114 §A.3.1.2
async fn a_3_1_2(mode: Mode) {
    let (mut net, k) = domain(mode, true).await;
    net.add(HOME, R3, mode).await;
    let new = [T1, T2].map(|train| net.issue(HOME, train, &[R3]));
    net.settle().await;
    net.holds(T1, &[(k[0], &[R1]), (k[1], &[R2]), (new[0], &[R3])]);
    net.holds(R3, &[(new[0], &[T1]), (new[1], &[T2])]);
    assert!(net.connects(T1, R3).await && net.connects(T2, R3).await && net.connects(T2, R1).await);
}

async fn without(entity: ExpandedId, mode: Mode, per_relation: bool) -> (Net, Vec<KeyId>) {
    let (net, keys) = domain(mode, per_relation).await;
    net.change(|it| it.retire_entity(entity)).unwrap();
    net.settle().await;
    net.holds(entity, &[]);
    assert_eq!(
        etcs_host::store::snapshot(&net.path(entity), None).unwrap().status().transport_key,
        None
    );
    assert!(!net.connects(T1, R1).await && net.connects(T2, R2).await);
    (net, keys)
}

// 114 §A.4.1.1
async fn a_4_1_1(mode: Mode) {
    let (net, k) = without(T1, mode, false).await;
    net.holds(R1, &[(k[1], &[T2])]);
    net.holds(R2, &[(k[1], &[T2])]);
    assert!(is_archived(&net, HOME, k[0]) && !is_archived(&net, HOME, k[1]));
}

// 114 §A.4.1.2
async fn a_4_1_2(mode: Mode) {
    let (net, k) = without(T1, mode, true).await;
    net.holds(R1, &[(k[2], &[T2])]);
    net.holds(R2, &[(k[3], &[T2])]);
    assert!(is_archived(&net, HOME, k[0]) && is_archived(&net, HOME, k[1]));
}

// 114 §A.5.1.1
async fn a_5_1_1(mode: Mode) {
    let (net, k) = without(R1, mode, false).await;
    net.holds(T1, &[(k[0], &[R2])]);
    assert!(!is_archived(&net, HOME, k[0]));
    net.change(|it| it.retire_entity(R2)).unwrap();
    net.settle().await;
    net.holds(T1, &[]);
    assert!(is_archived(&net, HOME, k[0]) && !net.connects(T2, R2).await);
}

// 114 §A.5.1.2
async fn a_5_1_2(mode: Mode) {
    let (net, k) = without(R1, mode, true).await;
    net.holds(T1, &[(k[1], &[R2])]);
    net.holds(T2, &[(k[3], &[R2])]);
    assert!(is_archived(&net, HOME, k[0]) && is_archived(&net, HOME, k[2]));
}

/// Our train may run under two RBCs abroad.
async fn border(mode: Mode, link: Link) -> (Net, KeyId) {
    let mut net = Net::two(link).await;
    for (kmc, id) in [(HOME, T1), (ABROAD, R1), (ABROAD, R2)] {
        net.add(kmc, id, mode).await;
    }
    net.introduce(ABROAD, T1);
    assert!(!net.connects(T1, R1).await);
    let key = net.issue(ABROAD, T1, &[R1, R2]);
    net.settle().await;
    (net, key)
}

// 114 §B.1
// 137 §5.2.8
async fn b_1(mode: Mode, link: Link) {
    let (net, key) = border(mode, link).await;
    net.holds(T1, &[(key, &[R1, R2])]);
    net.holds(R1, &[(key, &[T1])]);
    assert!(net.connects(T1, R1).await && net.connects(T1, R2).await);
    let reported = net.view(ABROAD, |it| it.holdings(HOME))[0].reported();
    assert_eq!(reported, (link == Link::Online).then_some(subset137_codec::KeyStatus::INSTALLED));
}

async fn is_gone(net: &Net, key: KeyId) {
    net.settle().await;
    for id in [T1, R1, R2] {
        net.holds(id, &[]);
    }
    assert!(
        is_archived(net, HOME, key) && is_archived(net, ABROAD, key) && !net.connects(T1, R2).await
    );
}

// 114 §B.2
async fn b_2_by_the_issuer(mode: Mode, link: Link) {
    let (net, key) = border(mode, link).await;
    net.on(ABROAD, |it| it.retire_key(key)).unwrap();
    is_gone(&net, key).await;
}

// 114 §B.2
// 038 §7.2.8.4
async fn b_2_by_the_home_kmc(mode: Mode, link: Link) {
    let (net, key) = border(mode, link).await;
    refused(net.change(|it| it.retire_key(key)), "only its issuer");
    net.change(|it| it.give_up_key(key)).unwrap();
    is_gone(&net, key).await;
}

// 114 §B.3
async fn b_3(mode: Mode, link: Link) {
    let (mut net, key) = border(mode, link).await;
    net.add(ABROAD, R3, mode).await;
    assert!(!net.connects(T1, R3).await);
    net.on(ABROAD, |it| it.change_key(key, &[R1, R2, R3], always())).unwrap();
    net.settle().await;
    net.holds(T1, &[(key, &[R1, R2, R3])]);
    net.holds(R3, &[(key, &[T1])]);
    assert!(net.connects(T1, R3).await);
}

// 114 §B.4
async fn b_4(mode: Mode, link: Link) {
    let (net, key) = border(mode, link).await;
    net.on(ABROAD, |it| it.retire_entity(R1)).unwrap();
    net.settle().await;
    net.holds(T1, &[(key, &[R2])]);
    assert!(!net.connects(T1, R1).await && net.connects(T1, R2).await);
    net.on(ABROAD, |it| it.retire_entity(R2)).unwrap();
    is_gone(&net, key).await;
}
