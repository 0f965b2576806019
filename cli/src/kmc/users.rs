//! `kmc user`.

use std::{io::IsTerminal, path::PathBuf};

use anyhow::{Context, ensure};
use etcs_host::files;
use etcs_kmc::{Listing, Password, Role};
use zeroize::Zeroizing;

use super::{Desk, listing::ListOptions};
use crate::output::Usage;

/// Keep the users of the web console
#[derive(Debug, clap::Subcommand)]
pub enum UserCommand {
    /// Make an account
    #[command(
        after_help = "Example:\n  euroradio kmc user add --dir kmc admin --role administrator"
    )]
    Add {
        #[command(flatten)]
        user: Account,
        /// maintainer, operator or administrator
        #[arg(long)]
        role: Role,
    },
    /// List them
    List(ListOptions),
    /// Set a password
    Password(Account),
    /// Set a role
    Role {
        /// The user
        name: String,
        /// maintainer, operator or administrator
        role: Role,
    },
    /// End an account
    Remove {
        /// The user
        name: String,
    },
}

#[derive(Debug, clap::Args)]
pub struct Account {
    /// The user
    name: String,
    /// A file whose first line is the password, in UTF-8 [default: ask]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
}

impl Account {
    fn password(&self) -> anyhow::Result<Password> {
        if let Some(path) = &self.password_file {
            let octets = files::read_up_to(path, 8192)?;
            let text = str::from_utf8(&octets)
                .ok()
                .filter(|it| !it.contains('\0'))
                .with_context(|| format!("{} is not in UTF-8", path.display()))?;
            let line =
                text.trim_start_matches('\u{FEFF}').split(['\r', '\n']).next().unwrap_or_default();
            ensure!(
                line == line.trim(),
                "the password in {} begins or ends with white space",
                path.display()
            );
            return Ok(Password::new(line)?);
        }
        ensure!(
            std::io::stdin().is_terminal(),
            Usage("there is no terminal to ask on; give --password-file".into())
        );
        let ask = |prompt| {
            rpassword::prompt_password(prompt)
                .map(Zeroizing::new)
                .context("cannot read the password")
        };
        let text = ask("Password: ")?;
        ensure!(text == ask("Again: ")?, "the two passwords differ");
        Ok(Password::new(&text)?)
    }
}

impl UserCommand {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        match self {
            Self::Add { user, role } => user
                .password()
                .and_then(|password| desk.change(|it| it.add_user(&user.name, role, &password))),
            Self::List(options) => options.print(desk, &Listing::USERS),
            Self::Password(user) => user
                .password()
                .and_then(|password| desk.change(|it| it.set_password(&user.name, &password))),
            Self::Role { name, role } => desk.change(|it| it.set_role(&name, role)),
            Self::Remove { name } => desk.change(|it| it.remove_user(&name)),
        }
    }
}
