//! The portable medium of SUBSET-114 (114 §6.4): a folder for each entity, with its requests and
//! the answers beside them.

use std::{
    collections::BTreeMap,
    fs, io,
    path::{Path, PathBuf},
};

use etcs_keystore::{Answer, Consent};
use etcs_types::ExpandedId;
use subset114_codec::{
    Body, Header, MAX_NOTIFICATION_LEN, Message, MessageType, ResultCode, Unverified,
    names::{FileKind, FileStem, entity_of_folder},
};

use crate::{
    files::{self, FileError},
    store::{self, Store},
};

/// The longest request that is read, in octets. A longer one is answered with a length error.
pub const MAX_REQUEST_LEN: usize = 16 << 20;

/// The top folder of a medium.
#[derive(Clone, Debug)]
pub struct Medium(PathBuf);

impl Medium {
    /// The medium whose top folder is `root`.
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self(root.into())
    }

    /// The transactions of `entity`, or of all, in the order of processing. Names are read in
    /// either case, and whatever else lies on the medium is passed over.
    ///
    /// # Errors
    /// If the medium or one of those entities' folders cannot be read.
    pub fn transactions(&self, entity: Option<ExpandedId>) -> Result<Vec<Transaction>, FileError> {
        let mut found = BTreeMap::new();
        for (name, folder) in listing(&self.0)? {
            let owner =
                entity_of_folder(&name).filter(|&it| entity.is_none_or(|wanted| it == wanted));
            let Some(entity) = owner.filter(|_| folder.is_dir()) else { continue };
            for (name, path) in listing(&folder)? {
                let Some((stem, kind)) = FileKind::of(&name).filter(|_| path.is_file()) else {
                    continue;
                };
                let stem = stem.to_lowercase();
                let new = Transaction {
                    entity,
                    stem: stem.clone(),
                    folder: folder.clone(),
                    files: [None, None, None],
                };
                let transaction = found.entry((entity, stem)).or_insert(new);
                transaction.files[kind as usize] = Some(path);
            }
        }
        Ok(found.into_values().collect())
    }

    /// Prepares a run through the requests to the entity of `store`.
    ///
    /// A request that has its answer is passed over, unless the store is new. One that could not
    /// be verified is tried again, unless a later one has been carried out since.
    ///
    /// # Errors
    /// If the medium cannot be read.
    pub fn apply<'s>(&self, store: &'s mut Store) -> Result<Run<'s>, FileError> {
        let (status, mut steps, mut overtaken) = (store.status(), Vec::new(), false);
        for transaction in self.transactions(Some(status.config.local))?.into_iter().rev() {
            let result = transaction.earlier_result()?;
            overtaken |= result.is_some_and(is_final);
            // Only a transport key that waits for consent gets `OTHER`, and its place does not matter.
            let stands = result.filter(|&result| overtaken && result != ResultCode::OTHER);
            steps.extend(
                transaction.file(FileKind::Request).is_some().then_some((transaction, stands)),
            );
        }
        steps.reverse();
        let again =
            status.keys == 0 && status.transport_key.is_none() && status.expected_sequence.0 == 1;
        Ok(Run { store, steps: steps.into_iter(), consent: Consent::Routine, again })
    }

    /// Writes a request into the folder of `entity`, making both folders if need be.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn put_request(
        &self,
        entity: ExpandedId,
        stem: FileStem,
        request: &[u8],
    ) -> Result<(), FileError> {
        let folder = self.0.join(entity.to_string());
        fs::create_dir_all(&folder).map_err(FileError::of("create", &folder))?;
        let path = folder.join(format!("{stem}.{}", FileKind::Request.extension()));
        match Header::inspect_unauthenticated(request).1 {
            MessageType::INSTALL_TRANSPORT_KEY => files::write_private(&path, request),
            _ => files::write_public(&path, request),
        }
    }
}

/// Sorted, so that of two names that differ only in case, the lower-case one comes last and wins.
fn listing(folder: &Path) -> Result<BTreeMap<String, PathBuf>, FileError> {
    let named =
        |entry: fs::DirEntry| (entry.file_name().to_string_lossy().into_owned(), entry.path());
    let entries = fs::read_dir(folder)
        .and_then(|it| it.map(|entry| entry.map(named)).collect::<io::Result<_>>());
    entries.map_err(FileError::of("read", folder))
}

