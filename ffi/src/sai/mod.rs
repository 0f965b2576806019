//! The SAI.
