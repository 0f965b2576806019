//! Shows how deep a run gets, which a count of edges does not.

use std::{
    hash::{Hash, Hasher},
    sync::atomic::{AtomicBool, Ordering},
};

/// Prints a `REACHED` line the first time that it is passed, for each variant or code.
#[macro_export]
macro_rules! reach {
    ($label:literal) => {
        $crate::reach!(0_u8 => "{}", $label)
    };
    ($label:literal, code $code:expr) => {
        $crate::reach!($code => "{} {:?}", $label, $code)
    };
    ($label:literal, $variant:expr) => {
        $crate::reach!(std::mem::discriminant(&$variant) => "{} {:?}", $label, $variant)
    };
    ($key:expr => $($text:tt)*) => {{
        static SEEN: $crate::reach::Seen = $crate::reach::Seen::new();
        if SEEN.is_new($key) {
            eprintln!("REACHED {:.100}", format!($($text)*));
        }
    }};
}

/// A set of keys that differ in one octet.
pub struct Seen([AtomicBool; 256]);

impl Seen {
    #[allow(clippy::new_without_default, reason = "it is for statics")]
    pub const fn new() -> Self {
        Self([const { AtomicBool::new(false) }; 256])
    }

    pub fn is_new(&self, key: impl Hash) -> bool {
        let mut sum = Sum(0);
        key.hash(&mut sum);
        !self.0[usize::from(sum.0)].swap(true, Ordering::Relaxed)
    }
}

struct Sum(u8);

impl Hasher for Sum {
    fn write(&mut self, octets: &[u8]) {
        self.0 = octets.iter().fold(self.0, |sum, octet| sum ^ octet);
    }

    fn finish(&self) -> u64 {
        self.0.into()
    }
}
