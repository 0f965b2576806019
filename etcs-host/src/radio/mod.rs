//! Safe connections over the operating system's sockets and serial devices.

mod connection;
mod driver;
mod endpoint;
mod listener;
mod observer;
mod redundant;
mod resolver;
mod serial;
mod stack;
mod state;
pub(crate) mod tcp;
mod wire;

pub use connection::{Connection, Error, Event, Message};
pub use endpoint::Endpoint;
pub use listener::{Incoming, Listener, Statistics};
pub use observer::{Observer, Traffic};
pub use redundant::Port;
pub use resolver::{Location, ResolveError, Resolver};
