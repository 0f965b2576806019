//! A statistical test of constant time, for the back end that Valgrind cannot run.
//!
//! It times one fixed key and message against random ones, in random order, and gives Welch's t for
//! the faster nine tenths of the runs. Beyond 10 in size, the time depends on the secrets. A
//! function with a deliberate leak shows that the test can find one.

use std::{hint::black_box, time::Instant};

use anyhow::ensure;
use etcs_crypto::{Backend, Kmac, Nonce, batch};

const RUNS: usize = 400_000;
const LIMIT: f64 = 10.0;

type Secret = [u8; 24];

#[allow(clippy::cast_precision_loss, reason = "counts are far below 2^52")]
fn welch(work: impl Fn(&Secret)) -> anyhow::Result<f64> {
    let (mut secrets, mut classes) = (vec![[0; 24]; RUNS], vec![0; RUNS]);
    getrandom::fill(secrets.as_flattened_mut())?;
    getrandom::fill(&mut classes)?;
    secrets
        .iter_mut()
        .zip(&classes)
        .filter(|(_, class)| *class % 2 == 0)
        .for_each(|(secret, _)| *secret = [0; 24]);
    let time = |secret| {
        let start = Instant::now();
        work(black_box(secret));
        start.elapsed().as_secs_f64()
    };
    let mut times: Vec<_> = secrets.iter().map(time).zip(classes).collect();
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [(mean_0, spread_0), (mean_1, spread_1)] = [0, 1].map(|class| {
        let times = times[..RUNS / 10 * 9].iter().filter(|it| it.1 % 2 == class).map(|it| it.0);
        let count = times.clone().count() as f64;
        let mean = times.clone().sum::<f64>() / count;
        (mean, times.map(|time| (time - mean).powi(2)).sum::<f64>() / (count - 1.0) / count)
    });
    Ok((mean_0 - mean_1) / (spread_0 + spread_1).sqrt())
}

fn main() -> anyhow::Result<()> {
    let session = |backend, secret: &Secret| {
        Kmac::new_unchecked(secret)
            .expand_on(backend)
            .derive(Nonce([1; 8]), Nonce([2; 8]))
            .expand_on(backend)
    };
    let leaky = welch(|secret| {
        black_box(session(Backend::best(), secret).mac(secret));
        secret.iter().take_while(|&&octet| black_box(octet) == 0).for_each(drop);
    })?;
    println!("{:<18} t = {leaky:>8.2}", "a deliberate leak");
    ensure!(leaky.abs() > LIMIT, "this machine is too noisy to tell");
    for backend in Backend::available() {
        let single = welch(|secret| _ = black_box(session(backend, secret).mac(secret)))?;
        let many = welch(|secret| {
            _ = black_box(batch::macs([(&session(backend, secret), &secret[..]); 16]).last());
        })?;
        println!("{:<18} t = {single:>8.2}, in a batch {many:>8.2}", backend.name());
        ensure!(single.abs().max(many.abs()) < LIMIT, "the time depends on the secrets");
    }
    Ok(())
}
