//! On-line key management (SUBSET-137 v1.0.0), without I/O or a heap.

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod checksum;

pub use checksum::Checksum;
