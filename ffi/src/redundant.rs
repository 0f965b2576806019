//! A safe connection over two TCP connections, between RBCs.

use core::{marker::PhantomPinned, ptr};

use er_order_kind::*;
use etcs_types::{ApplicationType, Encode, ExpandedId, Instant};
use euroradio_sl::{Context, Reason, RequestError, TransportReason};
use euroradio_transport::{
    RedundantConnection, RedundantSafeOutput,
    ale::{LinkIndex, Order, Orders, Redundancy},
};

use crate::{
    arg::{self, Out, size_field},
    conn::{
        config::{er_config, millis},
        event::er_event,
        status::er_status,
    },
    handle::{self, Handle},
    mailbox::Area,
    platform::{AnyDes, Platform, Random, er_platform},
    result::{Outcome, er_result, er_result::*, run},
};

/// The size of an er_redundant, in octets.
pub const ER_REDUNDANT_SIZE: usize = 1536;
/// The least buffer for an er_redundant, in octets.
pub const ER_REDUNDANT_BUFFER_LEN: usize = 4224;

/// Handle: the safety layer on ALE with the normal link 0 and the redundant link 1.
///
/// After each function marked "Input", call er_redundant_poll_order and then
/// er_redundant_poll_event, each until it gives ER_NONE; before that, inputs give ER_BUSY. The
/// functions are otherwise those of er_conn, with the same results.
#[repr(C)]
pub union er_redundant {
    opaque: [u8; ER_REDUNDANT_SIZE],
    alignment: u64,
}

/// How the links are looked after. Start from er_redundancy_default. The class is in er_config.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_redundancy {
    /// sizeof(er_redundancy)
    pub size: u32,
    /// How long the caller waits before it opens a lost link again. Default: 1000.
    pub retry_ms: u32,
    /// Class A: a link that has been idle this long gets a keep-alive. Default: 1000.
    pub keep_alive_ms: u32,
    /// Class A: a link that has been silent this long has failed. Default: 3000.
    pub silence_ms: u32,
    /// 1 or 2, the default.
    pub links: u8,
    /// After so many failures in a row, a link's state is "failing". Default: 5.
    pub tries: u8,
    /// Class D: 1 delivers a packet although earlier ones are missing. Default: 0.
    pub allow_gaps: u8,
    /// Zero.
    pub reserved: u8,
}

/// What to do with the TCP connection of one link.
#[derive(Clone, Copy, Debug)]
#[repr(u32)]
pub enum er_order_kind {
    /// Open a new one, and keep what is to be written until it is up. If that fails, call
    /// er_redundant_handle_closed.
    ER_ORDER_OPEN = 1,
    /// Write the octets.
    ER_ORDER_WRITE = 2,
    /// Shut the sending direction once all is written, and go on reading.
    ER_ORDER_SHUT = 3,
    /// Close it.
    ER_ORDER_CLOSE = 4,
    /// Abort it, with a TCP reset.
    ER_ORDER_RESET = 5,
}

/// Something to do for one link.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_order {
    /// sizeof(er_order)
    pub size: u32,
    /// What to do.
    pub kind: er_order_kind,
    /// The octets to write. They are in the handle's buffer, and stay until its next input.
    pub data: *const u8,
    /// How many.
    pub len: usize,
    /// 0 or 1.
    pub link: u32,
}

type Stack = RedundantConnection<Area, 2, AnyDes>;

pub(crate) struct Content {
    stack: Stack,
    platform: Platform,
    buffer: Area,
    outgoing: Area,
    /// No input has more than two for each link.
    orders: [Option<er_order>; 4],
    event: Option<er_event>,
    now: Instant,
    /// Session keys point to `platform`.
    _pinned: PhantomPinned,
}

impl Handle for er_redundant {
    type Content = Content;
    const MAGIC: u32 = 0xE4A7_0030;
}

