//! ALE, the safety layer on top of it, and the DNS rules.

mod ale;
mod dns;
mod redundant;
mod redundant_connection;
mod safe_connection;
