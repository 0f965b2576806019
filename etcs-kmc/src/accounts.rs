//! The console's users, and their log-ins.

use argon2::{
    Argon2,
    password_hash::{PasswordHasher, PasswordVerifier, phc::PasswordHash},
};
use etcs_types::UtcTime;

use crate::{
    Change, Error, Result, View,
    db::{from_row, values},
    error::require,
    names::named,
    secrets,
};

const PASSWORD_LENS: std::ops::RangeInclusive<usize> = 12..=1024;
const MAX_NAME_LEN: usize = 64;
/// A log-in lasts so many seconds at most, and so many without a request.
pub(crate) const LOGIN_SECONDS: u32 = 8 * 3600;
const IDLE_SECONDS: u32 = 30 * 60;

named! {
    /// What a user may do. Each role includes those before it.
    pub Role {
        /// Sees how things stand, probes, and carries media.
        Maintainer = "maintainer",
        /// Keeps entities and keys, and reads the audit log.
        Operator = "operator",
        /// Keeps users, domains and transport keys.
        Administrator = "administrator",
    }
}

/// A user of the console.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct User {
    /// In lower case.
    pub name: String,
    /// What the user may do.
    pub role: Role,
    /// When the account was made.
    pub created: UtcTime,
}
from_row!(User: name, role, created);

/// A password under Argon2id. Making one is slow on purpose, so do that before the transaction.
#[derive(Clone)]
pub struct Password(String);

impl Password {
    /// From 12 to 1,024 characters.
    pub fn new(text: &str) -> Result<Self> {
        let (least, most) = PASSWORD_LENS.into_inner();
        require!(
            PASSWORD_LENS.contains(&text.chars().count()),
            Password,
            "a password has {least} to {most} characters"
        );
        Ok(Self(
            Argon2::default().hash_password(text.as_bytes()).map_err(Error::system)?.to_string(),
        ))
    }

    pub(crate) fn is(&self, text: &str) -> bool {
        PasswordHash::new(&self.0)
            .is_ok_and(|hash| Argon2::default().verify_password(text.as_bytes(), &hash).is_ok())
    }
}

impl std::fmt::Debug for Password {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Password(..)")
    }
}

/// The secret in a browser's cookie. The database has only its HMAC, so neither reading nor writing
/// that gives a log-in.
#[derive(Clone)]
pub(crate) struct Token(pub String);

pub(crate) fn user_name(typed: &str) -> String {
    crate::audit::printable(typed.trim()).to_lowercase()
}

impl View<'_> {
    /// One user.
    pub fn user(&self, name: &str) -> Result<User> {
        let found = self
            .db
            .first("SELECT id, role, created FROM users WHERE id = ?1", values![user_name(name)])?;
        found.ok_or_else(|| Error::Unknown(format!("the user {}", crate::parse::quoted(name))))
    }

    pub(crate) fn password(&self, name: &str) -> Result<Option<Password>> {
        Ok(self
            .db
            .first("SELECT password FROM users WHERE id = ?1", values![user_name(name)])?
            .map(Password))
    }

    fn digest(&self, token: &Token) -> Vec<u8> {
        secrets::hmac(&self.master.console, &[b"log-in", token.0.as_bytes()]).to_vec()
    }

    /// Whose log-in it is, and whether its time of last use is due to be renewed.
    pub(crate) fn logged_in(&self, token: &Token) -> Result<Option<(User, bool)>> {
        let sql = "SELECT name, used + 60 - ?2 FROM logins WHERE digest = ?1 AND started > ?2 - CAST(?3 AS BIGINT) AND used > ?2 - CAST(?4 AS BIGINT)";
        let found: Option<(String, i64)> = self
            .db
            .first(sql, values![self.digest(token), self.now, LOGIN_SECONDS, IDLE_SECONDS])?;
        found.map(|(name, fresh_for)| Ok((self.user(&name)?, fresh_for < 0))).transpose()
    }
}

impl Change<'_> {
    /// Makes an account. Its name has up to 64 letters, digits and `.`, `_`, `-` or `@`.
    pub fn add_user(&self, name: &str, role: Role, password: &Password) -> Result<()> {
        let name = user_name(name);
        let is_name = name.len() <= MAX_NAME_LEN
            && name.starts_with(char::is_alphanumeric)
            && name.chars().all(|it| it.is_alphanumeric() || "._-@".contains(it));
        require!(
            is_name,
            Name,
            "a user's name has up to {MAX_NAME_LEN} letters, digits and . _ - @, and begins with a letter or a digit"
        );
        require!(self.password(&name)?.is_none(), Name, "the user {name} exists already");
        require!(
            role == Role::Administrator || self.db.any("users", &[])?,
            Role,
            "the first user must be an administrator"
        );
        self.db.run(
            "INSERT INTO users VALUES (?1, ?2, ?3, ?4)",
            values![name, role, self.now, password.0],
        )?;
        self.audit("add user", name, role)
    }

    /// Gives a user another role, from the next request on.
    pub fn set_role(&self, name: &str, role: Role) -> Result<()> {
        let user = self.user(name)?;
        if user.role == role {
            return Ok(());
        }
        self.db.run("UPDATE users SET role = ?2 WHERE id = ?1", values![user.name, role])?;
        self.keep_an_administrator()?;
        self.audit("change role", user.name, role)
    }

    /// Gives a user another password, which ends all their log-ins.
    pub fn set_password(&self, name: &str, password: &Password) -> Result<()> {
        let User { name, .. } = self.user(name)?;
        self.db.run("UPDATE users SET password = ?2 WHERE id = ?1", values![name, password.0])?;
        self.db.run("DELETE FROM logins WHERE name = ?1", values![name])?;
        self.audit("change password", name, "")
    }

    /// Ends an account.
    pub fn remove_user(&self, name: &str) -> Result<()> {
        let User { name, .. } = self.user(name)?;
        self.db.run("DELETE FROM users WHERE id = ?1", values![name])?;
        self.db.run("DELETE FROM logins WHERE name = ?1", values![name])?;
        self.keep_an_administrator()?;
        self.audit("remove user", name, "")
    }

    fn keep_an_administrator(&self) -> Result<()> {
        require!(
            self.db.any("users WHERE role = ?1", values![Role::Administrator])?,
            Role,
            "one administrator must remain"
        );
        Ok(())
    }

    /// `checked` is the password that was verified, and may have been changed meanwhile.
    pub(crate) fn log_in(
        &self,
        name: &str,
        checked: &Password,
        from: std::net::IpAddr,
    ) -> Result<Token> {
        require!(
            self.password(name)?.is_some_and(|it| it.0 == checked.0),
            Password,
            "the password has just been changed"
        );
        let token = Token(hex::encode(secrets::random::<32>()?));
        self.db
            .run("DELETE FROM logins WHERE started + ?2 < ?1", values![self.now, LOGIN_SECONDS])?;
        self.db.run(
            "INSERT INTO logins VALUES (?1, ?2, ?3, ?3)",
            values![self.digest(&token), user_name(name), self.now],
        )?;
        self.audit("log in", user_name(name), format!("from {from}")).and(Ok(token))
    }

    pub(crate) fn use_login(&self, token: &Token) -> Result<()> {
        self.db.run(
            "UPDATE logins SET used = ?2 WHERE digest = ?1",
            values![self.digest(token), self.now],
        )
    }

    pub(crate) fn log_out(&self, token: &Token) -> Result<()> {
        self.db.run("DELETE FROM logins WHERE digest = ?1", values![self.digest(token)])
    }
}
