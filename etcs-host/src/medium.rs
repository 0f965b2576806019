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

    /// Carries out the request, if there is one, and writes the answer beside it.
    ///
    /// Stop at the first error: the store remembers only its last answer, and a second run writes
    /// that one and goes on.
    ///
    /// # Errors
    /// If the medium or the store fails.
    pub fn apply(
        &self,
        store: &mut Store,
        consent: Consent,
    ) -> Result<Option<(MessageType, Outcome)>, store::Error> {
        let Some(path) = self.file(FileKind::Request) else { return Ok(None) };
        let request = files::read_up_to(path, MAX_REQUEST_LEN)?;
        let (header, message_type) = Header::inspect_unauthenticated(&request);
        if let Some(result) = self.earlier_result(&header)? {
            return Ok(Some((message_type, Outcome::AnsweredBefore(result))));
        }
        // So that a read-only medium is noticed before anything has changed.
        tempfile::tempfile_in(&self.folder).map_err(FileError::of("write to", &self.folder))?;
        let answer = store.officer().apply(&request, consent);
        let answer = answer.map_err(|error| store::Error::of(store, error))?;
        self.write(FileKind::Response, &answer)?;
        Ok(Some((message_type, Outcome::Answered(answer))))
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

    /// The result of an earlier run, if the request was carried out or refused for good.
    fn earlier_result(&self, request: &Header) -> Result<Option<ResultCode>, FileError> {
        use ResultCode as R;
        /// The request was not looked into, and may do better now.
        const OPEN: [R; 10] = [
            R::RECEIVED,
            R::MAC,
            R::MAC_ALGORITHM,
            R::NO_TRANSPORT_KEY,
            R::LENGTH,
            R::NOT_HOME_KMC,
            R::WRONG_ENTITY,
            R::STORE_UNRECOVERABLE,
            R::VERSION,
            R::OTHER,
        ];
        let Some(path) = self.file(FileKind::Response) else { return Ok(None) };
        let response = files::read_up_to(path, MAX_NOTIFICATION_LEN)?;
        Ok(match Unverified::parse(&response).and_then(|it| it.inspect_unauthenticated()) {
            Ok(Message { header, body: Body::ResponseNotif(notification) })
                if (header.transaction, header.sequence)
                    == (request.transaction, request.sequence) =>
            {
                Some(notification.result).filter(|result| !OPEN.contains(result))
            }
            _ => None,
        })
    }
}
