//! The circuit-switched stack.

mod hdlc;
mod rig;
mod safe_connection;
mod simulation;
mod wire;
mod x224;
