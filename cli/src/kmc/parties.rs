//! `kmc domain` and `kmc entity`.

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::Context;
use etcs_host::files;
use etcs_keystore::Method;
use etcs_kmc::{Component, Domain, Entity, Fleet, Link, Listing};
use etcs_types::ExpandedId;
use tracing::info;
use zeroize::Zeroizing;

use super::{
    Desk,
    listing::{self, ListOptions},
    progress,
};
use crate::{key_file, output::say, values};

#[derive(Debug, clap::Args)]
pub struct Settings {
    /// A name for people
    #[arg(long)]
    name: Option<String>,
    /// How keys reach it: offline or online [default: offline]
    #[arg(long)]
    link: Option<Link>,
    /// Where it is called, if not under its standard name in .etcs
    #[arg(long, value_name = "ADDR", value_parser = address)]
    address: Option<String>,
}

/// An empty one clears it.
fn address(text: &str) -> Result<String, &'static str> {
    if text.is_empty() {
        Ok(String::new())
    } else {
        values::address::<{ subset137_codec::PORT }>(text)
    }
}

/// Keep the foreign KMCs
#[derive(Debug, clap::Subcommand)]
pub enum DomainCommand {
    /// Register a foreign KMC
    Add(DomainOptions),
    /// List them
    List(ListOptions),
    /// Change the settings that are given
    Change(DomainOptions),
    /// End the work with one: its entities are retired, and its keys given up
    Retire(DomainId),
    /// Stop waiting for a retired one that will never answer
    WriteOff(DomainId),
    /// Make our component of a K-KMC, to hand to the other operator
    Component {
        /// A new file for it
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// Set the K-KMC for SUBSET-038, and print a check value to compare
    #[command(
        after_help = "Example:\n  euroradio kmc domain kkmc --dir kmc kmc:2 --file ours.hex --file theirs.hex"
    )]
    Kkmc {
        #[command(flatten)]
        domain: DomainId,
        /// A file with 96 hex digits: the whole key, or with several of them, one party's component
        #[arg(long, value_name = "FILE", required = true)]
        file: Vec<PathBuf>,
    },
}

#[derive(Debug, clap::Args)]
pub struct DomainId {
    /// The foreign KMC
    #[arg(value_parser = values::kmc_id)]
    id: ExpandedId,
}

#[derive(Debug, clap::Args)]
pub struct DomainOptions {
    #[command(flatten)]
    domain: DomainId,
    #[command(flatten)]
    settings: Settings,
    /// Let it issue keys between its own trains and our trackside
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    may_issue: Option<bool>,
}

impl DomainOptions {
    fn over(self, mut it: Domain) -> Domain {
        let Settings { name, link, address } = self.settings;
        (it.name, it.link, it.address) =
            (name.unwrap_or(it.name), link.unwrap_or(it.link), address.unwrap_or(it.address));
        it.may_issue = self.may_issue.unwrap_or(it.may_issue);
        it
    }
}

impl DomainCommand {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        match self {
            Self::Add(options @ DomainOptions { domain: DomainId { id }, .. }) => {
                desk.change(|it| it.add_domain(&options.over(Domain::new(id))))
            }
            Self::List(options) => options.print(desk, &Listing::DOMAINS),
            Self::Change(options @ DomainOptions { domain: DomainId { id }, .. }) => {
                desk.change(|it| it.change_domain(&options.over(it.party(id)?.as_domain())))
            }
            Self::Retire(DomainId { id }) => desk.change(|it| it.retire_domain(id)),
            Self::WriteOff(DomainId { id }) => desk.change(|it| it.write_off(id)),
            Self::Component { out } => {
                write_secret(&out, || Ok(Zeroizing::new(*Component::generate()?.expose_secret())))
            }
            Self::Kkmc { domain, file } => {
                let components = file
                    .iter()
                    .map(|path| Ok(Component::new(&*key_file::secret(path)?)))
                    .collect::<anyhow::Result<Vec<_>>>()?;
                say!("{}", desk.change(|it| it.set_kkmc(domain.id, &components))?)
            }
        }
    }
}

