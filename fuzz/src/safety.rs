//! The safety layer's surroundings, and a forger who knows the key.

use std::num::NonZeroU32;

use etcs_crypto::{Kmac, Nonce};
use etcs_types::{ExpandedId, Instant};
use euroradio_sl::{
    Config, Context, Event, Release, Role, Session,
    sapdu::{Body, SaPdu},
};

use crate::{
    Script,
    keys::{RBC, TRAIN, key},
    ledger::Ledger,
    octets, reach,
};

/// By side: 0 calls, and 1 answers.
pub const IDS: [ExpandedId; 2] = [TRAIN, RBC];
pub const ROLES: [Role; 2] = [Role::Initiator, Role::Responder];

pub type Host = Context<Kmac, Nonces>;

/// Counts, so that the forger knows the latest.
pub struct Nonces(u64);

impl rand_core::TryRng for Nonces {
    type Error = std::convert::Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Self::Error> {
        self.0 += 1;
        out.iter_mut().zip(self.0.to_be_bytes()).for_each(|(to, from)| *to = from);
        Ok(())
    }
}

impl rand_core::TryCryptoRng for Nonces {}

pub fn host(script: &mut Script, side: usize) -> Host {
    let (now, rng) = (Instant::from_millis(script.origin()), Nonces((side as u64 + 1) << 40));
    Context { now, utc: None, keys: key(1), rng }
}

pub fn config(script: &mut Script, side: usize) -> Config {
    let mut config = Config::new(IDS[side]);
    if script.rarely() {
        config.testab = script.duration_or(config.testab);
        config.responder_timeout = script.duration_or(config.responder_timeout);
        config.message_limit = NonZeroU32::new(script.u8().into());
    }
    config
}

/// Gives `sapdu` the MAC of the side `from`, if it has room for one.
pub fn forge(sapdu: &mut Vec<u8>, from: usize, hosts: [&Host; 2], ledger: &mut Ledger) {
    let Ok(parsed) = SaPdu::parse(sapdu) else { return };
    let [rb, ra] = hosts.map(|it| Nonce(it.rng.0.to_be_bytes()));
    let key = hosts[0].keys.expand().derive(ra, rb).expand();
    let session = Session { key, initiator: TRAIN.id, responder: RBC.id, ra, rb };
    if let Body::Dt(data, _) = parsed.body {
        ledger.forged(data.inspect_unauthenticated());
    }
    *sapdu = octets(&session.sign(ROLES[from], parsed));
}

/// An event that borrows nothing.
pub enum Heard {
    Incoming,
    Connected,
    Data(Vec<u8>),
    Disconnected,
    Other,
}

impl From<Event<'_>> for Heard {
    fn from(event: Event<'_>) -> Self {
        reach!("event", event);
        if let Event::Report(it) | Event::Disconnected(Release::Local(it)) = event {
            reach!("rejection", it.cause);
        }
        match event {
            Event::Incoming { .. } => Self::Incoming,
            Event::Connected { .. } => Self::Connected,
            Event::Data { data, .. } => {
                assert!((1..=euroradio_sl::MAX_DATA_LEN).contains(&data.len()));
                Self::Data(data.to_vec())
            }
            Event::Disconnected(_) => Self::Disconnected,
            _ => Self::Other,
        }
    }
}
