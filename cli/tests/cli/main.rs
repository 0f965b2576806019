//! The program, as its users run it.

mod decode;
mod radio;
mod rig;
