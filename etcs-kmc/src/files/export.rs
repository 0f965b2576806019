//! Writing a medium.

use std::path::Path;

use etcs_host::{files::FileError, medium::Medium};
use etcs_types::ExpandedId;
use subset114_codec::names::FileStem;

use super::requests::Request;
use crate::{Actor, Change, Error, Field, Kmc, Link, Progress, Result, db::values, error::require};

/// So that other writers get their turn during a long export.
const PARTIES_AT_ONCE: usize = 200;
/// Each file is flushed to the medium, and flushes that come together share the wait.
const WRITERS: usize = 16;

/// A request, with its folder and name.
pub(crate) type File = (ExpandedId, FileStem, zeroize::Zeroizing<Vec<u8>>);

/// What to write. Default: all requests but the transport keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Export {
    /// Only the transport keys. They are in clear, so they need a medium of their own (114 §4.2.3).
    pub transport_keys: bool,
    /// Only for this entity or foreign KMC.
    pub party: Option<ExpandedId>,
}

/// What an export has done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exported {
    /// The number of files.
    pub written: usize,
    /// The transport keys that have never been exported. Their entities can do nothing without them.
    pub transport_keys_waiting: u32,
    /// The parties for which nothing new could be made, and why.
    pub blocked: Vec<(ExpandedId, String)>,
}

impl Kmc {
    /// Writes every request that has no answer yet to the folder `medium`. One that was exported
    /// before comes out the same, under the same name.
    pub fn export(
        &self,
        actor: &Actor,
        medium: &Path,
        what: Export,
        progress: Progress<'_>,
    ) -> Result<Exported> {
        // Before anything counts as sent.
        std::fs::create_dir_all(medium)
            .and_then(|()| tempfile::tempfile_in(medium))
            .map_err(FileError::of("write to", medium))?;
        let medium = Medium::new(medium);
        let write = |files: &[File]| {
            files
                .iter()
                .try_for_each(|(party, stem, octets)| medium.put_request(*party, *stem, octets))
        };
        let mut put = |files: &[File]| {
            std::thread::scope(|scope| {
                let writers: Vec<_> = files
                    .chunks(files.len().div_ceil(WRITERS).max(1))
                    .map(|part| scope.spawn(|| write(part)))
                    .collect();
                writers.into_iter().try_for_each(|it| {
                    Ok(it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
                })
            })
        };
        self.export_to(actor, what, &mut put, progress)
    }

    pub(crate) fn export_to(
        &self,
        actor: &Actor,
        what: Export,
        put: &mut impl FnMut(&[File]) -> Result<()>,
        progress: Progress<'_>,
    ) -> Result<Exported> {
        let parties: Vec<ExpandedId> = self.view(|view| {
            if let Some(id) = what.party {
                require!(view.party(id)?.link == Link::Offline, Id, "{id} is on-line");
                return Ok(vec![id]);
            }
            let sql = "SELECT id FROM parties WHERE link = 'offline' AND id IN (SELECT party FROM commands WHERE state IN ('queued', 'sent')) ORDER BY id";
            view.db.all(sql, &[])
        })?;
        let mut exported = Exported::default();
        for (batch, number) in parties.chunks(PARTIES_AT_ONCE).zip(0..) {
            let files = self.change(actor, |change| {
                let mut files = Vec::new();
                for &party in batch {
                    if let Some(why) = change.make_requests(party, what)? {
                        exported.blocked.push((party, why));
                    }
                    for request in change.open_requests(party, what)? {
                        let stem =
                            FileStem::new(request.created, request.id.0).map_err(Error::system)?;
                        files.push((party, stem, change.octets_of(&request)?));
                    }
                }
                Ok(files)
            })?;
            put(&files)?;
            exported.written += files.len();
            progress(number * PARTIES_AT_ONCE + batch.len(), parties.len());
        }
        let sql = "SELECT COUNT(*) FROM commands WHERE state = 'queued' AND kind = 'install-transport-key' AND party = COALESCE(?1, party)";
        exported.transport_keys_waiting =
            self.view(|view| view.db.first(sql, values![what.party]))?.unwrap_or(0);
        Ok(exported)
    }
}

impl Change<'_> {
    /// Returns why it cannot, so that one party holds up no other.
    fn make_requests(&self, id: ExpandedId, what: Export) -> Result<Option<String>> {
        let party = self.party(id)?;
        if party.link != Link::Offline {
            Ok(None)
        } else if what.transport_keys {
            let sql = "UPDATE commands SET state = 'sent', updated = ?2 WHERE party = ?1 AND state = 'queued' AND kind = 'install-transport-key'";
            self.db.run(sql, values![id, self.now]).and(Ok(None))
        } else if party.is_domain() {
            self.make_kmc_requests(&party)
        } else if party.domain == self.id {
            self.make_entity_requests(&party)
        } else {
            Err(Field::Id.refuse(format!("{id} gets its keys from {}", party.domain)))
        }
    }

    fn open_requests(&self, party: ExpandedId, what: Export) -> Result<Vec<Request>> {
        let sql = "SELECT * FROM requests WHERE id IN (SELECT request FROM commands WHERE party = ?1 AND state = 'sent') AND sealed IS NOT NULL ORDER BY id";
        let mut requests: Vec<Request> = self.db.all(sql, values![party])?;
        requests.retain(|it| it.is_transport_key() == what.transport_keys);
        if let (Some(first), Some(last)) = (requests.first(), requests.last()) {
            let action =
                if what.transport_keys { "export transport key" } else { "export requests" };
            self.audit(
                action,
                party,
                format!("{}, numbered {} to {}", requests.len(), first.id, last.id),
            )?;
        }
        Ok(requests)
    }
}
