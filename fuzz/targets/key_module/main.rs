//! A key module under off-line requests, on-line sessions, power cuts and damaged storage.
#![no_main]

mod flash;
mod image;
mod offline;
mod online;
mod store;

use euroradio_fuzz::Script;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    let mut store = store::Store::new(script);
    let (mut medium, mut link) = (offline::Medium::default(), online::Link::new(&store));
    // Each step opens the store anew, which takes its time.
    for _ in 0..Script::MAX_STEPS / 5 {
        if script.is_empty() {
            break;
        }
        match script.below(8) {
            0..3 => medium.step(&mut store, script),
            3..6 => link.step(&mut store, script),
            6 => store.plan_power_cut(script),
            _ => image::open_mutated(&mut store, script),
        }
    }
});
