//! The requests that were made for media. Each is kept until it is answered, so that a lost medium
//! can be written again, octet for octet.

use etcs_types::{ExpandedId, UtcTime};
use subset114_codec::MessageType;
use zeroize::Zeroizing;

use crate::{
    Change, Command, Party, Result, View,
    db::{from_row, values},
    names::numbered,
};

numbered! {
    /// Also the transaction number of SUBSET-114.
    pub RequestId
}

#[derive(Clone, Debug)]
pub(super) struct Request {
    pub id: RequestId,
    pub party: ExpandedId,
    pub message_type: u8,
    /// Of SUBSET-038, its TNUM.
    pub sequence: u16,
    pub onboard: Option<ExpandedId>,
    pub created: UtcTime,
    pub answered: bool,
    pub sealed: Option<Vec<u8>>,
}
from_row!(Request: id, party, message_type, sequence, onboard, created, answered, sealed);

impl Request {
    /// No request of SUBSET-038 has this type.
    pub fn is_transport_key(&self) -> bool {
        self.message_type == MessageType::INSTALL_TRANSPORT_KEY.0
    }

    fn place(&self) -> String {
        format!("request {} to {}", self.id, self.party)
    }
}

impl View<'_> {
    pub(super) fn request(&self, party: ExpandedId, id: RequestId) -> Result<Option<Request>> {
        self.db.first("SELECT * FROM requests WHERE id = ?2 AND party = ?1", values![party, id])
    }

    pub(super) fn octets_of(&self, request: &Request) -> Result<Zeroizing<Vec<u8>>> {
        self.master.open(&request.place(), request.sealed.as_deref().unwrap_or_default())
    }

    /// The commands that wait for its answer.
    pub(super) fn carried_by(&self, request: RequestId) -> Result<Vec<Command>> {
        let sql = "SELECT * FROM commands WHERE request = ?1 AND state || '' IN ('queued', 'sent', 'received') ORDER BY id";
        self.db.all(sql, values![request])
    }

    pub(super) fn last_sequence(&self, party: ExpandedId) -> Result<u16> {
        Ok(self
            .db
            .first("SELECT sequence FROM parties WHERE id = ?1", values![party])?
            .unwrap_or(0))
    }
}

impl Change<'_> {
    /// Its file name must sort after those before it, even if the clock has been set back.
    pub(super) fn new_request(
        &self,
        party: ExpandedId,
        message_type: u8,
        sequence: u16,
    ) -> Result<Request> {
        let id = RequestId(self.next_number()?);
        let last: Option<(RequestId, UtcTime)> = self.db.first(
            "SELECT id, created FROM requests WHERE party = ?1 ORDER BY id DESC LIMIT 1",
            values![party],
        )?;
        let earliest = last.map(|(last, created)| {
            // The name has only the last six digits of the number.
            let wraps = id.0 % 1_000_000 <= last.0 % 1_000_000;
            UtcTime::from_unix_seconds(created.unix_seconds() + u64::from(wraps))
        });
        let created = earliest.map_or(self.now, |it| it.max(self.now));
        Ok(Request {
            id,
            party,
            message_type,
            sequence,
            onboard: None,
            created,
            answered: false,
            sealed: None,
        })
    }

    pub(super) fn store_request(&self, it: &Request, octets: &[u8]) -> Result<()> {
        self.db.run(
            "UPDATE parties SET sequence = ?2 WHERE id = ?1",
            values![it.party, it.sequence],
        )?;
        self.db.run(
            "INSERT INTO requests VALUES (?1, ?2, ?3, ?4, ?5, ?6, 0, ?7)",
            values![
                it.id,
                it.party,
                it.message_type,
                it.sequence,
                it.onboard,
                it.created,
                self.master.seal(&it.place(), octets)?
            ],
        )
    }

    pub(super) fn mark_answered(&self, request: RequestId) -> Result<()> {
        self.db
            .run("UPDATE requests SET answered = 1, sealed = NULL WHERE id = ?1", values![request])
    }

    /// It is no longer written, and its answer changes nothing.
    pub(crate) fn close_request(&self, request: Option<RequestId>) -> Result<()> {
        self.db.run("UPDATE requests SET sealed = NULL WHERE id = ?1", values![request])
    }

    /// Takes back a request and all its commands.
    pub(crate) fn withdraw_request(&self, party: &Party, id: RequestId, why: &str) -> Result<()> {
        let commands = self.carried_by(id)?;
        if self.request(party.id, id)?.is_some_and(|it| it.is_transport_key()) {
            if commands.iter().any(Command::is_under_way) {
                // Nobody knows any more which transport key the entity has.
                return self.forget_transport_keys(party.id);
            }
            let latest = "SELECT MAX(serial) FROM secrets WHERE party = ?1 AND kind = ?2";
            self.db.run(
                &format!(
                    "DELETE FROM secrets WHERE party = ?1 AND kind = ?2 AND serial = ({latest})"
                ),
                values![party.id, crate::secrets::Kind::Ktrans],
            )?;
            return self.close_request(Some(id)).and_then(|()| self.remake_requests(party.id));
        }
        commands.iter().try_for_each(|command| self.withdraw(command, why))?;
        self.close_request(Some(id))?;
        commands
            .iter()
            .filter_map(Command::changed_key)
            .try_for_each(|key| self.amend(party, key, |_| ()))
    }

    /// What is under way was signed with a key that has been replaced.
    pub(crate) fn remake_requests(&self, party: ExpandedId) -> Result<()> {
        let party = self.party(party)?;
        let commands = self.under_way(party.id)?;
        commands
            .iter()
            .filter_map(|it| it.request)
            .try_for_each(|id| self.withdraw_request(&party, id, "its key was replaced"))
    }
}
