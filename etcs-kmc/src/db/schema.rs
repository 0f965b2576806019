//! The tables, and the migrations that lead to them.

use super::{Connection, values};
use crate::{Error, Result};

/// Step N leads from version N to N + 1. A released step is never edited.
const STEPS: &[&str] = &[include_str!("version1.sql")];

/// Those that a backup holds, apart from the audit log.
pub const TABLES: [&str; 13] = [
    "users",
    "centre",
    "parties",
    "secrets",
    "keys",
    "relations",
    "compromised",
    "holdings",
    "commands",
    "requests",
    "answered",
    "operations",
    "route_legs",
];

const APPEND_ONLY: [&str; 2] = [
    "CREATE TRIGGER audit_kept BEFORE DELETE ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
     CREATE TRIGGER audit_fixed BEFORE UPDATE ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END",
    "CREATE FUNCTION audit_refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''the audit log is append-only''; END';
     CREATE TRIGGER audit_kept BEFORE UPDATE OR DELETE OR TRUNCATE ON audit EXECUTE FUNCTION audit_refuse()",
];

/// 0 for an empty database.
pub fn version(db: &Connection) -> Result<usize> {
    let catalogue = if db.is_postgres() {
        "pg_tables WHERE schemaname = current_schema() AND tablename = 'format'"
    } else {
        "sqlite_master WHERE name = 'format'"
    };
    if !db.any(catalogue, &[])? {
        return Ok(0);
    }
    let version: u16 = db.first("SELECT version FROM format", &[])?.unwrap_or(0);
    if usize::from(version) > STEPS.len() {
        return Err(Error::Damaged(format!(
            "the database has format {version}, which needs a later release"
        )));
    }
    Ok(version.into())
}

pub fn is_current(db: &Connection) -> Result<bool> {
    Ok(version(db)? == STEPS.len())
}

/// Runs the missing steps, inside the caller's transaction.
pub fn migrate(db: &Connection) -> Result<()> {
    for (step, reached) in STEPS.iter().zip(1_u16..).skip(version(db)?) {
        if db.is_postgres() {
            db.script(step)?;
        } else {
            // Only this spelling makes it the key of the table itself.
            db.script(&step.replace("BIGINT PRIMARY KEY", "INTEGER PRIMARY KEY"))?;
        }
        if reached == 1 {
            db.script(APPEND_ONLY[usize::from(db.is_postgres())])?;
        }
        db.run("UPDATE format SET version = ?1", values![reached])?;
    }
    Ok(())
}
