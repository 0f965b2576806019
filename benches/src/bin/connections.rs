//! Holds 1,000 and then 10,000 trains on one `euroradio listen --echo`, and checks every echo.

use std::{path::Path, process::Command, sync::Arc, time::Instant};

use anyhow::{Context, ensure};
use benches::{Server, rate};
use etcs_crypto::Kmac;
use etcs_host::{Connection, Endpoint};
use etcs_types::ExpandedId;
use testkit::example::{KMAC, RBC};
use tokio::{sync::Semaphore, task::JoinSet};

const CALLS_AT_ONCE: usize = 256;
const ECHOES: usize = 200_000;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    ensure!(rlimit::increase_nofile_limit(u64::MAX)? > 10_100, "too few file descriptors");
    let (program, folder) = (benches::program()?, tempfile::tempdir()?);
    let key_file = folder.path().join("kmac.hex");
    std::fs::write(&key_file, hex::encode(KMAC))?;
    println!("connections  handshakes/s  echoes/s  lost  server octets per connection");
    for trains in [1_000, 10_000] {
        measure(&program, &key_file, trains).await?;
    }
    Ok(())
}

async fn measure(program: &Path, key_file: &Path, trains: usize) -> anyhow::Result<()> {
    let options = format!("listen --id {RBC} --bind 127.0.0.1:0 --echo --quiet --kmac-file");
    let server = Server::start(Command::new(program).args(options.split(' ')).arg(key_file))?;
    let idle = server.memory("VmRSS")?;

    let (start, turns) = (Instant::now(), Arc::new(Semaphore::new(CALLS_AT_ONCE)));
    let mut calls = JoinSet::new();
    for number in 0..u32::try_from(trains)? {
        let train = Endpoint::new(ExpandedId::new(0x0200_0000 + number), Kmac::new(&KMAC)?);
        let (turn, address) = (Arc::clone(&turns).acquire_owned().await?, server.address.clone());
        calls.spawn(async move { train.connect(RBC, address).await.inspect(|_| drop(turn)) });
    }
    let connections = calls.join_all().await.into_iter().collect::<Result<Vec<_>, _>>()?;
    let handshakes = rate(trains, start.elapsed());

    let start = Instant::now();
    let talks = connections.into_iter().enumerate().map(|(n, it)| talk(it, n, ECHOES / trains));
    let talks = talks.collect::<JoinSet<_>>().join_all().await;
    let (echoes, memory) = (rate(ECHOES, start.elapsed()), server.memory("VmRSS")? - idle);
    let talks = talks.into_iter().collect::<anyhow::Result<Vec<_>>>()?;
    let lost = ECHOES - talks.iter().map(|(_, echoed)| echoed).sum::<usize>();
    println!(
        "{trains:>11} {handshakes:>13.0} {echoes:>9.0} {lost:>5} {:>29}",
        memory * 1024 / trains
    );
    ensure!(lost == 0, "echoes were wrong");
    Ok(())
}

/// Sends 64 octets at a time, and counts the echoes that are equal. The connection stays up.
async fn talk(
    connection: Connection,
    train: usize,
    rounds: usize,
) -> anyhow::Result<(Connection, usize)> {
    let mut echoed = 0;
    for round in 0..rounds {
        let message = format!("{train:32}{round:32}").into_bytes();
        connection.send(&message).await?;
        echoed += usize::from(connection.recv().await?.context("released")?.data == message);
    }
    Ok((connection, echoed))
}
