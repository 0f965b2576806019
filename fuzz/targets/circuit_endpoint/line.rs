//! Two hosts and the line between them, with what must hold after every input.

use std::{collections::VecDeque, time::Duration};

use etcs_types::ApplicationType;
use euroradio_fuzz::{
    Script,
    keys::RBC,
    ledger::{Ledger, Promise},
    reach,
    safety::{self, Heard, Host, IDS},
};
use euroradio_sl::{HighPriority, Reason, State, TransportReason};
use euroradio_transport::cs::{
    self, FrameLen, SafeConnection, Window,
    wire::{Control, Deframer, Number},
};

/// More calls than any honest backlog needs.
const PATIENCE: usize = 20_000;

/// The frames and the ledgers are by the side that receives.
pub struct Line {
    pub ends: [SafeConnection<Vec<u8>>; 2],
    pub hosts: [Host; 2],
    pub frames: [VecDeque<Vec<u8>>; 2],
    /// N(S) of the next I frame, as seen on the line.
    pub numbers: [Number; 2],
    pub ledgers: [Ledger; 2],
    pub promise: Promise,
    pub accepts: bool,
}

fn end(script: &mut Script, side: usize) -> Option<SafeConnection<Vec<u8>>> {
    let (mut safety, mut it) = (safety::config(script, side), cs::Config::new(IDS[side]));
    safety.high_priority = [HighPriority::ReceiveUnauthenticated, HighPriority::Send][side];
    it.frame_len = FrameLen::from_bits(script.pick(&[1024, 312, 240]))?;
    it.window = Window::new(script.pick(&[15, 1, 2, 61]))?;
    if script.rarely() {
        it.t1 = script.duration_or(it.t1);
        it.t4 = it.t4.filter(|_| script.flag()).map(|it| script.duration_or(it));
        it.n2 = script.pick(&[5, 1, 20]);
        it.set_up_timeout = script.duration_or(it.set_up_timeout);
        it.closing_timeout = script.duration_or(it.closing_timeout);
        it.stall_timeout = script.duration_or(it.stall_timeout);
    }
    SafeConnection::new(safety, it, vec![0; cs::BUFFER_LEN]).ok()
}

impl Line {
    pub fn new(script: &mut Script) -> Option<Self> {
        let ends = [end(script, 0)?, end(script, 1)?];
        let hosts = [0, 1].map(|side| safety::host(script, side));
        let (frames, numbers, ledgers) = Default::default();
        Some(Self {
            ends,
            hosts,
            frames,
            numbers,
            ledgers,
            promise: Promise::Complete,
            accepts: true,
        })
    }

    /// A new call between the same two ends.
    pub fn dial(&mut self) {
        self.hang_up();
        (self.frames, self.numbers, self.ledgers) = Default::default();
        self.promise = Promise::Complete;
        self.ends[0].connect(&mut self.hosts[0], RBC, ApplicationType::ETCS_LEVEL_2).unwrap();
        self.ends[1].listen(self.hosts[1].now).unwrap();
    }

    pub fn hang_up(&mut self) {
        (0..2).for_each(|side| self.close(side));
    }

    /// Without a line, nothing may be left.
    pub fn close(&mut self, side: usize) {
        let reason = TransportReason::NETWORK_ERROR;
        let event = self.ends[side].handle_closed(&mut self.hosts[side], reason).map(Heard::from);
        self.hear(side, event);
        self.wake(side);
        let end = &self.ends[side];
        assert_eq!(
            (end.is_closed(), end.safety().state(), end.deadline()),
            (true, State::Idle, None)
        );
    }

    pub fn accept(&mut self) {
        let event = self.ends[1].accept(self.hosts[1].now).ok().flatten();
        self.hear(1, event.map(Heard::from));
    }

    pub fn disconnect(&mut self, side: usize) {
        let _ = self.ends[side].disconnect(self.hosts[side].now, Reason::normal(0));
    }

    pub fn send(&mut self, side: usize, data: &[u8]) {
        match self.ends[side].send(data) {
            Ok(()) => self.ledgers[1 - side].sent(data),
            Err(error) => reach!("send refused:", error),
        }
    }

