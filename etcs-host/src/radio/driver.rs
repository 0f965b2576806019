//! The task that moves octets and time between one socket and its protocol state.
//!
//! The user's handle and this task share the state under a lock, so a request gets its result at
//! once, and timers run whether or not the user is waiting.

use std::{
    collections::VecDeque,
    future::poll_fn,
    io,
    pin::{Pin, pin},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{self, Poll, Waker},
};

use etcs_types::{ApplicationType, Encode, ExpandedId};
use euroradio_sl::{self as sl, Context, Reason, Release, RequestError, TransportReason};
use euroradio_transport::{SafeConnection, SafeOutput, ale};
use getrandom::SysRng;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    sync::Notify,
    time::Sleep,
};

use super::{Endpoint, Error, Event, Message, endpoint::Keys};
use crate::clock;

/// Senders wait while this many octets are unwritten.
const WRITE_LIMIT: usize = 16 * 1024;
/// Nothing is read while the user has this many events to fetch, so TCP holds the peer back.
const EVENT_LIMIT: usize = 64;
const READ_LEN: usize = 4096;

type Stack = SafeConnection<[u8; ale::BUFFER_LEN]>;
type HostContext = Context<Keys, SysRng>;

/// An authenticated peer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Peer {
    pub(super) id: ExpandedId,
    pub(super) application: ApplicationType,
}

/// What is to become of the socket.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Fate {
    #[default]
    Stay,
    ShutWhenWritten,
    Shut,
    Close,
    Reset,
}

/// What the protocol has produced, for the socket and for the user.
#[derive(Debug, Default)]
pub(super) struct Outbox {
    octets: Vec<u8>,
    fate: Fate,
    /// The application type of our own call.
    calling: Option<ApplicationType>,
    pub(super) peer: Option<Peer>,
    pub(super) events: VecDeque<Event>,
    pub(super) release: Option<Release>,
}

impl Outbox {
    fn take(&mut self, output: SafeOutput<'_>) {
        if let Some(transmit) = output.transmit {
            let start = self.octets.len();
            self.octets.resize(start + transmit.encoded_len(), 0);
            transmit.write(&mut etcs_types::Writer::new(&mut self.octets[start..]));
            match transmit {
                ale::Transmit::Send(_) => {}
                ale::Transmit::SendLast(_) => self.fate = Fate::ShutWhenWritten,
                ale::Transmit::Close => self.fate = Fate::Close,
                ale::Transmit::Reset => self.fate = Fate::Reset,
            }
        }
        match output.event {
            Some(sl::Event::Incoming { peer: id, application, .. }) => {
                self.peer = Some(Peer { id, application });
            }
            Some(sl::Event::Connected { peer: id }) => {
                self.peer = self.calling.map(|application| Peer { id, application });
            }
            Some(sl::Event::Data { peer, data }) => {
                self.events.push_back(Event::Message(Message { peer, data: data.to_vec() }));
            }
            Some(sl::Event::Report(rejection)) => self.events.push_back(Event::Report(rejection)),
            Some(sl::Event::Disconnected(release)) => self.release = Some(release),
            _ => {}
        }
    }
}

#[derive(Debug)]
pub(super) struct State {
    pub(super) stack: Stack,
    cx: HostContext,
    pub(super) out: Outbox,
    driver: Option<Waker>,
    /// The socket is gone.
    pub(super) finished: bool,
    /// It went before all that was sent had been written.
    pub(super) cut_short: bool,
    /// A timer has closed it, and not the peer.
    gave_up: bool,
}

impl State {
    pub(super) fn new(endpoint: &Endpoint) -> Result<Self, Error> {
        let stack = SafeConnection::new(endpoint.safety, endpoint.ale, [0; ale::BUFFER_LEN])?;
        let keys = endpoint.keys.clone();
        let cx = Context { now: clock::now(), utc: clock::utc(), keys, rng: SysRng };
        let out = Outbox::default();
        Ok(Self { stack, cx, out, driver: None, finished: false, cut_short: false, gave_up: false })
    }

    pub(super) fn connect(
        &mut self,
        called: ExpandedId,
        application: ApplicationType,
    ) -> Result<(), Error> {
        self.out.calling = Some(application);
        self.request(|stack, cx| stack.connect(cx, called, application))
    }