impl Content {
    fn input<'a>(
        &'a mut self,
        now_ms: u64,
        input: impl FnOnce(
            &'a mut Stack,
            &mut Context<&Platform, Random>,
        ) -> Result<RedundantSafeOutput<'a>, RequestError>,
    ) -> Outcome {
        self.platform.check()?;
        if self.event.is_some() || self.orders.iter().any(Option::is_some) {
            return Err(ER_BUSY);
        }
        self.now = self.now.max(Instant::from_millis(now_ms));
        let output = input(
            &mut self.stack,
            &mut Context {
                now: self.now,
                utc: None,
                keys: &self.platform,
                rng: self.platform.random(),
            },
        );
        self.platform.check()?;
        let (output, areas) = (output?, self.outgoing.split(self.outgoing.0.len() / 2)?);
        for (slot, (link, order)) in
            self.orders.iter_mut().zip(output.transmit.iter().flat_map(Orders::iter))
        {
            let mut area = if link == LinkIndex::NORMAL { areas.0 } else { areas.1 };
            let (kind, octets) = match order {
                Order::Open => (ER_ORDER_OPEN, None),
                Order::Write(packet) => (ER_ORDER_WRITE, Some(packet.encode(area.as_mut())?)),
                Order::Shut => (ER_ORDER_SHUT, None),
                Order::Close => (ER_ORDER_CLOSE, None),
                Order::Reset => (ER_ORDER_RESET, None),
            };
            let (data, len) = octets.map_or((ptr::null(), 0), |it| (it.as_ptr(), it.len()));
            *slot = Some(er_order {
                size: size_field::<er_order>(),
                kind,
                data,
                len,
                link: link.0.into(),
            });
        }
        self.event = output.event.and_then(er_event::of);
        Ok(())
    }
}

impl Drop for Content {
    fn drop(&mut self) {
        // SAFETY: the buffer is ours until now.
        unsafe { handle::wipe(self.buffer.0) };
    }
}

fn index(link: u32) -> Outcome<LinkIndex> {
    link.try_into().ok().filter(|&it| it < 2).map(LinkIndex).ok_or(ER_ARGUMENT)
}

/// Fills `redundancy`, of `size` octets, with the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundancy_default(
    redundancy: *mut er_redundancy,
    size: usize,
) -> er_result {
    let defaults = er_redundancy {
        size: size_field::<er_redundancy>(),
        retry_ms: 1000,
        keep_alive_ms: 1000,
        silence_ms: 3000,
        links: 2,
        tries: 5,
        allow_gaps: 0,
        reserved: 0,
    };
    run(|| Out::with_size(redundancy, size)?.set(defaults))
}

/// Makes `conn`, of `size` octets. `buffer`, of at least ER_REDUNDANT_BUFFER_LEN octets, is the
/// handle's until its deinit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_init(
    conn: *mut er_redundant,
    size: usize,
    config: *const er_config,
    redundancy: *const er_redundancy,
    platform: *const er_platform,
    buffer: *mut u8,
    buffer_len: usize,
) -> er_result {
    run(|| {
        let (config, given, platform) =
            (arg::read(config)?, arg::read(redundancy)?, Platform::new(platform)?);
        let mut redundancy = Redundancy::default();
        (redundancy.retry, redundancy.keep_alive, redundancy.silence) =
            (millis(given.retry_ms), millis(given.keep_alive_ms), millis(given.silence_ms));
        (redundancy.tries, redundancy.allow_gaps) = (given.tries, arg::flag(given.allow_gaps)?);
        let links = Some(usize::from(given.links)).filter(|&it| it <= 2).ok_or(ER_ARGUMENT)?;
        let buffer =
            Area::lent(buffer, buffer_len, ER_REDUNDANT_BUFFER_LEN, handle::storage(conn))?;
        let (incoming, outgoing) = buffer.split(buffer_len / 2)?;
        let incoming = <[Area; 2]>::from(incoming.split(buffer_len / 4)?).into_iter().take(links);
        let stack = Stack::new(config.safety()?, config.ale()?, redundancy, incoming)
            .map_err(|_| ER_ARGUMENT)?;
        handle::init(conn, size, |place| {
            place.write(Content {
                stack,
                platform,
                buffer,
                outgoing,
                orders: [None; 4],
                event: None,
                now: Instant::default(),
                _pinned: PhantomPinned,
            });
            Ok(())
        })
    })
}

/// Input: calls `called` on every link. `application` is 0x1B between RBCs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_connect(
    conn: *mut er_redundant,
    now_ms: u64,
    called: u32,
    application: u8,
) -> er_result {
    handle::with(conn, |it| {
        it.input(now_ms, |stack, cx| {
            stack.connect(cx, ExpandedId::new(called), ApplicationType(application))
        })
    })
}

