//! Messages and sessions against literal octets.

mod messages;
mod session;