    /// Timers do not run here, so the next input may be late.
    pub fn wait(&mut self, millis: u64) {
        for host in &mut self.hosts {
            host.now = host.now + Duration::from_millis(millis);
        }
    }

    /// A good line, until the next timer.
    pub fn idle(&mut self) {
        self.flush();
        let left = |side: usize| {
            Some(self.ends[side].deadline()?.millis().saturating_sub(self.hosts[side].now.millis()))
        };
        self.wait((0..2).filter_map(left).min().unwrap_or(0));
        (0..2).for_each(|side| self.wake(side));
    }

    /// On a good line, all that was lost must come after all, unless the connection ends.
    pub fn settle(&mut self) {
        self.flush();
        for _ in 0..PATIENCE {
            let is_up = self.ends.iter().all(|it| it.safety().state() == State::Data);
            if !is_up
                || self.promise != Promise::Complete
                || self.ledgers.iter().all(Ledger::is_settled)
            {
                return;
            }
            reach!("recovery by timer");
            self.idle();
        }
        panic!("data is neither delivered nor given up");
    }

    pub fn wake(&mut self, side: usize) {
        for _ in 0..PATIENCE {
            if self.ends[side].deadline().is_none_or(|it| it > self.hosts[side].now) {
                return;
            }
            let event = self.ends[side].handle_timeout(&mut self.hosts[side]).map(Heard::from);
            self.hear(side, event);
        }
        panic!("a deadline stays due");
    }

    pub fn flush(&mut self) {
        assert!((0..PATIENCE).any(|_| !self.exchange()), "the ends answer each other for ever");
        for end in &self.ends {
            let is_at_rest = end.is_closed() || end.safety().state() == State::Data;
            assert!(is_at_rest || end.deadline().is_some(), "it waits for ever");
        }
    }

    /// One frame each way. False if there was none.
    pub fn exchange(&mut self) -> bool {
        (0..2).filter(|&side| self.transmit(side) | self.deliver(1 - side, usize::MAX)).count() > 0
    }

    pub fn transmit(&mut self, side: usize) -> bool {
        let Some(octets) = self.ends[side].poll_transmit(self.hosts[side].now) else {
            return false;
        };
        let control = Deframer::default().push(&mut &*octets).unwrap().unwrap().control;
        reach!("sends", control);
        if let Control::I { sent, .. } = control {
            self.numbers[1 - side] = sent.next();
            if sent.value() == 127 {
                reach!("N(S) wraps");
            }
        }
        self.frames[1 - side].push_back(octets.to_vec());
        true
    }

    /// Gives `side` up to `most` octets. False if there were none.
    pub fn deliver(&mut self, side: usize, most: usize) -> bool {
        let Some(mut frame) = self.frames[side].pop_front() else { return false };
        if most < frame.len() {
            self.frames[side].push_front(frame.split_off(most));
        }
        let mut rest = &frame[..];
        while !rest.is_empty() {
            let event = self.ends[side].handle(&mut self.hosts[side], &mut rest).map(Heard::from);
            self.hear(side, event);
        }
        self.wake(side);
        true
    }

    /// Drops the frames to `side` that the bits of `pattern` pick.
    pub fn lose(&mut self, side: usize, mut pattern: u8) {
        self.frames[side].retain(|frame| {
            pattern = pattern.rotate_right(1);
            // Half a frame might pass the FCS by chance.
            pattern < 0x80 || frame.len() < 2 || frame[0] != 0x7E
        });
    }

    fn hear(&mut self, side: usize, event: Option<Heard>) {
        let end = &self.ends[side];
        reach!("safety layer", end.safety().state());
        reach!("call", end.state());
        if let Some(fault) = end.fault() {
            reach!("fault", fault);
        }
        match event {
            Some(Heard::Incoming) if self.accepts => self.accept(),
            Some(Heard::Data(data)) => self.ledgers[side].delivered(&data, self.promise),
            _ => {}
        }
    }
}
