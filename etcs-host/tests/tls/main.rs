//! TLS, certificates and OCSP on loopback.

mod files;
mod handshake;
mod ocsp;
mod psk;
mod rig;
