//! Two hosts and the links between them, with what must hold after every input.

use std::{collections::VecDeque, time::Duration};

use etcs_types::Instant;
use euroradio_fuzz::{
    Script,
    ledger::{Ledger, Promise},
    octets, reach,
    safety::{self, Heard, Host, ROLES},
};
use euroradio_sai::{self as sai, Sai};
use euroradio_sl::State;
use euroradio_transport::{
    RedundantConnection, SafeConnection,
    ale::{self, Class},
};

use crate::{
    end::{End, Input, Order},
    settings,
};

/// More calls than any honest backlog needs.
const PATIENCE: usize = 5000;

/// One TCP connection. Each array is by the side that reads.
#[derive(Clone, Default)]
pub struct Pipe {
    pub packets: [VecDeque<Vec<u8>>; 2],
    is_held: [bool; 2],
    has_ended: [bool; 2],
    awaits_listen: bool,
}

pub struct Side {
    end: End,
    pub host: Host,
    sai: Option<Sai<Vec<u8>>>,
    /// What is sent to this side, by the safety layer and by the SAI.
    pub ledger: Ledger,
    sai_ledger: Ledger,
}

pub struct Network {
    pub sides: [Side; 2],
    pub pipes: Vec<Pipe>,
    pub accepts: bool,
    pub promise: Promise,
    /// The SAI has no defence against somebody who has the key.
    pub is_forged: bool,
    untampered: Promise,
}

impl Network {
    pub fn new(script: &mut Script) -> Option<Self> {
        let (links, class) =
            script.pick(&[(1, Class::D), (2, Class::D), (2, Class::A), (3, Class::D)]);
        let has_cycles = script.pick(&[None, Some(false), Some(true)]);
        let mut promise = if class == Class::A { Promise::Ordered } else { Promise::Complete };
        let mut side = |side| {
            let safety = safety::config(script, side);
            let (ale, redundancy) = settings::ale(script, side, class);
            if redundancy.allow_gaps {
                promise = Promise::Ordered;
            }
            let buffer = vec![0; ale::BUFFER_LEN];
            let end = if links == 1 {
                End::Single(SafeConnection::new(safety, ale, buffer).ok()?.into())
            } else {
                let end = RedundantConnection::new(safety, ale, redundancy, vec![buffer; links]);
                End::Redundant(end.ok()?.into())
            };
            let sai = has_cycles.map_or(Some(None), |it| settings::sai(script, it).map(Some))?;
            let (host, (ledger, sai_ledger)) = (safety::host(script, side), Default::default());
            Some(Side { end, host, sai, ledger, sai_ledger })
        };
        let (sides, pipes) = ([side(0)?, side(1)?], vec![Pipe::default(); links]);
        Some(Self { sides, pipes, accepts: true, promise, is_forged: false, untampered: promise })
    }

    /// A new call between the same two ends.
    pub fn dial(&mut self) {
        self.hang_up();
        self.pipes.fill(Pipe::default());
        for side in &mut self.sides {
            (side.ledger, side.sai_ledger) = Default::default();
        }
        (self.promise, self.is_forged) = (self.untampered, false);
        assert!(self.input(0, Input::Connect));
    }

    /// Without a link, nothing may be left.
    pub fn hang_up(&mut self) {
        for side in 0..2 {
            (0..self.pipes.len()).for_each(|link| self.close(link, side));
            self.wake(side);
            assert_eq!(self.sides[side].end.states(), (State::Idle, ale::State::Closed));
            assert_eq!(self.deadline(side), None);
        }
    }

    pub fn accept(&mut self) {
        if self.input(1, Input::Accept) && self.sides[1].end.states().0 == State::Data {
            self.start_sai(1);
        }
    }

    pub fn disconnect(&mut self, side: usize) {
        self.input(side, Input::Disconnect);
    }

