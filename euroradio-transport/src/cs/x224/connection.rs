//! One transport connection: its states, and flow control by credit (037 §8.2.4).

use etcs_types::{ApplicationType, Encode, ExpandedId, Instant, Writer};
use euroradio_sl::{MAX_SAPDU_LEN, RequestError};

use super::queue::{QUEUE_LEN, Queue};
use crate::cs::{
    Config, Fault,
    wire::{Connect, Credit, DisconnectReason, Number, Reference, Segmenter, Selector, Tpdu},
};

/// Class 2, normal format, explicit flow control (092-1 NEF4, NUF2).
pub(super) const CLASS_2: u8 = 0x20;

/// Enough of a message to tell that it is longer than any SaPDU.
const INBOX_LEN: usize = MAX_SAPDU_LEN + 1;
pub(in crate::cs) const MEMORY_LEN: usize = INBOX_LEN + QUEUE_LEN;

/// The memory of connection `index`: for the message that comes in, and for the queue.
pub(in crate::cs) fn memory_of(memory: &mut [u8], index: usize) -> (&mut [u8], &mut [u8]) {
    let own = memory.as_chunks_mut::<MEMORY_LEN>().0.get_mut(index);
    own.and_then(|own| own.split_at_mut_checked(INBOX_LEN)).unwrap_or_default()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// CR heads the queue.
    Requesting,
    AwaitingCc,
    /// Our user is to answer a CR.
    Offered,
    /// CC heads the queue.
    Confirming,
    Open,
    AwaitingDc,
    /// Nothing is left to do; the place is to be freed.
    Over,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::cs) struct Connection {
    pub(in crate::cs) own: Reference,
    pub(super) peer: Reference,
    pub(super) phase: Phase,
    /// Set once our user is done with it. The queue then ends with the data of DR.
    pub(super) leaving: Option<DisconnectReason>,
    pub(in crate::cs) application: ApplicationType,
    pub(in crate::cs) remote: ExpandedId,
    priority: Option<u16>,
    pub(super) deadline: Option<Instant>,
    queue: Queue,
    /// How much of the queue's first message has gone out.
    sent_len: usize,
    outward: Flow,
    inward: Flow,
    /// How much of a message has come; `None` while the rest of one that is too long is skipped.
    received_len: Option<usize>,
    pub(in crate::cs) is_paused: bool,
}

/// The window of one direction.
#[derive(Clone, Copy, Debug, Default)]
struct Flow {
    acknowledged: Number,
    next: Number,
    credit: u8,
}

impl Flow {
    fn used(self) -> u8 {
        self.next.since(self.acknowledged)
    }

    fn is_open(self) -> bool {
        self.used() < self.credit
    }
}

impl Connection {
    pub(super) fn new(own: Reference, remote: Selector, deadline: Instant) -> Self {
        let is_atp = remote.application.is_atp();
        Self {
            own,
            peer: Reference::NONE,
            phase: Phase::Requesting,
            leaving: None,
            application: remote.application,
            remote: remote.id,
            // 037 §8.4.2.4.4 has a value for ATP only.
            priority: is_atp.then_some(1),
            deadline: Some(deadline),
            queue: Queue::default(),
            sent_len: 0,
            outward: Flow::default(),
            // 037 Table 46
            inward: Flow { credit: if is_atp { 15 } else { 1 }, ..Flow::default() },
            received_len: Some(0),
            is_paused: false,
        }
    }

    /// Takes the peer's CR or CC.
    pub(super) fn meet(&mut self, theirs: &Connect<'_>, phase: Phase) {
        (self.peer, self.outward.credit) = (theirs.source, theirs.credit.0);
        (self.phase, self.priority) = (phase, theirs.priority);
    }

    pub(in crate::cs) fn is_open(&self) -> bool {
        matches!(self.phase, Phase::Confirming | Phase::Open) && self.leaving.is_none()
    }

    pub(in crate::cs) fn has_room(&self, len: usize) -> bool {
        self.queue.has_room(len)
    }

    pub(super) fn request(&mut self, queue: &mut [u8], data: &(impl Encode + ?Sized)) {
        self.queue.push(queue, data);
    }

    pub(in crate::cs) fn accept(
        &mut self,
        queue: &mut [u8],
        data: &(impl Encode + ?Sized),
    ) -> Result<(), RequestError> {
        if self.phase != Phase::Offered || self.leaving.is_some() {
            return Err(RequestError::State);
        }
        fitting(data, 0, Tpdu::MAX_CONNECT_DATA_LEN)?;
        self.queue.push(queue, data);
        (self.phase, self.deadline) = (Phase::Confirming, None);
        Ok(())
    }

    pub(in crate::cs) fn send(
        &mut self,
        queue: &mut [u8],
        data: &(impl Encode + ?Sized),
    ) -> Result<(), RequestError> {
        if !self.is_open() {
            return Err(RequestError::State);
        } else if !self.has_room(fitting(data, 1, MAX_SAPDU_LEN)?) {
            return Err(RequestError::Busy);
        }
        self.queue.push(queue, data);
        Ok(())
    }

    /// DR takes its turn behind what is queued.
    pub(in crate::cs) fn disconnect(
        &mut self,
        config: &Config,
        now: Instant,
        queue: &mut [u8],
        data: &(impl Encode + ?Sized),
    ) -> Result<(), RequestError> {
        if self.leaving.is_some() {
            return Err(RequestError::State);
        }
        fitting(data, 0, Tpdu::MAX_DISCONNECT_DATA_LEN)?;
        self.queue.push(queue, data);
        self.leaving = Some(DisconnectReason::NORMAL);
        match self.phase {
            Phase::Requesting => self.phase = Phase::Over,
            // DR needs the reference that CC brings.
            Phase::AwaitingCc => {
                self.deadline = self.deadline.min(Some(now + config.closing_timeout));
            }
            Phase::Offered => self.deadline = None,
            _ => {}
        }
        Ok(())
    }

