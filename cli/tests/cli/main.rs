//! The program, as its users run it.

mod decode;
mod entity;
mod online;
mod pki;
mod radio;
mod rig;
