//! `euroradio entity apply`.

use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use etcs_host::{
    medium::{Medium, Outcome},
    store,
};
use etcs_keystore::Consent;
use subset114_codec::{ResultCode, names::FileKind};
use tracing::info;

use super::StoreOptions;
use crate::output::say;

/// Work through this entity's .req files on a medium, and write the .rsp files beside them
///
/// A request that has its answer is not carried out again. The exit status is 1 if one is refused.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio entity apply --store train.keys /media/stick")]
#[allow(clippy::struct_excessive_bools, reason = "flags")]
pub struct Apply {
    #[command(flatten)]
    store: StoreOptions,
    /// Consent to replacing the transport key. Anybody can forge that request, so be sure of the
    /// medium
    #[arg(long)]
    replace_transport_key: bool,
    /// Carry out requests even if they have an answer, as for a second, redundant store
    #[arg(long)]
    again: bool,
    /// Also write a notice of reception, an .rxd file, for each request
    #[arg(long)]
    receipts: bool,
    /// Write only those notices, as a key distribution centre does, and change nothing
    #[arg(long)]
    receipts_only: bool,
    /// The top folder of the medium, which has a folder for each entity
    medium: PathBuf,
}

impl Apply {
    pub fn run(self) -> anyhow::Result<()> {
        const UNFINISHED: &str = "stopped; run this again to complete the work";
        let mut store = self.store.with(store::open)?;
        let local = store.status().config.local;
        let medium = Medium::new(&self.medium);
        let mut transactions = medium.transactions(Some(local))?;
        transactions.retain(|it| it.file(FileKind::Request).is_some());
        if transactions.is_empty() {
            info!("nothing to do: {} has no folder {local} with .req files", self.medium.display());
        }
        if self.receipts || self.receipts_only {
            transactions
                .iter()
                .try_for_each(|it| it.acknowledge(&mut store))
                .context(UNFINISHED)?;
        }
        if self.receipts_only {
            return say!("{} requests acknowledged", transactions.len());
        }

        let mut run = medium.apply(&mut store)?;
        run.again |= self.again;
        if self.replace_transport_key {
            run.consent = Consent::ReplaceTransportKey;
        }
        let (mut refused, mut needs_consent) = (0, false);
        for step in run {
            let (transaction, request, outcome) = step.context(UNFINISHED)?;
            let (result, note) = match outcome {
                Outcome::AnsweredBefore(result) => (result, "; answered before"),
                Outcome::Answered(answer) => {
                    needs_consent |= answer.needs_consent;
                    (answer.result, if answer.out_of_sequence { "; out of sequence" } else { "" })
                }
            };
            refused += usize::from(result != ResultCode::PROCESSED);
            say!(
                "{}.req  {request:<26}  {:>3} {result}{note}",
                transaction.stem.escape_debug(),
                result.0
            )?;
        }
        if needs_consent {
            bail!(
                "the medium would replace the transport key; if you are sure where it comes from, run this again with --replace-transport-key"
            );
        }
        ensure!(refused == 0, "{refused} of {} requests were refused", transactions.len());
        Ok(())
    }
}
