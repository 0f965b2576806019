//! SIGKILL for the KMC, the RBC or the train, at random moments. `EURORADIO_KILLS` says how often.

use std::{collections::BTreeMap, time::Duration};

use etcs_host::store;
use etcs_kmc::{Actor, Kmc, Listing, NewKey, Query};
use etcs_types::{ExpandedId, KeyId, UtcHour, UtcTime, ValidityPeriod};

use crate::rig::*;

const HOME: &str = "05000001";
/// No caller takes its ports, so a server finds its own free again.
const HOST: &str = if cfg!(target_os = "linux") { "127.0.0.2" } else { "127.0.0.1" };

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) % bound
    }
}

/// Within the day `slot` after 2040, so no two overlap.
fn period(slot: u64, hours: u64) -> ValidityPeriod {
    let hour = |offset| {
        UtcHour::of(UtcTime::from_unix_seconds(2_208_988_800 + slot * 86_400 + offset * 3600))
            .unwrap()
    };
    ValidityPeriod::new(hour(0), Some(hour(1 + hours))).unwrap()
}

#[test]
fn killed_processes_converge() {
    let (desk, [train, rbc]) =
        (Desk::new(), [TRAIN, RBC].map(|it| it.parse::<ExpandedId>().unwrap()));
    desk.certify(&[HOME, TRAIN, RBC]);
    desk.make_kmc(HOME);
    for id in [TRAIN, RBC] {
        desk.run(&format!("entity init --store {id} --id {id} --home-kmc {HOME} --capacity 5000"))
            .ok();
    }
    let lines = [
        format!("kmc serve --dir {HOME} {}", tls_of(HOME)),
        format!("entity serve --store {RBC} {}", tls_of(RBC)),
    ];
    let mut servers =
        lines.each_ref().map(|line| Some(desk.serve(&format!("{line} --bind {HOST}:0"))));
    let addresses = servers.each_ref().map(|it| it.as_ref().unwrap().address.clone());
    desk.run(&format!("kmc entity add --dir {HOME} {TRAIN} --link online")).ok();
    desk.run(&format!(
        "kmc entity add --dir {HOME} {RBC} --link online --address {}",
        addresses[1]
    ))
    .ok();
    desk.run(&format!("kmc key issue --dir {HOME} --onboard {TRAIN} --trackside {RBC} --from 2020-01-01 --until 2040-01-01")).ok();
    let sync = format!("entity sync --store {TRAIN} --to {} {}", addresses[0], tls_of(TRAIN));

    let kmc = Kmc::open(&desk.path(HOME)).unwrap();
    let commands = |filter: &str| {
        let mut query = Query::default();
        query.filter = Some(filter.into());
        kmc.view(|it| it.list(&Listing::COMMANDS, &query)).unwrap()
    };
    let kills = std::env::var("EURORADIO_KILLS").map_or(20, |it| it.parse().unwrap());
    let (mut dice, mut model, mut slot, mut in_flight) =
        (Dice(1), BTreeMap::<KeyId, (u64, u64)>::new(), 0, 0);
    for _ in 0..kills {
        kmc.change(&Actor::new("test"), |it| {
            for _ in 0..12 {
                let (chosen, hours) = (
                    model
                        .keys()
                        .nth(dice.below(model.len() as u64 + 1).try_into().unwrap())
                        .copied(),
                    dice.below(20),
                );
                match (dice.below(4), chosen) {
                    (0, Some(key)) => it.retire_key(key).map(|()| model.remove(&key))?,
                    (1, Some(key)) => it
                        .change_key(key, &[rbc], period(model[&key].0, hours))
                        .map(|()| model.insert(key, (model[&key].0, hours)))?,
                    _ => model.insert(
                        it.issue_key(&NewKey::new(train, vec![rbc], period(slot, hours)))?,
                        (slot, hours),
                    ),
                };
                slot += 1;
            }
            Ok(())
        })
        .unwrap();
        let (mut caller, victim) = (desk.spawn(&sync), usize::try_from(dice.below(3)).unwrap());
        // Most moments are dull, so it mostly waits for a command to leave.
        let is_sent =
            || commands("sent").iter().any(|it| victim == 0 || (it.party == rbc) == (victim == 1));
        let (start, patience) = (std::time::Instant::now(), Duration::from_millis(dice.below(600)));
        while start.elapsed() < patience && !is_sent() {}
        std::thread::sleep(Duration::from_micros(dice.below(8000)));
        match servers.get_mut(victim) {
            Some(server) => drop(server.take()),
            None => caller.kill().unwrap(),
        }
        caller.wait().unwrap();
        in_flight += u32::from(is_sent());
        if let Some(server) = servers.get_mut(victim) {
            *server = Some(desk.serve(&format!("{} --bind {}", lines[victim], addresses[victim])));
        }
    }
    println!("{in_flight} of {kills} kills left a command without its answer");

    desk.run(&sync).ok();
    desk.run(&format!("kmc entity probe --dir {HOME} {RBC}")).ok();
    until(|| commands("open").is_empty() && !kmc.view(|it| it.party(rbc)).unwrap().probing);
    for id in [TRAIN, RBC] {
        let held: BTreeMap<_, _> = store::snapshot(&desk.path(id), None)
            .unwrap()
            .entries()
            .filter(|it| it.id.serial.0 > 1)
            .map(|it| (it.id, it.validity))
            .collect();
        assert_eq!(
            held,
            model.iter().map(|(&key, &(slot, hours))| (key, period(slot, hours))).collect()
        );
    }
    let log = kmc
        .view(|it| it.verify_audit(None).and(it.list(&Listing::AUDIT, &Query::default())))
        .unwrap();
    assert!(log.iter().all(|it| it.action != "find drift" && it.action != "command failed"));
    assert_eq!(
        kmc.view(|it| it.list(&Listing::KEYS, &Query::default())).unwrap().len(),
        model.len() + 1
    );
    let server = desk.serve(&format!("listen --id {RBC} --store {RBC} --bind 0"));
    desk.run(&format!("connect --id {TRAIN} --peer {RBC} --store {TRAIN} --to {}", server.address))
        .ok();
}
