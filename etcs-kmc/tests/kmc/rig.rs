use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::LazyLock,
    time::Duration,
};

use etcs_host::{
    Endpoint,
    medium::Medium,
    online,
    pki::{KeyPair, lab::Authority},
    store::{self, Follower},
    tls::{Ocsp, Options, Tls},
};
use etcs_keystore::{Config, Consent, Method};
pub use etcs_kmc::*;
pub use etcs_types::{ExpandedId, KeyId, ValidityPeriod};
use tokio::task::JoinSet;

pub const HOME: ExpandedId = ExpandedId::new(0x0500_0001);
pub const ABROAD: ExpandedId = ExpandedId::new(0x0500_0002);
pub const T1: ExpandedId = ExpandedId::new(0x0200_0001);
pub const T2: ExpandedId = ExpandedId::new(0x0200_0002);
pub const R1: ExpandedId = ExpandedId::new(0x0100_0001);
pub const R2: ExpandedId = ExpandedId::new(0x0100_0002);
pub const R3: ExpandedId = ExpandedId::new(0x0100_0003);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Single,
    All,
    Online,
}

pub fn tls(id: ExpandedId) -> Tls {
    static KEY: LazyLock<KeyPair> = LazyLock::new(|| KeyPair::generate().unwrap());
    static AUTHORITY: LazyLock<Authority> =
        LazyLock::new(|| Authority::with_key(KEY.clone()).unwrap());
    let mut options = Options::default();
    options.ocsp = Ocsp::Off;
    Tls::pki(&AUTHORITY.certify(id, &KEY).unwrap(), &options).unwrap()
}

pub fn actor() -> Actor {
    Actor::new("tester")
}

pub fn period(from: &str, until: &str) -> ValidityPeriod {
    parse::period(from, Some(until)).unwrap()
}

pub fn always() -> ValidityPeriod {
    period("2020-01-01", "never")
}

pub fn place() -> Place {
    let mut place = Place::default();
    place.database = testkit::postgres();
    place
}

#[track_caller]
pub fn refused<T: std::fmt::Debug>(outcome: Result<T>, cause: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

pub async fn until(mut holds: impl FnMut() -> bool) {
    let wait = async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_mins(1), wait).await.unwrap();
}

/// The files below `folder` with this extension, sorted.
pub fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let below = |it: &Path| it.read_dir().unwrap().map(|it| it.unwrap().path()).collect::<Vec<_>>();
    let mut files: Vec<_> = below(folder)
        .iter()
        .flat_map(|it| below(it))
        .filter(|it| it.extension().unwrap() == extension)
        .collect();
    files.sort();
    files
}

/// KMCs and their entities.
pub struct Net {
    servers: JoinSet<()>,
    pub kmcs: BTreeMap<ExpandedId, Kmc>,
    pub addresses: BTreeMap<ExpandedId, String>,
    entities: BTreeMap<ExpandedId, (ExpandedId, Mode)>,
    pub places: BTreeMap<ExpandedId, Place>,
    media: std::cell::Cell<u32>,
    folder: tempfile::TempDir,
}

impl Net {
    /// With the KMC `HOME`, which does not yet serve.
    pub fn new() -> Self {
        let (kmcs, addresses, entities, places) = Default::default();
        let mut net = Self {
            servers: JoinSet::new(),
            kmcs,
            addresses,
            entities,
            places,
            media: 0.into(),
            folder: tempfile::tempdir().unwrap(),
        };
        net.create(HOME);
        net
    }

    /// With off-line entities.
    pub fn with(ids: &[ExpandedId], mode: Mode) -> Self {
        let mut net = Self::new();
        for &id in ids {
            net.register(HOME, id, mode, "");
        }
        net
    }

    /// `HOME` and `ABROAD`, who know each other.
    pub async fn two(link: Link) -> Self {
        let mut net = Self::new();
        net.create(ABROAD);
        net.serve(HOME).await;
        net.serve(ABROAD).await;
        let components = [Component::generate().unwrap(), Component::generate().unwrap()];
        for (kmc, other) in [(HOME, ABROAD), (ABROAD, HOME)] {
            let mut domain = Domain::new(other);
            (domain.link, domain.address) = (link, net.addresses[&other].clone());
            net.on(kmc, |it| it.add_domain(&domain).and_then(|()| it.set_kkmc(other, &components)))
                .unwrap();
        }
        net
    }

