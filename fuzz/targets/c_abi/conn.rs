//! Two `er_conn` of one kind, each fed what the other transmits.

use std::collections::VecDeque;

use euroradio::{
    circuit::*,
    conn::{config::*, event::*, inspect::*, safety::*, status::*, tcp::*, *},
    mailbox::er_transmit,
};
use euroradio_fuzz::{Script, keys::RBC, mend, reach, safety::IDS};

use crate::{memory::*, platform::Fuse};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Tcp,
    Safety,
    Ale,
    Circuit,
}

struct End {
    kind: Kind,
    conn: Block,
    buffer: Block,
    /// What the peer has transmitted, with its kind.
    inbox: VecDeque<(u32, Vec<u8>)>,
    /// The data of the last event, which may be passed to `er_conn_send`.
    last: (*const u8, usize),
}

pub unsafe fn run(script: &mut Script) {
    let (kind, fuse) =
        (script.pick(&[Kind::Tcp, Kind::Safety, Kind::Ale, Kind::Circuit]), Fuse::new(script));
    let has_des = script.flag();
    let mut ends = [0, 1].map(|side| End::new(kind, side, &fuse, has_des, script));
    let mut now = 0;
    er_conn_listen(ends[1].conn.ptr(), now);
    er_conn_connect(ends[0].conn.ptr(), now, RBC.value(), 0x10);
    poll(&mut ends, 0);
    steps(script, Script::MAX_STEPS, |script| {
        let Some(side) = side_or_rest(script) else {
            for side in [1, 0].repeat(8) {
                let conn = ends[side].conn.ptr();
                ends[side].receive(now, &mut Script(&[]));
                poll(&mut ends, side);
                er_conn_accept(conn, now);
                poll(&mut ends, side);
                er_circuit_line_free(conn, now);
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
        if er_conn_deinit(end.conn.ptr()) == ER_OK {
            end.conn.assert_wiped();
            end.buffer.assert_wiped();
        }
        assert_eq!(er_conn_listen(end.conn.ptr(), now), ER_HANDLE);
    }
}

unsafe fn poll(ends: &mut [End; 2], side: usize) {
    let conn = ends[side].conn.ptr();
    while let Some(it) = fetch::<er_transmit>(|it| er_conn_poll_transmit(conn, it)) {
        ends[1 - side].inbox.push_back((it.kind as u32, copy(it.data, it.len)));
    }
    while let Some(event) = fetch::<er_event>(|it| er_conn_poll_event(conn, it)) {
        let kind = ends[side].kind;
        reach!(kind as u32 * 16 + event.kind as u32 => "{kind:?} {:?}", event.kind);
        if !copy(event.data, event.len).is_empty() {
            ends[side].last = (event.data, event.len);
        }
    }
}

unsafe fn circuit(script: &mut Script) -> er_circuit_config {
    let mut it = fetch(|it| er_circuit_config_default(it, size_of::<er_circuit_config>())).unwrap();
    if script.rarely() {
        let limits =
            [&mut it.set_up_timeout_ms, &mut it.closing_timeout_ms, &mut it.stall_timeout_ms];
        for field in limits.into_iter().chain([&mut it.t1_ms, &mut it.t4_ms]) {
            *field = script.or(*field, Script::u32);
        }
        (it.frame_bits, it.window, it.n2) = (8 * u16::from(script.u8()), script.u8(), script.u8());
    }
    it
}

impl End {
    unsafe fn new(
        kind: Kind,
        side: usize,
        fuse: &Fuse,
        has_des: bool,
        script: &mut Script,
    ) -> Self {
        let id = IDS[side].value();
        let mut it = fetch(|it| er_config_default(it, size_of::<er_config>(), id)).unwrap();
        it.high_priority = [2, 1][side] * u8::from(matches!(kind, Kind::Safety | Kind::Circuit));
        if script.rarely() {
            let times = [&mut it.testab_ms, &mut it.responder_timeout_ms, &mut it.message_limit];
            let more =
                [&mut it.ale_set_up_timeout_ms, &mut it.ale_closing_timeout_ms, &mut it.local];
            times.into_iter().chain(more).for_each(|it| *it = script.or(*it, Script::u32));
            let peers = [&mut it.initiators, &mut it.responders, &mut it.applications[2]];
            let more = [&mut it.high_priority, &mut it.ale_version, &mut it.ale_checks];
            peers.into_iter().chain(more).for_each(|it| *it = script.or(*it, Script::u8));
        }
        let conn = Block::new(script.or(ER_CONN_SIZE, |it| 1024 + it.below(64)));
        let least = if kind == Kind::Circuit { ER_CIRCUIT_BUFFER_LEN } else { ER_CONN_BUFFER_LEN };
        let buffer = Block::new(script.or(least, |it| it.below(2 * least)));
        let (config, platform) = (&raw const it, fuse.platform(has_des));
        let (handle, platform, start, len) =
            (conn.ptr(), &raw const platform, buffer.ptr(), buffer.1);
        match kind {
            Kind::Tcp => er_tcp_init(handle, conn.1, config, platform, start, len),
            Kind::Safety => er_sl_init(handle, conn.1, config, platform, start, len),
            Kind::Circuit => {
                er_circuit_init(handle, conn.1, config, &circuit(script), platform, start, len)
            }
            Kind::Ale => er_ale_only_init(handle, conn.1, config, start, len),
        };
        Self { kind, conn, buffer, inbox: VecDeque::new(), last: (std::ptr::null(), 0) }
    }

    unsafe fn call(&mut self, clock: &mut u64, script: &mut Script) -> er_result {
        let (conn, now, action) = (self.conn.ptr(), *clock, script.below(24));
        let data = if (6..12).contains(&action) { script.data() } else { Vec::new() };
        let (start, len) = (data.as_ptr(), data.len());
        match action {
            0 => er_conn_accept(conn, now),
            1 => er_conn_listen(conn, now),
            2 => er_conn_connect(
                conn,
                now,
                script.or(RBC.value(), Script::u32),
                script.or(0x10, Script::u8),
            ),
            3 => er_conn_disconnect(conn, now, script.u8(), script.u8()),
            4 => er_conn_handle_closed(conn, now, script.u8()),
            5 => er_conn_send(conn, now, self.last.0, self.last.1),
            6 | 7 => er_conn_send(conn, now, start, len),
            8 => er_conn_send_high_priority(conn, now, start, len),
            9 => er_ale_connect(conn, now, RBC.value(), script.u8(), start, len),
            10 => er_ale_accept(conn, now, start, len),
            11 => er_ale_disconnect(conn, now, start, len),
            12 => tick(clock, script),
            13 => er_conn_handle_timeout(conn, now),
            14 => {
                fetch::<er_status>(|it| er_conn_status(conn, it));
                er_conn_rejections(conn, script.u8().into(), &mut 0);
                er_conn_deadline(conn, clock)
            }
            16 => er_circuit_line_free(conn, now),
            15 => {
                let (start, len) = self.buffer.part(script);
                er_conn_handle(conn, now, start, len, &mut 0);
                er_conn_send(conn, now, start, len)
            }
            _ => self.receive(now, script),
        }
    }

    unsafe fn receive(&mut self, now: u64, script: &mut Script) -> er_result {
        let Some((mut kind, mut data)) = self.inbox.pop_front() else { return ER_NONE };
        if script.rarely() {
            kind = script.or(kind, |it| it.below(24).try_into().unwrap());
            script.mutate(&mut data);
            match (self.kind, script.flag()) {
                (Kind::Tcp | Kind::Ale, true) => mend::ale(&mut data),
                (Kind::Circuit, true) if data.len() > 4 => {
                    data = mend::hdlc(&data[1..data.len() - 3]);
                }
                _ => {}
            }
            data.shrink_to_fit();
        }
        let (conn, start, len, mut consumed) = (self.conn.ptr(), data.as_ptr(), data.len(), 0);
        if let Some(it) = fetch::<er_ale_packet>(|it| er_ale_inspect(start, len, it)) {
            copy(it.data, it.len);
        }
        if let Some(it) = fetch::<er_sapdu>(|it| er_sapdu_inspect_unauthenticated(start, len, it)) {
            copy(it.data, it.len);
        }
        if self.kind == Kind::Safety {
            let called = RBC.value();
            let it = er_indication { kind, data: start, len, called, application: 0x10, ..blank() };
            return er_sl_indicate(conn, now, &raw const it);
        }
        let result = er_conn_handle(conn, now, start, len, &raw mut consumed);
        if result == ER_OK && consumed != len {
            self.inbox.push_front((kind, data[consumed..].to_vec()));
        }
        result
    }
}
