//! `libeuroradio`: the `no_std` crates behind one C ABI. `include/euroradio.h` is generated from
//! this crate, and begins with the conventions.
//!
//! # Safety
//! Every exported function has the same contract: a pointer is null, or valid for the size that
//! its type or its length parameter gives, and no other thread changes what it points to during
//! the call. The modules `arg`, `handle` and `mailbox` check the caller's pointers.

#![cfg_attr(not(feature = "std"), no_std)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![allow(unsafe_code, unsafe_op_in_unsafe_fn, clippy::missing_safety_doc, reason = "see above")]
#![allow(non_camel_case_types, clippy::doc_markdown, reason = "names and comments are C's")]
#![allow(missing_debug_implementations, reason = "no Rust program sees these types")]
#![cfg_attr(not(feature = "full"), allow(dead_code, unused_imports, reason = "shared helpers"))]

mod arg;
#[cfg(feature = "circuit")]
pub mod circuit;
#[cfg(feature = "safety")]
pub mod conn;
pub mod crypto;
mod handle;
#[cfg(any(feature = "subset038", feature = "subset114", feature = "subset137"))]
pub mod keys;
pub mod mailbox;
pub mod platform;
#[cfg(feature = "random")]
pub mod random;
#[cfg(feature = "redundant")]
pub mod redundant;
pub mod result;
#[cfg(feature = "sai")]
pub mod sai;

/// The version of this header: major * 10000 + minor * 100 + patch.
pub const ER_VERSION: u32 = 100;

/// The version of the library, coded as ER_VERSION. It serves every program that was compiled
/// with the same or an earlier header.
#[unsafe(no_mangle)]
pub extern "C" fn er_version() -> u32 {
    ER_VERSION
}

/// Reads `len` characters of `text`, such as "0193C0F5", "rbc:591/245" or "obu:4711", into `*id`.
/// Results: ER_MALFORMED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_id_parse(
    text: *const core::ffi::c_char,
    len: usize,
    id: *mut u32,
) -> result::er_result {
    result::run(|| {
        let text = str::from_utf8(arg::slice(text.cast(), len)?).ok();
        let parsed = text.and_then(|text| text.parse::<etcs_types::ExpandedId>().ok());
        arg::Out::new(id)?.set(parsed.ok_or(result::er_result::ER_MALFORMED)?.value())
    })
}

/// No panic is reachable, so the symbol is defined nowhere: a build in which one is fails to link.
/// cbindgen:ignore
#[cfg(not(feature = "std"))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn euroradio_panic_is_reachable() -> !;
    }
    euroradio_panic_is_reachable()
}
