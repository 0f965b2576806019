//! How the key module's look-up and `REPLACE_ALL_KEYS` grow from 2,000 to 20,000 keys.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use anyhow::ensure;
use benches::{best_of, growth};
use etcs_keystore::{Config, Consent, KeyModule, Method, RamStorage, bank_len, memory_len};
use etcs_types::ExpandedId;
use testkit::{
    example::RBC,
    keys::{KMC, Requests, entry, years},
};

const LOOK_UPS: u32 = 200_000;

fn main() -> anyhow::Result<()> {
    let (small, large) = (measure(2_000)?, measure(20_000)?);
    println!("{:<28} {:>12} {:>12} {:>8}", "keys", 2_000, 20_000, "ratio");
    growth("look-up", small.0, large.0);
    growth("REPLACE_ALL_KEYS", small.1, large.1);
    println!("logarithmic growth is {:.2}, and linear 10", 20_000_f64.log(2_000.0));
    Ok(())
}

fn measure(keys: u32) -> anyhow::Result<(Duration, Duration)> {
    let trains: Vec<_> =
        (0..keys).map(|n| ExpandedId::new(0x0200_0000 + n * 7919 % keys)).collect();
    let (mut config, memory) = (Config::new(RBC, KMC), memory_len(trains.len(), trains.len()));
    config.method = Method::All;
    let mut module =
        KeyModule::create(config, vec![0; memory], RamStorage::new(vec![0; 2 * bank_len(memory)]))?;
    let mut kmc = Requests::to(RBC);
    module.officer().apply(&kmc.install(), Consent::Routine)?;

    let replace = best_of(7, || {
        let request =
            kmc.replace_all((0..).zip(trains.chunks(1)).map(|(n, train)| entry(n, train)));
        let start = Instant::now();
        ensure!(module.officer().apply(&request, Consent::Routine)?.result.0 == 0);
        Ok(start.elapsed())
    })?;
    let (user, now) = (module.user(), Some(years(2030, 2031).start().time()));
    let look_up = best_of(7, || {
        let start = Instant::now();
        for &train in trains.iter().cycle().take(LOOK_UPS as usize) {
            black_box(user.key_for(train, now)?);
        }
        Ok(start.elapsed() / LOOK_UPS)
    })?;
    Ok((look_up, replace))
}
