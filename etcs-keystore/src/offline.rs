//! The requests of SUBSET-114.
//!
//! The standard gives no order of checks. Ours is 13, 18, 15, 14, 17, 3, 4, 2, 11, then the body,
//! then the store. Nothing changes before the MAC has passed.

use etcs_types::List;
use subset114_codec::{
    Body, Header, KeyStruct, KeyTypes, Message, MessageType, Notification, ResultCode,
    SequenceNumber, TransportKey, TransportSerial, Unverified, predefined_key,
};

use crate::{
    Error, KeyModule, Officer, State, Storage,
    image::Answered,
    table::{Refusal, Unsaved, has_parity},
};

const NO_CONSENT: &[u8] = b"operator's consent needed";
const MAX_ANSWER_LEN: usize = 37 + NO_CONSENT.len();

/// What the operator allows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Consent {
    /// Only what the Home KMC can prove that it has asked for, and a first transport key.
    #[default]
    Routine,
    /// Also to replace the transport key. Anybody can forge that request, so give this only for a
    /// medium whose origin you know.
    ReplaceTransportKey,
}

/// A notification, and what it says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// The result.
    pub result: ResultCode,
    /// The request's sequence number was not the expected one: a request is missing or repeated.
    pub out_of_sequence: bool,
    /// It was refused only for want of [`Consent::ReplaceTransportKey`].
    pub needs_consent: bool,
    octets: [u8; MAX_ANSWER_LEN],
    len: usize,
}

impl Answer {
    /// Whether the request was carried out. A refusal is an answer too, and must reach the KMC.
    pub fn is_processed(&self) -> bool {
        self.result == ResultCode::PROCESSED
    }

    /// The notification, for a `.rsp` or `.rxd` file.
    pub fn octets(&self) -> &[u8] {
        self.octets.get(..self.len).unwrap_or_default()
    }
}

impl<M: AsRef<[u8]> + AsMut<[u8]>, S: Storage> Officer<'_, M, S> {
    /// Carries out one request, whole or not at all, stores the outcome, and answers.
    ///
    /// If it is the same as the request before, it only gets the same answer again. So an answer
    /// that could not be delivered is not lost.
    ///
    /// # Errors
    /// If the storage fails. There is then no answer; apply the request again later.
    pub fn apply(&mut self, request: &[u8], consent: Consent) -> Result<Answer, Error> {
        let module = &mut *self.0;
        let (header, _) = Header::inspect_unauthenticated(request);
        let expected = module.meta.expected;
        let unverified = match module.admit(request) {
            Ok(unverified) => unverified,
            Err(result) => return Ok(module.answer(header, result, expected)),
        };
        let message = module.authenticate(&unverified);
        if let Some(last) = module.repeats(&unverified, &message) {
            return Ok(module.answer(header, last.result, last.expected));
        }
        let outcome = match message.and_then(|body| module.permit(&header, body, consent)) {
            Ok(body) => module.execute(body),
            Err(result) => return Ok(module.answer(header, result, expected)),
        };
        let result = outcome?.err().unwrap_or(ResultCode::PROCESSED);
        if header.sequence != SequenceNumber::IGNORED {
            module.meta.expected = header.sequence.next();
        }
        module.meta.answered = Some(Answered { mac: unverified.mac(), result, expected });
        module.commit()?;
        Ok(module.answer(header, result, expected))
    }

    /// The notice that a request has been received, as a key distribution centre gives it
    /// (114 §6.3.1.4). Nothing is checked or changed.
    pub fn acknowledge(&self, request: &[u8]) -> Answer {
        self.0.answer(
            Header::inspect_unauthenticated(request).0,
            ResultCode::RECEIVED,
            self.0.meta.expected,
        )
    }
}

/// A request whose MAC has passed: its body, or what is wrong with that.
type Authentic<'a> = Result<Body<'a>, ResultCode>;

