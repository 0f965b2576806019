//! Following the SaPDUs of one connection, and judging their MACs.

use etcs_crypto::{Kmac, Mac};
use etcs_types::{EtcsIdType, ExpandedId};
use euroradio_sl::{
    MAX_DATA_LEN, Role, Session,
    sapdu::{Body, Introduction, SaPdu, SafetyFeature},
};

use super::record::{Record, Verdict};

#[derive(Debug)]
pub struct Conversation<'k> {
    kmac: Option<&'k Kmac>,
    au1: Option<Introduction>,
    /// The right session, then the one of a peer that swaps the nonces.
    sessions: Option<Box<[Session; 2]>>,
}

impl<'k> Conversation<'k> {
    pub fn new(kmac: Option<&'k Kmac>) -> Self {
        Self { kmac, au1: None, sessions: None }
    }

    /// `sender` is who sent it, if the transport knows; otherwise the direction flag is believed.
    pub fn explain(&mut self, sapdu: &SaPdu<'_>, sender: Option<Role>) -> Record {
        let sender = sender.unwrap_or(sapdu.sender);
        let mut record = Record::new(sapdu.message_type());
        record.fields.text("from", role_name(sender));
        if sender != sapdu.sender {
            record.remark("the direction flag is wrong");
        }
        if let Some((id, introduction)) = sapdu.introduction() {
            self.introduce(&mut record, sapdu, id, introduction);
        } else if sapdu.ety != EtcsIdType(0) {
            record.remark("reserved header bits are set");
        }
        match sapdu.body {
            Body::Dt(data, _) => {
                let data = data.inspect_unauthenticated();
                record.fields.value("length", data.len()).octets("data", data);
                if !(1..=MAX_DATA_LEN).contains(&data.len()) {
                    record.remark(format_args!("user data must have 1 to {MAX_DATA_LEN} octets"));
                }
            }
            Body::Di(reason) => {
                record.fields.value("reason", reason.code).value("sub_reason", reason.sub_code);
                record.fields.text("meaning", reason.text());
            }
            _ => {}
        }
        if let Some(mac) = sapdu.mac() {
            record.fields.octets("mac_value", &mac.0);
            self.judge(&mut record, sapdu, sender);
        }
        record
    }

    fn introduce(
        &mut self,
        record: &mut Record,
        sapdu: &SaPdu<'_>,
        id: ExpandedId,
        own: Introduction,
    ) {
        record.fields.text("id", id).octets("nonce", &own.nonce.0);
        if own.safety_feature != SafetyFeature::DES_MAC {
            record
                .remark(format_args!("the safety feature is {:02X}, not 01", own.safety_feature.0));
        }
        if let Body::Au1(_) = sapdu.body {
            (self.au1, self.sessions) = (Some(own), None);
        } else if let (Some(au1), Some(kmac)) = (self.au1, self.kmac) {
            let (kmac, ra, rb) = (kmac.expand(), own.nonce, au1.nonce);
            let session = |(first, second)| {
                let key = kmac.derive(first, second).expand();
                Session { key, initiator: au1.id, responder: own.id, ra, rb }
            };
            self.sessions = Some(Box::new([(ra, rb), (rb, ra)].map(session)));
        }
    }

    fn judge(&self, record: &mut Record, sapdu: &SaPdu<'_>, sender: Role) {
        let passed = self.sessions.as_ref().map(|sessions| sessions[0].verify(sender, sapdu));
        record.mac = Some(Verdict::of(passed));
        if passed != Some(true) && sapdu.mac() == Some(Mac::default()) {
            record.remark("known mistake: the MAC is zero, so the sender computes none");
        } else if let (Some(false), Some([session, swapped])) = (passed, self.sessions.as_deref()) {
            if fits_short_length(session, sapdu, sender) {
                record.remark("known mistake: the sender drops the high octet of the length l");
            } else if fits_swapped_nonces(session, swapped, sapdu, sender) {
                record.remark("known mistake: the sender swaps the nonces Ra and Rb");
            }
        } else if self.kmac.is_some() && passed.is_none() {
            record.remark("the MAC cannot be checked without the AU1 and AU2 of its connection");
        }
    }
}

fn fits_short_length(session: &Session, sapdu: &SaPdu<'_>, sender: Role) -> bool {
    let Body::Dt(data, mac) = sapdu.body else { return false };
    let data = data.inspect_unauthenticated();
    let destination = if sender == Role::Initiator { session.responder } else { session.initiator };
    let [low, ..] = (data.len() + 4).to_le_bytes();
    let covered = [&[0, low][..], &destination.octets(), &[sapdu.header()], data].concat();
    session.key.mac(&covered) == mac
}

/// In the derivation of the key, in what the MAC covers, or in both.
fn fits_swapped_nonces(
    right: &Session,
    swapped: &Session,
    sapdu: &SaPdu<'_>,
    sender: Role,
) -> bool {
    let in_au3 = |session: &Session| {
        let header = [sapdu.header()];
        let covered =
            [&[0, 20][..], &session.responder.octets(), &header, &session.ra.0, &session.rb.0];
        sapdu.body == Body::Au3(session.key.mac(&covered.concat()))
    };
    swapped.verify(sender, sapdu) || in_au3(right) || in_au3(swapped)
}

pub fn role_name(role: Role) -> &'static str {
    match role {
        Role::Initiator => "initiator",
        Role::Responder => "responder",
    }
}