/// The files of one name on a medium.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transaction {
    /// Whose folder they are in.
    pub entity: ExpandedId,
    /// Their name without the extension, in lower case.
    pub stem: String,
    folder: PathBuf,
    files: [Option<PathBuf>; 3],
}

/// What became of a request on a medium.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It has been answered now.
    Answered(Answer),
    /// An answer with this result was there already, so it was not carried out again.
    AnsweredBefore(ResultCode),
}

impl Transaction {
    /// The file of this kind, if there is one.
    pub fn file(&self, kind: FileKind) -> Option<&Path> {
        self.files[kind as usize].as_deref()
    }

    fn carry_out(
        &self,
        request: &[u8],
        store: &mut Store,
        consent: Consent,
    ) -> Result<Answer, store::Error> {
        // So that a read-only medium is noticed before anything has changed.
        tempfile::tempfile_in(&self.folder).map_err(FileError::of("write to", &self.folder))?;
        let answer = store.officer().apply(request, consent);
        let answer = answer.map_err(|error| store::Error::of(store, error))?;
        self.write(FileKind::Response, &answer)?;
        Ok(answer)
    }

    /// Writes the notice of reception beside the request, if there is one.
    ///
    /// # Errors
    /// If the medium fails.
    pub fn acknowledge(&self, store: &mut Store) -> Result<(), FileError> {
        let Some(path) = self.file(FileKind::Request) else { return Ok(()) };
        self.write(FileKind::Receipt, &store.officer().acknowledge(&files::read_up_to(path, 64)?))
    }

    fn write(&self, kind: FileKind, answer: &Answer) -> Result<(), FileError> {
        let named = self.folder.join(format!("{}.{}", self.stem, kind.extension()));
        files::write_public(self.file(kind).unwrap_or(&named), answer.octets())
    }

    /// The result in the answer that lies beside the request.
    fn earlier_result(&self) -> Result<Option<ResultCode>, FileError> {
        let (Some(request), Some(response)) =
            (self.file(FileKind::Request), self.file(FileKind::Response))
        else {
            return Ok(None);
        };
        let (request, _) = Header::inspect_unauthenticated(&files::read_up_to(request, 64)?);
        let response = files::read_up_to(response, MAX_NOTIFICATION_LEN)?;
        // Its MAC would prove nothing: whoever can forge it can also take the request away.
        Ok(match Unverified::parse(&response).and_then(|it| it.inspect_unauthenticated()) {
            Ok(Message { header, body: Body::ResponseNotif(notification) })
                if (header.sender, header.transaction, header.sequence)
                    == (self.entity, request.transaction, request.sequence) =>
            {
                Some(notification.result)
            }
            _ => None,
        })
    }
}

/// Whether the request was looked into, and carried out or refused for good.
fn is_final(result: ResultCode) -> bool {
    matches!(result.0, 0 | 5..=12 | 16)
}

/// One run through an entity's requests: an iterator that carries out each and writes its answer.
///
/// It ends at the first error. The store remembers its last answer, so a second run writes that
/// one and goes on.
#[derive(Debug)]
pub struct Run<'s> {
    store: &'s mut Store,
    /// With the result that stands, if it is not to be carried out again.
    steps: std::vec::IntoIter<(Transaction, Option<ResultCode>)>,
    /// What the operator allows. Default: routine.
    pub consent: Consent,
    /// Pay no heed to answers that are there already, as for the second of two redundant modules.
    pub again: bool,
}

impl Iterator for Run<'_> {
    type Item = Result<(Transaction, MessageType, Outcome), store::Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let (transaction, stands) = self.steps.next()?;
        let path = transaction.file(FileKind::Request)?;
        let step = files::read_up_to(path, MAX_REQUEST_LEN).map_err(store::Error::from).and_then(
            |request| {
                let outcome = match stands.filter(|_| !self.again) {
                    Some(result) => Outcome::AnsweredBefore(result),
                    None => Outcome::Answered(transaction.carry_out(
                        &request,
                        self.store,
                        self.consent,
                    )?),
                };
                Ok((transaction.clone(), Header::inspect_unauthenticated(&request).1, outcome))
            },
        );
        if step.is_err() {
            self.steps = Vec::new().into_iter();
        }
        Some(step)
    }
}
