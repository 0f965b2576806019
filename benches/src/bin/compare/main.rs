//! Our MAC against OpenSSL's DES and the `des` crate, interleaved in one process.
//!
//! Each figure is the best of 601 runs over 512 keys whose schedules are ready. `--json` prints one
//! object a line.

mod baseline;

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use anyhow::ensure;
use etcs_crypto::{
    Backend, Des, ExpandedKey, Key, Kmac, Ksmac, Nonce, batch, des, purpose::Session,
};
use testkit::{
    example::{RA, RB},
    keys::key,
};

const RUNS: usize = 601;
const KEYS: u32 = 512;
const CASES: [&str; 4] = ["mac-64", "mac-1024", "derive", "batch64-64"];

static TEXT: [u8; 1024 + KEYS as usize] = {
    let (mut text, mut at) = ([0; 1024 + KEYS as usize], 0);
    while at < text.len() {
        text[at] = (at * at / 7).to_le_bytes()[0];
        at += 1;
    }
    text
};

/// Does a case once for each of its keys, and gives what all must agree on.
type Work = Box<dyn Fn() -> Vec<[u8; 8]>>;

/// The long case takes every eighth key, so that a run is short enough to be undisturbed.
fn jobs<'k, K>(case: &str, keys: &'k [K]) -> impl Iterator<Item = (&'k K, &'k [u8])> + use<'k, K> {
    let (len, step) = if case == "mac-1024" { (1024, 8) } else { (64, 1) };
    keys.iter().zip(black_box(&TEXT).windows(len)).step_by(step)
}

/// Only the last session key is used, to check it.
fn derive_all<K, S>(
    keys: &[K],
    derive: impl Fn(&K) -> S,
    mac: impl Fn(&S) -> [u8; 8],
) -> Vec<[u8; 8]> {
    keys[1..].iter().for_each(|key| drop(black_box(derive(key))));
    vec![mac(&derive(&keys[0]))]
}

fn singly<C: Des + 'static>(
    case: &'static str,
    kmac: impl Fn(&Kmac) -> ExpandedKey<etcs_crypto::purpose::Authentication, C>,
    ksmac: impl Fn(&Ksmac) -> ExpandedKey<Session, C> + 'static,
) -> Work {
    if case == "derive" {
        let keys: Vec<_> = (0..KEYS).map(|number| kmac(&key(number))).collect();
        return Box::new(move || {
            derive_all(&keys, |key| ksmac(&key.derive(Nonce(RA), Nonce(RB))), |key| key.mac(&RA).0)
        });
    }
    let keys: Vec<_> = (0..KEYS).map(|number| ksmac(&key(number))).collect();
    Box::new(move || jobs(case, &keys).map(|(key, message)| key.mac(message).0).collect())
}

fn contenders(case: &'static str) -> Vec<(&'static str, Work)> {
    let keys: Vec<_> = (0..KEYS)
        .map(|number| baseline::Key::new(key::<Session>(number).expose_secret().as_chunks().0))
        .collect();
    let openssl: Work = Box::new(move || match case {
        "derive" => derive_all(&keys, |key| key.derive(RA, RB), |key| key.mac(&RA)),
        _ => jobs(case, &keys).map(|(key, message)| key.mac(message)).collect(),
    });
    let ours = Backend::available().map(|backend| {
        if case != "batch64-64" {
            return (
                backend.name(),
                singly(case, |key| key.expand_on(backend), move |key| key.expand_on(backend)),
            );
        }
        let keys: Vec<_> =
            (0..KEYS).map(|number| key::<Session>(number).expand_on(backend)).collect();
        (
            backend.name(),
            Box::new(move || batch::macs(jobs(case, &keys)).map(|mac| mac.0).collect()),
        )
    });
    let table_driven = singly::<des::Des>(case, Key::expand_for, Key::expand_for);
    [("openssl", openssl)].into_iter().chain(ours).chain([("des", table_driven)]).collect()
}

fn main() -> anyhow::Result<()> {
    let json = std::env::args().any(|argument| argument == "--json");
    let all: Vec<_> = CASES.into_iter().map(contenders).collect();
    let mut best: Vec<_> =
        all.iter().map(|contenders| vec![Duration::MAX; contenders.len()]).collect();
    for _ in 0..RUNS {
        for ((_, work), best) in all.iter().flatten().zip(best.iter_mut().flatten()) {
            let start = Instant::now();
            black_box(work());
            *best = start.elapsed().min(*best);
        }
    }
    for ((case, contenders), best) in CASES.into_iter().zip(all).zip(best) {
        let count = if case == "mac-1024" { KEYS / 8 } else { KEYS };
        for ((backend, work), time) in contenders.iter().zip(&best) {
            ensure!(work() == contenders[0].1(), "{backend} and OpenSSL disagree on {case}");
            let (speedup, each) = (best[0].div_duration_f64(*time), (*time / count).as_nanos());
            if !json {
                println!("{case:<11} {backend:<9} {each:>6} ns {speedup:>6.2}");
            } else if *backend != "openssl" {
                println!(
                    r#"{{"case":"{case}","backend":"{backend}","speedup":{speedup:.3},"ns":{each}}}"#
                );
            }
        }
    }
    Ok(())
}