    /// Drops what is queued, and releases at once.
    pub(super) fn abort(&mut self, queue: &mut [u8], reason: DisconnectReason) {
        (self.queue, self.sent_len, self.deadline) = (Queue::default(), 0, None);
        self.queue.push(queue, &[0_u8; 0][..]);
        self.leaving = Some(reason);
        self.phase = match self.phase {
            Phase::Offered | Phase::Confirming => Phase::Offered,
            Phase::Open => Phase::Open,
            _ => Phase::Over,
        };
    }

    /// Takes a DT, and gives the length of the message in `inbox` if that is whole or full.
    pub(super) fn receive(
        &mut self,
        inbox: &mut [u8],
        number: Number,
        is_last: bool,
        data: &[u8],
    ) -> Result<Option<usize>, Fault> {
        if number != self.inward.next || !self.inward.is_open() {
            return Err(Fault::BadTpdu);
        }
        self.inward.next = number.next();
        let len = self.received_len.map(|start| {
            let room = inbox.get_mut(start..).unwrap_or_default();
            let fitting = data.get(..room.len()).unwrap_or(data);
            Writer::new(room).put(fitting);
            start + fitting.len()
        });
        self.received_len = if is_last { Some(0) } else { len.filter(|&len| len < INBOX_LEN) };
        Ok(len.filter(|&len| is_last || len == INBOX_LEN))
    }

    /// Takes an AK, which may move neither edge of the window back.
    pub(super) fn acknowledge(&mut self, expected: Number, credit: Credit) -> Result<(), Fault> {
        let step = expected.since(self.outward.acknowledged);
        if step > self.outward.used() || step + credit.0 < self.outward.credit {
            return Err(Fault::BadTpdu);
        }
        (self.outward.acknowledged, self.outward.credit) = (expected, credit.0);
        Ok(())
    }

    fn is_dr_next(&self) -> bool {
        self.leaving.is_some() && self.queue.entries() == 1
    }

    pub(super) fn has_unsent(&self) -> bool {
        self.phase == Phase::Open && self.queue.entries() > 0 && !self.is_dr_next()
    }

    /// Times the wait for credit.
    pub(super) fn watch(&mut self, config: &Config, now: Instant) {
        if self.phase == Phase::Open {
            let waits = self.has_unsent() && !self.outward.is_open();
            self.deadline = waits.then(|| self.deadline.unwrap_or(now + config.stall_timeout));
        }
    }

    /// Gives `out` the next TPDU, if there is one.
    pub(super) fn poll(
        &mut self,
        config: &Config,
        now: Instant,
        queue: &mut [u8],
        out: &mut Segmenter,
    ) {
        // An AK overtakes our data only when the peer has used half of its credit.
        let owes_ak = self.phase == Phase::Open && !self.is_paused && self.inward.used() > 0;
        if !owes_ak || self.inward.used() < self.inward.credit.div_ceil(2) {
            self.poll_queue(config, now, queue, out);
        }
        if owes_ak && out.is_empty() {
            self.inward.acknowledged = self.inward.next;
            let (expected, credit) = (self.inward.next, Credit(self.inward.credit));
            out.load(&Tpdu::Ak { destination: self.peer, expected, credit });
        }
    }

    fn poll_queue(&mut self, config: &Config, now: Instant, queue: &mut [u8], out: &mut Segmenter) {
        let Some(data) = self.queue.first(queue) else { return };
        let (destination, application) = (self.peer, self.application);
        let [local, remote] = [config.local, self.remote].map(|id| Selector { application, id });
        let connect = |calling, called| Connect {
            credit: Credit(self.inward.credit),
            source: self.own,
            class_and_options: CLASS_2,
            calling: Some(calling),
            called: Some(called),
            priority: self.priority,
            data,
        };
        match (self.phase, self.leaving.filter(|_| self.is_dr_next())) {
            (Phase::Requesting, _) => {
                out.load(&Tpdu::Cr(connect(local, remote)));
                self.phase = Phase::AwaitingCc;
            }
            (Phase::Confirming, _) => {
                out.load(&Tpdu::Cc { destination, connect: connect(remote, local) });
                self.phase = Phase::Open;
            }
            // A refusal has no source, and gets no DC.
            (Phase::Offered, Some(reason)) => {
                out.load(&Tpdu::Dr { destination, source: Reference::NONE, reason, data });
                self.phase = Phase::Over;
            }
            (Phase::Open, Some(reason)) => {
                out.load(&Tpdu::Dr { destination, source: self.own, reason, data });
                self.phase = Phase::AwaitingDc;
                self.deadline = Some(now + config.closing_timeout);
            }
            (Phase::Open, None) if self.outward.is_open() => {
                let rest = data.get(self.sent_len..).unwrap_or_default();
                let data = rest.get(..Tpdu::MAX_DATA_LEN).unwrap_or(rest);
                let (number, is_last) = (self.outward.next, data.len() == rest.len());
                out.load(&Tpdu::Dt { destination, number, is_last, data });
                self.outward.next = number.next();
                if !is_last {
                    self.sent_len += data.len();
                    return;
                }
            }
            _ => return,
        }
        self.sent_len = 0;
        self.queue.pop(queue);
    }
}

pub(in crate::cs) fn fitting(
    data: &(impl Encode + ?Sized),
    least: usize,
    max: usize,
) -> Result<usize, RequestError> {
    let len = data.encoded_len();
    if (least..=max).contains(&len) { Ok(len) } else { Err(RequestError::Length { len, max }) }
}
