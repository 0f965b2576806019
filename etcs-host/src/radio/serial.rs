//! A serial device on which a data call is already up.

use std::{
    fs::File,
    io::{self, Read, Write},
    num::NonZeroU32,
    path::Path,
    pin::Pin,
    task::{self, Poll, ready},
    time::Duration,
};

use rustix::{
    fs::{Mode, OFlags},
    termios::{self, InputModes, OptionalActions},
};
use tokio::{
    io::{ReadBuf, unix::AsyncFd},
    time::{Instant, Sleep},
};

/// With its start and stop bit.
const BITS_PER_OCTET: u32 = 10;

/// The system and the modem take far more than the call carries. So frames are handed over at the
/// call's rate, or HDLC's timers would run out on frames that are still waiting here.
#[derive(Debug)]
pub(super) struct Line {
    device: AsyncFd<File>,
    per_octet: Duration,
    free: Pin<Box<Sleep>>,
}

impl Line {
    /// Makes the device transparent, and leaves its speed and its flow control by wire as they are.
    #[allow(deprecated, reason = "it is sound for a `File`, which owns its descriptor")]
    pub(super) fn open(path: &Path, bit_rate: NonZeroU32) -> io::Result<Self> {
        let device = rustix::fs::open(
            path,
            OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        let mut settings = termios::tcgetattr(&device).map_err(|_| {
            io::Error::new(io::ErrorKind::InvalidInput, "it is not a serial device")
        })?;
        settings.make_raw();
        settings.input_modes -= InputModes::IXOFF;
        termios::tcsetattr(&device, OptionalActions::Now, &settings)?;
        let (per_octet, free) = (
            Duration::from_secs(BITS_PER_OCTET.into()) / bit_rate.get(),
            Box::pin(tokio::time::sleep(Duration::ZERO)),
        );
        Ok(Self { device: AsyncFd::new(device.into())?, per_octet, free })
    }

    pub(super) fn poll_read(
        &mut self,
        task: &mut task::Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            let mut guard = ready!(self.device.poll_read_ready(task))?;
            if let Ok(read) =
                guard.try_io(|device| device.get_ref().read(buffer.initialize_unfilled()))
            {
                return Poll::Ready(read.map(|len| buffer.advance(len)));
            }
        }
    }

    pub(super) fn poll_write(
        &mut self,
        task: &mut task::Context<'_>,
        octets: &[u8],
    ) -> Poll<io::Result<usize>> {
        loop {
            let mut guard = ready!(self.device.poll_write_ready(task))?;
            let Ok(written) = guard.try_io(|device| device.get_ref().write(octets)) else {
                continue;
            };
            let busy = self.per_octet
                * written.as_ref().map_or(0, |&len| len.try_into().unwrap_or(u32::MAX));
            // A timer that was a little late must not slow the line.
            let start = self.free.deadline().max(Instant::now() - Duration::from_millis(3));
            self.free.as_mut().reset(start + busy);
            return Poll::Ready(written);
        }
    }

    pub(super) fn poll_free(&mut self, task: &mut task::Context<'_>) -> Poll<()> {
        if self.free.deadline() <= Instant::now() {
            Poll::Ready(())
        } else {
            self.free.as_mut().poll(task)
        }
    }
}
