//! Route plans.

use etcs_kmc::route::{Leg, Parent};

use crate::rig::*;

fn leg(rbc: ExpandedId, until: &str) -> Leg {
    Leg::new(rbc, (rbc != R1).then_some(ABROAD), period("2020-01-01", until))
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_train_is_made_ready_and_diverted() {
    let master = Parent::new(&[7; 32]);
    for (link, master) in [(Link::Online, Some(&master)), (Link::Offline, None)] {
        let mut net = Net::two(link).await;
        for (kmc, id) in [(HOME, T1), (HOME, R1), (ABROAD, R2), (ABROAD, R3)] {
            net.add(kmc, id, Mode::Single).await;
        }
        net.introduce(ABROAD, T1);
        let mut home = net.view(ABROAD, |it| it.party(HOME)).as_domain();
        home.may_issue = true;
        net.on(ABROAD, |it| it.change_domain(&home)).unwrap();

        refused(net.change(|it| it.plan_route(T1, &[leg(R1, "never")], master)), "needs an end");
        let id = net
            .change(|it| {
                it.plan_route(
                    T1,
                    &[leg(R1, "2080-01-01"), leg(R2, "2090-01-01"), leg(R1, "2090-01-01")],
                    master,
                )
            })
            .unwrap();
        let plan = || net.view(HOME, |it| it.plan(id));
        assert!(
            plan()
                .missing
                .contains(&"key 05000001/1 for 01000001 is installing at 02000001".into()),
            "{:?}",
            plan()
        );
        net.settle().await;
        let before = plan();
        assert_eq!((before.keys.len(), before.missing.len()), (2, 0));
        assert_eq!(
            net.list(ABROAD, &Listing::KEYS, "in-use").iter().map(|it| it.id).collect::<Vec<_>>(),
            [before.keys[1].id]
        );
        assert!(
            net.connects(T1, R1).await && net.connects(T1, R2).await && !net.connects(T1, R3).await
        );

        let diversion = [leg(R1, "2095-01-01"), leg(R3, "2095-01-01")];
        assert!(
            net.change(|it| it.amend_route(id, &diversion, Some(&Parent::new(&[8; 32])))).is_err()
        );
        net.change(|it| it.amend_route(id, &diversion, master)).unwrap();
        assert!(!plan().missing.is_empty());
        net.settle().await;
        assert_eq!((plan().keys[0].id, plan().missing), (before.keys[0].id, vec![]));
        assert!(!net.connects(T1, R2).await && net.connects(T1, R3).await);
        net.change(|it| it.end_route(id)).unwrap();
        net.settle().await;
        net.holds(T1, &[]);
    }
}

/// The value was computed with Python's hmac, from the description in docs/kmc.md.
#[test]
fn whoever_holds_the_parent_derives_the_same_key() {
    let (net, master) = (Net::with(&[T1, T2, R1], Mode::Single), Parent::new(&[7; 32]));
    let kmac = master.of_train(T1).kmac(R1, "05000001/1".parse().unwrap());
    assert_eq!(
        *kmac.expose_secret(),
        testkit::hex!("C286DF4C1C768CFD8F9BEFAB1C521920750BB62558584016")
    );
    net.change(|it| it.plan_route(T1, &[leg(R1, "2090-01-01")], Some(&master))).unwrap();
    let mut twin = NewKey::new(T2, vec![R1], always());
    twin.kmac = Some(kmac);
    refused(net.change(|it| it.issue_key(&twin)), "that of key 05000001/1");
}

#[test]
fn a_route_key_is_never_renewed_and_its_successor_stays_in_the_plan() {
    let net = Net::with(&[T1, R1], Mode::Single);
    let id = net.change(|it| it.plan_route(T1, &[leg(R1, "2090-01-01")], None)).unwrap();
    assert_eq!(net.change(|it| it.renew_expiring(u16::MAX, None)).unwrap(), []);
    let new = net.change(|it| it.compromise_key(it.plan(id)?.keys[0].id, true)).unwrap();
    net.carry();
    let plan = net.view(HOME, |it| it.plan(id));
    assert_eq!((plan.keys[0].id, plan.missing), (new[0], vec![]));
}
