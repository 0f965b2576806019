//! The module, with what must hold after every change.

use etcs_crypto::{Ksmac, Nonce};
use etcs_keystore::{Config, Error, KeyModule, Method, Status, UNIT_LEN, bank_len, memory_len};
use etcs_types::{ExpandedId, KeyId, UtcTime, ValidityPeriod};
use euroradio_fuzz::{
    Script,
    keys::{KMC, PEERS, RBC, TRAIN},
    reach,
};

use crate::flash::Flash;

pub type Module = KeyModule<Vec<u8>, Flash>;

/// 2026-06-01, inside some of the script's periods.
const UTC: UtcTime = UtcTime::from_unix_seconds(1_780_272_000);

/// All that can be seen of a module.
#[derive(Debug, PartialEq)]
pub struct Content {
    pub status: Status,
    pub keys: Vec<(KeyId, Vec<ExpandedId>, ValidityPeriod)>,
    session_key: Option<Ksmac>,
}

impl Content {
    pub fn of(module: &Module) -> Self {
        let keys: Vec<(_, Vec<_>, _)> =
            module.entries().map(|it| (it.id, it.peers.iter().collect(), it.validity)).collect();
        let status = module.status();
        assert_eq!(status.keys, keys.len());
        assert_eq!(status.relations, keys.iter().map(|it| it.1.len()).sum());
        // The index must find what a search finds.
        for peer in PEERS {
            let valid = keys.iter().filter(|it| it.1.contains(&peer) && it.2.contains(UTC));
            let best = valid.max_by_key(|it| (it.2.start(), it.0)).map(|it| it.0);
            assert_eq!(module.user().key_for(peer, Some(UTC)).ok(), best);
        }
        let session_key = module.user().ksmac(RBC, Nonce([1; 8]), Nonce([2; 8]), Some(UTC)).ok();
        Self { status, keys, session_key }
    }
}

pub struct Store {
    pub module: Module,
    pub content: Content,
    /// Its generation may be the last, at which two banks cannot be told apart.
    pub is_forged: bool,
    memory_len: usize,
    cut: Option<(usize, usize)>,
}

impl Store {
    pub fn new(script: &mut Script) -> Self {
        let mut config = Config::new(script.pick(&[TRAIN, RBC]), KMC);
        config.method = script.pick(&[Method::Single, Method::All]);
        let memory_len = memory_len(script.pick(&[6, 2, 0]), 4) + script.below(200);
        let flash = Flash::new(bank_len(memory_len) / UNIT_LEN + script.below(16));
        let module = Module::create(config, vec![0; memory_len], flash).unwrap();
        Self { content: Content::of(&module), module, is_forged: false, memory_len, cut: None }
    }

    pub fn flash(&self) -> Flash {
        powered(&self.module)
    }

    pub fn open(&self, flash: Flash) -> Result<Module, Error> {
        Module::open(vec![0; self.memory_len], flash)
    }

    pub fn plan_power_cut(&mut self, script: &mut Script) {
        self.cut = Some((script.below(32), script.below(UNIT_LEN)));
    }

    /// What `work` has done must be what a restart finds.
    pub fn change<T>(&mut self, mut work: impl FnMut(&mut Module) -> Result<T, Error>) -> T {
        let cut = self.cut.take().filter(|_| !self.is_forged).map(|(power, torn)| {
            let flash = self.flash();
            let mut twin = self.open(flash).unwrap();
            std::mem::swap(&mut twin, &mut self.module);
            twin.storage().power.set(power);
            twin.storage().torn.set(torn);
            let has_failed = work(&mut twin).is_err();
            let flash = powered(&twin);
            (has_failed, Content::of(&self.open(flash).expect("a power cut has damaged the store")))
        });
        let result = work(&mut self.module).unwrap();
        let before = std::mem::replace(&mut self.content, Content::of(&self.module));
        if let Some((has_failed, found)) = cut {
            assert!(found == self.content || (has_failed && found == before), "half a change");
            if has_failed {
                reach!("power cut, change kept:", code found != before);
            }
        }
        let flash = self.flash();
        assert_eq!(Content::of(&self.open(flash).unwrap()), self.content);
        reach!("keys held:", code self.content.keys.len());
        result
    }
}

fn powered(module: &Module) -> Flash {
    Flash { power: usize::MAX.into(), ..module.storage().clone() }
}
