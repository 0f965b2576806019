//! A transport connection over several TCP connections, between RBCs (098 §6.6).
//!
//! Class D sends every packet on every link. Class A has one active link and one standby, and loses
//! what is under way when it switches.

mod links;
mod orders;

use core::time::Duration;

use etcs_types::{ApplicationType, BufferTooSmall, Encode, ExpandedId, Instant};
use euroradio_sl::{RequestError, TransportReason};
pub(crate) use links::Links;
pub use orders::{LinkIndex, Order, Orders, UserData};

use super::{Config, Event, Fault, Reassembler, State, link::check_len};

/// The answer of a [`Redundant`] ALE to one input.
pub type RedundantOutput<'a, T = &'static [u8]> = etcs_types::Output<Orders<T>, Event<'a>>;

/// How the links are looked after. The standard leaves all values to the project.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Redundancy {
    /// How long the initiator waits before it opens a lost link again. Default: 1 s.
    pub retry: Duration,
    /// After so many failures in a row, a link [is failing](LinkState::Failing); and if the links
    /// fail in turn, with no packet between, the connection ends. Default: 5.
    pub tries: u8,
    /// Class A: a link that has been idle this long gets a keep-alive. Default: 1 s.
    pub keep_alive: Duration,
    /// Class A: a link that has been silent this long has failed. Default: 3 s.
    pub silence: Duration,
    /// Class D: deliver a packet although earlier ones are missing (098 §6.6.2.2.5). By default it
    /// is dropped, and the connection ends once no link can bring the missing ones.
    pub allow_gaps: bool,
}

impl Default for Redundancy {
    fn default() -> Self {
        let second = Duration::from_secs(1);
        Self { retry: second, tries: 5, keep_alive: second, silence: 3 * second, allow_gaps: false }
    }
}

/// How one link stands. The numbers are stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkState {
    /// It has no TCP connection.
    Down = 0,
    /// It has one, or that is being opened, but nothing has come on it yet.
    Opening = 1,
    /// It works, and is the standby of class A.
    Standby = 2,
    /// It works, and carries data.
    Active = 3,
    /// It is down, and keeps failing: T-REPORT.indication (098 §6.5.4.8.4). It is still tried.
    Failing = 4,
}

/// One end of a transport connection over up to `N` links, with a receive buffer `B` for each.
///
/// Link 0 is the normal one. [`Config::class`] says how they are used; class A uses two.
#[derive(Debug)]
pub struct Redundant<B, const N: usize = 2> {
    pub(crate) streams: [Option<Reassembler<B>>; N],
    pub(crate) links: Links<N>,
}

impl<B: AsMut<[u8]>, const N: usize> Redundant<B, N> {
    /// A closed ALE with as many links as it gets `buffers`, up to `N`, which is at most 8.
    ///
    /// # Errors
    /// If there is no buffer, or one has fewer than 74 octets.
    pub fn new(
        config: Config,
        redundancy: Redundancy,
        buffers: impl IntoIterator<Item = B>,
    ) -> Result<Self, BufferTooSmall> {
        const { assert!(N <= u8::BITS as usize) }
        let (mut streams, mut count) = ([const { None }; N], 0);
        for (stream, buffer) in streams.iter_mut().zip(buffers) {
            (*stream, count) = (Some(Reassembler::new(buffer)?), count + 1);
        }
        if count == 0 {
            return Err(BufferTooSmall { needed: super::BUFFER_LEN });
        }
        Ok(Self { streams, links: Links::new(config, redundancy, count) })
    }

    /// T-CONNECT.request, with up to 32 octets of user data. It opens every link.
    ///
    /// # Errors
    /// Unless the state is closed, or if the data is too long.
    pub fn connect<T: Encode>(
        &mut self,
        now: Instant,
        called: ExpandedId,
        application: ApplicationType,
        data: T,
    ) -> Result<RedundantOutput<'static, T>, RequestError> {
        self.links.connect(now, called, application, &data).map(RedundantOutput::transmit)
    }

    /// A TCP connection has been accepted for `link`: the first of a call, or one that joins it.
    ///
    /// # Errors
    /// If that link is in use, we have called ourselves, or the connection is closing. Close the
    /// new TCP connection then.
    pub fn listen(&mut self, now: Instant, link: LinkIndex) -> Result<(), RequestError> {
        self.links.listen(now, link)
    }

    /// T-CONNECT.response: accepts the caller of [`Event::Incoming`].
    ///
    /// # Errors
    /// Unless a caller is waiting, or if the data is too long.
    pub fn accept<T: Encode>(
        &mut self,
        now: Instant,
        data: T,
    ) -> Result<RedundantOutput<'static, T>, RequestError> {
        check_len(&data)?;
        self.links.accept(now, data).map(RedundantOutput::transmit).ok_or(RequestError::State)
    }

    /// T-DATA.request.
    ///
    /// # Errors
    /// Unless the state is open, or if the data is too long.
    pub fn send<T: Encode>(
        &mut self,
        now: Instant,
        data: T,
    ) -> Result<RedundantOutput<'static, T>, RequestError> {
        check_len(&data)?;
        self.links.send(now, data).map(RedundantOutput::transmit).ok_or(RequestError::State)
    }

    /// T-DISCONNECT.request: ends the connection, gives up a call, or refuses a caller.
    ///
    /// # Errors
    /// If the user knows of no connection, or the data is too long.
    pub fn disconnect<T: Encode>(
        &mut self,
        now: Instant,
        data: T,
    ) -> Result<RedundantOutput<'static, T>, RequestError> {
        check_len(&data)?;
        self.links.disconnect(now, data).map(RedundantOutput::transmit).ok_or(RequestError::State)
    }

    /// Consumes what was read from `link`, up to the end of one packet. Call again until `input` is
    /// empty.
    pub fn handle(
        &mut self,
        now: Instant,
        link: LinkIndex,
        input: &mut &[u8],
    ) -> RedundantOutput<'_> {
        self.links.handle(now, link, &mut self.streams, input)
    }

    /// The TCP connection of `link` has ended or failed, or could not be opened.
    pub fn handle_closed(
        &mut self,
        now: Instant,
        link: LinkIndex,
        reason: TransportReason,
    ) -> RedundantOutput<'static> {
        self.links.handle_closed(now, link, reason)
    }

    /// Does one thing whose [`deadline`](Self::deadline) has come. An early call does nothing.
    pub fn handle_timeout(&mut self, now: Instant) -> RedundantOutput<'static> {
        self.links.handle_timeout(now)
    }
}

impl<B, const N: usize> Redundant<B, N> {
    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn deadline(&self) -> Option<Instant> {
        self.links.deadline()
    }

    /// The state of the transport connection.
    pub fn state(&self) -> State {
        self.links.connection.state
    }

    /// How `link` stands.
    pub fn link_state(&self, link: LinkIndex) -> LinkState {
        self.links.link_state(link)
    }

    /// Why ALE ended the latest connection, if it did.
    pub fn fault(&self) -> Option<Fault> {
        self.links.connection.fault
    }
}
