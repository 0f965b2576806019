//! The console's lists at 20,000 entities and 200,000 keys. Its target is 100 ms for each.

use std::time::{Duration, Instant};

use anyhow::ensure;
use etcs_kmc::{Actor, Console, Entity, Kmc, Link, Listing, NewKey, Password, Place, Role, parse};
use etcs_types::ExpandedId;
use testkit::{http::Client, keys::KMC};

const RBCS: u32 = 1000;
const TRAINS: u32 = 19_000;
const KEYS: u32 = 200_000;
const PASSWORD: &str = "a long password";
const SEARCHES: [&str; 5] = ["rbc:7", "unit+1234", "unit", "nothing", "05000001/777"];

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let (folder, mut place) = (tempfile::tempdir()?, Place::default());
    place.database = testkit::postgres();
    let kmc = Kmc::create(folder.path(), KMC, &place)?;
    fill(&kmc)?;
    let console = Console::bind(&kmc, "127.0.0.1:0", None).await?;
    let stranger = Client::new(&console.url());
    tokio::spawn(console.run());
    let client = stranger.log_in("admin", PASSWORD);

    let others = [
        "/",
        "/keys/expiring",
        "/keys/expiring?days=9999",
        "/entities/01000007",
        "/keys/05000001/777",
        "/media",
    ]
    .map(String::from)
    .into();
    for paths in [
        paths(&Listing::ENTITIES),
        paths(&Listing::KEYS),
        paths(&Listing::COMMANDS),
        paths(&Listing::AUDIT),
        others,
    ] {
        let mut times = paths
            .iter()
            .map(|path| Ok((median(&client, path)?, path)))
            .collect::<anyhow::Result<Vec<_>>>()?;
        times.sort();
        println!("{} cases, median {:.1?}; the slowest:", times.len(), times[times.len() / 2].0);
        for (time, path) in times.iter().rev().take(5) {
            println!("  {time:>8.1?}  {path}");
        }
    }
    Ok(())
}

/// Each key is for one RBC and one year, and all commands are still open.
fn fill(kmc: &Kmc) -> etcs_kmc::Result<()> {
    let (train, rbc) = (
        |number| ExpandedId::new(0x0200_0000 + number % TRAINS),
        |number| ExpandedId::new(0x0100_0000 + number % RBCS),
    );
    kmc.change(&Actor::new("benchmark"), |it| {
        it.add_user("admin", Role::Administrator, &Password::new(PASSWORD)?)?;
        for (id, name) in (0..TRAINS)
            .map(|it| (train(it), format!("Unit {it}")))
            .chain((0..RBCS).map(|it| (rbc(it), format!("Line {it}"))))
        {
            let mut entity = Entity::new(id);
            (entity.name, entity.link) = (name, Link::Online);
            it.add_entity(&entity)?;
        }
        (0..KEYS).try_for_each(|number| {
            let year = 2024 + number / TRAINS;
            let validity =
                parse::period(&format!("{year}-01-01"), Some(&format!("{}-01-01", year + 1)))?;
            it.issue_key(&NewKey::new(train(number), vec![rbc(number)], validity)).map(drop)
        })
    })
}

/// Every order, in both directions, with every filter, search, and a page far back.
fn paths<T>(listing: &Listing<T>) -> Vec<String> {
    let filters = listing.filters().map(|it| format!("filter={it}"));
    let parts: Vec<_> = filters
        .chain(SEARCHES.map(|it| format!("search={it}")))
        .chain(["page=390".into()])
        .collect();
    let orders = listing.sorts().flat_map(|sort| {
        ["", "1"].map(|reverse| format!("/{}?sort={sort}&reverse={reverse}", listing.name))
    });
    orders.flat_map(|order| parts.iter().map(move |part| format!("{order}&{part}"))).collect()
}

fn median(client: &Client, path: &str) -> anyhow::Result<Duration> {
    let mut times = [Duration::ZERO; 3];
    for time in &mut times {
        let start = Instant::now();
        ensure!(client.get(path).status == 200, "{path} has failed");
        *time = start.elapsed();
    }
    times.sort();
    Ok(times[1])
}
