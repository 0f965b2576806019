//! A KMC's folder: making it, and opening it.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use etcs_host::{
    files::{self, FileError},
    hex_text,
};
use etcs_types::{EtcsIdType, ExpandedId};
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use zeroize::Zeroizing;

use crate::{
    Actor, Change, Error, Field, Result, View,
    db::{Connection, Pool, Server, Source, schema, values},
    error::require,
    secrets::{self, Master},
};

const SETTINGS: &str = "kmc.json";
const DATABASE: &str = "kmc.db";
const MASTER_KEY: &str = "master.key";
const MASTER_CHECK: &str = "master check";

/// Where the database and the master key are. By default both are in the KMC's folder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Place {
    /// A PostgreSQL URL, without a password.
    pub database: Option<String>,
    /// A file with the password for it.
    pub password_file: Option<PathBuf>,
    /// A file with 64 hex digits. [`Kmc::create`] makes it if it is missing.
    pub master_key_file: Option<PathBuf>,
}

impl Place {
    fn master_key_file(&self, dir: &Path) -> PathBuf {
        dir.join(self.master_key_file.as_deref().unwrap_or(Path::new(MASTER_KEY)))
    }

    pub(crate) fn master(&self, dir: &Path) -> Result<Master> {
        let path = self.master_key_file(dir);
        let unreadable = |cause| {
            Field::Value.refuse(format!("cannot read the master key {}: {cause}", path.display()))
        };
        Ok(Master::new(&*hex_text::read_secret(&path).map_err(unreadable)?))
    }

    fn source(&self, dir: &Path) -> Result<Source> {
        let Some(url) = &self.database else { return Ok(Source::Sqlite(dir.join(DATABASE))) };
        let password = self.password_file.as_ref().map(|it| files::read_up_to(&dir.join(it), 4096));
        Ok(Source::Postgres(
            Server::new(url, password.transpose()?.as_ref().map(|it| &it[..]))?.into(),
        ))
    }

    /// With paths that hold from any working folder.
    pub(crate) fn absolute(&self) -> Result<Self> {
        let absolute = |path: &Option<PathBuf>| {
            path.as_ref()
                .map(|it| std::path::absolute(it).map_err(FileError::of("find", it)))
                .transpose()
        };
        let (password_file, master_key_file) =
            (absolute(&self.password_file)?, absolute(&self.master_key_file)?);
        Ok(Self { database: self.database.clone(), password_file, master_key_file })
    }
}

/// A key management centre. Clones share their connections.
#[derive(Clone, Debug)]
pub struct Kmc(pub(crate) Arc<Shared>);

#[derive(Debug)]
pub(crate) struct Shared {
    pub id: ExpandedId,
    pub dir: PathBuf,
    pub pool: Pool,
    pub master: Master,
    /// Told when there is a call to make.
    pub woken: Arc<Notify>,
}

impl Kmc {
    /// Makes a KMC in the folder `dir`. An existing one is never touched.
    pub fn create(dir: &Path, id: ExpandedId, place: &Place) -> Result<Self> {
        require!(id.id_type == EtcsIdType::KMC, Id, "the ID of a KMC starts with 05");
        let place = place.absolute()?;
        let pool = Self::prepare(dir, &place)?;
        let path = place.master_key_file(dir);
        if !path.exists() {
            let text = Zeroizing::new(hex::encode_upper(secrets::random::<32>()?));
            files::write_private(&path, text.as_bytes())?;
        }
        let master = place.master(dir)?;
        Self::fill(dir, &place, &pool, |db| {
            let check = master.seal(MASTER_CHECK, &id.octets())?;
            db.run(
                "INSERT INTO centre VALUES (?1, ?2, 0, 0, 0, ?3, ?3)",
                values![id, check, Vec::<u8>::new()],
            )?;
            let view = View::new(db, &master, id)?;
            Change::run(view, &Actor::new("kmc"), |it| it.audit("create KMC", id, "")).map(drop)
        })
    }

