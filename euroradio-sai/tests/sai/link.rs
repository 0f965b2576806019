//! Two ends with real safety layers and clocks of their own, and the path between them.

use std::collections::VecDeque;

use etcs_crypto::Kmac;
use etcs_types::{ApplicationType, ExpandedId};
use euroradio_sl::{self as sl, Context, Indication, SafetyLayer};
use testkit::Scripted;

use crate::rig::*;

const IDS: [ExpandedId; 2] = [ExpandedId::new(0x0100_0001), ExpandedId::new(0x0100_0002)];

/// The simulation's resolution, in milliseconds.
const STEP: u64 = 7;

#[derive(Clone, Copy, Debug, Default)]
pub struct Clock {
    pub origin: u64,
    pub drift_ppm: i64,
}

pub struct End {
    layer: SafetyLayer,
    cx: Context<Kmac, Scripted>,
    pub sai: Option<Rig>,
    clock: Clock,
    /// SaPDUs that the path has not taken yet.
    pub outbox: Vec<Vec<u8>>,
    pub heard: Vec<Seen>,
}

impl End {
    fn now(&self, time: u64) -> u64 {
        let drift = time.cast_signed() * self.clock.drift_ppm / 1_000_000;
        (self.clock.origin + time).checked_add_signed(drift).unwrap()
    }

    fn act(&mut self, seen: Vec<Seen>) {
        for it in seen {
            match it {
                Sent(data) => self.outbox.push(octets(&self.layer.send(&data).unwrap().transmit)),
                event => self.heard.push(event),
            }
        }
    }

    fn with_sai(&mut self, time: u64, call: impl FnOnce(&mut Rig, u64) -> Vec<Seen>) {
        let now = self.now(time);
        let seen = self.sai.as_mut().map(|sai| call(sai, now));
        self.act(seen.unwrap_or_default());
    }

    pub fn send(&mut self, time: u64, data: &[u8]) {
        if self.sai.is_none() {
            self.act(vec![Sent(data.to_vec())]);
        }
        self.with_sai(time, |sai, now| sai.0.send(at(now), data).map(keep).unwrap_or_default());
    }

    pub fn receive(&mut self, time: u64, sapdu: &[u8]) {
        match self.layer.handle(&mut self.cx, Indication::Data(sapdu)).event.unwrap() {
            sl::Event::Data { data, .. } if self.sai.is_none() => {
                self.heard.push(Data(data.into()));
            }
            sl::Event::Data { data, .. } => self.with_sai(time, |sai, now| sai.handle(now, data)),
            sl::Event::Report(rejection)
            | sl::Event::Disconnected(sl::Release::Local(rejection)) => {
                self.heard.push(Refused(rejection.cause));
            }
            other => panic!("{other:?}"),
        }
    }
}

pub struct Link {
    /// The initiator, then the responder.
    pub ends: [End; 2],
    /// True time, in milliseconds.
    pub time: u64,
    /// By the sender: SaPDUs in order, each with the time when it may arrive.
    paths: [VecDeque<(u64, Vec<u8>)>; 2],
}

impl Link {
    /// Sets up the safe connection under the test key `key`, then the SAIs, if there are any.
    pub fn new(configs: [Option<Config>; 2], clocks: [Clock; 2], key: u32, nonce: u8) -> Self {
        let [mut b, mut a] = [0, 1].map(|index: u8| {
            let mut config = sl::Config::new(IDS[usize::from(index)]);
            config.applications = ApplicationType::RBC_RBC.into();
            let rng = Scripted::new(&[nonce, index, 3, 4, 5, 6, 7, 8]);
            End {
                layer: SafetyLayer::new(config).unwrap(),
                cx: Context { now: at(0), utc: None, keys: testkit::keys::kmac(key), rng },
                sai: configs[usize::from(index)].map(Rig::new),
                clock: clocks[usize::from(index)],
                outbox: Vec::new(),
                heard: Vec::new(),
            }
        });
        let (called, application) = (IDS[1], ApplicationType::RBC_RBC);
        let sapdu = &octets(&b.layer.connect(&mut b.cx, called, application).unwrap().transmit);
        let call = Indication::Connect { called, application, sapdu };
        let au2 = octets(&a.layer.handle(&mut a.cx, call).transmit);
        let au3 = octets(&b.layer.handle(&mut b.cx, Indication::Confirm(&au2)).transmit);
        assert!(a.layer.handle(&mut a.cx, Indication::Data(&au3)).event.is_some());
        let ar = octets(&a.layer.accept(at(0)).unwrap().transmit);
        assert!(b.layer.handle(&mut b.cx, Indication::Data(&ar)).event.is_some());
        b.with_sai(0, |sai, now| sai.start(now, Role::Initiator));
        a.with_sai(0, |sai, now| sai.start(now, Role::Responder));

        let mut link = Self { ends: [b, a], time: 0, paths: Default::default() };
        link.run(500, |_, _| Some(0));
        for end in &mut link.ends {
            assert_eq!(end.heard, Vec::from_iter(end.sai.as_ref().map(|_| Connected)));
            end.heard.clear();
        }
        link
    }

    /// Lets `millis` pass. From the sender's index and the time, `path` gives the delay of an
    /// SaPDU, or loses it.
    pub fn run(&mut self, millis: u64, mut path: impl FnMut(usize, u64) -> Option<u64>) {
        for _ in 0..millis / STEP {
            self.time += STEP;
            let time = self.time;
            for from in 0..2 {
                self.ends[from].with_sai(time, Rig::wait);
                for sapdu in self.ends[from].outbox.drain(..) {
                    self.paths[from].extend(path(from, time).map(|delay| (time + delay, sapdu)));
                }
                while let Some((_, sapdu)) = self.paths[from].pop_front_if(|it| it.0 <= time) {
                    self.ends[1 - from].receive(time, &sapdu);
                }
            }
        }
    }
}
