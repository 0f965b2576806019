//! The file around a key store's banks.

use std::sync::LazyLock;

use etcs_host::store;
use euroradio_fuzz::{Script, reach};

use crate::save;

const SAMPLE: &[u8] = include_bytes!("../../../etcs-host/tests/samples/version1/train.keys");

fn keys(file: &[u8]) -> Result<Vec<String>, store::Error> {
    let store = store::snapshot(&save("store", file), None)?;
    Ok(store.entries().map(|it| format!("{it:?}")).collect())
}

pub fn changed(mut script: Script) {
    static KEYS: LazyLock<Vec<String>> = LazyLock::new(|| keys(SAMPLE).unwrap());
    let mut file = SAMPLE.to_vec();
    for _ in 0..=script.below(4) {
        script.mutate(&mut file);
    }
    match keys(&file) {
        Ok(found) => assert_eq!(found, *KEYS),
        Err(error) => reach!("a store is refused:", error),
    }
}