    /// Makes the folder, and connects to a database that must be empty.
    pub(crate) fn prepare(dir: &Path, place: &Place) -> Result<Pool> {
        require!(!dir.join(SETTINGS).exists(), Other, "{} holds a KMC already", dir.display());
        let source = place.source(dir)?;
        let mut folder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        folder.recursive(true).create(dir).map_err(FileError::of("create", dir))?;
        if let Source::Sqlite(path) = &source
            && !path.exists()
        {
            files::create_private(path)?;
            source.connect()?.script("PRAGMA journal_mode = WAL")?;
        }
        let pool = Pool::new(source);
        require!(pool.read(schema::version)? == 0, Other, "the database holds a KMC already");
        Ok(pool)
    }

    /// Makes the tables, lets `content` fill them, and opens the result.
    pub(crate) fn fill(
        dir: &Path,
        place: &Place,
        pool: &Pool,
        content: impl FnOnce(&Connection) -> Result<()>,
    ) -> Result<Self> {
        pool.write(|db| {
            require!(schema::version(db)? == 0, Other, "the database holds a KMC already");
            schema::migrate(db)?;
            content(db)
        })?;
        let settings = serde_json::to_vec_pretty(place).map_err(Error::system)?;
        files::write_private(&dir.join(SETTINGS), &settings)?;
        Self::open(dir)
    }

    /// Opens the KMC in `dir`, and brings its database to this release's format.
    pub fn open(dir: &Path) -> Result<Self> {
        let path = dir.join(SETTINGS);
        require!(path.exists(), Other, "{} holds no KMC; make one with `kmc init`", dir.display());
        let text = files::read_up_to(&path, 1 << 16)?;
        let text = encoding_rs::UTF_8.decode(&text).0;
        let place: Place = serde_json::from_str(&text)
            .map_err(|cause| Error::Damaged(format!("{}: {cause}", path.display())))?;
        let (pool, master) = (Pool::new(place.source(dir)?), place.master(dir)?);
        let (id, is_current) =
            pool.read(|db| Ok((Self::identify(db, &master)?, schema::is_current(db)?)))?;
        if !is_current {
            pool.write(schema::migrate)?;
        }
        Ok(Self(Arc::new(Shared { id, dir: dir.into(), pool, master, woken: Arc::default() })))
    }

    /// Whose database it is, if `master` is its key.
    pub(crate) fn identify(db: &Connection, master: &Master) -> Result<ExpandedId> {
        require!(schema::version(db)? > 0, Other, "the database holds no KMC");
        let centre: Option<(ExpandedId, Vec<u8>)> =
            db.first("SELECT id, master_check FROM centre", &[])?;
        let centre = centre.filter(|(id, check)| {
            master.open(MASTER_CHECK, check).is_ok_and(|it| *it == id.octets())
        });
        centre
            .map(|it| it.0)
            .ok_or_else(|| Field::Value.refuse("the master key is not that of this database"))
    }

    /// Its own ID.
    pub fn id(&self) -> ExpandedId {
        self.0.id
    }

    /// Reads one consistent state.
    pub fn view<T>(&self, read: impl FnOnce(&View<'_>) -> Result<T>) -> Result<T> {
        self.0.pool.read(|db| read(&View::new(db, &self.0.master, self.0.id)?))
    }

    /// Runs `work` as one transaction, and audits it under the name of `actor`. An operation that
    /// fails may leave part of its work, so `work` must pass its error on: that undoes everything.
    pub fn change<T>(
        &self,
        actor: &Actor,
        work: impl FnOnce(&Change<'_>) -> Result<T>,
    ) -> Result<T> {
        let Shared { id, pool, master, woken, .. } = &*self.0;
        let (value, wakes) =
            pool.write(|db| Change::run(View::new(db, master, *id)?, actor, work))?;
        if wakes {
            woken.notify_one();
        }
        Ok(value)
    }
}
