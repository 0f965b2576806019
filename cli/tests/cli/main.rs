//! The program, as its users run it.

mod decode;
mod entity;
mod radio;
mod rig;
