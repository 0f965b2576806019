//! SQLite.

use std::{path::Path, time::Duration};

use rusqlite::{Connection, OpenFlags, types::ValueRef};

use super::Value;
use crate::{Error, Result};

/// How long a writer waits for another, such as a large import.
const PATIENCE: Duration = Duration::from_mins(5);

pub fn open(path: &Path) -> Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(PATIENCE)?;
    connection.set_prepared_statement_cache_capacity(128);
    connection.execute_batch(
        "PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; PRAGMA cache_size = -16000",
    )?;
    Ok(connection)
}

pub fn rows(connection: &Connection, sql: &str, values: &[Value]) -> Result<Vec<Vec<Value>>> {
    let mut statement = connection.prepare_cached(sql)?;
    let columns = statement.column_count();
    let rows = statement.query_map(rusqlite::params_from_iter(values), |row| {
        (0..columns).map(|column| row.get_ref(column).map(value)).collect()
    })?;
    Ok(rows.collect::<Result<_, _>>()?)
}

fn value(stored: ValueRef<'_>) -> Value {
    match stored {
        ValueRef::Integer(it) => Value::Integer(it),
        ValueRef::Text(it) => Value::Text(String::from_utf8_lossy(it).into()),
        ValueRef::Blob(it) => Value::Blob(it.into()),
        _ => Value::Null,
    }
}

impl rusqlite::ToSql for Value {
    fn to_sql(&self, to: rusqlite::types::Assign<'_>) -> rusqlite::Result<()> {
        match self {
            Self::Null => rusqlite::types::Null.to_sql(to),
            Self::Integer(it) => it.to_sql(to),
            Self::Text(it) => it.to_sql(to),
            Self::Blob(it) => it.to_sql(to),
        }
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Database(error.to_string())
    }
}
