//! One direction of a simulated start/stop line. Times are in microseconds.

use std::collections::VecDeque;

/// A seeded source of numbers: `SplitMix64`.
#[derive(Clone, Debug)]
pub struct Dice(pub u64);

impl Dice {
    /// A number below `end`.
    pub fn below(&mut self, end: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        (mixed ^ (mixed >> 31)) % end
    }

    /// From 1 to `max` octets.
    pub fn octets(&mut self, max: u64) -> Vec<u8> {
        (0..=self.below(max)).map(|_| self.below(256).to_le_bytes()[0]).collect()
    }

    fn happens(&mut self, per_million: u64) -> bool {
        per_million > 0 && self.below(1_000_000) < per_million
    }
}

#[derive(Clone, Debug)]
pub struct Line {
    pub bits_per_second: u64,
    pub delay: u64,
    /// Flipped data bits in a million.
    pub bit_errors: u64,
    /// Lost writes in a million.
    pub losses: u64,
    dice: Dice,
    free_at: u64,
    under_way: VecDeque<(u64, Vec<u8>)>,
}

impl Line {
    /// A clean line of 4800 bit/s, without delay.
    pub fn new(seed: u64) -> Self {
        let (dice, under_way) = (Dice(seed), VecDeque::new());
        Self {
            bits_per_second: 4800,
            delay: 0,
            bit_errors: 0,
            losses: 0,
            dice,
            free_at: 0,
            under_way,
        }
    }

    pub fn is_free(&self, now: u64) -> bool {
        self.free_at <= now
    }

    /// An octet takes ten bits.
    pub fn write(&mut self, now: u64, octets: &[u8]) {
        self.free_at = now + octets.len() as u64 * 10_000_000 / self.bits_per_second;
        let mut noise =
            || (0..8).fold(0, |all, bit| all | u8::from(self.dice.happens(self.bit_errors)) << bit);
        let octets = octets.iter().map(|octet| octet ^ noise()).collect();
        if !self.dice.happens(self.losses) {
            self.under_way.push_back((self.free_at + self.delay, octets));
        }
    }

    /// What has arrived.
    pub fn read(&mut self, now: u64) -> Vec<u8> {
        let count = self.under_way.iter().take_while(|(at, _)| *at <= now).count();
        self.under_way.drain(..count).flat_map(|(_, octets)| octets).collect()
    }

    /// When it next becomes free, or something arrives.
    pub fn next_change(&self, now: u64) -> Option<u64> {
        let arrival = self.under_way.front().map(|(at, _)| *at);
        arrival.into_iter().chain((self.free_at > now).then_some(self.free_at)).min()
    }
}