impl<M: AsRef<[u8]> + AsMut<[u8]>, S: Storage> KeyModule<M, S> {
    fn admit<'a>(&self, request: &'a [u8]) -> Result<Unverified<'a>, ResultCode> {
        let unverified = Unverified::parse(request)?;
        if unverified.header().receiver != self.meta.config.local {
            Err(ResultCode::WRONG_ENTITY)
        } else if unverified.header().sender != self.meta.config.home_kmc {
            Err(ResultCode::NOT_HOME_KMC)
        } else if self.state != State::Operational {
            Err(ResultCode::STORE_UNRECOVERABLE)
        } else {
            unverified.check_algorithm().and(Ok(unverified))
        }
    }

    fn authenticate<'a>(&self, request: &Unverified<'a>) -> Result<Authentic<'a>, ResultCode> {
        let (serial, message_type) = (request.header().transport_key, request.message_type());
        let key = match &self.meta.transport_key {
            Some(key) if key.serial == serial => key.ktrans1.expand(),
            // The predefined key is public, so it authorises nothing else.
            _ if serial == TransportSerial::PREDEFINED
                && message_type == MessageType::INSTALL_TRANSPORT_KEY =>
            {
                predefined_key().expand()
            }
            _ => return Err(ResultCode::NO_TRANSPORT_KEY),
        };
        match request.verify(&key) {
            Err(ResultCode::MAC) => Err(ResultCode::MAC),
            _ if !self.meta.config.supports(message_type) => Ok(Err(ResultCode::NOT_SUPPORTED)),
            verified => Ok(verified.map(|message| message.body)),
        }
    }

    /// The earlier answer, if `request` is the last one again.
    fn repeats(
        &self,
        request: &Unverified<'_>,
        message: &Result<Authentic<'_>, ResultCode>,
    ) -> Option<Answered> {
        let is_same = match message {
            // A MAC under the public key can be made to match.
            Ok(_) if request.header().transport_key == TransportSerial::PREDEFINED => {
                matches!(message, Ok(Ok(Body::InstallTransportKey(key))) if Some(key) == self.meta.transport_key.as_ref())
            }
            Ok(_) => true,
            // It deleted the key that would verify it. The answer is under the public key anyway.
            Err(_) => {
                self.meta.transport_key.is_none()
                    && request.message_type() == MessageType::DELETE_ALL_KEYS
            }
        };
        self.meta.answered.filter(|last| is_same && last.mac == request.mac())
    }

    /// What comes under the public key may be forged, so it must succeed or leave no trace.
    fn permit<'a>(
        &self,
        header: &Header,
        body: Authentic<'a>,
        consent: Consent,
    ) -> Result<Authentic<'a>, ResultCode> {
        match (header.transport_key, body) {
            (TransportSerial::PREDEFINED, Ok(Body::InstallTransportKey(key))) => {
                let replaces =
                    self.meta.transport_key.as_ref().is_some_and(|installed| *installed != key);
                if !has_parity(&key.ktrans1) || !has_parity(&key.ktrans2) {
                    Err(ResultCode::KEY_CORRUPTED)
                } else if replaces && consent != Consent::ReplaceTransportKey {
                    Err(ResultCode::OTHER)
                } else {
                    Ok(Ok(Body::InstallTransportKey(key)))
                }
            }
            (TransportSerial::PREDEFINED, body) => {
                Err(body.err().unwrap_or(ResultCode::INCONSISTENT))
            }
            // 114 §6.2.7.1
            (_, Ok(Body::InstallTransportKey(_))) => Ok(Err(ResultCode::INCONSISTENT)),
            (_, body) => Ok(body),
        }
    }

    /// Changes the memory. After a refusal it is as before.
    fn execute(&mut self, body: Authentic<'_>) -> Result<Result<(), ResultCode>, Error> {
        let ktrans2 = self.meta.transport_key.as_ref().map(|key| &key.ktrans2);
        let outcome = match (body, ktrans2) {
            (Err(result), _) => return Ok(Err(result)),
            (Ok(Body::ReplaceAllKeys(keys)), Some(ktrans2)) => {
                let ktrans2 = ktrans2.clone();
                match self.replace_all(keys, &ktrans2)? {
                    Err(Refusal::KeyExists) => return Ok(Err(ResultCode::INCONSISTENT)),
                    outcome => outcome,
                }
            }
            (Ok(Body::AddAuthenticationKey(key)), Some(ktrans2)) => {
                self.table.add(&key.entry, &ktrans2.expand().unwrap_key(&key.kmac))
            }
            (Ok(Body::DeleteKey(id)), _) => self.table.delete(id),
            (Ok(Body::ReplaceEtcsEntities(id, peers)), _) => self.table.set_peers(id, peers),
            (Ok(Body::UpdateKeyValidityPeriod(id, period)), _) => {
                self.table.set_validity(id, period)
            }
            (Ok(Body::DeleteAllKeys(types)), _) => {
                if types != KeyTypes::Ktrans {
                    self.table.clear();
                }
                if types != KeyTypes::Kmac {
                    self.set_transport_key(None);
                }
                Ok(())
            }
            (Ok(Body::InstallTransportKey(key)), _) => {
                self.set_transport_key(Some(key));
                Ok(())
            }
            _ => return Ok(Err(ResultCode::NOT_SUPPORTED)),
        };
        Ok(outcome.map_err(|refusal| match refusal {
            Refusal::UnknownKey => ResultCode::UNKNOWN_KEY,
            Refusal::KeyExists => ResultCode::KEY_EXISTS,
            Refusal::Corrupted => ResultCode::KEY_CORRUPTED,
            Refusal::NoRoomForKey => ResultCode::TOO_MANY_KEYS,
            Refusal::NoRoomForPeers => ResultCode::TOO_MANY_ENTITIES,
        }))
    }

    /// There is no memory for two sets of keys, so a refusal brings the old one back from storage.
    fn replace_all<'a>(
        &mut self,
        keys: List<'a, KeyStruct<'a>>,
        ktrans2: &etcs_crypto::Ktrans2,
    ) -> Result<Result<(), Refusal>, Error> {
        let (ktrans2, table) = (ktrans2.expand(), &mut self.table);
        table.clear();
        let outcome = table
            .check_room(keys.len(), keys.iter().map(|key| key.entry.peers.len()).sum())
            .and_then(|()| {
                let kmacs =
                    etcs_crypto::batch::unwrap_keys(&ktrans2, keys.iter().map(|key| key.kmac));
                keys.iter().zip(kmacs).try_for_each(|(key, kmac)| table.append(&key.entry, &kmac))
            })
            .and_then(|()| table.reindex());
        if outcome.is_err() {
            self.reload()?;
        }
        Ok(outcome)
    }

    fn set_transport_key(&mut self, key: Option<TransportKey>) {
        // The old key must leave the storage too.
        (self.meta.transport_key, self.table.unsaved) = (key, Unsaved::All);
    }

    /// Under the transport key that is installed now, if there is one (114 Table 14, §5.4.1.5).
    fn answer(
        &self,
        request: Header,
        result: ResultCode,
        expected_sequence: SequenceNumber,
    ) -> Answer {
        let (transport_key, key) = match &self.meta.transport_key {
            Some(key) => (key.serial, key.ktrans1.expand()),
            None => (TransportSerial::PREDEFINED, predefined_key().expand()),
        };
        let (receiver, sender) = (self.meta.config.home_kmc, self.meta.config.local);
        let needs_consent = result == ResultCode::OTHER;
        let text = if needs_consent { NO_CONSENT } else { &[] };
        let message = Message {
            header: Header { receiver, sender, transport_key, ..request },
            body: Body::ResponseNotif(Notification { result, text, expected_sequence }),
        };
        let mut octets = [0; MAX_ANSWER_LEN];
        let len = message.sign(&key, &mut octets).map_or(0, <[u8]>::len);
        Answer {
            result,
            out_of_sequence: is_out_of_sequence(&request, expected_sequence),
            needs_consent,
            octets,
            len,
        }
    }
}

