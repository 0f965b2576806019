//! What every kind of connection has behind the one handle type.

use core::{marker::PhantomPinned, ptr::NonNull};

use etcs_types::{ApplicationType, ExpandedId, Instant};
use euroradio_sl::{Context, Indication, Reason, RequestError, SafetyLayer, TransportReason};

use super::{ER_CONN_BUFFER_LEN, ER_CONN_SIZE, er_conn, event::er_event};
use crate::{
    handle::{self, Handle},
    mailbox::{Area, Mailbox},
    platform::{AnyDes, Platform, Random},
    result::{Outcome, er_result, er_result::*},
};

pub(crate) enum Input<'a, 'b> {
    Connect {
        called: ExpandedId,
        application: ApplicationType,
        data: &'a [u8],
    },
    Listen,
    Accept(&'a [u8]),
    Send(&'a [u8]),
    SendHighPriority(&'a [u8]),
    Disconnect(Reason),
    DisconnectWith(&'a [u8]),
    Indication(Indication<'a>),
    Octets(&'b mut &'a [u8]),
    Closed(TransportReason),
    Timeout,
    #[cfg(feature = "circuit")]
    LineFree,
}

impl<'a> Input<'a, '_> {
    pub(crate) fn connect(called: u32, application: u8, data: &'a [u8]) -> Self {
        Self::Connect {
            called: ExpandedId::new(called),
            application: ApplicationType(application),
            data,
        }
    }
}

/// The clock, the platform and the mailbox, for one input.
pub(crate) struct Surroundings<'a> {
    pub(crate) now: Instant,
    platform: Option<&'a Platform>,
    pub(crate) mailbox: &'a mut Mailbox<er_event>,
}

impl<'a> Surroundings<'a> {
    pub(crate) fn context(&self) -> Outcome<Context<&'a Platform, Random>> {
        let keys = self.platform.ok_or(ER_UNSUPPORTED)?;
        Ok(Context { now: self.now, utc: None, keys, rng: keys.random() })
    }
}

/// A trait object, so that the linker drops the kinds whose `init` function is not called.
pub(crate) trait Stack {
    fn input(&mut self, input: Input<'_, '_>, around: &mut Surroundings<'_>) -> Outcome;
    fn deadline(&self) -> Option<Instant>;
    fn safety(&self) -> Option<&SafetyLayer<AnyDes>>;
    /// The state of the transport, as in `er_status`.
    fn transport_state(&self) -> u8;
}

pub(crate) struct Connection {
    stack: NonNull<dyn Stack>,
    platform: Option<Platform>,
    pub(crate) mailbox: Mailbox<er_event>,
    buffer: Area,
    /// The latest time that was given.
    now: Instant,
    /// Session keys point to `platform`, so a `&mut` of this is not the only way to it.
    _pinned: PhantomPinned,
}

/// The stack lies behind the connection, in the same handle.
#[repr(C)]
struct Layout<S> {
    connection: Connection,
    stack: S,
}

impl Handle for er_conn {
    type Content = Connection;
    const MAGIC: u32 = 0xE4A7_0002;
}

impl Connection {
    /// `make` gets the half of the buffer that is for what comes in.
    #[inline]
    pub(crate) unsafe fn init<S: Stack + 'static>(
        storage: (*mut er_conn, usize),
        platform: Option<Platform>,
        (buffer, len): (*mut u8, usize),
        make: impl FnOnce(Area) -> Outcome<S>,
    ) -> Outcome {
        Self::init_split(storage, platform, (buffer, len), len / 2, make)
    }

    /// `make` gets the first `at` octets of the buffer, and the mailbox the rest.
    #[inline]
    pub(crate) unsafe fn init_split<S: Stack + 'static>(
        (conn, size): (*mut er_conn, usize),
        platform: Option<Platform>,
        (buffer, len): (*mut u8, usize),
        at: usize,
        make: impl FnOnce(Area) -> Outcome<S>,
    ) -> Outcome {
        const { assert!(size_of::<u64>() + size_of::<Layout<S>>() <= ER_CONN_SIZE) }
        const { assert!(align_of::<Layout<S>>() <= align_of::<Self>()) }
        let buffer = Area::lent(buffer, len, ER_CONN_BUFFER_LEN, handle::storage(conn))?;
        let (incoming, outgoing) = buffer.split(at)?;
        handle::init(conn, size, |place| {
            let stack = &raw mut (*place.cast::<Layout<S>>().as_ptr()).stack;
            stack.write(make(incoming)?);
            let mailbox = Mailbox::new(outgoing);
            let stack = NonNull::new_unchecked(stack);
            place.write(Self {
                stack,
                platform,
                mailbox,
                buffer,
                now: Instant::default(),
                _pinned: PhantomPinned,
            });
            Ok(())
        })
    }

    pub(crate) fn stack(&self) -> &dyn Stack {
        // SAFETY: `init` has put it there, and the handle has not moved.
        unsafe { self.stack.as_ref() }
    }

    /// Data to send: it must not lie where its packet is built.
    pub(crate) unsafe fn outgoing<'a>(&self, data: *const u8, len: usize) -> Outcome<&'a [u8]> {
        self.mailbox.outgoing.elsewhere(data, len)
    }

    /// Data that has come in: it must not lie in the buffer at all.
    pub(crate) unsafe fn incoming<'a>(&self, data: *const u8, len: usize) -> Outcome<&'a [u8]> {
        self.buffer.elsewhere(data, len)
    }

    pub(crate) fn input(&mut self, now_ms: u64, input: Input<'_, '_>) -> Outcome {
        let platform = self.platform.as_ref();
        platform.map_or(Ok(()), Platform::check)?;
        self.mailbox.check_empty()?;
        self.now = self.now.max(Instant::from_millis(now_ms));
        let mut around = Surroundings { now: self.now, platform, mailbox: &mut self.mailbox };
        // SAFETY: as in `stack`; and we have the handle to ourselves.
        let outcome = unsafe { self.stack.as_mut() }.input(input, &mut around);
        platform.map_or(Ok(()), Platform::check).inspect_err(|_| {
            (self.mailbox.transmit, self.mailbox.event) = (None, None);
        })?;
        outcome
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: `init` has put the stack there, and the buffer is ours until now.
        unsafe {
            self.stack.drop_in_place();
            handle::wipe(self.buffer.0);
        }
    }
}

impl From<RequestError> for er_result {
    fn from(error: RequestError) -> Self {
        match error {
            RequestError::Length { .. } => ER_LENGTH,
            RequestError::MessageLimit => ER_MESSAGE_LIMIT,
            RequestError::HighPriority => ER_UNSUPPORTED,
            _ => ER_STATE,
        }
    }
}
