//! Moving data between the layers of a call: up from the line, and down to it.

use etcs_types::{Encode, Instant};
use euroradio_sl::MAX_SAPDU_LEN;

use super::{Call, Found, Port, split};
use crate::cs::{
    Event, Fault, State,
    wire::{FrameError, Selector},
    x224::{Kind, Note, memory_of},
};

impl<B: AsMut<[u8]>, const N: usize> Call<B, N> {
    /// Draws the consequences of any change.
    pub(in crate::cs) fn settle(&mut self, now: Instant) {
        self.now = now;
        self.transport.settle(&self.config, now);
        if self.link.is_over() {
            self.transport.drop_replies();
            if !self.transport.has_begun {
                (self.transport.has_begun, self.transport.fault) = (true, self.link.fault());
            }
        } else if self.transport.is_done()
            && !self.transport.has_replies()
            && self.segmenter.is_empty()
        {
            self.link.try_release(&self.config, now);
        }
        self.first_cr.take_if(|_| self.transport.has_begun);
    }

    /// `None` means that the input is consumed, and nothing is due.
    pub(in crate::cs) fn advance(&mut self, now: Instant, input: &mut &[u8]) -> Option<Found> {
        // What has arrived in time goes before the timers.
        let found = self.read(now, input).or_else(|| self.expire(now).map(Found::Note));
        self.settle(now);
        found
    }

    fn read(&mut self, now: Instant, input: &mut &[u8]) -> Option<Found> {
        loop {
            if let Some(note) = self.deliver(now) {
                return Some(Found::Note(note));
            }
            let is_too_long = match self.deframer.push(input)? {
                Ok(_) => false,
                Err(FrameError::TooLong) => true,
                // 092-1 FD
                Err(_) => continue,
            };
            let frames = split(&mut self.buffer).0;
            if let Some(frame) = self.deframer.last()
                && self.link.handle(&self.config, now, frames, &frame, is_too_long)
                && self.has_atp()
            {
                return Some(Found::HighPriority);
            }
        }
    }

    /// Passes up the segments that are in order. If replies pile up they stay, which leads to RNR.
    fn deliver(&mut self, now: Instant) -> Option<Note> {
        loop {
            self.settle(now);
            if !self.transport.can_receive() {
                return None;
            }
            let (frames, memory) = split(&mut self.buffer);
            let segment = self.link.take_segment(frames)?;
            match self.reassembler.push(segment) {
                _ if self.transport.is_done() => {}
                Ok(None) => {}
                Ok(Some(tpdu)) => {
                    if let Some(note) = self.transport.handle(&self.config, now, memory, tpdu) {
                        return Some(note);
                    }
                }
                // Nothing tells whose TPDU is lost, so no connection can go on.
                Err(_) => {
                    self.link.drop_segments();
                    if !self.link.is_over() {
                        self.link.fail(&self.config, now, Fault::BadSegment);
                    }
                }
            }
        }
    }

    fn expire(&mut self, now: Instant) -> Option<Note> {
        self.link.handle_timeout(&self.config, now);
        if self.first_cr.take_if(|deadline| *deadline <= now).is_some() {
            (self.transport.has_begun, self.transport.fault) = (true, Some(Fault::SetUpTimeout));
        }
        if !self.link.is_over() {
            return self.transport.handle_timeout(now, split(&mut self.buffer).1);
        }
        self.deliver(now).or_else(|| {
            let fault = self.link.fault().unwrap_or(Fault::LinkReleased);
            self.transport.lose_one(fault, self.lost.unwrap_or(fault.reason()))
        })
    }

    /// The event, and the means to answer it while it is held.
    pub(in crate::cs) fn show(&mut self, found: Found) -> (Event<'_>, Option<Port<'_>>) {
        let Found::Note(Note { index, connection, len, kind }) = found else {
            let data = self.deframer.last().map(|frame| frame.data).unwrap_or_default();
            return (Event::HighPriorityData(data), None);
        };
        let (inbox, queue) = memory_of(split(&mut self.buffer).1, index);
        let data = inbox.get(..len).unwrap_or_default();
        let event = match kind {
            Kind::Incoming { calling, called: Selector { application, id: called } } => {
                Event::Incoming { connection, calling, called, application, data }
            }
            Kind::Connected => Event::Connected { connection, data },
            Kind::Data if len > MAX_SAPDU_LEN => Event::TruncatedData { connection, data },
            Kind::Data => Event::Data { connection, data },
            Kind::Disconnected(reason) => Event::Disconnected { connection, reason, data },
        };
        let place = self.transport.connections.get_mut(index).and_then(Option::as_mut);
        (event, place.map(|connection| Port { config: &self.config, connection, queue }))
    }

    pub(super) fn next_frame(&mut self, now: Instant) -> Option<usize> {
        let (config, (frames, memory)) = (&self.config, split(&mut self.buffer));
        let (is_open, urgent) = (self.link.state() == State::Open, &mut self.high_priority);
        let message;
        let frame = if let Some(frame) = self.link.poll_unnumbered(config, now) {
            frame
        } else if !is_open {
            return None;
        } else if let Some(first) = urgent.pop() {
            message = first;
            self.link.high_priority(message.0.get(..message.1)?)
        } else {
            self.link.poll_numbered(config, now, frames, |out| {
                if self.segmenter.is_empty() {
                    self.transport.poll(config, now, memory, &mut self.segmenter);
                }
                self.segmenter.write_next(config.frame_len.payload(), out);
            })?
        };
        frame.encode(&mut self.line).ok().map(<[u8]>::len)
    }
}
