//! The program, as its users run it.

mod decode;
mod entity;
mod pki;
mod radio;
mod rig;
