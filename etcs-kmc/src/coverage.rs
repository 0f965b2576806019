//! When an entity has a key for each of its peers, and when it has none.

use std::collections::BTreeMap;

use etcs_types::{ExpandedId, KeyId, UtcTime};

use crate::{Result, View, db::values};

/// A stretch of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// Its start.
    pub from: UtcTime,
    /// Its end, if it has one.
    pub until: Option<UtcTime>,
}

/// The active keys between an entity and one peer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coverage {
    /// The peer.
    pub peer: ExpandedId,
    /// In the order of time.
    pub keys: Vec<(KeyId, Span)>,
    /// The times from now on that no key covers. One without an end follows a last key that expires.
    pub gaps: Vec<Span>,
}

impl View<'_> {
    /// One for each peer of `entity`; the earliest gap comes first.
    pub fn coverage(&self, entity: ExpandedId) -> Result<Vec<Coverage>> {
        let sql = "SELECT low, key_id, starts, NULLIF(ends, ?2) FROM relations WHERE high = ?1 AND +active = 1
            UNION ALL SELECT high, key_id, starts, NULLIF(ends, ?2) FROM relations WHERE low = ?1 AND +active = 1 ORDER BY 3";
        let mut peers = BTreeMap::<ExpandedId, Vec<_>>::new();
        for (peer, key, from, until) in self.db.all(sql, values![entity, i64::MAX])? {
            peers.entry(peer).or_default().push((key, Span { from, until }));
        }
        let mut all: Vec<_> = peers
            .into_iter()
            .map(|(peer, keys)| Coverage { peer, gaps: gaps(self.now, &keys), keys })
            .collect();
        all.sort_by_key(|it| it.gaps.first().map_or(u64::MAX, |gap| gap.from.unix_seconds()));
        Ok(all)
    }
}

fn gaps(now: UtcTime, keys: &[(KeyId, Span)]) -> Vec<Span> {
    let (mut gaps, mut covered) = (Vec::new(), now);
    for (_, key) in keys {
        if key.from > covered {
            gaps.push(Span { from: covered, until: Some(key.from) });
        }
        let Some(until) = key.until else { return gaps };
        covered = covered.max(until);
    }
    gaps.push(Span { from: covered, until: None });
    gaps
}
