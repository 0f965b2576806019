//! `kmc export` and `kmc import`.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use etcs_types::ExpandedId;
use tracing::{info, warn};

use super::{Desk, progress};
use crate::output::say;

/// Write the requests that have no answer yet to a medium
#[derive(Debug, clap::Args)]
pub struct Export {
    /// Write only the transport keys. They are in clear, so give them a medium of their own
    #[arg(long)]
    transport_keys: bool,
    /// Only for this entity or foreign KMC
    #[arg(long, value_name = "ID")]
    only: Option<ExpandedId>,
    /// The medium's top folder
    medium: PathBuf,
}

impl Export {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        let mut what = etcs_kmc::Export::default();
        (what.transport_keys, what.party) = (self.transport_keys, self.only);
        let exported = desk.kmc.export(
            &desk.actor,
            &self.medium,
            what,
            &mut progress::reporter("exporting"),
        )?;
        say!("requests written: {}", exported.written)?;
        if exported.transport_keys_waiting > 0 {
            info!(
                "transport keys not yet exported: {}; write them with --transport-keys, and apply them first",
                exported.transport_keys_waiting
            );
        }
        for (party, why) in &exported.blocked {
            warn!("nothing new for {party}: {why}");
        }
        ensure!(exported.blocked.is_empty(), "parties left out: {}", exported.blocked.len());
        Ok(())
    }
}

/// Read the answers on a medium, and answer the requests of foreign KMCs
#[derive(Debug, clap::Args)]
pub struct Import {
    /// The medium's top folder, or single files, as they come by mail
    #[arg(required = true)]
    medium: Vec<PathBuf>,
}

impl Import {
    pub(super) fn run(self, desk: &Desk) -> anyhow::Result<()> {
        let (mut files, mut failures) = (0, 0);
        for medium in &self.medium {
            let imported =
                desk.kmc.import(&desk.actor, medium, &mut progress::reporter("importing"));
            for it in imported.with_context(|| medium.display().to_string())? {
                say!("{}  {}", it.file, it.verdict)?;
                (files, failures) = (files + 1, failures + usize::from(it.verdict.is_failure()));
            }
        }
        if files == 0 {
            info!("there are no answers to read");
        }
        ensure!(failures == 0, "{failures} of {files} files were refused or ignored");
        Ok(())
    }
}
