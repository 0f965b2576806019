//! Two KMCs, a train and two RBCs, in a temporary folder and on loopback.

use std::{path::PathBuf, time::Duration};

use anyhow::Context;
use etcs_host::{
    Endpoint, online,
    pki::{KeyPair, lab::Authority},
    store::{self, Follower},
    tls::{Ocsp, Options, Tls},
};
use etcs_keystore::Config;
use etcs_kmc::{Actor, Domain, Entity, Kmc, Link, Place, Service, View};
use etcs_types::ExpandedId;
use tokio::task::JoinSet;

use super::{ABROAD, FOREIGN_RBC, HOME, HOME_RBC, TRAIN};

const PATIENCE: Duration = Duration::from_secs(30);

pub struct World {
    _servers: JoinSet<anyhow::Result<()>>,
    pub home: Kmc,
    pub abroad: Kmc,
    pub operator: Actor,
    home_address: String,
    train_tls: Tls,
    folder: tempfile::TempDir,
}

impl World {
    pub async fn start() -> anyhow::Result<Self> {
        let (folder, operator, mut servers) =
            (tempfile::tempdir()?, Actor::new("demo"), JoinSet::new());
        let at = |id: ExpandedId| folder.path().join(id.to_string());
        // One key pair for all, because making one takes up to a second.
        let (key, mut options) = (KeyPair::generate()?, Options::default());
        options.ocsp = Ocsp::Off;
        let authority = Authority::with_key(key.clone())?;
        let tls = |id| anyhow::Ok(Tls::pki(&authority.certify(id, &key)?, &options)?);

        let (home, abroad) = (
            Kmc::create(&at(HOME), HOME, &Place::default())?,
            Kmc::create(&at(ABROAD), ABROAD, &Place::default())?,
        );
        let mut home_address = String::new();
        for (kmc, other) in [(&abroad, &home), (&home, &abroad)] {
            let (service, mut domain) =
                (Service::bind(kmc, &tls(kmc.id())?, "127.0.0.1:0").await?, Domain::new(kmc.id()));
            (domain.link, domain.address) = (Link::Online, service.local_addr().to_string());
            other.change(&operator, |it| it.add_domain(&domain))?;
            servers.spawn(async { match service.run().await? {} });
            home_address = domain.address;
        }

        for (id, kmc) in [(TRAIN, &home), (HOME_RBC, &home), (FOREIGN_RBC, &abroad)] {
            store::create(&at(id), Config::new(id, kmc.id()), 1000, None)?;
            let mut entity = Entity::new(id);
            entity.link = if id == HOME_RBC { Link::Offline } else { Link::Online };
            if id == FOREIGN_RBC {
                let (listener, rbc) =
                    (tls(id)?.listen("127.0.0.1:0").await?, online::Entity::new(&at(id), None)?);
                entity.address = listener.local_addr().to_string();
                servers.spawn(async move {
                    loop {
                        let stream = listener.accept().await?;
                        let peer = stream.peer();
                        rbc.answer(stream, peer).await?;
                    }
                });
            }
            kmc.change(&operator, |it| it.add_entity(&entity))?;
        }
        Ok(Self {
            _servers: servers,
            home,
            abroad,
            operator,
            home_address,
            train_tls: tls(TRAIN)?,
            folder,
        })
    }

    pub fn path(&self, name: impl std::fmt::Display) -> PathBuf {
        self.folder.path().join(name.to_string())
    }

    pub fn endpoint(&self, id: ExpandedId) -> anyhow::Result<Endpoint> {
        Ok(Endpoint::new(id, Follower::new(&self.path(id), None)?))
    }

    /// The train calls its Home KMC.
    pub async fn sync(&self) -> anyhow::Result<online::Summary> {
        let stream = self.train_tls.connect(HOME, &self.home_address).await?;
        Ok(online::Entity::new(&self.path(TRAIN), None)?.answer(stream, HOME).await?)
    }

    /// The train calls `rbc`, and hangs up.
    pub async fn call(&self, rbc: ExpandedId) -> anyhow::Result<Result<(), etcs_host::Error>> {
        let (train, listener) =
            (self.endpoint(TRAIN)?, self.endpoint(rbc)?.listen("127.0.0.1:0").await?);
        Ok(tokio::try_join!(train.connect(rbc, listener.local_addr()), listener.accept()).map(drop))
    }
}

/// Waits until `kmc` shows what is sought.
pub async fn wait_for<T>(
    kmc: &Kmc,
    sought: impl Fn(&View<'_>) -> etcs_kmc::Result<Option<T>>,
) -> anyhow::Result<T> {
    let wait = async {
        loop {
            if let Some(found) = kmc.view(&sought)? {
                return Ok(found);
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(PATIENCE, wait).await.context("a delivery has not arrived")?
}