    pub fn send(&mut self, side: usize, data: &[u8]) {
        let Side { sai, host, .. } = &mut self.sides[side];
        match sai.as_mut().map(|it| it.send(host.now, data).map(own)) {
            None => self.send_below(side, data),
            Some(Ok(output)) => {
                self.sides[1 - side].sai_ledger.sent(data);
                self.follow_sai(side, output);
            }
            Some(Err(_)) => {}
        }
    }

    /// Timers do not run here, so the next input may be late.
    pub fn wait(&mut self, millis: u64) {
        for side in &mut self.sides {
            side.host.now = side.host.now + Duration::from_millis(millis);
        }
    }

    /// A good network, until the next timer.
    pub fn idle(&mut self) {
        self.flush();
        let left = |side: usize| {
            Some(self.deadline(side)?.millis().saturating_sub(self.sides[side].host.now.millis()))
        };
        self.wait((0..2).filter_map(left).min().unwrap_or(0));
        (0..2).for_each(|side| self.wake(side));
    }

    pub fn wake(&mut self, side: usize) {
        for _ in 0..PATIENCE {
            let Side { end, sai, host, .. } = &mut self.sides[side];
            let is_due = |deadline: Option<Instant>| deadline.is_some_and(|it| it <= host.now);
            if is_due(end.deadline()) {
                self.input(side, Input::Timeout);
            } else if let Some(sai) = sai.as_mut().filter(|it| is_due(it.deadline())) {
                let output = own(sai.handle_timeout(host.now));
                self.follow_sai(side, output);
            } else {
                return;
            }
        }
        panic!("a deadline stays due");
    }

    pub fn flush(&mut self) {
        for _ in 0..PATIENCE {
            let moved =
                (0..2 * self.pipes.len()).filter(|it| self.deliver(it / 2, it % 2, usize::MAX));
            if moved.count() == 0 {
                return;
            }
        }
        panic!("the ends answer each other for ever");
    }

    /// Gives `side` up to `most` octets, or the end of the stream. False if there was nothing.
    pub fn deliver(&mut self, link: usize, side: usize, most: usize) -> bool {
        if side == 1 && self.pipes[link].awaits_listen {
            // It may still hold the link's last connection.
            let waiting = self.pipes[link].clone();
            self.close(link, 1);
            self.pipes[link] = Pipe { awaits_listen: false, ..waiting };
            self.pipes[link].is_held[1] = true;
            if !self.input(1, Input::Listen(link)) {
                self.obey(link, 1, Order::Close);
            }
            return true;
        }
        let pipe = &mut self.pipes[link];
        if !pipe.is_held[side] {
            return false;
        }
        if let Some(mut packet) = pipe.packets[side].pop_front() {
            if most < packet.len() {
                pipe.packets[side].push_front(packet.split_off(most));
            }
            let mut rest = &packet[..];
            while !rest.is_empty() && self.pipes[link].is_held[side] {
                self.input(side, Input::Octets(link, &mut rest));
            }
        } else if pipe.has_ended[side] {
            self.close(link, side);
        } else {
            return false;
        }
        self.wake(side);
        true
    }

    /// The link fails, and so far only `side` knows.
    pub fn cut(&mut self, link: usize, side: usize) {
        self.pipes[link].packets = Default::default();
        self.pipes[link].has_ended = [true; 2];
        self.close(link, side);
    }

    fn close(&mut self, link: usize, side: usize) {
        if self.pipes[link].is_held[side] {
            self.obey(link, side, Order::Close);
            self.input(side, Input::Closed(link));
        }
    }

    fn deadline(&self, side: usize) -> Option<Instant> {
        let Side { end, sai, .. } = &self.sides[side];
        end.deadline().into_iter().chain(sai.as_ref().and_then(Sai::deadline)).min()
    }

