//! The host over real loopback sockets and files.

mod formats;
mod hex_text;
mod online;
mod radio;
mod redundant;
mod resolver;
mod store;
