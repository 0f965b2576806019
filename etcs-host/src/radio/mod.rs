//! Safe connections over the operating system's sockets.

mod connection;
mod driver;
mod endpoint;
mod listener;
mod resolver;
pub(crate) mod tcp;

pub use connection::{Connection, Error, Event, Message};
pub use endpoint::Endpoint;
pub use listener::{Incoming, Listener, Statistics};
pub use resolver::{Location, ResolveError, Resolver};
