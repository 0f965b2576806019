//! The keys on their way: on a medium, over TLS, and between the two KMCs.

use anyhow::ensure;
use etcs_host::{medium::Medium, store};
use etcs_kmc::{
    Export, Grant, HoldingState, KeyState, Listing, NewKey, Query, Reason, Verdict, Wish, parse,
};
use etcs_types::KeyId;

use super::{
    ABROAD, FOREIGN_RBC, HOME, HOME_RBC, TRAIN,
    world::{World, wait_for},
};
use crate::output::say;

pub async fn at_home(world: &World) -> anyhow::Result<()> {
    let (kmc, operator) = (&world.home, &world.operator);
    let key = kmc.change(operator, |it| {
        it.issue_key(&NewKey::new(TRAIN, vec![HOME_RBC], parse::period("now", None)?))
    })?;
    say!("\nThe Home KMC issues key {key}. Its RBC is off-line, and gets files (SUBSET-114).")?;
    let mut rbc = store::open(&world.path(HOME_RBC), None)?;
    for (name, transport_keys) in [("transport key", true), ("KMAC", false)] {
        let (medium, mut what) = (world.path(name), Export::default());
        what.transport_keys = transport_keys;
        kmc.export(operator, &medium, what, &mut |_, _| ())?;
        Medium::new(&medium).apply(&mut rbc)?.try_for_each(|step| step.map(drop))?;
        for answer in kmc.import(operator, &medium, &mut |_, _| ())? {
            ensure!(answer.verdict == Verdict::Done, "{answer:?}");
            say!("  {}  {name}: {}", answer.file, answer.verdict)?;
        }
    }
    sync(world).await
}

pub async fn abroad(world: &World) -> anyhow::Result<KeyId> {
    let World { home, abroad, operator, .. } = world;
    say!("\nThe train is to run abroad. Its KMC asks the other for a key (SUBSET-137).")?;
    home.change(operator, |it| it.ask(ABROAD, &Wish::new(TRAIN, Reason::NewTrain)))?;
    let request =
        wait_for(abroad, |view| Ok(view.list(&Listing::REQUESTS, &Query::default())?.pop()))
            .await?;
    let grant = Grant::new(vec![FOREIGN_RBC], parse::period("now", None)?);
    let key = abroad.change(operator, |it| it.accept(request.id, Some(&grant)))?[0];
    say!("  The operator there accepts, which issues key {key}.")?;
    wait_for(abroad, |view| {
        Ok(view.holders(key)?.iter().all(|it| it.state() == HoldingState::Installed).then_some(()))
    })
    .await?;
    say!("  KMC {ABROAD} calls RBC {FOREIGN_RBC} and KMC {HOME}, and both take it.")?;
    sync(world).await?;
    let status = wait_for(abroad, |view| {
        Ok(view.holders(key)?.iter().find_map(etcs_kmc::Holding::reported))
    })
    .await?;
    say!("  KMC {HOME} reports to the issuer: {status}.").and(Ok(key))
}

pub async fn revoke(world: &World, key: KeyId) -> anyhow::Result<()> {
    say!("\nThe issuer declares key {key} compromised.")?;
    world.abroad.change(&world.operator, |it| it.compromise_key(key, false))?;
    wait_for(&world.abroad, |view| Ok((view.key(key)?.state == KeyState::Archived).then_some(())))
        .await?;
    say!("  Its RBC deletes it, and KMC {HOME} is told.")?;
    sync(world).await
}

async fn sync(world: &World) -> anyhow::Result<()> {
    let summary = world.sync().await?;
    say!("  The train calls its KMC. Keys held: {}, checksum {}.", summary.keys, summary.checksum)
}
