//! What each TPDU from the peer does (037 §8.2.4, 092-1 §6.4).

use etcs_types::{Encode, Instant};
use euroradio_sl::TransportReason;

use super::{
    Kind, Multiplexer, Note, Reply,
    connection::{CLASS_2, Phase},
    memory_of,
};
use crate::cs::{
    Config, Fault,
    wire::{Connect, DisconnectReason, Reference, RejectCause, Selector, Tpdu},
};

impl<const N: usize> Multiplexer<N> {
    /// Takes one TPDU. It adds at most one reply.
    pub(in crate::cs) fn handle(
        &mut self,
        config: &Config,
        now: Instant,
        memory: &mut [u8],
        octets: &[u8],
    ) -> Option<Note> {
        let (parsed, (destination, caller)) = (Tpdu::parse(octets), Tpdu::references(octets));
        // A caller that gives up before CC knows only its own reference.
        let known = self.find(|it| match parsed {
            _ if matches!(it.phase, Phase::Requesting | Phase::Over) => false,
            Ok(Tpdu::Dr { destination: Reference::NONE, source, .. }) => {
                it.peer == source && source != Reference::NONE
            }
            _ => it.own == destination,
        });
        match (parsed, known.map(|(index, _)| index)) {
            (Ok(Tpdu::Cr(request)), _) => self.on_cr(config, now, memory, &request),
            (Ok(tpdu), Some(index)) => self
                .on_tpdu(memory, index, tpdu)
                .unwrap_or_else(|fault| self.protocol_error(memory, index, fault)),
            (Err(_), Some(index)) => self.protocol_error(memory, index, Fault::BadTpdu),
            (Err(cause), None) => self.reject(caller, cause),
            (Ok(Tpdu::Cc { connect, .. }), None) => {
                self.refuse(connect.source, DisconnectReason::MISMATCHED_REFERENCES)
            }
            (Ok(Tpdu::Dr { source, .. }), None) if source != Reference::NONE => {
                self.replies.push(Reply::Dc(source, destination));
                None
            }
            // Late for a connection that is gone.
            (Ok(_), None) => None,
        }
    }

    /// Other connections go on (092-1 PE2, ST13, ST14).
    fn protocol_error(&mut self, memory: &mut [u8], index: usize, fault: Fault) -> Option<Note> {
        self.abort(memory, index, fault, DisconnectReason::PROTOCOL_ERROR)
    }

    fn reject(&mut self, destination: Reference, cause: RejectCause) -> Option<Note> {
        self.replies.push(Reply::Er(destination, cause));
        (self.has_begun, self.fault) = (true, Some(Fault::BadTpdu));
        None
    }

    fn refuse(&mut self, destination: Reference, reason: DisconnectReason) -> Option<Note> {
        self.replies.push(Reply::Dr(destination, reason));
        self.has_begun = true;
        None
    }

    fn on_cr(
        &mut self,
        config: &Config,
        now: Instant,
        memory: &mut [u8],
        request: &Connect<'_>,
    ) -> Option<Note> {
        let (source, class) = (request.source, request.class_and_options >> 4);
        if source == Reference::NONE || class > 4 {
            return self.reject(source, RejectCause::PARAMETER_VALUE);
        } else if class < 2 {
            // X.224 lets class 2 answer a proposal of 2, 3 or 4.
            return self.refuse(source, DisconnectReason::NEGOTIATION_FAILED);
        } else if self.all().any(|it| it.peer == source && it.phase != Phase::Over) {
            return self.refuse(source, DisconnectReason::DUPLICATE_REFERENCE);
        }
        let (Some(calling), Some(called)) = (request.calling, request.called) else {
            return self.refuse(source, DisconnectReason::ADDRESS_UNKNOWN);
        };
        let remote = Selector { id: calling.id, ..called };
        let Some((index, connection)) = self.add(remote, now + config.set_up_timeout) else {
            // 037 §8.2.4.2.4
            return self.refuse(source, DisconnectReason::REMOTE_CONGESTION);
        };
        connection.meet(request, Phase::Offered);
        let len = keep(memory_of(memory, index).0, request.data);
        connection.note(index, len, Kind::Incoming { calling: calling.id, called })
    }

    fn on_tpdu(
        &mut self,
        memory: &mut [u8],
        index: usize,
        tpdu: Tpdu<'_>,
    ) -> Result<Option<Note>, Fault> {
        let Some(Some(it)) = self.connections.get_mut(index) else { return Ok(None) };
        let inbox = memory_of(memory, index).0;
        match (it.phase, tpdu) {
            // Two DRs that cross confirm each other.
            (Phase::AwaitingDc, Tpdu::Dc { .. } | Tpdu::Dr { .. }) => {
                (it.phase, it.deadline) = (Phase::Over, None);
                Ok(None)
            }
            (Phase::AwaitingDc, _) => Ok(None),
            (phase, Tpdu::Dr { destination, source, reason, data }) => {
                if source != Reference::NONE {
                    if phase != Phase::AwaitingCc && source != it.peer {
                        return Err(Fault::BadTpdu);
                    }
                    self.replies.push(Reply::Dc(source, destination));
                }
                if it.has_unsent() {
                    self.fault = Some(Fault::Unsent);
                }
                (it.phase, it.deadline) = (Phase::Over, None);
                Ok(it.note(index, keep(inbox, data), Kind::Disconnected(translate(reason))))
            }
            (Phase::AwaitingCc, Tpdu::Cc { connect, .. }) if connect.source != Reference::NONE => {
                it.meet(&connect, Phase::Open);
                it.deadline = None;
                if connect.class_and_options != CLASS_2 {
                    return Err(Fault::BadTpdu);
                }
                Ok(it.note(index, keep(inbox, connect.data), Kind::Connected))
            }
            (Phase::Open, Tpdu::Dt { number, is_last, data, .. }) => {
                let len = it.receive(inbox, number, is_last, data)?;
                Ok(len.and_then(|len| it.note(index, len, Kind::Data)))
            }
            (Phase::Open, Tpdu::Ak { expected, credit, .. }) => {
                it.acknowledge(expected, credit).map(|()| None)
            }
            (_, Tpdu::Er { .. }) => Err(Fault::Rejected),
            _ => Err(Fault::BadTpdu),
        }
    }
}

fn keep(inbox: &mut [u8], data: &[u8]) -> usize {
    Encode::encode(&data, inbox).map_or(0, <[u8]>::len)
}

/// Our reading of 037 Table 49.
fn translate(reason: DisconnectReason) -> TransportReason {
    use DisconnectReason as Dr;
    match reason {
        Dr::NORMAL => TransportReason::NORMAL,
        Dr::UNSPECIFIED => TransportReason::UNKNOWN,
        Dr::CONGESTION | Dr::REMOTE_CONGESTION | Dr::REFERENCE_OVERFLOW => {
            TransportReason::NO_RESOURCE
        }
        Dr::NO_USER | Dr::ADDRESS_UNKNOWN | Dr::REFUSED => TransportReason::CALLED_USER_UNAVAILABLE,
        _ => TransportReason::INTERNAL_ERROR,
    }
}
