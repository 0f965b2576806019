//! Following the SaPDUs of one connection, and judging their MACs.

mod sai;

use std::{collections::VecDeque, rc::Rc};

use etcs_crypto::{Kmac, Mac, batch};
use etcs_types::{ApplicationType, EtcsIdType, ExpandedId};
use euroradio_sl::{
    MAX_DATA_LEN, Role, Session,
    sapdu::{Body, Introduction, MessageType, SaPdu, SafetyFeature},
};

use super::record::{Record, Verdict};

#[derive(Debug)]
pub struct Conversation<'k> {
    kmac: Option<&'k Kmac>,
    application: Option<ApplicationType>,
    au1: Option<Introduction>,
    /// The right session, then the one of a peer that swaps the nonces.
    sessions: Option<Rc<[Session; 2]>>,
}

/// The latest set-ups, the newest first. A redundant link that is accepted late has the same AU1 as
/// the first link, but no AU2.
#[derive(Debug, Default)]
pub struct SetUps(VecDeque<(Introduction, Rc<[Session; 2]>)>);

impl SetUps {
    const MAX: usize = 256;
}

impl<'k> Conversation<'k> {
    pub fn new(kmac: Option<&'k Kmac>) -> Self {
        Self { kmac, application: None, au1: None, sessions: None }
    }

    /// Offers its session to the other links that have carried the same AU1.
    pub fn lend(&self, set_ups: &mut SetUps) {
        if let Some(set_up) = self.au1.zip(self.sessions.clone()) {
            set_ups.0.truncate(SetUps::MAX - 1);
            set_ups.0.push_front(set_up);
        }
    }

    /// Takes the session of another link with the same AU1, if it has none.
    pub fn adopt(&mut self, set_ups: &SetUps) {
        if let (Some(au1), None) = (self.au1, &self.sessions) {
            self.sessions = set_ups.0.iter().find(|it| it.0 == au1).map(|it| Rc::clone(&it.1));
        }
    }

    /// What the transport says that the next SaPDUs are for.
    pub fn set_application(&mut self, application: ApplicationType) {
        self.application = Some(application);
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
                if self.application == Some(ApplicationType::RBC_RBC) {
                    sai::explain(&mut record, data);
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
            self.prepare_check(&mut record, sapdu, sender, mac);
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
            self.sessions = Some(Rc::new([(ra, rb), (rb, ra)].map(session)));
        }
    }

    fn prepare_check(&self, record: &mut Record, sapdu: &SaPdu<'_>, sender: Role, mac: Mac) {
        record.mac = Some(Verdict::Unchecked);
        if mac == Mac::default() {
            record.remark("known mistake: the MAC is zero, so the sender computes none");
        }
        if let Some(sessions) = self.sessions.clone() {
            let mut covered = Vec::new();
            sessions[0].covered(sender, sapdu, |part| covered.extend(part));
            record.check =
                Some(Check { sessions, message_type: sapdu.message_type(), covered, mac });
        } else if self.kmac.is_some() {
            record.remark("the MAC cannot be checked without the AU1 and AU2 of its connection");
        }
    }
}

/// A MAC that waits to be checked with others.
#[derive(Debug)]
pub struct Check {
    sessions: Rc<[Session; 2]>,
    message_type: MessageType,
    covered: Vec<u8>,
    mac: Mac,
}

impl Check {
    fn known_mistake(&self) -> Option<&'static str> {
        let [right, swapped] = &*self.sessions;
        let fits = |session: &Session, covered: &[u8]| session.key.mac(covered) == self.mac;
        if fits(right, &[&[0], self.covered.get(1..)?].concat()) {
            return Some("known mistake: the sender drops the high octet of the length l");
        }
        // They may be swapped in the derivation of the key, in what the MAC covers, or in both.
        let mut reordered = self.covered.clone();
        match self.message_type {
            MessageType::Au2 => reordered[10..26].rotate_left(8),
            MessageType::Au3 => reordered[6..22].rotate_left(8),
            _ => {}
        }
        (fits(swapped, &self.covered) || fits(swapped, &reordered) || fits(right, &reordered))
            .then_some("known mistake: the sender swaps the nonces Ra and Rb")
    }
}

/// Checks the waiting MACs of these records, side by side.
pub fn judge(records: &mut [Record]) {
    let (checks, records): (Vec<_>, Vec<_>) =
        records.iter_mut().filter_map(|it| Some((it.check.take()?, it))).unzip();
    let verdicts =
        batch::verify(checks.iter().map(|it| (&it.sessions[0].key, &it.covered[..], it.mac)));
    for ((record, check), passed) in records.into_iter().zip(&checks).zip(verdicts) {
        record.mac = Some(Verdict::of(Some(passed)));
        if !passed && let Some(mistake) = check.known_mistake() {
            record.remark(mistake);
        }
    }
}

pub fn role_name(role: Role) -> &'static str {
    match role {
        Role::Initiator => "initiator",
        Role::Responder => "responder",
    }
}
