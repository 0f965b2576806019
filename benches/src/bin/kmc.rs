//! A domain of 2,000 and of 20,000 trains with 1,000 RBCs; then 500 trains that call at once.

use std::{
    path::Path,
    process::Command,
    time::{Duration, Instant},
};

use anyhow::ensure;
use benches::{Server, growth, rate};
use etcs_host::{
    online,
    pki::{KeyPair, lab::Authority},
    store,
    tls::{Ocsp, Options, Tls},
};
use etcs_keystore::Config;
use etcs_kmc::{Actor, Entity, Export, Kmc, Link, Listing, NewKey, Place, Query, parse};
use etcs_types::ExpandedId;
use testkit::keys::KMC;
use tokio::task::JoinSet;

const RBCS: u32 = 1000;
const CALLERS: u32 = 500;
const KEYS_PER_CALLER: u32 = 100;

fn train(number: u32) -> ExpandedId {
    ExpandedId::new(0x0200_0000 + number)
}

fn rbc(number: u32) -> ExpandedId {
    ExpandedId::new(0x0100_0000 + number % RBCS)
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let (program, folder) = (benches::program()?, tempfile::tempdir()?);
    let (_, small) = domain(&folder.path().join("small"), 2000)?;
    let (kmc, large) = domain(&folder.path().join("large"), 20_000)?;
    println!("{:<28} {:>12} {:>12} {:>8}", "trains", 2_000, 20_000, "ratio");
    for (step, what) in ["registering", "issuing", "exporting"].into_iter().enumerate() {
        growth(what, small[step], large[step]);
    }
    println!("keys issued per second: {:.0}", rate(20_000, large[1]));
    rush(&program, &folder.path().join("large"), &kmc).await
}

/// Each train gets one key, for three RBCs.
fn domain(folder: &Path, trains: u32) -> anyhow::Result<(Kmc, [Duration; 3])> {
    let mut place = Place::default();
    place.database = testkit::postgres();
    let (kmc, actor, validity) = (
        Kmc::create(&folder.join("kmc"), KMC, &place)?,
        Actor::new("benchmark"),
        parse::period("2030-01-01", None)?,
    );
    let start = Instant::now();
    kmc.change(&actor, |it| {
        (0..RBCS)
            .map(rbc)
            .chain((0..trains).map(train))
            .try_for_each(|id| it.add_entity(&Entity::new(id)))
    })?;
    let registered = Instant::now();
    let key = |number: u32| {
        NewKey::new(train(number), (0..3).map(|next| rbc(number * 7 + next)).collect(), validity)
    };
    kmc.change(&actor, |it| {
        (0..trains).try_for_each(|number| it.issue_key(&key(number)).map(drop))
    })?;
    let issued = Instant::now();
    let exported = kmc.export(&actor, &folder.join("medium"), Export::default(), &mut |_, _| ())?;
    ensure!(exported.written == 4 * trains as usize, "{exported:?}");
    Ok((kmc, [registered - start, issued - registered, issued.elapsed()]))
}

async fn rush(program: &Path, folder: &Path, kmc: &Kmc) -> anyhow::Result<()> {
    let (key, mut options, validity) =
        (KeyPair::generate()?, Options::default(), parse::period("2030-01-01", None)?);
    (options.ocsp, options.handshake_timeout) = (Ocsp::Off, Duration::from_mins(1));
    let authority = Authority::with_key(key.clone())?;
    let credentials = authority.certify(KMC, &key)?;
    credentials.save(&folder.join("cert"), &folder.join("key"))?;
    credentials.trust().save(&folder.join("ca"))?;
    let mut trains = Vec::new();
    for id in (100_000..100_000 + CALLERS).map(train) {
        let (mut entity, path) = (Entity::new(id), folder.join(id.to_string()));
        entity.link = Link::Online;
        kmc.change(&Actor::new("benchmark"), |it| {
            it.add_entity(&entity)?;
            (0..KEYS_PER_CALLER).try_for_each(|number| {
                it.issue_key(&NewKey::new(id, vec![rbc(number)], validity)).map(drop)
            })
        })?;
        store::create(&path, Config::new(id, KMC), 1 << 16, None)?;
        trains.push((
            online::Entity::new(&path, None)?,
            Tls::pki(&authority.certify(id, &key)?, &options)?,
        ));
    }

    rlimit::increase_nofile_limit(u64::MAX)?;
    let line = "kmc serve --dir kmc --cert cert --key key --ca ca --ocsp off --bind 0";
    let server = Server::start(Command::new(program).args(line.split(' ')).current_dir(folder))?;
    let (start, mut calls) = (Instant::now(), JoinSet::new());
    for (entity, tls) in trains {
        let address = server.address.clone();
        calls.spawn(async move {
            anyhow::Ok(entity.answer(tls.connect(KMC, address).await?, KMC).await?.keys)
        });
    }
    for keys in calls.join_all().await {
        ensure!(keys? == KEYS_PER_CALLER as usize, "keys are missing");
    }
    let (time, mut drift) = (start.elapsed(), Query::default());
    drift.filter = Some("drift".into());
    ensure!(kmc.view(|it| it.list(&Listing::ENTITIES, &drift))?.is_empty(), "a checksum was wrong");
    println!(
        "{CALLERS} trains with {KEYS_PER_CALLER} keys each: {time:.2?}, peak {} MiB",
        server.memory("VmHWM")? >> 10
    );
    Ok(())
}
