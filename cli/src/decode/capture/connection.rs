//! Following one TCP connection, if it carries ALE.

use std::net::SocketAddr;

use etcs_crypto::Kmac;
use euroradio_sl::Role;
use euroradio_transport::ale::{Packet, ParseError};

use super::{
    file::Stamp,
    framer::{Found, Framer, Loss, resembles_au1},
    segment::Segment,
    stream::{Piece, Stream},
};
use crate::decode::{
    Print,
    ale::Conversation,
    record::{Fields, Record},
    safety::SetUps,
};

/// A stream with no packet in this many octets is not ALE. The longest packet has half as many.
const MAX_SEARCH: u64 = 128 * 1024;

/// Where records go, and what all connections share.
pub struct Output<'a> {
    pub print: Print<'a>,
    pub connections: u64,
    pub gaps: u64,
    pub set_ups: SetUps,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Content {
    Unknown,
    /// With its number among those that carry ALE, from 1.
    Ale(u64),
    Other,
}

/// A side is an index into `ends`, and names the sender.
pub struct Connection<'k> {
    ends: [SocketAddr; 2],
    directions: [Direction; 2],
    /// The side that has opened it, if that was captured.
    caller: Option<usize>,
    content: Content,
    is_reset: bool,
    conversation: Conversation<'k>,
}

#[derive(Default)]
struct Direction {
    stream: Stream,
    framer: Framer,
    /// Of the latest octets.
    stamp: Stamp,
    has_data: bool,
}

impl<'k> Connection<'k> {
    pub fn new(ends: [SocketAddr; 2], kmac: Option<&'k Kmac>) -> Self {
        Self {
            ends,
            directions: Default::default(),
            caller: None,
            content: Content::Unknown,
            is_reset: false,
            conversation: Conversation::on_any_link(kmac),
        }
    }

    fn side(&self, segment: &Segment<'_>) -> usize {
        usize::from(segment.from != self.ends[0])
    }

    /// Whether `segment` opens another connection between the same ports.
    pub fn is_replaced_by(&self, segment: &Segment<'_>) -> bool {
        let (tcp, Direction { stream, has_data, .. }) =
            (&segment.tcp, &self.directions[self.side(segment)]);
        tcp.syn()
            && stream.syn.map_or(*has_data || self.is_over(), |it| it != tcp.sequence_number())
    }

    fn is_over(&self) -> bool {
        self.is_reset || self.directions.iter().all(|it| it.stream.is_finished())
    }

    pub fn is_ale(&self) -> bool {
        matches!(self.content, Content::Ale(_))
    }

    pub fn is_live_ale(&self) -> bool {
        self.is_ale() && !self.is_over()
    }

    pub fn has_data(&self) -> bool {
        self.directions.iter().any(|it| it.has_data)
    }

    /// The memory of its buffers.
    pub fn cost(&self) -> usize {
        self.directions.iter().map(|it| it.stream.cost() + it.framer.cost()).sum()
    }

    pub fn add(
        &mut self,
        stamp: Stamp,
        segment: &Segment<'_>,
        out: &mut Output<'_>,
    ) -> anyhow::Result<()> {
        let (side, tcp) = (self.side(segment), &segment.tcp);
        // What a reset carries is no part of the stream.
        self.is_reset |= tcp.rst();
        if tcp.rst() || self.content == Content::Other {
            return Ok(());
        }
        if tcp.ack() {
            self.directions[1 - side].stream.acknowledge(tcp.acknowledgment_number());
            self.advance(1 - side, false, out)?;
        }
        let direction = &mut self.directions[side];
        if tcp.syn() && direction.stream.syn.is_none() {
            self.caller = Some(if tcp.ack() { 1 - side } else { side });
            (direction.framer.is_at_border, direction.stamp) = (true, stamp);
        }
        direction.has_data |= !tcp.payload().is_empty();
        if let Some(piece) = direction.stream.add(stamp, tcp) {
            self.take(side, piece, out)?;
        }
        self.advance(side, false, out)
    }

