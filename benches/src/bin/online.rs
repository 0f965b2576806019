//! Installs 2,000 and 20,000 keys in `euroradio entity serve`, over TLS on loopback.

use std::{
    path::Path,
    process::Command,
    time::{Duration, Instant},
};

use anyhow::ensure;
use benches::{Server, growth};
use etcs_host::{
    online::{Reply, Requester},
    pki::{KeyPair, lab::Authority},
    store,
    tls::{Ocsp, Options, Tls},
};
use etcs_keystore::Config;
use etcs_types::ExpandedId;
use subset137_codec::{Body, KeyStruct};
use testkit::{
    example::RBC,
    keys::{KMC, entry, kmac},
};

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let (program, folder) = (benches::program()?, tempfile::tempdir()?);
    let (authority, key, at) =
        (Authority::new()?, KeyPair::generate()?, |name| folder.path().join(name));
    let rbc = authority.certify(RBC, &key)?;
    rbc.save(&at("cert"), &at("key"))?;
    rbc.trust().save(&at("ca"))?;
    let mut options = Options::default();
    options.ocsp = Ocsp::Off;
    let kmc = Tls::pki(&authority.certify(KMC, &key)?, &options)?;

    let mut best = [Duration::MAX; 2];
    for _ in 0..5 {
        for (best, keys) in best.iter_mut().zip([2_000, 20_000]) {
            *best = install(&program, folder.path(), &kmc, keys).await?.min(*best);
        }
    }
    println!("{:<28} {:>12} {:>12} {:>8}", "keys", 2_000, 20_000, "ratio");
    growth("CMD_ADD_KEYS, all messages", best[0], best[1]);
    Ok(())
}

async fn install(program: &Path, folder: &Path, kmc: &Tls, keys: u32) -> anyhow::Result<Duration> {
    let _ = std::fs::remove_file(folder.join("store"));
    store::create(&folder.join("store"), Config::new(RBC, KMC), store::DEFAULT_MEMORY_LEN, None)?;
    let line = "entity serve --store store --cert cert --key key --ca ca --ocsp off --bind 0";
    let server = Server::start(Command::new(program).args(line.split(' ')).current_dir(folder))?;
    let trains: Vec<_> =
        (0..keys).map(|n| ExpandedId::new(0x0200_0000 + n * 7919 % keys)).collect();
    let keys: Vec<_> = (0..)
        .zip(trains.chunks(1))
        .map(|(n, train)| KeyStruct::new(entry(n, train), RBC, kmac(n)))
        .collect();

    let mut session = Requester::start(kmc.connect(RBC, &server.address).await?, KMC, RBC).await?;
    let start = Instant::now();
    session.request(Body::AddKeys(keys[..].into())).await?;
    let time = start.elapsed();
    let (reply, expected) = (
        session.request(Body::RequestKeyDbChecksum).await?,
        keys.iter().filter_map(KeyStruct::entry).collect(),
    );
    ensure!(matches!(reply, Reply::Checksum(field) if field.matches(expected)), "keys are missing");
    session.end().await?;
    Ok(time)
}
