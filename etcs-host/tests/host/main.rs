//! The host over real loopback sockets and files.

mod hex_text;
mod online;
mod radio;
mod resolver;
mod store;
