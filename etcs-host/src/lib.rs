//! Euroradio on an operating system: sockets, files and clocks around the `no_std` crates.
//!
//! An [`Endpoint`] calls and answers with tokio; [`blocking`] does the same without.
//!
//! ```
//! use etcs_host::Endpoint;
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let kmac = etcs_crypto::Kmac::new(&testkit::example::KMAC)?;
//!
//! let (train, rbc) = ("obu:4711".parse()?, "rbc:591/245".parse()?);
//! let listener = Endpoint::new(rbc, kmac.clone()).listen("127.0.0.1:0").await?;
//! let caller = Endpoint::new(train, kmac);
//!
//! let call = caller.connect(rbc, listener.local_addr());
//! let (on_board, trackside) = tokio::try_join!(call, listener.accept())?;
//! on_board.send(b"position report").await?;
//! let message = trackside.recv().await?.expect("not released");
//! assert_eq!((message.peer, &message.data[..]), (train, &b"position report"[..]));
//! # Ok(()) }
//! ```

pub mod blocking;
pub mod clock;
// For the KMC and the command line.
#[doc(hidden)]
pub mod files;
pub mod hex_text;
pub mod medium;
pub mod online;
pub mod pki;
mod radio;
pub mod seal;
pub mod store;
pub mod tls;

pub use files::FileError;
pub use radio::{
    Connection, Endpoint, Error, Event, Incoming, Listener, Location, Message, Observer, Port,
    ResolveError, Resolver, Statistics, Traffic,
};
