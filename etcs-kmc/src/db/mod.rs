//! One SQL over SQLite and PostgreSQL. Parameters are written `?1`, `?2`, and so on.

mod postgres;
pub mod schema;
mod sqlite;
mod value;

use std::{
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

pub use postgres::{Server, Watcher};
pub use value::{Column, FromRow, Row, Value};
pub(crate) use value::{from_row, values};

use crate::Result;

/// Idle connections that are kept for reading.
const READERS: usize = 4;

/// Where a database is.
#[derive(Clone, Debug)]
pub enum Source {
    Sqlite(PathBuf),
    Postgres(Arc<Server>),
}

#[derive(Debug)]
pub enum Connection {
    Sqlite(rusqlite::Connection),
    Postgres(postgres::Connection),
}

impl Source {
    pub fn connect(&self) -> Result<Connection> {
        match self {
            Self::Sqlite(path) => sqlite::open(path).map(Connection::Sqlite),
            Self::Postgres(server) => server.connect().map(Connection::Postgres),
        }
    }
}

impl Connection {
    /// Runs statements that have no parameters.
    pub fn script(&self, sql: &str) -> Result<()> {
        match self {
            Self::Sqlite(connection) => Ok(connection.execute_batch(sql)?),
            Self::Postgres(connection) => connection.script(sql),
        }
    }

    pub fn rows(&self, sql: &str, values: &[Value]) -> Result<Vec<Vec<Value>>> {
        match self {
            Self::Sqlite(connection) => sqlite::rows(connection, sql, values),
            Self::Postgres(connection) => connection.rows(sql, values),
        }
    }

    pub fn run(&self, sql: &str, values: &[Value]) -> Result<()> {
        self.rows(sql, values).map(drop)
    }

    pub fn all<T: FromRow>(&self, sql: &str, values: &[Value]) -> Result<Vec<T>> {
        let rows = self.rows(sql, values)?.into_iter();
        rows.map(|row| T::from_row(&mut Row(row.into_iter()))).collect()
    }

    pub fn first<T: FromRow>(&self, sql: &str, values: &[Value]) -> Result<Option<T>> {
        Ok(self.all(sql, values)?.into_iter().next())
    }

    /// Whether there is a row in `rows`, which is what follows `FROM`.
    pub fn any(&self, rows: &str, values: &[Value]) -> Result<bool> {
        Ok(!self.rows(&format!("SELECT 1 FROM {rows} LIMIT 1"), values)?.is_empty())
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self, Self::Postgres(_))
    }
}

/// Writers take turns, in all processes, as the audit chain needs. Readers see a snapshot.
#[derive(Debug)]
pub struct Pool {
    pub source: Source,
    writer: Mutex<Option<Connection>>,
    readers: Mutex<Vec<Connection>>,
}

impl Pool {
    pub fn new(source: Source) -> Self {
        Self { source, writer: Mutex::default(), readers: Mutex::default() }
    }

    pub fn write<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let begin = ["BEGIN IMMEDIATE", "BEGIN; SELECT pg_advisory_xact_lock(0, 0)"];
        self.transact(&mut lock(&self.writer), begin, work)
    }

    pub fn read<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let mut slot = lock(&self.readers).pop();
        let begin = ["BEGIN", "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"];
        let outcome = self.transact(&mut slot, begin, work);
        let mut readers = lock(&self.readers);
        let has_room = readers.len() < READERS;
        readers.extend(slot.filter(|_| has_room));
        outcome
    }

    /// A connection that has failed is not put back, so the next transaction gets a new one.
    fn transact<T>(
        &self,
        slot: &mut Option<Connection>,
        begin: [&str; 2],
        work: impl FnOnce(&Connection) -> Result<T>,
    ) -> Result<T> {
        let start = |it: Connection| it.script(begin[usize::from(it.is_postgres())]).map(|()| it);
        let connection = match slot.take().map(start) {
            Some(Ok(connection)) => connection,
            _ => start(self.source.connect()?)?,
        };
        let outcome = work(&connection);
        let ended = connection.script(if outcome.is_ok() { "COMMIT" } else { "ROLLBACK" });
        *slot = ended.is_ok().then_some(connection);
        outcome.and_then(|value| ended.map(|()| value))
    }
}

/// Nothing that we lock is left half-changed by a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
