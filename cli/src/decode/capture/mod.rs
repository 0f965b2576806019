//! Explaining the ALE connections in a capture, in bounded memory.

mod connection;
mod file;
mod framer;
mod segment;
mod stream;

use std::{
    collections::{BTreeMap, HashMap},
    io::Read,
    net::SocketAddr,
};

use connection::{Connection, Output};
use etcs_crypto::Kmac;
use file::Stamp;
pub use file::has_magic;
pub use framer::resembles_au1;
use segment::Segment;
use tracing::info;

use super::{Print, safety::SetUps};

const MAX_CONNECTIONS: usize = 16_384;
/// For the octets that wait, in all connections together.
const MAX_COST: usize = 64 << 20;

pub fn explain(source: impl Read, kmac: Option<&Kmac>, print: Print<'_>) -> anyhow::Result<()> {
    let mut table = Table {
        kmac,
        out: Output { print, connections: 0, gaps: 0, set_ups: SetUps::default() },
        connections: HashMap::new(),
        ranks: BTreeMap::new(),
        cost: 0,
        others: 0,
    };
    let mut obstacles = BTreeMap::<_, u64>::new();
    let outcome = file::read(source, &mut |frame| {
        segment::find(&frame, |obstacle| *obstacles.entry(obstacle).or_default() += 1)
            .map_or(Ok(()), |segment| table.add(frame.stamp, &segment))
    });
    // What came before any damage is still explained.
    while let Some((_, &ends)) = table.ranks.first_key_value() {
        table.remove(ends)?;
    }
    for (obstacle, count) in obstacles {
        info!("{obstacle}: {count}");
    }
    if table.others > 0 {
        info!("TCP connections passed over, since no ALE was found in them: {}", table.others);
    }
    if table.out.gaps > 0 {
        info!("gaps, at which messages may be missing: {}", table.out.gaps);
    }
    outcome
}

/// The two ends of a connection, the lesser first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Ends([SocketAddr; 2]);

/// The least is the first to be forgotten, so that other traffic cannot push a call out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_live_ale: bool,
    last_frame: u64,
}

struct Table<'k, 'p> {
    kmac: Option<&'k Kmac>,
    out: Output<'p>,
    /// One that is over stays, so that a late retransmission is known as one.
    connections: HashMap<Ends, (Rank, Box<Connection<'k>>)>,
    ranks: BTreeMap<Rank, Ends>,
    cost: usize,
    /// How many had data, but no ALE.
    others: u64,
}

impl<'k> Table<'k, '_> {
    fn add(&mut self, stamp: Stamp, segment: &Segment<'_>) -> anyhow::Result<()> {
        let ends = Ends([segment.from.min(segment.to), segment.from.max(segment.to)]);
        if self.connections.get(&ends).is_some_and(|(_, it)| it.is_replaced_by(segment)) {
            self.remove(ends)?;
        }
        let mut connection = match self.take(ends) {
            Some(known) => known,
            None if !segment.tcp.syn() && segment.tcp.payload().is_empty() => return Ok(()),
            None => Box::new(Connection::new(ends.0, self.kmac)),
        };
        connection.add(stamp, segment, &mut self.out)?;
        if self.connections.len() >= MAX_CONNECTIONS
            && let Some((_, &least)) = self.ranks.first_key_value()
            && let Some(forgotten) = self.remove(least)?
        {
            forgotten.abandon(&mut self.out)?;
        }
        let rank = Rank { is_live_ale: connection.is_live_ale(), last_frame: stamp.frame };
        self.cost += connection.cost();
        self.ranks.insert(rank, ends);
        self.connections.insert(ends, (rank, connection));

        while self.cost > MAX_COST
            && let Some((_, largest)) =
                self.connections.values_mut().max_by_key(|(_, it)| it.cost())
        {
            self.cost -= largest.cost();
            largest.flush(&mut self.out)?;
        }
        Ok(())
    }

    fn take(&mut self, ends: Ends) -> Option<Box<Connection<'k>>> {
        let (rank, connection) = self.connections.remove(&ends)?;
        self.ranks.remove(&rank);
        self.cost -= connection.cost();
        Some(connection)
    }

    fn remove(&mut self, ends: Ends) -> anyhow::Result<Option<Box<Connection<'k>>>> {
        let Some(mut connection) = self.take(ends) else { return Ok(None) };
        connection.flush(&mut self.out)?;
        self.others += u64::from(connection.has_data() && !connection.is_ale());
        Ok(Some(connection))
    }
}
