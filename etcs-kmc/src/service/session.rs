//! The steps of a session in which we ask. Each is one transaction, so a session may end anywhere.
//!
//! At most one message is ever without its answer. With an entity, a session begins and ends with
//! the checksum, which settles that message (137 §5.4.3.3). A KMC has no checksum, and gets it again.

use std::time::{Duration, SystemTime};

use etcs_host::online::Reply;
use etcs_types::{ExpandedId, KeyId};
use subset137_codec::{Checksum, ChecksumField, KeyResult, ResponseCode};

use super::batch::Batch;
use crate::{
    Change, Command, CommandKind, CommandState, Error, Party, Result, View, commands::Outcome,
    db::values, holdings::Share, parties::is_onboard,
};

const FIRST_RETRY: Duration = Duration::from_millis(250);
/// As for a train (137 §4.2.6.3).
const LAST_RETRY: Duration = Duration::from_mins(10);

/// One session. Once a later one has begun, it can change nothing.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub party: ExpandedId,
    number: i64,
}

#[derive(Debug)]
pub enum Step {
    Checksum,
    Send(Batch),
    End,
}

fn unix_millis(after: Duration) -> i64 {
    let since =
        (SystemTime::now() + after).duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    since.as_millis().try_into().unwrap_or(i64::MAX)
}

fn checksum(key: KeyId, share: Option<&Share>) -> Checksum {
    share.map(|it| Checksum::of(&it.entry(key))).unwrap_or_default()
}

impl View<'_> {
    /// The parties that are to be called now.
    pub(super) fn due(&self, most: usize) -> Result<Vec<ExpandedId>> {
        self.db.all(
            &format!("SELECT id FROM parties WHERE due <= ?1 ORDER BY due LIMIT {most}"),
            values![unix_millis(Duration::ZERO)],
        )
    }

    /// Whether any call is under way, or waits for its retry.
    pub(super) fn has_calls(&self) -> Result<bool> {
        self.db.any("parties WHERE due IS NOT NULL", &[])
    }

    fn resume(&self, turn: Turn) -> Result<Party> {
        if self
            .db
            .any("parties WHERE id = ?1 AND session = ?2", values![turn.party, turn.number])?
        {
            self.party(turn.party)
        } else {
            Err(Error::system("a later session or a change of its link has taken over"))
        }
    }

    /// How many of the commands that are `under_way` the entity has carried out, if any number fits.
    fn progress(
        &self,
        party: &Party,
        under_way: &[Command],
        field: ChecksumField,
    ) -> Result<Option<usize>> {
        let holdings = self.holdings(party.id)?;
        let mut sum = holdings
            .iter()
            .fold(Checksum::default(), |sum, it| sum ^ checksum(it.key, it.held.as_ref()));
        let mut done = field.matches(sum).then_some(0);
        if under_way.iter().any(|it| it.kind == CommandKind::DeleteAll) {
            return Ok(field.matches(Checksum::default()).then_some(under_way.len()).or(done));
        }
        for (command, count) in under_way.iter().zip(1..) {
            let key = command.key.ok_or_else(|| command.damaged())?;
            let mut share = self.holding(party.id, key)?.held;
            sum = sum ^ checksum(key, share.as_ref());
            command.apply(&mut share);
            sum = sum ^ checksum(key, share.as_ref());
            done = field.matches(sum).then_some(count).or(done);
        }
        Ok(done)
    }
}

