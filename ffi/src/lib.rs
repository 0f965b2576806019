//! `libeuroradio`: the `no_std` crates behind one C ABI. `include/euroradio.h` is generated from
//! this crate, and begins with the conventions.
//!
//! # Safety
//! Every exported function has the same contract: a pointer is null, or valid for the size that
//! its type or its length parameter gives, and no other thread changes what it points to during
//! the call. Only the modules `arg` and `handle` turn the caller's pointers into references.

#![cfg_attr(not(feature = "std"), no_std)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![allow(unsafe_code, unsafe_op_in_unsafe_fn, clippy::missing_safety_doc, reason = "see above")]
#![allow(non_camel_case_types, clippy::doc_markdown, reason = "names and comments are C's")]
#![allow(missing_debug_implementations, reason = "no Rust program sees these types")]
#![cfg_attr(not(feature = "full"), allow(dead_code, unused_imports, reason = "shared helpers"))]

mod arg;
#[cfg(feature = "safety")]
pub mod conn;
pub mod crypto;
mod handle;
pub mod platform;
pub mod result;

/// The version of this header: major * 10000 + minor * 100 + patch.
pub const ER_VERSION: u32 = 100;

/// The version of the library, coded as ER_VERSION. It serves every program that was compiled
/// with the same or an earlier header.
#[unsafe(no_mangle)]
pub extern "C" fn er_version() -> u32 {
    ER_VERSION
}

/// No panic is reachable, so the symbol is defined nowhere: a build in which one is fails to link.
#[cfg(not(feature = "std"))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    /// cbindgen:ignore
    unsafe extern "C" {
        safe fn euroradio_panic_is_reachable() -> !;
    }
    euroradio_panic_is_reachable()
}