    pub(super) fn request<'a>(
        &mut self,
        request: impl FnOnce(&mut Stack, &mut HostContext) -> Result<SafeOutput<'a>, RequestError>,
    ) -> Result<(), Error> {
        self.cx.now = clock::now();
        if self.out.release.is_none() {
            self.out.take(request(&mut self.stack, &mut self.cx)?);
            self.wake_driver();
        }
        self.out.release.map_or(Ok(()), |release| Err(Error::Released(release)))
    }

    /// Does nothing if the connection is over already.
    pub(super) fn disconnect(&mut self, reason: Reason) {
        let _ = self.request(|stack, cx| stack.disconnect(cx.now, reason));
    }

    pub(super) fn abort(&mut self) {
        self.out.fate = Fate::Reset;
        self.wake_driver();
    }

    pub(super) fn has_room(&self) -> bool {
        self.out.octets.len() < WRITE_LIMIT || self.finished
    }

    pub(super) fn next_event(&mut self) -> Option<Event> {
        if self.out.events.len() == EVENT_LIMIT {
            self.wake_driver();
        }
        self.out.events.pop_front()
    }

    fn wake_driver(&mut self) {
        if let Some(driver) = self.driver.take() {
            driver.wake();
        }
    }

    /// Does all that can be done now. Ready when the socket is to go.
    fn poll(
        &mut self,
        task: &mut task::Context<'_>,
        stream: &mut TcpStream,
        mut timer: Pin<&mut Sleep>,
    ) -> Poll<()> {
        self.driver = Some(task.waker().clone());
        while !matches!(self.out.fate, Fate::Close | Fate::Reset) {
            (self.cx.now, self.cx.utc) = (clock::now(), clock::utc());
            // Reading comes first: a DI that has arrived says more than a failed write.
            let read = self.poll_read(task, stream);
            if read.is_pending() && self.poll_write(task, stream).is_pending() {
                let Some(deadline) = self.stack.deadline() else { return Poll::Pending };
                timer.as_mut().reset(clock::wake_at(deadline));
                task::ready!(timer.as_mut().poll(task));
                self.cx.now = clock::now();
                self.out.take(self.stack.handle_timeout(&mut self.cx));
                self.gave_up = self.stack.is_closed();
            }
        }
        Poll::Ready(())
    }

    fn poll_read(&mut self, task: &mut task::Context<'_>, stream: &mut TcpStream) -> Poll<()> {
        // While closing, input is thrown away, so it needs no room.
        if self.out.events.len() >= EVENT_LIMIT && self.out.fate == Fate::Stay {
            return Poll::Pending;
        }
        let mut buffer = [std::mem::MaybeUninit::uninit(); READ_LEN];
        let mut buffer = ReadBuf::uninit(&mut buffer);
        let result = task::ready!(Pin::new(stream).poll_read(task, &mut buffer));
        let mut input = buffer.filled();
        if result.is_err() || input.is_empty() {
            self.lose(result.err());
        }
        while !input.is_empty() {
            self.out.take(self.stack.handle(&mut self.cx, &mut input));
        }
        Poll::Ready(())
    }

    fn poll_write(&mut self, task: &mut task::Context<'_>, stream: &mut TcpStream) -> Poll<()> {
        let stream = Pin::new(stream);
        if !self.out.octets.is_empty() {
            let written = task::ready!(stream.poll_write(task, &self.out.octets));
            // After a failure, what has arrived is still to be read. The reader ends the connection.
            self.cut_short |= written.is_err();
            self.out.octets.drain(..written.unwrap_or(self.out.octets.len()));
        } else if self.out.fate == Fate::ShutWhenWritten {
            let _ = task::ready!(stream.poll_shutdown(task));
            self.out.fate = Fate::Shut;
        } else {
            return Poll::Pending;
        }
        Poll::Ready(())
    }

    fn lose(&mut self, error: Option<io::Error>) {
        let reason = match error.map(|error| error.kind()) {
            None | Some(io::ErrorKind::ConnectionReset) => TransportReason::UNKNOWN,
            Some(_) => TransportReason::NETWORK_ERROR,
        };
        self.out.take(self.stack.handle_closed(&mut self.cx, reason));
    }
}

#[derive(Debug)]
pub(super) struct Shared {
    state: Mutex<State>,
    changed: Notify,
}

impl Shared {
    pub(super) fn spawn(state: State, stream: TcpStream) -> Arc<Self> {
        let shared = Arc::new(Self { state: Mutex::new(state), changed: Notify::new() });
        tokio::spawn(Arc::clone(&shared).drive(stream));
        shared
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until `look` finds something. Cancelling loses nothing.
    pub(super) async fn wait<T>(&self, mut look: impl FnMut(&mut State) -> Option<T>) -> T {
        loop {
            let changed = self.changed.notified();
            if let Some(found) = look(&mut self.lock()) {
                return found;
            }
            changed.await;
        }
    }

    async fn drive(self: Arc<Self>, mut stream: TcpStream) {
        let mut timer = pin!(tokio::time::sleep_until(clock::wake_at(clock::now())));
        poll_fn(|task| {
            let poll = self.lock().poll(task, &mut stream, timer.as_mut());
            self.changed.notify_waiters();
            poll
        })
        .await;
        let mut state = self.lock();
        if state.out.fate == Fate::Reset {
            let _ = stream.set_zero_linger();
        }
        state.cut_short |=
            !state.out.octets.is_empty() || (state.gave_up && is_unacknowledged(&stream));
        drop(stream);
        state.finished = true;
        drop(state);
        self.changed.notify_waiters();
    }
}

/// Whether the system still has octets that the peer has not taken.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "no safe crate asks this")]
fn is_unacknowledged(stream: &TcpStream) -> bool {
    let (socket, mut queued) = (std::os::fd::AsRawFd::as_raw_fd(stream), libc::c_int::MAX);
    // SAFETY: the socket is open, and this request writes one `int`.
    unsafe { libc::ioctl(socket, libc::TIOCOUTQ, &raw mut queued) };
    queued > 0
}

#[cfg(not(target_os = "linux"))]
fn is_unacknowledged(_: &TcpStream) -> bool {
    true
}

/// The user's hold on a connection or a call. Dropping it starts a normal release.
#[derive(Debug)]
pub(super) struct Owner(pub(super) Arc<Shared>);

impl std::ops::Deref for Owner {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.lock().disconnect(Reason::NORMAL);
    }
}