/// Input: a TCP connection has come in for `link`: the first of a call, or one that joins it.
/// Results: ER_STATE if it is to be closed again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_listen(
    conn: *mut er_redundant,
    now_ms: u64,
    link: u32,
) -> er_result {
    handle::with(conn, |it| {
        let link = index(link)?;
        it.input(now_ms, |stack, cx| {
            stack.listen(cx.now, link).map(|()| RedundantSafeOutput::none())
        })
    })
}

/// Input: accepts the caller of ER_EVENT_INCOMING.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_accept(conn: *mut er_redundant, now_ms: u64) -> er_result {
    handle::with(conn, |it| it.input(now_ms, |stack, cx| stack.accept(cx.now)))
}

/// Input: sends `len` octets, 1 to ER_MAX_DATA_LEN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_send(
    conn: *mut er_redundant,
    now_ms: u64,
    data: *const u8,
    len: usize,
) -> er_result {
    handle::with(conn, |it| {
        let data = it.outgoing.elsewhere(data, len)?;
        it.input(now_ms, |stack, cx| stack.send(cx.now, data))
    })
}

/// Input: ends the connection, gives up a call or refuses a caller.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_disconnect(
    conn: *mut er_redundant,
    now_ms: u64,
    reason: u8,
    sub_reason: u8,
) -> er_result {
    handle::with(conn, |it| {
        it.input(now_ms, |stack, cx| {
            stack.disconnect(cx.now, Reason { code: reason, sub_code: sub_reason })
        })
    })
}

/// Input: `len` octets were read from `link`. It takes them up to the end of one packet, and sets
/// `*consumed`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_handle(
    conn: *mut er_redundant,
    now_ms: u64,
    link: u32,
    data: *const u8,
    len: usize,
    consumed: *mut usize,
) -> er_result {
    handle::with(conn, |it| {
        let (link, mut rest, consumed) =
            (index(link)?, it.buffer.elsewhere(data, len)?, Out::new(consumed)?);
        it.input(now_ms, |stack, cx| Ok(stack.handle(cx, link, &mut rest)))?;
        consumed.set(len - rest.len())
    })
}

/// Input: the TCP connection of `link` has ended or failed, or could not be opened.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_handle_closed(
    conn: *mut er_redundant,
    now_ms: u64,
    link: u32,
    reason: u8,
) -> er_result {
    handle::with(conn, |it| {
        let link = index(link)?;
        it.input(now_ms, |stack, cx| Ok(stack.handle_closed(cx, link, TransportReason(reason))))
    })
}

/// Input: does one thing whose time has come. Call it until the deadline lies ahead.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_handle_timeout(
    conn: *mut er_redundant,
    now_ms: u64,
) -> er_result {
    handle::with(conn, |it| it.input(now_ms, |stack, cx| Ok(stack.handle_timeout(cx))))
}

/// Sets `*at_ms` to when er_redundant_handle_timeout is due. Results: ER_NONE if no timer runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_deadline(
    conn: *const er_redundant,
    at_ms: *mut u64,
) -> er_result {
    run(|| Out::new(at_ms)?.set(handle::get(conn)?.stack.deadline().ok_or(ER_NONE)?.millis()))
}

/// Fetches the next thing to do for a link. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_poll_order(
    conn: *mut er_redundant,
    order: *mut er_order,
) -> er_result {
    handle::with(conn, |it| {
        Out::sized(order)?.set(it.orders.iter_mut().find_map(Option::take).ok_or(ER_NONE)?)
    })
}

/// Fetches what has happened. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_poll_event(
    conn: *mut er_redundant,
    event: *mut er_event,
) -> er_result {
    handle::with(conn, |it| Out::sized(event)?.set(it.event.take().ok_or(ER_NONE)?))
}

/// Fills `status`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_status(
    conn: *const er_redundant,
    status: *mut er_status,
) -> er_result {
    run(|| {
        let stack = &handle::get(conn)?.stack;
        Out::sized(status)?.set(er_status::of(Some(stack.safety()), stack.ale().state() as u8))
    })
}

/// Sets `*state` to how `link` stands: 0 down, 1 opening, 2 standby, 3 active, 4 failing again and again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_link_state(
    conn: *const er_redundant,
    link: u32,
    state: *mut u8,
) -> er_result {
    run(|| Out::new(state)?.set(handle::get(conn)?.stack.ale().link_state(index(link)?) as u8))
}

/// Wipes `conn` and its buffer, in any state. It sends nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_redundant_deinit(conn: *mut er_redundant) -> er_result {
    handle::release(conn)
}