impl Change<'_> {
    pub(super) fn forget_back_off(change: &Change<'_>) -> Result<()> {
        change.db.run("UPDATE parties SET due = 0, failures = 0 WHERE due > 0", &[])
    }

    pub(super) fn begin_session(&self, party: ExpandedId) -> Result<Turn> {
        let sql = "UPDATE parties SET session = session + 1 WHERE id = ?1 AND link = 'online' RETURNING session";
        let number = self
            .db
            .first(sql, values![party])?
            .ok_or_else(|| Error::system("it is no longer on-line"))?;
        Ok(Turn { party, number })
    }

    /// With the address, unless another process has made the call meanwhile.
    pub(super) fn begin_call(&self, party: ExpandedId) -> Result<Option<(Turn, String)>> {
        let is_due = self.db.any(
            "parties WHERE id = ?1 AND due <= ?2",
            values![party, unix_millis(Duration::ZERO)],
        )?;
        is_due
            .then(|| Ok((self.begin_session(party)?, self.party(party)?.call_address())))
            .transpose()
    }

    pub(super) fn fail_session(&self, turn: Turn, why: &str) -> Result<()> {
        let sql = "UPDATE parties SET failures = failures + 1, last_error = ?3 WHERE id = ?1 AND session = ?2 RETURNING failures";
        let failures: Option<u32> =
            self.db.first(sql, values![turn.party, turn.number, crate::audit::printable(why)])?;
        if failures == Some(1) {
            self.audit("session failed", turn.party, why)?;
        }
        let Some(failures) = failures.filter(|_| !is_onboard(turn.party)) else { return Ok(()) };
        let pause = FIRST_RETRY.saturating_mul(2_u32.saturating_pow(failures - 1)).min(LAST_RETRY);
        self.db.run(
            "UPDATE parties SET due = ?2 WHERE id = ?1",
            values![turn.party, unix_millis(pause)],
        )
    }

    pub(super) fn first_step(&self, turn: Turn) -> Result<Step> {
        let party = self.resume(turn)?;
        self.heard_from(party.id)?;
        if !party.is_domain() {
            return Ok(Step::Checksum);
        }
        match self.under_way(party.id)? {
            commands if commands.is_empty() => self.send_or_end(&party),
            commands => self.batch(&party, commands).map(Step::Send),
        }
    }

    pub(super) fn next_step(&self, turn: Turn, last: &Step, reply: &Reply) -> Result<Step> {
        let party = self.resume(turn)?;
        match (last, reply) {
            (Step::Checksum, Reply::Checksum(field)) => self.reconcile(&party, *field)?,
            (Step::Checksum, Reply::Refused(code @ ResponseCode::DATABASE_UNRECOVERABLE, _)) => {
                self.lose_track(&party)?;
                self.set_drift(&party, Some(&code.to_string()))?;
                if !self.is_to_be_emptied(party.id)? {
                    return self.end_session(&party);
                }
            }
            // What the entity has done is then not known, so the next session asks.
            (
                _,
                Reply::Refused(
                    code @ (ResponseCode::FAILED | ResponseCode::DATABASE_UNRECOVERABLE),
                    _,
                ),
            )
            | (Step::Checksum, Reply::Refused(code, _)) => {
                return Err(Error::system(format!("it says: {code}")));
            }
            (Step::Send(batch), _) => {
                self.settle_batch(&party, batch, reply)?;
                if !party.is_domain() {
                    return Ok(self.next_batch(&party)?.map_or(Step::Checksum, Step::Send));
                }
            }
            _ => return Err(Error::system("its reply does not fit the request")),
        }
        self.send_or_end(&party)
    }

    fn send_or_end(&self, party: &Party) -> Result<Step> {
        self.next_batch(party)?
            .map_or_else(|| self.end_session(party), |batch| Ok(Step::Send(batch)))
    }

    fn end_session(&self, party: &Party) -> Result<Step> {
        self.db.run("UPDATE parties SET due = NULL, failures = 0, last_error = NULL, probe = 0 WHERE id = ?1", values![party.id])?;
        Ok(Step::End)
    }

    fn settle_batch(&self, party: &Party, batch: &Batch, reply: &Reply) -> Result<()> {
        let has_list = batch.commands[0].changed_key().is_some();
        for (index, command) in batch.commands.iter().enumerate() {
            let outcome = match reply {
                Reply::Refused(code, _) => Outcome::Refused(code.to_string()),
                Reply::Done(results) if has_list => {
                    match results.get(index).copied().unwrap_or(KeyResult::OTHER) {
                        KeyResult::DONE => Outcome::Done,
                        KeyResult::KEY_EXISTS => Outcome::Exists,
                        KeyResult::UNKNOWN_KEY => Outcome::Unknown,
                        KeyResult::RECIPIENT if party.is_domain() => Outcome::Refused(
                            "it does not know the train or an RBC of the key".into(),
                        ),
                        other => Outcome::Refused(other.to_string()),
                    }
                }
                _ => Outcome::Done,
            };
            // The operator may have withdrawn it meanwhile, by emptying the entity.
            let now = self.command(command.id)?;
            if now.is_under_way() {
                self.settle(party, &now, &outcome)?;
            }
        }
        Ok(())
    }

    fn reconcile(&self, party: &Party, field: ChecksumField) -> Result<()> {
        let under_way = self.under_way(party.id)?;
        let Some(done) = self.progress(party, &under_way, field)? else {
            self.lose_track(party)?;
            let is_being_mended = self.is_to_be_emptied(party.id)?
                || self.db.any(
                    "holdings WHERE party = ?1 AND unsure = 1 AND paused = 0",
                    values![party.id],
                )?;
            return if is_being_mended {
                Ok(())
            } else {
                self.set_drift(party, Some("its checksum is not the expected one"))
            };
        };
        let (done, lost) = under_way.split_at(done);
        for command in done {
            self.settle(party, command, &Outcome::Done)?;
        }
        for command in lost {
            self.set_state(command, CommandState::Queued, "it has not arrived")?;
            if let Some(key) = command.key {
                self.amend(party, key, |it| it.unsure |= command.kind == CommandKind::Delete)?;
            }
        }
        self.set_drift(&self.party(party.id)?, None)
    }

    /// Each key of the message that has no answer is deleted, and added anew.
    fn lose_track(&self, party: &Party) -> Result<()> {
        let under_way = self.under_way(party.id)?;
        self.withdraw_all(party, "its outcome is not known")?;
        under_way
            .iter()
            .filter_map(Command::changed_key)
            .try_for_each(|key| self.amend(party, key, |_| ()))
    }
}
