//! The program, as its users run it.

mod browser;
mod capture;
mod capture_decode;
mod circuit_decode;
mod decode;
mod entity;
mod kills;
mod kmc;
mod modes;
mod online;
mod pki;
mod radio;
mod rig;
