//! Explaining the ALE packets of one connection.

use etcs_crypto::Kmac;
use etcs_types::{ApplicationType, ExpandedId};
use euroradio_sl::{Role, sapdu::SaPdu};
use euroradio_transport::ale::{Class, Kind, LinkFlag, Packet, SequenceNumber};

use super::{
    record::{Fields, Record},
    safety,
};

#[derive(Debug)]
pub struct Conversation<'k> {
    safety: safety::Conversation<'k>,
    class: Class,
    /// The N/R flag that is due, once it is known.
    link: Option<LinkFlag>,
    /// By the sender's role.
    last: [Option<SequenceNumber>; 2],
}

impl<'k> Conversation<'k> {
    pub fn new(kmac: Option<&'k Kmac>) -> Self {
        Self {
            safety: safety::Conversation::new(kmac),
            class: Class::D,
            link: Some(LinkFlag::NORMAL),
            last: [None; 2],
        }
    }

    /// For a TCP connection that may be either link of a redundant pair.
    pub fn on_any_link(kmac: Option<&'k Kmac>) -> Self {
        Self { link: None, ..Self::new(kmac) }
    }

    /// `sender` is who sent it, if that is known from elsewhere.
    pub fn explain(&mut self, packet: &Packet<&[u8]>, sender: Option<Role>) -> Record {
        self.safety.set_application(packet.application);
        let sapdu = SaPdu::parse(packet.user_data);
        let sender = match packet.kind {
            Kind::Au1 { .. } => Some(Role::Initiator),
            Kind::Au2 { .. } => Some(Role::Responder),
            _ => sender.or(sapdu.ok().map(|sapdu| sapdu.sender)),
        };
        let mut record = match (&sapdu, packet.kind) {
            (Ok(sapdu), _) => self.safety.explain(sapdu, sender),
            (Err(_), Kind::Di) if packet.user_data.is_empty() => Record::new("DI"),
            (Err(_), Kind::Other(number)) if packet.user_data.is_empty() => {
                Record::new(class_a_name(number).unwrap_or("UNKNOWN"))
            }
            (Err(error), _) => {
                let mut record = Record::malformed(error);
                record.fields.octets("sapdu", packet.user_data);
                record
            }
        };
        let claimed = sapdu.ok().and_then(|sapdu| sapdu.introduction()).map(|(id, _)| id);
        let header = self.header(&mut record, packet, claimed);
        record.fields.value("ale", header);
        if let Some(sender) = sender {
            self.follow_sequence(&mut record, packet, sender);
        }
        record
    }

    /// As [`explain`](Self::explain), where other links of the connection may have been seen.
    pub(super) fn explain_among(
        &mut self,
        set_ups: &mut safety::SetUps,
        packet: &Packet<&[u8]>,
        sender: Option<Role>,
    ) -> Record {
        self.safety.adopt(set_ups);
        let record = self.explain(packet, sender);
        if let Kind::Au2 { .. } = packet.kind {
            self.safety.lend(set_ups);
        }
        record
    }

    fn header(
        &mut self,
        record: &mut Record,
        packet: &Packet<&[u8]>,
        claimed: Option<ExpandedId>,
    ) -> Fields {
        let mut ale = Fields::default();
        ale.value("packet_type", packet.kind.packet_type()).value("version", packet.version.0);
        ale.octets("application", &[packet.application.0]).value("sequence", packet.sequence.0);
        ale.value("link", packet.link.0);
        let address = match packet.kind {
            Kind::Au1 { calling, called, class } => {
                (self.class, self.last) = (class, [None; 2]);
                ale.text("calling", calling).text("called", called).value("class", class.0);
                let may_be_a = packet.application == ApplicationType::RBC_RBC;
                if class != Class::D && !(may_be_a && class == Class::A) {
                    record.remark("the class of service is not D (03), which a train must use");
                }
                Some(calling)
            }
            Kind::Au2 { responding } => {
                ale.text("responding", responding);
                Some(responding)
            }
            Kind::Other(number) if class_a_name(number).is_none() => {
                record.error = Some(format!("the ALE packet type {number} is not defined"));
                None
            }
            Kind::Other(_) => {
                // A standby link has no AU1 to name its class.
                self.class = Class::A;
                None
            }
            _ => None,
        };
        if let (Some(address), Some(claimed)) = (address, claimed)
            && address != claimed
        {
            record
                .remark(format_args!("the ALE address is {address}, but the SaPDU says {claimed}"));
        }
        // Only fixed equipment has a second link.
        let is_single = matches!(packet.application.0, 0x10..=0x17);
        let due = *self.link.get_or_insert(if is_single { LinkFlag::NORMAL } else { packet.link });
        if packet.link != due {
            record.remark(format_args!(
                "N/R is {}, and must be {} on this link",
                packet.link.0, due.0
            ));
        }
        ale
    }

    fn follow_sequence(&mut self, record: &mut Record, packet: &Packet<&[u8]>, sender: Role) {
        let last = self.last[sender as usize].replace(packet.sequence);
        if let Some(due) = last.map(SequenceNumber::next)
            && due != packet.sequence
            && self.class != Class::A
        {
            record.remark(format_args!("TSeqNo is {}, and {} was due", packet.sequence.0, due.0));
        }
    }
}

/// 098 Table 10
fn class_a_name(packet_type: u8) -> Option<&'static str> {
    match packet_type {
        251 => Some("SWITCH_TO_REDUNDANT"),
        253 => Some("SWITCH_TO_NORMAL"),
        254 => Some("KEEP_ALIVE_STANDBY"),
        255 => Some("KEEP_ALIVE_ACTIVE"),
        _ => None,
    }
}