/// The file is made first, so that no key is replaced by one that cannot be handed over.
pub fn write_secret<const N: usize>(
    path: &Path,
    make: impl FnOnce() -> anyhow::Result<Zeroizing<[u8; N]>>,
) -> anyhow::Result<()> {
    let mut file = files::create_private(path)?;
    let text = Zeroizing::new(hex::encode_upper(
        make().inspect_err(|_| drop(std::fs::remove_file(path)))?,
    ));
    writeln!(file, "{}", *text)
        .and_then(|()| file.sync_all())
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Keep the trains, RBCs and RIUs
#[derive(Debug, clap::Subcommand)]
pub enum EntityCommand {
    /// Register an entity
    #[command(
        after_help = "Example:\n  euroradio kmc entity add --dir kmc rbc:591/245 --link online --address rbc.example"
    )]
    Add(EntityOptions),
    /// Register many, and issue their keys, from CSV: all or nothing
    ///
    /// The columns are id, and any of name, domain, link, method, address, trackside, from and until.
    Import {
        /// The file, as a spreadsheet saves it
        file: PathBuf,
    },
    /// List them
    List(ListOptions),
    /// Show one, and how its keys stand
    Show {
        #[command(flatten)]
        entity: EntityId,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Change the settings that are given
    Change(EntityOptions),
    /// Take one out of service: it is emptied, and leaves every key
    Retire(EntityId),
    /// Stop waiting for a retired one that will never answer
    WriteOff(EntityId),
    /// Have an on-line entity's checksum compared with ours
    Probe(EntityId),
    /// Mend drift: empty the entity, and send all its keys again
    Repair(EntityId),
    /// Make a new transport key for an off-line entity; a new key module needs `repair` too
    RenewTransportKey(EntityId),
    /// Make a TLS pre-shared key for an on-line entity, in place of any earlier one
    Psk {
        #[command(flatten)]
        entity: EntityId,
        /// A new file for it
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
}

#[derive(Debug, clap::Args)]
pub struct EntityId {
    /// The entity
    #[arg(value_parser = values::entity_id)]
    id: ExpandedId,
}

#[derive(Debug, clap::Args)]
pub struct EntityOptions {
    #[command(flatten)]
    entity: EntityId,
    #[command(flatten)]
    settings: Settings,
    /// Whether it takes keys off-line one by one, or all at once [default: single]
    #[arg(long, value_parser = values::method())]
    method: Option<Method>,
    /// Its Home KMC, if that is a foreign one
    #[arg(long, value_name = "ID", value_parser = values::kmc_id)]
    domain: Option<ExpandedId>,
}

impl EntityOptions {
    fn over(self, mut it: Entity) -> Entity {
        let Settings { name, link, address } = self.settings;
        (it.name, it.link, it.address) =
            (name.unwrap_or(it.name), link.unwrap_or(it.link), address.unwrap_or(it.address));
        (it.method, it.domain) = (self.method.unwrap_or(it.method), self.domain.or(it.domain));
        it
    }
}

impl EntityCommand {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        match self {
            Self::Add(options @ EntityOptions { entity: EntityId { id }, .. }) => {
                desk.change(|it| it.add_entity(&options.over(Entity::new(id))))
            }
            Self::Import { file } => {
                let fleet = Fleet::parse(&files::read_up_to(&file, Fleet::MAX_LEN + 1)?)?;
                say!("{}", desk.change(|it| it.import_fleet(&fleet, &mut progress::reporter("importing")))?)
            }
            Self::List(options) => options.print(desk, &Listing::ENTITIES),
            Self::Show { entity: EntityId { id }, json } => {
                let (party, holdings) =
                    desk.kmc.view(|view| Ok((view.party(id)?, view.holdings(id)?)))?;
                listing::show(&Listing::ENTITIES, &party, &holdings, json)
            }
            Self::Change(options @ EntityOptions { entity: EntityId { id }, .. }) => {
                desk.change(|it| it.change_entity(&options.over(it.party(id)?.entity())))
            }
            Self::Retire(EntityId { id }) => desk.change(|it| it.retire_entity(id)),
            Self::WriteOff(EntityId { id }) => desk.change(|it| it.write_off(id)),
            Self::Probe(EntityId { id }) => {
                desk.change(|it| it.probe(id))?;
                info!(
                    "`kmc serve` probes {id} in its next session; `kmc entity show` then tells the outcome"
                );
                Ok(())
            }
            Self::Repair(EntityId { id }) => desk.change(|it| it.repair(id)),
            Self::RenewTransportKey(EntityId { id }) => {
                desk.change(|it| it.renew_transport_key(id))
            }
            Self::Psk { entity, out } => {
                write_secret(&out, || desk.change(|it| it.new_psk(entity.id)))
            }
        }
    }
}
