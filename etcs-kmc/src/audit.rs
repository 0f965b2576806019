//! The audit log: each entry has an HMAC over itself and the one before.

use std::fmt::{self, Display};

use etcs_types::UtcTime;

use crate::{
    Change, Error, Result, View,
    db::{from_row, values},
    secrets::{Master, hmac},
};

/// Who makes a change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Actor(String);

impl Actor {
    /// The actor with this name.
    pub fn new(name: impl Display) -> Self {
        Self(printable(name))
    }
}

/// So that a peer's text can neither forge a line nor steer a terminal.
pub(crate) fn printable(text: impl Display) -> String {
    text.to_string().replace(char::is_control, "\u{FFFD}")
}

/// One line of the log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AuditEntry {
    /// Counts from 1.
    pub number: u32,
    /// When.
    pub time: UtcTime,
    /// Who.
    pub actor: String,
    /// What was done.
    pub action: String,
    /// To what.
    pub subject: String,
    /// Anything else.
    pub detail: String,
    hash: Vec<u8>,
}
from_row!(AuditEntry: number, time, actor, action, subject, detail, hash);

impl AuditEntry {
    fn chain(&self, master: &Master, before: &[u8]) -> Vec<u8> {
        let (number, time) = (self.number.to_be_bytes(), self.time.unix_seconds().to_be_bytes());
        let [actor, action, subject, detail] =
            [&self.actor, &self.action, &self.subject, &self.detail].map(String::as_bytes);
        hmac(&master.audit, &[before, &number, &time, actor, action, subject, detail]).to_vec()
    }
}

/// The end of the log. It prints and parses as `LENGTH:HASH`. Kept elsewhere, it shows whether the
/// whole database has been put back to an earlier state.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AuditHead {
    pub(crate) len: u32,
    pub(crate) hash: Vec<u8>,
}

impl AuditHead {
    /// The number of entries.
    pub fn entries(&self) -> u32 {
        self.len
    }

    pub(crate) fn seal(&self, master: &Master) -> Vec<u8> {
        hmac(&master.audit, &[b"head", &self.hash]).to_vec()
    }
}

impl Display for AuditHead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.len, hex::encode_upper(&self.hash))
    }
}

impl std::str::FromStr for AuditHead {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let head = text.split_once(':').and_then(|(len, hash)| {
            Some(Self { len: len.parse().ok()?, hash: hex::decode(hash).ok()? })
        });
        head.ok_or_else(|| {
            crate::Field::Other.refuse("expected LENGTH:HASH, as an earlier check has printed it")
        })
    }
}

impl View<'_> {
    /// A change must not seal a forged head, so this is checked before each.
    pub(crate) fn audit_head(&self) -> Result<AuditHead> {
        let (len, hash, seal): (u32, Vec<u8>, Vec<u8>) = self
            .db
            .first("SELECT audit_len, audit_hash, audit_seal FROM centre", &[])?
            .unwrap_or_default();
        let head = AuditHead { len, hash };
        let is_new = len == 0 && !self.db.any("parties", &[])? && !self.db.any("audit", &[])?;
        if is_new || head.seal(self.master) == seal {
            Ok(head)
        } else {
            Err(Error::Damaged("the end of the audit log was tampered with".into()))
        }
    }

    /// Checks the whole log, and that it still holds the `earlier` head.
    pub fn verify_audit(&self, earlier: Option<&AuditHead>) -> Result<AuditHead> {
        let broken = |at: u32, how: &str| {
            Err(Error::Damaged(format!("the audit log is broken: entry {at} {how}")))
        };
        let (mut reached, mut has_earlier) = (AuditHead::default(), earlier.is_none());
        loop {
            let sql = "SELECT * FROM audit WHERE id > ?1 ORDER BY id LIMIT 4096";
            let entries: Vec<AuditEntry> = self.db.all(sql, values![reached.len])?;
            if entries.is_empty() {
                break;
            }
            for entry in entries {
                if entry.number != reached.len + 1 {
                    return broken(reached.len + 1, "is missing");
                } else if entry.chain(self.master, &reached.hash) != entry.hash {
                    return broken(entry.number, "was changed");
                }
                reached = AuditHead { len: entry.number, hash: entry.hash };
                has_earlier |= earlier == Some(&reached);
            }
        }
        match earlier {
            _ if reached.len == 0 || reached != self.audit_head()? => {
                broken(reached.len + 1, "is missing")
            }
            Some(earlier) if !has_earlier => {
                broken(earlier.len, "is not the one that was seen earlier")
            }
            _ => Ok(reached),
        }
    }
}

impl Change<'_> {
    pub(crate) fn audit(
        &self,
        action: &str,
        subject: impl Display,
        detail: impl Display,
    ) -> Result<()> {
        let mut head = self.head.borrow_mut();
        let entry = AuditEntry {
            number: head.len + 1,
            time: self.now,
            actor: self.actor.0.clone(),
            action: action.into(),
            subject: printable(subject),
            detail: printable(detail),
            hash: Vec::new(),
        };
        *head = AuditHead { len: entry.number, hash: entry.chain(self.master, &head.hash) };
        self.db.run(
            "INSERT INTO audit VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)",
            values![
                entry.number,
                entry.time,
                entry.actor,
                entry.action,
                entry.subject,
                entry.detail,
                head.hash
            ],
        )
    }
}
