//! The fuzzer's octets, read as choices.

use std::time::Duration;

/// After its end it gives zeros, so zero is the plain choice everywhere.
pub struct Script<'a>(pub &'a [u8]);

impl<'a> Script<'a> {
    /// Bounds the time of one run.
    pub const MAX_STEPS: usize = 200;

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn u8(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn array<const N: usize>(&mut self) -> [u8; N] {
        std::array::from_fn(|_| self.u8())
    }

    pub fn u16(&mut self) -> u16 {
        u16::from_le_bytes(self.array())
    }

    pub fn u32(&mut self) -> u32 {
        u32::from_le_bytes(self.array())
    }

    pub fn u64(&mut self) -> u64 {
        u64::from_le_bytes(self.array())
    }

    pub fn flag(&mut self) -> bool {
        self.u8() & 1 == 1
    }

    /// True one time in eight.
    pub fn rarely(&mut self) -> bool {
        self.u8() >= 224
    }

    /// Zero if `end` is.
    pub fn below(&mut self, end: usize) -> usize {
        let value = if end > 256 { self.u16() } else { self.u8().into() };
        usize::from(value) % end.max(1)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Mostly `usual`, since too many odd values would stop every run early.
    pub fn or<T>(&mut self, usual: T, odd: impl FnOnce(&mut Self) -> T) -> T {
        if self.rarely() { odd(self) } else { usual }
    }

    /// Up to 255 octets.
    pub fn slice(&mut self) -> &'a [u8] {
        let len = usize::from(self.u8()).min(self.0.len());
        self.0.split_off(..len).unwrap()
    }

    /// User data, at times of a length around a limit. It costs the script four octets.
    pub fn data(&mut self) -> Vec<u8> {
        let usual = 1 + self.below(16);
        let len = self.or(usual, |it| it.pick(&[0, 25, 26, 114, 300, 981, 985, 986, 1023, 1024]));
        self.array::<2>().into_iter().cycle().take(len).collect()
    }

    /// From nothing to over two hours.
    pub fn millis(&mut self) -> u64 {
        let octet = self.u8();
        u64::from(octet & 0x1F)
            * [1, 10, 40, 100, 300, 1000, 4000, 300_000][usize::from(octet >> 5)]
    }

    pub fn duration_or(&mut self, usual: Duration) -> Duration {
        self.or(usual, |it| Duration::from_millis(it.millis()))
    }

    /// The first reading of a clock: zero, or just before a counter of 32 bits wraps.
    pub fn origin(&mut self) -> u64 {
        self.pick(&[0, 1 << 32, 10 << 31, 10 << 32, 1_u64 << 60]).saturating_sub(1000)
    }

    /// Makes one to three edits.
    pub fn mutate(&mut self, octets: &mut Vec<u8>) {
        for _ in 0..=self.below(3) {
            let at = self.below(octets.len() + 1);
            match (self.below(8), octets.get_mut(at)) {
                (0, Some(octet)) => *octet = self.u8(),
                (1, Some(octet)) => *octet ^= 1 << self.below(8),
                (2, Some(octet)) => *octet = octet.wrapping_add(self.pick(&[1, 2, 255, 254])),
                (3, Some(_)) => drop(octets.remove(at)),
                (4, _) => octets.truncate(at),
                (5, _) => octets.extend(self.data()),
                (6, _) => octets[at..].iter_mut().zip(self.slice()).for_each(|(to, it)| *to = *it),
                _ => octets.insert(at, self.u8()),
            }
        }
    }

    /// The rest as text, in which an octet from 128 on stands for one of `words`.
    pub fn words(&mut self, words: &[&str]) -> String {
        let mut text = String::new();
        for &octet in std::mem::take(&mut self.0) {
            match octet.checked_sub(128) {
                Some(index) => text.push_str(words[usize::from(index) % words.len()]),
                None => text.push(octet.into()),
            }
        }
        text
    }
}