    pub fn create(&mut self, id: ExpandedId) {
        self.places.insert(id, place());
        self.kmcs.insert(id, Kmc::create(&self.path(id), id, &self.places[&id]).unwrap());
    }

    pub async fn serve(&mut self, id: ExpandedId) {
        let service = Service::bind(&self.kmcs[&id], &tls(id), "127.0.0.1:0").await.unwrap();
        self.addresses.insert(id, service.local_addr().to_string());
        self.servers.spawn(async { match service.run().await.unwrap() {} });
    }

    pub fn path(&self, name: impl std::fmt::Display) -> PathBuf {
        self.folder.path().join(name.to_string())
    }

    pub fn on<T>(&self, kmc: ExpandedId, work: impl FnOnce(&Change<'_>) -> Result<T>) -> Result<T> {
        self.kmcs[&kmc].change(&actor(), work)
    }

    pub fn change<T>(&self, work: impl FnOnce(&Change<'_>) -> Result<T>) -> Result<T> {
        self.on(HOME, work)
    }

    #[track_caller]
    pub fn view<T>(&self, kmc: ExpandedId, read: impl FnOnce(&View<'_>) -> Result<T>) -> T {
        self.kmcs[&kmc].view(read).unwrap()
    }

    pub fn list<T>(&self, kmc: ExpandedId, listing: &Listing<T>, filter: &str) -> Vec<T> {
        let mut query = Query::default();
        query.filter = Some(filter.into());
        self.view(kmc, |it| it.list(listing, &query))
    }

    pub fn party(&self, id: ExpandedId) -> Party {
        self.view(HOME, |it| it.party(id))
    }

    pub fn register(&mut self, kmc: ExpandedId, id: ExpandedId, mode: Mode, address: &str) {
        let (mut config, mut entity) = (Config::new(id, kmc), Entity::new(id));
        config.method = if mode == Mode::All { Method::All } else { Method::Single };
        (entity.method, entity.address) = (config.method, address.into());
        entity.link = if mode == Mode::Online { Link::Online } else { Link::Offline };
        store::create(&self.path(id), config, 1 << 16, None).unwrap();
        self.on(kmc, |it| it.add_entity(&entity)).unwrap();
        self.entities.insert(id, (kmc, mode));
    }

    /// An on-line trackside entity gets its server.
    pub async fn add(&mut self, kmc: ExpandedId, id: ExpandedId, mode: Mode) {
        if mode != Mode::Online || id.id_type == T1.id_type {
            return self.register(kmc, id, mode, "");
        }
        let listener = tls(id).listen("127.0.0.1:0").await.unwrap();
        self.register(kmc, id, mode, &listener.local_addr().to_string());
        let entity = online::Entity::new(&self.path(id), None).unwrap();
        self.servers.spawn(async move {
            while let Ok(stream) = listener.accept().await {
                let _ = entity.answer(stream, kmc).await;
            }
        });
    }

    /// Makes `id` known to `kmc` as an entity of the other one.
    pub fn introduce(&self, kmc: ExpandedId, id: ExpandedId) {
        let mut entity = Entity::new(id);
        entity.domain = Some(if kmc == HOME { ABROAD } else { HOME });
        self.on(kmc, |it| it.add_entity(&entity)).unwrap();
    }

    pub fn issue(&self, kmc: ExpandedId, onboard: ExpandedId, trackside: &[ExpandedId]) -> KeyId {
        self.on(kmc, |it| it.issue_key(&NewKey::new(onboard, trackside.into(), always()))).unwrap()
    }

    /// To a new medium.
    pub fn export(&self, kmc: ExpandedId, transport_keys: bool) -> PathBuf {
        let (medium, mut what) = (
            self.path(format!("medium-{}", self.media.replace(self.media.get() + 1))),
            Export::default(),
        );
        what.transport_keys = transport_keys;
        self.kmcs[&kmc].export(&actor(), &medium, what, &mut |_, _| ()).unwrap();
        medium
    }

    pub fn import(&self, kmc: ExpandedId, medium: &Path) -> Vec<Verdict> {
        self.kmcs[&kmc]
            .import(&actor(), medium, &mut |_, _| ())
            .unwrap()
            .into_iter()
            .map(|it| it.verdict)
            .collect()
    }

    /// Every entity works through its requests.
    pub fn apply(&self, medium: &Path) {
        for id in self.entities.keys().filter(|id| medium.join(id.to_string()).exists()) {
            let mut store = store::open(&self.path(id), None).unwrap();
            let mut run = Medium::new(medium).apply(&mut store).unwrap();
            run.consent = Consent::ReplaceTransportKey;
            run.for_each(|step| drop(step.unwrap()));
        }
    }

    /// One round of media for every KMC. Nothing may be refused.
    pub fn carry(&self) {
        for (&kmc, transport_keys) in self.kmcs.keys().flat_map(|it| [(it, true), (it, false)]) {
            let medium = self.export(kmc, transport_keys);
            self.apply(&medium);
            for other in
                self.kmcs.keys().map(ToString::to_string).filter(|it| medium.join(it).exists())
            {
                for file in
                    files(&medium, "req").iter().filter(|it| it.parent().unwrap().ends_with(&other))
                {
                    self.import(other.parse().unwrap(), file);
                }
            }
            let verdicts = self.import(kmc, &medium);
            assert!(verdicts.iter().all(|it| *it == Verdict::Done), "{verdicts:?}");
        }
    }

    pub async fn sync(
        &self,
        train: ExpandedId,
    ) -> std::result::Result<online::Summary, online::Error> {
        let kmc = self.entities[&train].0;
        let stream = tls(train).connect(kmc, &self.addresses[&kmc]).await.unwrap();
        online::Entity::new(&self.path(train), None).unwrap().answer(stream, kmc).await
    }

    pub fn open_commands(&self) -> Vec<Command> {
        self.kmcs.keys().flat_map(|&kmc| self.list(kmc, &Listing::COMMANDS, "open")).collect()
    }

    /// Delivers until nothing is left, and nobody is out of step.
    pub async fn settle(&self) {
        let mut quiet = 0;
        for _ in 0..3000 {
            let open = self.open_commands();
            assert!(open.iter().all(Command::is_open), "{open:#?}");
            // Twice, since work may pass from one KMC to the other between two looks.
            quiet = if open.is_empty() { quiet + 1 } else { 0 };
            if quiet == 2 {
                return self
                    .kmcs
                    .keys()
                    .for_each(|&kmc| assert_eq!(self.list(kmc, &Listing::ENTITIES, "drift"), []));
            }
            self.carry();
            for (&id, &(_, mode)) in &self.entities {
                if mode == Mode::Online
                    && id.id_type == T1.id_type
                    && open.iter().any(|it| it.party == id)
                {
                    self.sync(id).await.unwrap();
                }
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("{:#?}", self.open_commands());
    }

    #[track_caller]
    pub fn holds(&self, id: ExpandedId, expected: &[(KeyId, &[ExpandedId])]) {
        let store = store::snapshot(&self.path(id), None).unwrap();
        let held: BTreeMap<_, Vec<_>> =
            store.entries().map(|it| (it.id, it.peers.iter().collect())).collect();
        assert_eq!(
            held,
            expected.iter().map(|&(id, peers)| (id, peers.to_vec())).collect(),
            "at {id}"
        );
    }

    /// Whether a Euroradio connection comes up, and carries a message.
    pub async fn connects(&self, train: ExpandedId, rbc: ExpandedId) -> bool {
        let endpoint = |id| Endpoint::new(id, Follower::new(&self.path(id), None).unwrap());
        let (train, listener) =
            (endpoint(train), endpoint(rbc).listen("127.0.0.1:0").await.unwrap());
        let Ok((train, rbc)) =
            tokio::try_join!(train.connect(rbc, listener.local_addr()), listener.accept())
        else {
            return false;
        };
        train.send(b"here").await.unwrap();
        rbc.recv().await.unwrap().unwrap().data == b"here"
    }
}
