//! The SAI, through its public API.

mod codec;
mod cycles;
mod errors;
mod link;
mod rig;
mod simulation;
mod stamps;
mod threats;
