//! `euroradio kmc`. Each command is one call to `etcs-kmc`.

mod commands;
mod keys;
mod listing;
mod media;
mod parties;
mod progress;
#[cfg(feature = "route-keys")]
mod route;
mod serve;
mod users;

use std::path::{Path, PathBuf};

use etcs_kmc::{Actor, AuditHead, Change, Kmc, Listing, Place};
use etcs_types::ExpandedId;
use tracing::info;

use self::listing::ListOptions;
use crate::{
    output::{Usage, say},
    values,
};

/// Run a key management centre
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  \
    euroradio kmc init --dir kmc --id kmc:1\n  \
    euroradio kmc entity add --dir kmc obu:4711\n  \
    euroradio kmc entity add --dir kmc rbc:591/245\n  \
    euroradio kmc key issue --dir kmc --onboard obu:4711 --trackside rbc:591/245 --from 2027-01-01\n  \
    euroradio kmc export --dir kmc --transport-keys first-medium\n  \
    euroradio kmc export --dir kmc second-medium")]
pub struct KmcCommand {
    /// The KMC's folder [required]
    #[arg(long, global = true, display_order = 0)]
    dir: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Make a KMC
    Init {
        /// Its ETCS ID
        #[arg(long, value_parser = values::kmc_id)]
        id: ExpandedId,
        #[command(flatten)]
        place: PlaceOptions,
    },
    #[command(subcommand)]
    Domain(parties::DomainCommand),
    #[command(subcommand)]
    Entity(parties::EntityCommand),
    #[command(subcommand)]
    Key(keys::KeyCommand),
    #[command(subcommand, name = "command")]
    Delivery(commands::DeliveryCommand),
    #[command(subcommand)]
    Request(commands::RequestCommand),
    #[cfg(feature = "route-keys")]
    #[command(subcommand)]
    Route(route::RouteCommand),
    Export(media::Export),
    Import(media::Import),
    Serve(serve::Serve),
    #[command(subcommand)]
    User(users::UserCommand),
    /// Read or verify the audit log
    #[command(subcommand)]
    Audit(Audit),
    /// Write the database to a new file; keep the master key apart from it
    Backup {
        /// The file
        file: PathBuf,
    },
    /// Make a KMC from a backup and its master key
    #[command(mut_arg("master_key_file", |it| it.required(true)))]
    Restore {
        /// The backup
        file: PathBuf,
        #[command(flatten)]
        place: PlaceOptions,
    },
}

#[derive(Debug, clap::Subcommand)]
enum Audit {
    /// List the entries, newest first
    List(ListOptions),
    /// Check the chain, and print its head for the next check
    Verify {
        /// A head that was printed earlier, and must still be in the log
        #[arg(long, value_name = "HEAD")]
        since: Option<AuditHead>,
    },
}

#[derive(Debug, clap::Args)]
struct PlaceOptions {
    /// A PostgreSQL database, such as <postgres://USER@HOST/NAME> [default: SQLite in the folder]
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// A file with the database's password
    #[arg(long, value_name = "FILE", requires = "database")]
    password_file: Option<PathBuf>,
    /// A file with the master key as 64 hex digits [default: a new master.key in the folder]
    #[arg(long, value_name = "FILE")]
    master_key_file: Option<PathBuf>,
}

impl From<PlaceOptions> for Place {
    fn from(options: PlaceOptions) -> Self {
        let mut place = Self::default();
        (place.database, place.password_file, place.master_key_file) =
            (options.database, options.password_file, options.master_key_file);
        place
    }
}

/// An open KMC, and who works on it.
struct Desk {
    kmc: Kmc,
    actor: Actor,
}

impl Desk {
    fn open(dir: &Path) -> anyhow::Result<Self> {
        Ok(Self { kmc: Kmc::open(dir)?, actor: actor() })
    }

    fn change<T>(
        &self,
        work: impl FnOnce(&Change<'_>) -> etcs_kmc::Result<T>,
    ) -> anyhow::Result<T> {
        Ok(self.kmc.change(&self.actor, work)?)
    }
}

/// The name is only what the environment claims; whoever can read the folder can do anything.
fn actor() -> Actor {
    let name = ["SUDO_USER", "USER", "LOGNAME", "USERNAME"]
        .into_iter()
        .find_map(|it| std::env::var(it).ok());
    Actor::new(name.map_or_else(|| "command line".into(), |name| format!("command line ({name})")))
}

impl KmcCommand {
    pub async fn run(self) -> anyhow::Result<()> {
        let dir =
            self.dir.ok_or_else(|| Usage("--dir is required: it names the KMC's folder".into()))?;
        let desk = || Desk::open(&dir);
        match self.command {
            Command::Init { id, place } => {
                let key = place.master_key_file.clone().unwrap_or_else(|| dir.join("master.key"));
                Kmc::create(&dir, id, &place.into())?;
                info!(
                    "made the KMC {id}; keep a copy of {} in a safe place, since no key can be read without it",
                    key.display()
                );
                Ok(())
            }
            Command::Domain(command) => command.run(&desk()?),
            Command::Entity(command) => command.run(&desk()?),
            Command::Key(command) => command.run(&desk()?),
            Command::Delivery(command) => command.run(&desk()?),
            Command::Request(command) => command.run(&desk()?),
            #[cfg(feature = "route-keys")]
            Command::Route(command) => command.run(&desk()?),
            Command::Export(command) => command.run(&desk()?),
            Command::Import(command) => command.run(&desk()?),
            Command::User(command) => command.run(&desk()?),
            Command::Serve(command) => command.run(&desk()?.kmc).await,
            Command::Audit(Audit::List(options)) => options.print(&desk()?, &Listing::AUDIT),
            Command::Audit(Audit::Verify { since }) => {
                let head = desk()?.kmc.view(|view| view.verify_audit(since.as_ref()))?;
                info!("all {} entries are intact", head.entries());
                say!("{head}")
            }
            Command::Backup { file } => Ok(desk()?.kmc.backup(&actor(), &file)?),
            Command::Restore { file, place } => {
                let kmc = Kmc::restore(&actor(), &file, &dir, &place.into())?;
                info!(
                    "restored the KMC {}; before any export or serve, repeat the retirements and compromises since the backup, and make a new backup",
                    kmc.id()
                );
                Ok(())
            }
        }
    }
}