    /// False if it was refused.
    fn input(&mut self, side: usize, input: Input) -> bool {
        let Side { end, host, sai, .. } = &mut self.sides[side];
        let before = (end.states(), end.deadline());
        let Ok((orders, event)) = end.input(host, input) else {
            assert_eq!((end.states(), end.deadline()), before, "a refusal has changed something");
            return false;
        };
        let (safety, ale) = end.states();
        let is_closed = ale == ale::State::Closed;
        assert!(
            is_closed || safety == State::Data || end.deadline().is_some(),
            "it waits for ever"
        );
        assert!(!is_closed || safety == State::Idle);
        if let Some(sai) = sai.as_mut().filter(|_| safety != State::Data) {
            sai.stop(host.now);
        }
        for (link, order) in orders {
            self.obey(link, side, order);
        }
        assert_eq!(self.pipes.iter().any(|it| it.is_held[side]), !is_closed, "a socket is left");
        match event {
            Some(Heard::Incoming) if self.accepts => self.accept(),
            Some(Heard::Connected) => self.start_sai(side),
            Some(Heard::Data(data)) => {
                assert_eq!(before.0.0, State::Data);
                let Side { host, sai, ledger, .. } = &mut self.sides[side];
                ledger.delivered(&data, self.promise);
                if let Some(output) = sai.as_mut().map(|it| own(it.handle(host.now, &data))) {
                    self.follow_sai(side, output);
                }
            }
            _ => {}
        }
        true
    }

    fn obey(&mut self, link: usize, side: usize, order: Order) {
        let (pipe, peer) = (&mut self.pipes[link], 1 - side);
        // The responder's last connection leads nowhere once the initiator has opened another.
        let is_current = side == 0 || !pipe.awaits_listen;
        match order {
            Order::Open => {
                assert!(side == 0 && !pipe.is_held[0], "a link is opened twice");
                let is_held = [true, pipe.is_held[1]];
                *pipe = Pipe { is_held, awaits_listen: true, ..Pipe::default() };
            }
            Order::Write(packet) => {
                assert!(pipe.is_held[side], "a closed link is written to");
                if is_current && !pipe.has_ended[peer] {
                    pipe.packets[peer].push_back(packet);
                }
            }
            Order::Shut => pipe.has_ended[peer] |= is_current,
            Order::Close | Order::Reset => {
                pipe.is_held[side] = false;
                pipe.has_ended[peer] |= is_current;
                if is_current && matches!(order, Order::Reset) {
                    pipe.packets[peer].clear();
                }
            }
        }
    }

    fn send_below(&mut self, side: usize, data: &[u8]) {
        if self.input(side, Input::Send(data)) {
            self.sides[1 - side].ledger.sent(data);
        }
    }

    fn start_sai(&mut self, side: usize) {
        let Side { sai, host, .. } = &mut self.sides[side];
        if let Some(output) = sai.as_mut().map(|it| own(it.start(host.now, ROLES[side]))) {
            self.follow_sai(side, output);
        }
    }

    fn follow_sai(&mut self, side: usize, output: SaiOutput) {
        if let Some(data) = output.deliver.filter(|_| !self.is_forged) {
            self.sides[side].sai_ledger.delivered(&data, Promise::Ordered);
        }
        if let Some(message) = output.send {
            self.send_below(side, &message);
        }
        if output.disconnect {
            self.disconnect(side);
        }
    }
}

#[derive(Default)]
struct SaiOutput {
    send: Option<Vec<u8>>,
    disconnect: bool,
    deliver: Option<Vec<u8>>,
}

fn own(output: sai::Output) -> SaiOutput {
    let mut own = SaiOutput::default();
    match output.transmit {
        Some(sai::Transmit::Send(message)) => {
            reach!("SAI sends", code message.body.message_type());
            own.send = Some(octets(&message));
        }
        other => own.disconnect = other.is_some(),
    }
    match output.event {
        Some(sai::Event::Data(data)) => {
            reach!("SAI delivers");
            own.deliver = Some(data.to_vec());
        }
        Some(sai::Event::Report(fault) | sai::Event::Disconnected(fault)) => {
            reach!("SAI fault", fault);
        }
        _ => {}
    }
    own
}