    /// Explains all that waits, and frees its buffers.
    pub fn flush(&mut self, out: &mut Output<'_>) -> anyhow::Result<()> {
        (0..2).try_for_each(|side| self.advance(side, true, out))?;
        for side in 0..2 {
            let Direction { stream, framer, .. } = &mut self.directions[side];
            // The sender has stopped there, and not the capture.
            if framer.is_inside_packet() && stream.is_finished() {
                let earlier = std::mem::take(framer).loss;
                framer.loss = earlier;
                self.print(side, Record::malformed(ParseError::Truncated), out)?;
            } else if framer.cost() > 0 {
                framer.interrupt(0);
            }
            self.report_loss(side, out)?;
        }
        Ok(())
    }

    /// Says that it is given up for lack of room, if that loses anything.
    pub fn abandon(&self, out: &mut Output<'_>) -> anyhow::Result<()> {
        if !self.is_live_ale() {
            return Ok(());
        }
        let mut record = Record::new("GAP");
        record.remark("there are too many connections, so this one and its key are forgotten");
        out.gaps += 1;
        self.print(self.caller.unwrap_or(0), record, out)
    }

    fn advance(&mut self, side: usize, is_over: bool, out: &mut Output<'_>) -> anyhow::Result<()> {
        while let Some(piece) = self.directions[side].stream.pop(is_over) {
            self.take(side, piece, out)?;
        }
        Ok(())
    }

    fn take(&mut self, side: usize, piece: Piece, out: &mut Output<'_>) -> anyhow::Result<()> {
        let direction = &mut self.directions[side];
        match piece {
            _ if self.content == Content::Other => return Ok(()),
            Piece::Missing(len) => direction.framer.interrupt(len),
            Piece::Late(len) => direction.framer.loss.skipped += len,
            Piece::Octets(stamp, octets) => {
                direction.stamp = stamp;
                direction.framer.push(&octets);
            }
        }
        while let Some(found) = self.directions[side].framer.pop() {
            if self.content == Content::Unknown {
                if found.as_ref().is_err_and(|(_, header)| !resembles_au1(header)) {
                    self.pass_over();
                    break;
                }
                out.connections += 1;
                self.content = Content::Ale(out.connections);
            }
            self.report_loss(side, out)?;
            let record = self.explain(side, found, &mut out.set_ups);
            self.print(side, record, out)?;
        }
        if self.content == Content::Unknown
            && self.directions[side].framer.loss.skipped > MAX_SEARCH
        {
            self.pass_over();
        }
        Ok(())
    }

    fn explain(&mut self, side: usize, found: Found, set_ups: &mut SetUps) -> Record {
        let role = |caller| if caller == side { Role::Initiator } else { Role::Responder };
        match found {
            Ok(packet) => Packet::parse(&packet).map_or_else(Record::malformed, |packet| {
                self.conversation.explain_among(set_ups, &packet, self.caller.map(role))
            }),
            Err((error, header)) => {
                let mut record = Record::malformed(error);
                record.fields.octets("header", &header);
                record
            }
        }
    }

    fn pass_over(&mut self) {
        self.content = Content::Other;
        for Direction { stream, framer, .. } in &mut self.directions {
            while stream.pop(true).is_some() {}
            *framer = Framer::default();
        }
    }

    fn report_loss(&mut self, side: usize, out: &mut Output<'_>) -> anyhow::Result<()> {
        let loss = std::mem::take(&mut self.directions[side].framer.loss);
        if loss == Loss::default() || !self.is_ale() {
            return Ok(());
        }
        let mut record = Record::new("GAP");
        record.fields.value("missing", loss.missing).value("skipped", loss.skipped);
        if loss.missing > 0 {
            record.remark(format_args!("{} octets are not in the capture", loss.missing));
        }
        if loss.skipped > 0 {
            record.remark(format_args!("{} octets belong to no whole packet", loss.skipped));
        }
        out.gaps += 1;
        self.print(side, record, out)
    }

    fn print(&self, side: usize, mut record: Record, out: &mut Output<'_>) -> anyhow::Result<()> {
        let Content::Ale(number) = self.content else { return Ok(()) };
        let (Stamp { frame, time }, mut label) = (self.directions[side].stamp, Fields::default());
        label.value("time", time.map(|it| format!("{it:.6}")));
        label.value("frame", (frame > 0).then_some(frame)).value("connection", number);
        label.text("source", self.ends[side]).text("destination", self.ends[1 - side]);
        record.fields.prepend(label);
        (out.print)(record)
    }
}
