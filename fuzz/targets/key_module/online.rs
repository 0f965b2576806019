//! A session of SUBSET-137 between a KMC and the module, whose messages are mutated at times.

use std::{collections::VecDeque, time::Duration};

use etcs_types::{ExpandedId, Instant, KeyEntry};
use euroradio_fuzz::{
    Script,
    keys::{KMC, key},
    mend, octets, reach,
};
use subset137_codec::*;

use crate::store::Store;

/// Side 0 is the KMC.
pub struct Link {
    sessions: [Session<Vec<u8>>; 2],
    ids: [ExpandedId; 2],
    /// Each with the side that it is for.
    messages: VecDeque<(usize, Vec<u8>)>,
    now: Instant,
}

impl Link {
    pub fn new(store: &Store) -> Self {
        let ids = [KMC, store.content.status.config.local];
        let sessions = [(ids[0], Role::Requesting), (ids[1], Role::Answering)].map(|(id, role)| {
            Session::new(Config::new(id, role), vec![0; MAX_MESSAGE_LEN]).unwrap()
        });
        Self { sessions, ids, messages: VecDeque::new(), now: Instant::default() }
    }

    pub fn step(&mut self, store: &mut Store, script: &mut Script) {
        if self.sessions.iter().any(|it| it.state() == State::Closed) {
            for side in 0..2 {
                let _ = self.sessions[side].handle_closed();
                let output = self.sessions[side].start(self.now, self.ids[1 - side]).unwrap();
                self.messages.push_back((1 - side, octets(&output.transmit)));
            }
            self.flush(store, script);
        }
        if script.rarely() {
            self.now = self.now + Duration::from_millis(script.millis());
            for session in &mut self.sessions {
                let _ = session.handle_timeout(self.now);
                assert!(session.deadline().is_none_or(|it| it > self.now), "a deadline stays due");
            }
        }
        let request = self.request(script);
        self.messages.extend(request.map(|it| (1, it)));
        self.flush(store, script);
    }

    fn request(&mut self, script: &mut Script) -> Option<Vec<u8>> {
        let peers: Vec<_> = (0..=script.below(4)).map(|_| script.peers()).collect();
        let entries: Vec<_> = (peers.iter())
            .map(|it| KeyEntry {
                id: script.key_id(),
                peers: it[..].into(),
                validity: script.period(),
            })
            .collect();
        let each = || entries.iter().copied();
        let keys: Vec<_> =
            each().map(|it| KeyStruct::new(it, self.ids[1], key(it.id.serial.0))).collect();
        let ids: Vec<_> = each().map(|it| it.id).collect();
        let periods: Vec<_> =
            each().map(|it| KeyValidity { id: it.id, validity: it.validity.into() }).collect();
        let peers: Vec<_> = each().map(|it| KeyEntities { id: it.id, peers: it.peers }).collect();
        let body = match script.below(10) {
            0..3 => Body::AddKeys(keys[..].into()),
            3 => Body::DeleteKeys(ids[..].into()),
            4 => Body::UpdateKeyValidities(periods[..].into()),
            5 => Body::UpdateKeyEntities(peers[..].into()),
            6 => Body::DeleteAllKeys,
            7 => Body::RequestKeyDbChecksum,
            8 => Body::KeyUpdateStatus(ids[0], KeyStatus::DELETED),
            _ => return Some(octets(&self.sessions[0].end().ok()?.transmit)),
        };
        Some(octets(&self.sessions[0].request(body).ok()?.0.transmit))
    }

    fn flush(&mut self, store: &mut Store, script: &mut Script) {
        let mut patience = 0..2000;
        while let Some((side, mut message)) = self.messages.pop_front() {
            assert!(patience.next().is_some(), "the ends answer each other for ever");
            let mut cut = usize::MAX;
            match script.or(0, |it| it.below(6)) {
                0 => {}
                1 => cut = 1 + script.below(32),
                2 => self.messages.push_back((script.below(2), message.clone())),
                harm => {
                    script.mutate(&mut message);
                    if harm > 3 {
                        mend::length(&mut message);
                    }
                }
            }
            for mut rest in message.chunks(cut) {
                while !rest.is_empty() {
                    self.deliver(store, side, &mut rest);
                }
            }
        }
    }

    fn deliver(&mut self, store: &mut Store, side: usize, input: &mut &[u8]) {
        let session = &mut self.sessions[side];
        let output = session.handle(self.now, input);
        let mut answer = octets(&output.transmit);
        match output.event {
            Some(Event::Request(request)) => {
                reach!("137 request", code request.message_type());
                let reply = store.change(|module| execute(module, &request));
                let output = session.reply(Message::parse(&reply).unwrap().body);
                answer = octets(&output.expect("the module's reply does not fit").transmit);
            }
            Some(Event::Reply(Body::Response(_, results))) => {
                results.iter().for_each(|it| reach!("137 result", code it.0.min(6)));
            }
            Some(Event::Closed(end)) => reach!("137 end", end),
            _ => {}
        }
        if !answer.is_empty() {
            Message::parse(&answer).unwrap();
            self.messages.push_back((1 - side, answer));
        }
    }
}

/// The reply as a message, so that it borrows nothing.
fn execute(
    module: &mut crate::store::Module,
    request: &Body,
) -> Result<Vec<u8>, etcs_keystore::Error> {
    let mut results = [KeyResult::OTHER; MAX_RESULTS];
    let body = module.officer().execute(KMC, request, Padding::Leading, &mut results)?;
    let (transaction, sequence) = (TransactionNumber::NONE, SequenceNumber(0));
    Ok(octets(&Message {
        header: Header { receiver: KMC, sender: KMC, transaction, sequence },
        body,
    }))
}
