//! The commands of SUBSET-137 (137 §5.2).

use etcs_types::{ExpandedId, List};
use subset137_codec::{Body, ChecksumField, KeyResult, MAX_RESULTS, Padding, ResponseCode};

use crate::{Error, KeyModule, Officer, State, Storage, table::Refusal};

impl<M: AsRef<[u8]> + AsMut<[u8]>, S: Storage> Officer<'_, M, S> {
    /// Carries out a request of `sender`, whom TLS has authenticated, and gives the reply. Each key
    /// of a list succeeds or fails by itself, and all that succeeds is durable on return.
    ///
    /// A damaged store answers that it is beyond repair, until the KMC has it delete all keys.
    /// That makes it anew, without a transport key.
    ///
    /// # Errors
    /// If the storage fails. Close the connection without a reply; the KMC then finds out by the
    /// checksum what was stored.
    pub fn execute<'r>(
        &mut self,
        sender: ExpandedId,
        request: &Body<'_>,
        padding: Padding,
        results: &'r mut [KeyResult; MAX_RESULTS],
    ) -> Result<Body<'r>, Error> {
        let module = &mut *self.0;
        let code = match (module.state, request) {
            _ if sender != module.meta.config.home_kmc => ResponseCode::SENDER,
            _ if !request.is_valid() => ResponseCode::FORMAT,
            (State::Operational, Body::RequestKeyDbChecksum) => {
                return Ok(Body::KeyDbChecksum(ChecksumField::new(module.checksum(), padding)));
            }
            (State::Operational, _) => return module.change(request, results),
            (State::Error(Error::Damaged), Body::DeleteAllKeys) => {
                module.format().map(|()| ResponseCode::OK)?
            }
            _ => ResponseCode::DATABASE_UNRECOVERABLE,
        };
        Ok(Body::response(code))
    }
}

impl<M: AsRef<[u8]> + AsMut<[u8]>, S: Storage> KeyModule<M, S> {
    fn change<'r>(
        &mut self,
        request: &Body<'_>,
        results: &'r mut [KeyResult],
    ) -> Result<Body<'r>, Error> {
        let (table, local) = (&mut self.table, self.meta.config.local);
        let results = results.get_mut(..request.count()).unwrap_or_default();
        match request {
            Body::AddKeys(keys) => each(keys, results, |key| {
                if key.recipient != local {
                    return Err(KeyResult::RECIPIENT);
                }
                Ok(table.add(&key.entry().ok_or(KeyResult::OTHER)?, &key.kmac)?)
            }),
            Body::DeleteKeys(ids) => each(ids, results, |id| Ok(table.delete(id)?)),
            Body::UpdateKeyValidities(keys) => {
                each(keys, results, |key| {
                    Ok(table.set_validity(key.id, key.validity.get().ok_or(KeyResult::OTHER)?)?)
                });
            }
            Body::UpdateKeyEntities(keys) => {
                each(keys, results, |key| Ok(table.set_peers(key.id, key.peers)?));
            }
            Body::DeleteAllKeys => table.clear(),
            _ => return Ok(Body::response(ResponseCode::NOT_SUPPORTED)),
        }
        if results.is_empty() || results.contains(&KeyResult::DONE) {
            // The last off-line answer may no longer be true.
            self.meta.answered = None;
            self.commit()?;
        }
        Ok(Body::Response(ResponseCode::OK, (&*results).into()))
    }
}

fn each<'a, T: etcs_types::Item<'a>>(
    list: &List<'a, T>,
    results: &mut [KeyResult],
    mut change: impl FnMut(T) -> Result<(), KeyResult>,
) {
    for (result, item) in results.iter_mut().zip(list) {
        *result = change(item).err().unwrap_or(KeyResult::DONE);
    }
}

impl From<Refusal> for KeyResult {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::UnknownKey => Self::UNKNOWN_KEY,
            Refusal::KeyExists => Self::KEY_EXISTS,
            Refusal::Corrupted => Self::KEY_CORRUPTED,
            Refusal::NoRoomForKey | Refusal::NoRoomForPeers => Self::FULL,
        }
    }
}
