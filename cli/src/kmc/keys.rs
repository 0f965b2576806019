//! `kmc key`.

use std::path::PathBuf;

use etcs_kmc::{Listing, NewKey, parse};
use etcs_types::{ExpandedId, KeyId, UtcHour, ValidityPeriod};

use super::{
    Desk,
    listing::{self, Format, ListOptions},
};
use crate::{
    key_file,
    output::{Usage, say},
    values,
};

/// Issue, change and retire KMACs
#[derive(Debug, clap::Subcommand)]
pub enum KeyCommand {
    /// Generate a KMAC, queue its delivery, and print its ID
    #[command(
        after_help = "Example:\n  euroradio kmc key issue --dir kmc --onboard obu:4711 --trackside rbc:591/245,rbc:591/246 \\\n      --from 2027-01-01 --until 2028-01-01"
    )]
    Issue {
        /// The train; for a link between RBCs, one of them
        #[arg(long, value_name = "ID", value_parser = values::entity_id)]
        onboard: ExpandedId,
        /// The RBCs and RIUs that share the key with it
        #[arg(long, value_name = "ID,...", required = true, value_delimiter = ',', value_parser = values::entity_id)]
        trackside: Vec<ExpandedId>,
        /// Its start: a full hour in ISO 8601, UTC, or "now"
        #[arg(long, value_name = "TIME", value_parser = parse::hour)]
        from: UtcHour,
        /// Its end [default: never]
        #[arg(long, value_name = "TIME", value_parser = end)]
        until: Option<End>,
        /// Take the value from this file
        #[arg(long, value_name = "FILE")]
        kmac_file: Option<PathBuf>,
    },
    /// List them, without their values; --filter archived shows the archive
    List(ListOptions),
    /// Show one, and how it stands at each party
    Show {
        /// Its ID, such as 05000001/17
        key: KeyId,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Give one of our keys another list or period
    #[command(group = clap::ArgGroup::new("what").required(true).multiple(true))]
    Change {
        /// Its ID
        key: KeyId,
        /// The whole new list
        #[arg(long, value_name = "ID,...", group = "what", value_delimiter = ',', value_parser = values::entity_id)]
        trackside: Option<Vec<ExpandedId>>,
        /// Its new start
        #[arg(long, value_name = "TIME", group = "what", value_parser = parse::hour)]
        from: Option<UtcHour>,
        /// Its new end, or "never"
        #[arg(long, value_name = "TIME", group = "what", value_parser = end)]
        until: Option<End>,
    },
    /// List the keys that end soon with none to follow
    Expiring {
        /// How far to look ahead
        #[arg(long, default_value = "30")]
        days: u16,
        #[command(flatten)]
        format: Format,
    },
    /// Issue the key that follows without a gap, and print its ID
    Renew {
        /// The key to follow
        #[arg(required_unless_present = "expiring", conflicts_with = "expiring")]
        key: Option<KeyId>,
        /// Renew all our keys that end within so many days
        #[arg(long, value_name = "DAYS")]
        expiring: Option<u16>,
        /// The new key's end [default: it lasts as long as the old one]
        #[arg(long, value_name = "TIME", value_parser = parse::hour)]
        until: Option<UtcHour>,
    },
    /// Have one of our keys deleted everywhere, and archive it
    Retire {
        /// Its ID
        key: KeyId,
    },
    /// Delete our copies of a foreign key, and tell its issuer
    GiveUp {
        /// Its ID
        key: KeyId,
    },
    /// Retire a key, refuse its value for ever, and print the ID of its replacement
    Compromised {
        /// Its ID
        #[arg(required_unless_present = "kmac_file", conflicts_with = "kmac_file")]
        key: Option<KeyId>,
        /// Name it by the value in this file
        #[arg(long, value_name = "FILE")]
        kmac_file: Option<PathBuf>,
        /// Issue no replacement
        #[arg(long)]
        no_replace: bool,
    },
}

/// An hour, or never.
#[derive(Clone, Copy, Debug)]
pub struct End(pub Option<UtcHour>);

pub fn end(text: &str) -> etcs_kmc::Result<End> {
    (!text.eq_ignore_ascii_case("never")).then(|| parse::hour(text)).transpose().map(End)
}

pub fn period(from: UtcHour, until: Option<End>) -> anyhow::Result<ValidityPeriod> {
    Ok(ValidityPeriod::new(from, until.and_then(|it| it.0))
        .map_err(|cause| Usage(cause.to_string()))?)
}

pub fn print_ids(ids: &[KeyId]) -> anyhow::Result<()> {
    ids.iter().try_for_each(|id| say!("{id}"))
}

impl KeyCommand {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        let value = |path: &PathBuf| {
            key_file::secret(path).map(|octets| etcs_crypto::Kmac::new_unchecked(&octets))
        };
        match self {
            Self::Issue { onboard, trackside, from, until, kmac_file } => {
                let mut new = NewKey::new(onboard, trackside, period(from, until)?);
                new.kmac = kmac_file.as_ref().map(value).transpose()?;
                say!("{}", desk.change(|it| it.issue_key(&new))?)
            }
            Self::List(options) => options.print(desk, &Listing::KEYS),
            Self::Show { key, json } => {
                let (key, holders) =
                    desk.kmc.view(|view| Ok((view.key(key)?, view.holders(key)?)))?;
                listing::show(&Listing::KEYS, &key, &holders, json)
            }
            Self::Change { key, trackside, from, until } => desk.change(|it| {
                let old = it.key(key)?;
                let validity = ValidityPeriod::new(
                    from.unwrap_or(old.validity.start()),
                    until.map_or(old.validity.end(), |it| it.0),
                );
                let validity = validity.map_err(|cause| {
                    etcs_kmc::Error::Refused(etcs_kmc::Field::Until, cause.to_string())
                })?;
                it.change_key(key, &trackside.unwrap_or(old.trackside), validity)
            }),
            Self::Expiring { days, format } => {
                format.print(&Listing::KEYS, &desk.kmc.view(|view| view.expiring(days, u32::MAX))?)
            }
            Self::Renew { key: Some(key), until, .. } => {
                say!("{}", desk.change(|it| it.renew_key(key, until))?)
            }
            Self::Renew { expiring, until, .. } => {
                let renewed = desk.change(|it| it.renew_expiring(expiring.unwrap_or(0), until))?;
                renewed.iter().try_for_each(|(old, new)| say!("{new} follows {old}"))
            }
            Self::Retire { key } => desk.change(|it| it.retire_key(key)),
            Self::GiveUp { key } => desk.change(|it| it.give_up_key(key)),
            Self::Compromised { key, kmac_file, no_replace } => {
                let kmac = kmac_file.as_ref().map(value).transpose()?;
                print_ids(&desk.change(|it| match (key, kmac) {
                    (Some(key), _) => it.compromise_key(key, !no_replace),
                    (_, Some(kmac)) => it.compromise_value(&kmac, !no_replace),
                    _ => Ok(Vec::new()),
                })?)
            }
        }
    }
}
