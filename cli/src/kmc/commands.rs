//! `kmc command` and `kmc request`.

use etcs_kmc::{CommandId, Grant, Listing, OperationId, Reason, Wish, parse};
use etcs_types::{ExpandedId, UtcHour};

use super::{
    Desk,
    keys::{End, end, period, print_ids},
    listing::ListOptions,
};
use crate::{output::say, values};

/// Follow the deliveries
#[derive(Debug, clap::Subcommand)]
pub enum DeliveryCommand {
    /// List the commands that are not done, newest first; --filter all shows every one
    List(ListOptions),
    /// Stop commands
    Cancel {
        /// Their numbers
        #[arg(required = true)]
        numbers: Vec<CommandId>,
    },
    /// Send commands again that have failed, were cancelled or have no answer
    Resend {
        /// Their numbers
        #[arg(required = true)]
        numbers: Vec<CommandId>,
    },
}

impl DeliveryCommand {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        match self {
            Self::List(options) => options.print(desk, &Listing::COMMANDS),
            Self::Cancel { numbers } => {
                desk.change(|it| numbers.into_iter().try_for_each(|id| it.cancel(id)))
            }
            Self::Resend { numbers } => {
                desk.change(|it| numbers.into_iter().try_for_each(|id| it.resend(id)))
            }
        }
    }
}

/// Ask a foreign KMC for a key operation, and decide on its requests
#[derive(Debug, clap::Subcommand)]
pub enum RequestCommand {
    /// Ask an on-line KMC, and print the command's number
    Send {
        /// The foreign KMC
        #[arg(long, value_name = "ID", value_parser = values::kmc_id)]
        domain: ExpandedId,
        /// Our entity that it is about
        #[arg(long, value_name = "ID", value_parser = values::entity_id)]
        entity: ExpandedId,
        /// new-train, area-changes, permission-ends or expiring
        #[arg(long)]
        reason: Reason,
        /// When the permission ends: the start of the key
        #[arg(long, value_name = "TIME", value_parser = parse::hour, requires = "until")]
        from: Option<UtcHour>,
        /// When the permission ends: the end that is wanted
        #[arg(long, value_name = "TIME", value_parser = end, requires = "from")]
        until: Option<End>,
        /// For the other operator
        #[arg(long, default_value = "", hide_default_value = true)]
        text: String,
    },
    /// List the requests that wait for us
    List(ListOptions),
    /// Do what was asked, and print the IDs of the keys that were issued or changed
    Accept {
        /// The request's number
        number: OperationId,
        /// For a new train or a changed area: our entities that it may reach
        #[arg(long, value_name = "ID,...", value_delimiter = ',', value_parser = values::entity_id, requires = "from")]
        trackside: Vec<ExpandedId>,
        /// From when
        #[arg(long, value_name = "TIME", value_parser = parse::hour, requires = "trackside")]
        from: Option<UtcHour>,
        /// Until when [default: never]
        #[arg(long, value_name = "TIME", value_parser = end, requires = "from")]
        until: Option<End>,
    },
    /// Turn a request down; the standard has no message for that, so tell the other operator
    Reject {
        /// The request's number
        number: OperationId,
    },
}

impl RequestCommand {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        match self {
            Self::Send { domain, entity, reason, from, until, text } => {
                let mut wish = Wish::new(entity, reason);
                (wish.validity, wish.text) =
                    (from.map(|from| period(from, until)).transpose()?, text);
                say!("{}", desk.change(|it| it.ask(domain, &wish))?)
            }
            Self::List(options) => options.print(desk, &Listing::REQUESTS),
            Self::Accept { number, trackside, from, until } => {
                let grant = from
                    .map(|from| period(from, until))
                    .transpose()?
                    .map(|validity| Grant::new(trackside, validity));
                print_ids(&desk.change(|it| it.accept(number, grant.as_ref()))?)
            }
            Self::Reject { number } => desk.change(|it| it.reject(number)),
        }
    }
}
