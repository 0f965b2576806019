//! Two `er_redundant`, each fed what the other writes.

use std::collections::VecDeque;

use euroradio::{conn::config::*, redundant::*};
use euroradio_fuzz::{Script, keys::RBC, mend, reach, safety::IDS};

use crate::{memory::*, platform::Fuse};

struct End {
    conn: Block,
    buffer: Block,
    /// What the peer has done on which link, as an `er_order_kind` with its octets.
    inbox: VecDeque<(u32, er_order_kind, Vec<u8>)>,
    last: (*const u8, usize),
}

pub unsafe fn run(script: &mut Script) {
    let (class, fuse, mut now) = (script.pick(&[3, 0]), Fuse::new(script), 0);
    let mut ends = [0, 1].map(|side| End::new(class, side, &fuse, script));
    er_redundant_connect(ends[0].conn.ptr(), now, RBC.value(), 0x10);
    poll(&mut ends, 0);
    steps(script, Script::MAX_STEPS, |script| {
        let Some(side) = side_or_rest(script) else {
            for side in [1, 0].repeat(8) {
                ends[side].receive(now, &mut Script(&[]));
                poll(&mut ends, side);
                er_redundant_accept(ends[side].conn.ptr(), now);
                poll(&mut ends, side);
            }
            return ER_OK;
        };
        let result = ends[side].call(&mut now, script);
        if !script.rarely() {
            poll(&mut ends, side);
        }
        result
    });
    for end in ends {
        if er_redundant_deinit(end.conn.ptr()) == ER_OK {
            end.conn.assert_wiped();
            end.buffer.assert_wiped();
        }
    }
}

unsafe fn poll(ends: &mut [End; 2], side: usize) {
    let conn = ends[side].conn.ptr();
    while let Some(it) = fetch(|it| er_redundant_poll_order(conn, it)) {
        reach!("Redundant", it.kind);
        ends[1 - side].inbox.push_back((it.link, it.kind, copy(it.data, it.len)));
    }
    while let Some(event) = fetch(|it| er_redundant_poll_event(conn, it)) {
        reach!("Redundant", event.kind);
        if !copy(event.data, event.len).is_empty() {
            ends[side].last = (event.data, event.len);
        }
    }
}

impl End {
    unsafe fn new(class: u8, side: usize, fuse: &Fuse, script: &mut Script) -> Self {
        let id = IDS[side].value();
        let mut config = fetch(|it| er_config_default(it, size_of::<er_config>(), id)).unwrap();
        let mut it = fetch(|it| er_redundancy_default(it, size_of::<er_redundancy>())).unwrap();
        config.ale_class = class;
        if script.rarely() {
            for field in [&mut it.retry_ms, &mut it.keep_alive_ms, &mut it.silence_ms] {
                *field = script.or(*field, Script::u32);
            }
            for field in [&mut it.links, &mut it.tries, &mut it.allow_gaps] {
                *field = script.or(*field, Script::u8);
            }
        }
        let (conn, platform) = (Block::of::<er_redundant>(), fuse.platform(script.flag()));
        let buffer = Block::new(script.or(ER_REDUNDANT_BUFFER_LEN, |it| it.below(8000)));
        let (config, it, platform) = (&raw const config, &raw const it, &raw const platform);
        er_redundant_init(conn.ptr(), conn.1, config, it, platform, buffer.ptr(), buffer.1);
        Self { conn, buffer, inbox: VecDeque::new(), last: (std::ptr::null(), 0) }
    }

    unsafe fn call(&mut self, clock: &mut u64, script: &mut Script) -> er_result {
        let (conn, now) = (self.conn.ptr(), *clock);
        let link = script.pick(&[0, 1, 0, 1, 2, 256, u32::MAX]);

        match script.below(16) {
            0 => er_redundant_accept(conn, now),
            1 => er_redundant_listen(conn, now, link),
            2 => er_redundant_connect(conn, now, RBC.value(), script.or(0x10, Script::u8)),
            3 => er_redundant_disconnect(conn, now, script.u8(), script.u8()),
            4 => er_redundant_handle_closed(conn, now, link, script.u8()),
            5 => er_redundant_send(conn, now, self.last.0, self.last.1),
            6 | 7 => {
                let data = script.data();
                er_redundant_send(conn, now, data.as_ptr(), data.len())
            }
            8 => tick(clock, script),
            9 => er_redundant_handle_timeout(conn, now),
            10 => {
                fetch(|it| er_redundant_status(conn, it));
                er_redundant_link_state(conn, link, &mut 0);
                er_redundant_deadline(conn, clock)
            }
            11 => {
                let (start, len) = self.buffer.part(script);
                er_redundant_handle(conn, now, link, start, len, &mut 0);
                er_redundant_send(conn, now, start, len)
            }
            _ => self.receive(now, script),
        }
    }

    unsafe fn receive(&mut self, now: u64, script: &mut Script) -> er_result {
        let Some((link, kind, mut data)) = self.inbox.pop_front() else { return ER_NONE };
        let conn = self.conn.ptr();
        if script.rarely() {
            script.mutate(&mut data);
            mend::ale(&mut data);
        }
        match kind {
            er_order_kind::ER_ORDER_OPEN => er_redundant_listen(conn, now, link),
            er_order_kind::ER_ORDER_WRITE => {
                er_redundant_handle(conn, now, link, data.as_ptr(), data.len(), &mut 0)
            }
            _ => er_redundant_handle_closed(conn, now, link, 1),
        }
    }
}
