//! Slows the guessing of passwords.

use std::{
    collections::HashMap,
    net::IpAddr,
    time::{Duration, Instant},
};

/// So short that a stranger's guesses do not keep a user out for long.
const LONGEST: Duration = Duration::from_mins(5);
const FORGOTTEN: Duration = Duration::from_hours(1);
const MAX_ENTRIES: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Guesser {
    Name(String),
    Address(IpAddr),
}

impl Guesser {
    fn both(name: &str, from: IpAddr) -> [Self; 2] {
        // One IPv6 host has a whole network of addresses.
        let from = match from.to_canonical() {
            IpAddr::V6(it) => IpAddr::V6((it.to_bits() >> 64 << 64).into()),
            it @ IpAddr::V4(_) => it,
        };
        [Self::Name(name.chars().take(64).collect()), Self::Address(from)]
    }

    fn pause(&self, failures: u32) -> Duration {
        let free = if matches!(self, Self::Name(_)) { 5 } else { 30 };
        failures
            .checked_sub(free)
            .map_or(Duration::ZERO, |over| Duration::from_secs(5 << over.min(16)).min(LONGEST))
    }
}

/// The failures of each, and the time of the last.
#[derive(Debug, Default)]
pub struct Throttle(HashMap<Guesser, (u32, Instant)>);

impl Throttle {
    /// Counts an attempt as failed before it is checked, so that many at once gain nothing. The
    /// error says how long to wait.
    pub fn attempt(&mut self, name: &str, from: IpAddr, now: Instant) -> Result<(), Duration> {
        self.0.retain(|_, (_, last)| now - *last < FORGOTTEN);
        let guessers = Guesser::both(name, from);
        let wait = guessers
            .iter()
            .filter_map(|it| {
                self.0.get(it).map(|&(failures, last)| last + it.pause(failures) - now)
            })
            .max();
        match wait {
            Some(wait) if !wait.is_zero() => Err(wait),
            _ if self.0.len() >= MAX_ENTRIES => Err(LONGEST),
            _ => {
                for guesser in guessers {
                    let entry = self.0.entry(guesser).or_insert((0, now));
                    *entry = (entry.0.saturating_add(1), now);
                }
                Ok(())
            }
        }
    }

    pub fn succeeded(&mut self, name: &str, from: IpAddr) {
        let [name, address] = Guesser::both(name, from);
        self.0.remove(&name);
        // Not all of them, or one account would pay for guesses at the others.
        self.0.entry(address).and_modify(|it| it.0 = it.0.saturating_sub(1));
    }
}
