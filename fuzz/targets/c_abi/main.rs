//! Calls to the C library, with valid pointers and any values.
//!
//! Each handle and buffer is an allocation of its own, of the exact size, so that the sanitizer
//! sees a step beyond it.
#![no_main]
#![allow(unsafe_op_in_unsafe_fn, reason = "nearly every line is a call of the C ABI")]

mod codecs;
mod conn;
mod crypto;
mod memory;
mod platform;
mod redundant;
mod sai;
mod store;
mod values;

use euroradio_fuzz::Script;

const PARTS: [unsafe fn(&mut Script); 8] = [
    conn::run,
    redundant::run,
    sai::run,
    store::run,
    codecs::run,
    crypto::macs,
    crypto::random,
    values::run,
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    // SAFETY: every part keeps to the rules at the top of `euroradio.h`.
    unsafe { script.pick(&PARTS)(script) }
});
