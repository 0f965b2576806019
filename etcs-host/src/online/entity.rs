//! A train or an RBC that takes keys on-line.

use std::{fmt, path::PathBuf};

use etcs_keystore::Config;
use etcs_types::ExpandedId;
use subset137_codec::{Body, Checksum, KeyResult, MAX_RESULTS, Padding, ResponseCode};
use tokio::io::{AsyncRead, AsyncWrite};

use super::{Answerer, Error};
use crate::{seal::SealKey, store};

/// What a session has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The requests that were answered.
    pub requests: usize,
    /// The keys that were added, changed or deleted one by one.
    pub done: usize,
    /// The keys and whole requests that were refused.
    pub refused: usize,
    /// The keys in the store afterwards.
    pub keys: usize,
    /// Their checksum.
    pub checksum: Checksum,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { requests, done, refused, keys, checksum } = self;
        write!(
            f,
            "requests: {requests}, keys changed: {done}, refused: {refused}, keys held: {keys}, checksum: {checksum}"
        )
    }
}

/// The entity's side of SUBSET-137, on a key store file. The store is locked only during a session.
#[derive(Clone, Debug)]
pub struct Entity {
    path: PathBuf,
    seal: Option<SealKey>,
    config: Config,
    /// How the checksum is sent. Default: with leading zeros.
    pub padding: Padding,
}

impl Entity {
    /// The entity whose store is at `path`.
    ///
    /// # Errors
    /// If the store cannot be read.
    pub fn new(path: &std::path::Path, seal: Option<&SealKey>) -> Result<Self, store::Error> {
        let config = store::snapshot(path, seal)?.status().config;
        Ok(Self { path: path.into(), seal: seal.cloned(), config, padding: Padding::default() })
    }

    /// Who it is, and who its Home KMC.
    pub fn config(&self) -> Config {
        self.config
    }

    /// Obeys one session on `stream`, whose other end is authenticated as `peer`. It blocks its
    /// thread while the store is written.
    ///
    /// # Errors
    /// If `peer` is not the Home KMC, the store fails, or the session does not reach its end.
    pub async fn answer(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: ExpandedId,
    ) -> Result<Summary, Error> {
        if peer != self.config.home_kmc {
            return Err(Error::NotHomeKmc(peer));
        }
        let store = store::open(&self.path, self.seal.as_ref());
        let mut session = Answerer::start(stream, self.config.local, peer).await?;
        if let Err(store::Error::NotAStore | store::Error::Module(etcs_keystore::Error::Damaged)) =
            store
        {
            // The KMC is told, and the file is left for the operator.
            while session.next_request().await?.is_some() {
                session.reply(Body::response(ResponseCode::DATABASE_UNRECOVERABLE)).await?;
            }
        }
        let (mut store, mut summary, mut results) =
            (store?, Summary::default(), [KeyResult::OTHER; MAX_RESULTS]);
        while let Some(request) = session.next_request().await? {
            let reply = store.officer().execute(peer, &request, self.padding, &mut results);
            let reply = reply.map_err(|error| store::Error::of(&store, error))?;
            if let Body::Response(code, results) = reply {
                let done = results.iter().filter(|&result| result == KeyResult::DONE).count();
                summary.done += done;
                summary.refused += results.len() - done + usize::from(code != ResponseCode::OK);
            }
            summary.requests += 1;
            session.reply(reply).await?;
        }
        Ok(Summary { keys: store.status().keys, checksum: store.checksum(), ..summary })
    }
}
