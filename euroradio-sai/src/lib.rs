//! The safe application intermediate layer (SUBSET-098).

#![no_std]
