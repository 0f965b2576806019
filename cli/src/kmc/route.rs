//! `kmc route`.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use etcs_kmc::{
    Listing, parse,
    route::{Leg, Parent, Plan, PlanId},
};
use etcs_types::ExpandedId;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::{Desk, listing, parties::write_secret};
use crate::{key_file, output::say, values};

/// Issue keys for one journey (patent EP 2 658 764 covers the method)
#[derive(Debug, clap::Subcommand)]
pub enum RouteCommand {
    /// Issue a key for each leg, and print the plan's number
    #[command(
        after_help = "Example:\n  euroradio kmc route plan --dir kmc obu:4711 --leg rbc:591/245,2027-03-01T06:00Z,2027-03-01T09:00Z \\\n      --leg rbc:592/1,2027-03-01T08:00Z,2027-03-01T12:00Z,kmc:2"
    )]
    Plan {
        /// The train
        #[arg(value_parser = values::entity_id)]
        train: ExpandedId,
        #[command(flatten)]
        route: Route,
    },
    /// Give a plan other legs, for a diversion or a delay
    Amend {
        /// Its number
        plan: PlanId,
        #[command(flatten)]
        route: Route,
    },
    /// Say whether the train is ready for the whole route; if not, the exit status is 1
    Status {
        /// Its number
        plan: PlanId,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// List the plans
    List {
        /// Print one JSON object for each
        #[arg(long)]
        json: bool,
    },
    /// Retire a plan's keys
    End {
        /// Its number
        plan: PlanId,
    },
    /// Derive the key from which a train can derive its own KMACs
    TrainKey {
        /// The train
        #[arg(value_parser = values::entity_id)]
        train: ExpandedId,
        /// A file with the route master key as 64 hex digits
        #[arg(long, value_name = "FILE")]
        derive_from: PathBuf,
        /// A new file for it
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
}

#[derive(Debug, clap::Args)]
pub struct Route {
    /// An RBC with its hours, and its domain if it is foreign and not yet registered
    #[arg(long, value_name = "RBC,FROM,UNTIL[,KMC]", required = true, value_parser = leg)]
    leg: Vec<Leg>,
    /// A file with the route master key as 64 hex digits [default: the keys are random]
    #[arg(long, value_name = "FILE")]
    derive_from: Option<PathBuf>,
}

fn leg(text: &str) -> anyhow::Result<Leg> {
    let parts: Vec<&str> = text.split(',').collect();
    let (&[rbc, from, until], rest) = parts
        .split_first_chunk()
        .filter(|it| it.1.len() < 2)
        .context("expected RBC,FROM,UNTIL[,KMC]")?;
    let domain = rest.first().map(|it| values::kmc_id(it)).transpose()?;
    Ok(Leg::new(values::entity_id(rbc)?, domain, parse::period(from, Some(until))?))
}

impl Route {
    fn master(&self) -> anyhow::Result<Option<Parent>> {
        self.derive_from
            .as_deref()
            .map(|path| Ok(Parent::new(&*key_file::secret(path)?)))
            .transpose()
    }
}

fn print(plan: &Plan, json: bool) -> anyhow::Result<()> {
    let Plan { id, train, derived, keys, missing, .. } = plan;
    if json {
        let keys = keys
            .iter()
            .map(|it| listing::object(&Listing::KEYS, it))
            .collect::<anyhow::Result<Value>>()?;
        return say!(
            "{}",
            json!({"id": id.0, "train": train.to_string(), "derived": derived, "ready": missing.is_empty(), "missing": missing, "keys": keys})
        );
    }
    say!(
        "plan {id} for {train}, {} legs: {}",
        keys.len(),
        if missing.is_empty() { "ready" } else { "not ready" }
    )?;
    missing.iter().try_for_each(|it| say!("  {it}"))
}

impl RouteCommand {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        match self {
            Self::Plan { train, route } => {
                let master = route.master()?;
                say!("{}", desk.change(|it| it.plan_route(train, &route.leg, master.as_ref()))?)
            }
            Self::Amend { plan, route } => {
                let master = route.master()?;
                desk.change(|it| it.amend_route(plan, &route.leg, master.as_ref()))
            }
            Self::Status { plan, json } => {
                let plan = desk.kmc.view(|view| view.plan(plan))?;
                print(&plan, json)?;
                ensure!(plan.missing.is_empty(), "the train is not ready");
                Ok(())
            }
            Self::List { json } => desk
                .kmc
                .view(|view| view.plans(0, u32::MAX))?
                .iter()
                .try_for_each(|plan| print(plan, json)),
            Self::End { plan } => desk.change(|it| it.end_route(plan)),
            Self::TrainKey { train, derive_from, out } => write_secret(&out, || {
                Ok(Zeroizing::new(
                    *Parent::new(&*key_file::secret(&derive_from)?).of_train(train).expose_secret(),
                ))
            }),
        }
    }
}
