//! Backup and restore. A backup is an SQLite file, whichever database it is from.

use std::path::Path;

use etcs_host::files::{self, FileError};

use crate::{
    Actor, Change, Field, Kmc, Place, Result, View,
    db::{Connection, Pool, Source, Value, schema},
    error::require,
};

/// How many keys and commands a KMC is assumed to have made, at most, after its last backup.
const LOST_SERIALS: u32 = 250_000;
const LOST_NUMBERS: u32 = 5_000_000;
const ROWS_AT_ONCE: usize = 2000;

impl Kmc {
    /// Writes one consistent state to the new file `path`, also while the service runs. Its keys
    /// stay sealed, and the master key is not in it.
    pub fn backup(&self, actor: &Actor, path: &Path) -> Result<()> {
        require!(!path.exists(), Other, "{} exists already", path.display());
        let folder =
            path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let draft =
            tempfile::NamedTempFile::new_in(folder).map_err(FileError::of("write", path))?;
        self.change(actor, |it| it.audit("back up", self.id(), ""))?;
        let copy = Pool::new(Source::Sqlite(draft.path().into()));
        copy.write(|to| {
            schema::migrate(to).and_then(|()| self.0.pool.read(|from| copy_tables(from, to)))
        })?;
        drop(copy);
        draft.persist_noclobber(path).map_err(|it| FileError::of("write", path)(it.error))?;
        Ok(())
    }

    /// Makes a KMC in `dir` from a backup. `place` must name the master key that it was made under.
    ///
    /// Serial numbers go on after a gap, so none that was given out since is used again. On-line
    /// entities are probed, which shows those that have moved on.
    pub fn restore(actor: &Actor, backup: &Path, dir: &Path, place: &Place) -> Result<Self> {
        let place = place.absolute()?;
        let master = place.master(dir)?;
        require!(
            files::read_up_to(backup, 16)?.starts_with(b"SQLite format 3"),
            Other,
            "{} is no backup of a KMC",
            backup.display()
        );
        // An older backup is migrated in a copy, so that it stays as it is.
        let scratch = tempfile::tempdir().map_err(FileError::of("copy", backup))?;
        let copy = scratch.path().join("backup");
        let mut to = files::create_private(&copy)?;
        std::fs::File::open(backup)
            .and_then(|mut from| std::io::copy(&mut from, &mut to))
            .map_err(FileError::of("copy", backup))?;
        Pool::new(Source::Sqlite(copy)).write(|from| {
            let id = Self::identify(from, &master)?;
            schema::migrate(from)?;
            if from.first::<String>("PRAGMA quick_check", &[])?.as_deref() != Some("ok") {
                return Err(Field::Other.refuse("the backup is damaged"));
            }
            View::new(from, &master, id)?.verify_audit(None)?;
            Self::fill(dir, &place, &Self::prepare(dir, &place)?, |to| {
                copy_tables(from, to)?;
                Change::run(View::new(to, &master, id)?, actor, |change| {
                    change.skip_numbers(LOST_SERIALS, LOST_NUMBERS);
                    let sql = "SELECT id FROM parties WHERE link = 'online' AND retired = 0 AND id <> domain";
                    to.all(sql, &[])?.into_iter().try_for_each(|entity| change.probe(entity))?;
                    change.audit("restore", id, "")
                })
                .map(drop)
            })
        })
    }
}

fn copy_tables(from: &Connection, to: &Connection) -> Result<()> {
    for table in schema::TABLES.into_iter().chain(["audit"]) {
        if from.is_postgres() {
            from.script(&format!("DECLARE rest CURSOR FOR SELECT * FROM {table}"))?;
        }
        let mut last = Value::Integer(i64::MIN);
        loop {
            let mut rows = if from.is_postgres() {
                from.rows(&format!("FETCH {ROWS_AT_ONCE} FROM rest /* {table} */"), &[])?
            } else {
                let sql = format!(
                    "SELECT *, rowid FROM {table} WHERE rowid > ?1 ORDER BY rowid LIMIT {ROWS_AT_ONCE}"
                );
                from.rows(&sql, std::slice::from_ref(&last))?
            };
            for row in &mut rows {
                if !from.is_postgres() {
                    last = row.pop().unwrap_or(Value::Null);
                }
                let places: Vec<String> = (1..=row.len()).map(|it| format!("?{it}")).collect();
                to.run(&format!("INSERT INTO {table} VALUES ({})", places.join(", ")), row)?;
            }
            if rows.len() < ROWS_AT_ONCE {
                break;
            }
        }
        if from.is_postgres() {
            from.script("CLOSE rest")?;
        }
    }
    Ok(())
}