fn is_out_of_sequence(header: &Header, expected: SequenceNumber) -> bool {
    ![SequenceNumber::IGNORED, expected].contains(&header.sequence)
}

/// The two messages are not notifications of one entity about one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("these are not two notifications about the same request")]
pub struct Unrelated;

/// Of the notifications that two redundant modules gave for one request, the one to send.
///
/// From best to worst: processed, received, any refusal, a store beyond repair. Between equals, one
/// that shows a sequence error is worse. It keeps its own MAC.
///
/// # Errors
/// If they do not belong together.
pub fn worse_notification<'a>(first: &'a [u8], second: &'a [u8]) -> Result<&'a [u8], Unrelated> {
    let judge = |octets| match Unverified::parse(octets).and_then(|it| it.inspect_unauthenticated())
    {
        Ok(Message { header, body: Body::ResponseNotif(notification) }) => {
            let severity = match notification.result {
                ResultCode::PROCESSED => 0,
                ResultCode::RECEIVED => 1,
                ResultCode::STORE_UNRECOVERABLE => 3,
                _ => 2,
            };
            let request = Header { transport_key: TransportSerial::PREDEFINED, ..header };
            Ok((request, (severity, is_out_of_sequence(&header, notification.expected_sequence))))
        }
        _ => Err(Unrelated),
    };
    match (judge(first)?, judge(second)?) {
        ((one, _), (other, _)) if one != other => Err(Unrelated),
        ((_, one), (_, other)) => Ok(if other > one { second } else { first }),
    }
}
