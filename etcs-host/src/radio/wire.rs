//! One TCP connection or serial line, and the octets that wait for it.

use std::{
    fmt, io,
    net::SocketAddr,
    pin::Pin,
    sync::Arc,
    task::{self, Poll, ready},
};

use etcs_types::{Encode, Writer};
use euroradio_sl::Role;
use euroradio_transport::dns::TcpSettings;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};

use super::{Observer, Traffic, serial::Line, tcp};

#[derive(Default)]
pub(super) enum Io {
    #[default]
    None,
    Opening(Pin<Box<dyn Future<Output = io::Result<TcpStream>> + Send>>),
    Tcp(TcpStream),
    Serial(Line),
}

impl fmt::Debug for Io {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Io(..)")
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Sending {
    #[default]
    On,
    ShutWhenWritten,
    Shut,
}

#[derive(Debug, Default)]
pub(super) struct Wire {
    io: Io,
    octets: Vec<u8>,
    sending: Sending,
    /// Something that was sent will never be written here.
    pub(super) cut_short: bool,
    extras: Option<Box<Extras>>,
}

type Tap = Box<dyn FnMut(Traffic<'_>) + Send>;

/// What most wires do not have, and so take no room for.
#[derive(Default)]
struct Extras {
    /// Where it is opened, if that is for us to do again.
    to: Option<(SocketAddr, TcpSettings)>,
    observer: Option<Arc<dyn Observer>>,
    /// For the present TCP connection.
    tap: Option<Tap>,
}

impl fmt::Debug for Extras {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Extras").field("to", &self.to).finish_non_exhaustive()
    }
}

fn tell(extras: &mut Option<Box<Extras>>, traffic: Traffic<'_>) {
    if let Some(Extras { tap: Some(tap), .. }) = extras.as_deref_mut() {
        tap(traffic);
    }
}

impl Wire {
    pub(super) fn new(observer: Option<Arc<dyn Observer>>) -> Self {
        let extras = observer.is_some().then(|| Box::new(Extras { observer, ..Extras::default() }));
        Self { extras, ..Self::default() }
    }

    /// Sets where [`open`](Self::open) calls.
    pub(super) fn aim(&mut self, address: SocketAddr, settings: TcpSettings) {
        self.extras.get_or_insert_default().to = Some((address, settings));
    }

    pub(super) fn attach(&mut self, io: Io, role: Role) {
        (self.sending, self.cut_short) = (Sending::On, false);
        self.replace(io, role);
    }

    fn replace(&mut self, io: Io, role: Role) {
        if let Some(Extras { observer: Some(observer), tap, .. }) = self.extras.as_deref_mut() {
            *tap = None;
            if let Io::Tcp(stream) = &io {
                let [local, peer] = [stream.local_addr(), stream.peer_addr()]
                    .map(|it| it.unwrap_or(([0; 4], 0).into()));
                *tap = Some(observer.opened(local, peer, role));
            }
        }
        self.io = io;
    }

    pub(super) fn open(&mut self) {
        if let Some((address, settings)) = self.extras.as_ref().and_then(|it| it.to) {
            self.attach(Io::Opening(Box::pin(tcp::connect(address, settings))), Role::Initiator);
        }
    }

    pub(super) fn is_up(&self) -> bool {
        !matches!(self.io, Io::None)
    }

    pub(super) fn unwritten(&self) -> usize {
        self.octets.len()
    }

    pub(super) fn is_closing(&self) -> bool {
        self.sending != Sending::On
    }

    pub(super) fn queue(&mut self, message: &(impl Encode + ?Sized)) {
        let start = self.octets.len();
        self.octets.resize(start + message.encoded_len(), 0);
        message.write(&mut Writer::new(&mut self.octets[start..]));
    }

    pub(super) fn shut(&mut self) {
        self.sending = Sending::ShutWhenWritten;
    }

    /// `gave_up`: a timer closes it, and not the peer.
    pub(super) fn close(&mut self, gave_up: bool) {
        let io = std::mem::take(&mut self.io);
        self.cut_short |= !self.octets.is_empty()
            || (gave_up && matches!(&io, Io::Tcp(stream) if is_unacknowledged(stream)));
        self.octets = Vec::new();
        self.extras.iter_mut().for_each(|it| it.tap = None);
    }

    pub(super) fn reset(&mut self) {
        if let Io::Tcp(stream) = &self.io {
            let _ = stream.set_zero_linger();
            tell(&mut self.extras, Traffic::Reset);
        }
        self.close(false);
    }

    pub(super) fn poll_read(
        &mut self,
        task: &mut task::Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if let Io::Opening(opening) = &mut self.io {
            let stream = ready!(opening.as_mut().poll(task))?;
            self.replace(Io::Tcp(stream), Role::Initiator);
        }
        match &mut self.io {
            Io::Tcp(stream) => {
                let result = ready!(Pin::new(stream).poll_read(task, buffer));
                match (&result, buffer.filled()) {
                    (Ok(()), []) => tell(&mut self.extras, Traffic::PeerShut),
                    (Ok(()), octets) => tell(&mut self.extras, Traffic::Received(octets)),
                    (Err(error), _) if error.kind() == io::ErrorKind::ConnectionReset => {
                        tell(&mut self.extras, Traffic::PeerReset);
                    }
                    (Err(_), _) => {}
                }
                Poll::Ready(result)
            }
            Io::Serial(line) => line.poll_read(task, buffer),
            Io::None | Io::Opening(_) => Poll::Pending,
        }
    }

    /// Ready if it has done something.
    pub(super) fn poll_write(&mut self, task: &mut task::Context<'_>) -> Poll<()> {
        let written = match (&mut self.io, self.octets.is_empty()) {
            (Io::Tcp(stream), false) => ready!(Pin::new(stream).poll_write(task, &self.octets))
                .inspect(|&len| tell(&mut self.extras, Traffic::Sent(&self.octets[..len]))),
            (Io::Serial(line), false) => ready!(line.poll_write(task, &self.octets)),
            (Io::Tcp(stream), true) if self.sending == Sending::ShutWhenWritten => {
                let _ = ready!(Pin::new(stream).poll_shutdown(task));
                self.sending = Sending::Shut;
                tell(&mut self.extras, Traffic::Shut);
                Ok(0)
            }
            _ => return Poll::Pending,
        };
        // After a failure, what has arrived is still to be read. The reader ends the connection.
        self.cut_short |= written.is_err();
        self.octets.drain(..written.unwrap_or(self.octets.len()));
        Poll::Ready(())
    }

    /// Ready when a serial line can take its next frame without queueing it.
    pub(super) fn poll_free(&mut self, task: &mut task::Context<'_>) -> Poll<()> {
        match &mut self.io {
            Io::Serial(line) if self.octets.is_empty() => line.poll_free(task),
            Io::Serial(_) => Poll::Pending,
            _ => Poll::Ready(()),
        }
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
