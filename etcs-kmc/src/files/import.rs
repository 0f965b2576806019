//! Reading a medium.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use etcs_host::{files, medium::Medium};
use etcs_types::{EtcsIdType, ExpandedId};
use subset114_codec::names::FileKind;

use crate::{Actor, Change, Kmc, Progress, Result, error::require};

pub(crate) const FILES_AT_ONCE: usize = 500;
/// More than the longest message that a KMC takes.
pub(crate) const READ_LEN: usize = 2048;

/// What became of one file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Our request was carried out.
    Done,
    /// Our request has reached a key distribution centre.
    Received,
    /// A foreign KMC's request was carried out, and its confirmation lies beside it.
    Confirmed,
    /// It was read before, so nothing has changed.
    Repeated,
    /// It answers a request that has been withdrawn or replaced, so nothing has changed.
    Late,
    /// The party has refused our request, or we have refused a foreign KMC's.
    Refused(String),
    /// It is forged, damaged, foreign or unmatched, so nothing has changed.
    Ignored(String),
}

impl Verdict {
    /// Whether the operator should look into it.
    pub fn is_failure(&self) -> bool {
        matches!(self, Self::Refused(_) | Self::Ignored(_))
    }

    pub(super) fn ignored(why: impl fmt::Display) -> Self {
        Self::Ignored(why.to_string())
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Done => f.write_str("done"),
            Self::Received => f.write_str("received, result to follow"),
            Self::Confirmed => f.write_str("taken and confirmed"),
            Self::Repeated => f.write_str("read before"),
            Self::Late => f.write_str("its request has been withdrawn"),
            Self::Refused(why) => write!(f, "refused: {why}"),
            Self::Ignored(why) => write!(f, "ignored: {why}"),
        }
    }
}

/// One file of an import.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// Its folder and name on the medium, without control characters.
    pub file: String,
    /// What became of it.
    pub verdict: Verdict,
}

/// The verdict on a message, and what to send back.
pub(super) type Judged = (Verdict, Option<Vec<u8>>);

impl Kmc {
    /// Reads the answers on a medium, and the requests of foreign KMCs in the folder with our own
    /// ID. Those get their answer beside them. `medium` may also be one file with one message.
    pub fn import(
        &self,
        actor: &Actor,
        medium: &Path,
        progress: Progress<'_>,
    ) -> Result<Vec<Imported>> {
        let (paths, mut imported) = (self.files_on(medium)?, Vec::new());
        let top = if medium.is_file() { medium.parent().unwrap_or(medium) } else { medium };
        for batch in paths.chunks(FILES_AT_ONCE) {
            let read = |path: &PathBuf| {
                (
                    path.strip_prefix(top).unwrap_or(path).display().to_string(),
                    files::read_up_to(path, READ_LEN),
                )
            };
            let contents: Vec<_> = batch.iter().map(read).collect();
            let files = contents.iter().map(|(name, content)| {
                (name.as_str(), content.as_ref().map(|it| &it[..]).map_err(|it| &it.cause))
            });
            for (path, (file, answer)) in batch.iter().zip(self.take_files(actor, files)?) {
                answer.map_or(Ok(()), |answer| files::write_public(&answer_path(path), &answer))?;
                imported.push(file);
            }
            progress(imported.len(), paths.len());
        }
        Ok(imported)
    }

    /// In one transaction. With each comes the answer to send back, if there is one.
    pub(crate) fn take_files<'a>(
        &self,
        actor: &Actor,
        files: impl Iterator<Item = (&'a str, Result<&'a [u8], &'a std::io::Error>)>,
    ) -> Result<Vec<(Imported, Option<Vec<u8>>)>> {
        self.change(actor, |change| {
            let take = |(name, content): (&str, Result<&[u8], &std::io::Error>)| {
                let (verdict, answer) = content.map_or_else(
                    |cause| Ok((Verdict::ignored(cause), None)),
                    |it| change.take_message(it),
                )?;
                if !matches!(verdict, Verdict::Done | Verdict::Confirmed) {
                    change.audit("read file", name, &verdict)?;
                }
                Ok((Imported { file: crate::audit::printable(name), verdict }, answer))
            };
            files.map(take).collect()
        })
    }

    fn files_on(&self, medium: &Path) -> Result<Vec<PathBuf>> {
        if medium.is_file() {
            return Ok(vec![medium.into()]);
        }
        let transactions = Medium::new(medium).transactions(None)?;
        require!(
            !transactions.is_empty() || medium.read_dir().is_ok_and(|mut it| it.next().is_none()),
            Other,
            "this is no medium: expected a folder for each entity, such as 0193C0F5, with .rsp files in it"
        );
        let kinds = |folder: ExpandedId| {
            if folder == self.id() {
                &[FileKind::Request][..]
            } else {
                &[FileKind::Receipt, FileKind::Response]
            }
        };
        Ok(transactions
            .iter()
            .flat_map(|it| kinds(it.entity).iter().filter_map(|&kind| it.file(kind)))
            .map(Into::into)
            .collect())
    }
}

/// Never the request's own path.
pub(crate) fn answer_path(request: &Path) -> PathBuf {
    let extension = FileKind::Response.extension();
    if request.extension().is_some_and(|it| it.eq_ignore_ascii_case(FileKind::Request.extension()))
    {
        request.with_extension(extension)
    } else {
        request.with_added_extension(extension)
    }
}

impl Change<'_> {
    /// A message of SUBSET-114 begins with two zero octets, and none of SUBSET-038 does.
    fn take_message(&self, octets: &[u8]) -> Result<Judged> {
        if octets.starts_with(&[0, 0]) {
            return Ok((self.take_notification(octets)?, None));
        }
        match subset038_codec::Unverified::parse(octets) {
            Ok(message) if message.header().sender.id_type == EtcsIdType::KMC => {
                self.take_kmc_message(&message, octets)
            }
            _ => Ok((Verdict::ignored("it is no message of SUBSET-114 or SUBSET-038"), None)),
        }
    }
}
