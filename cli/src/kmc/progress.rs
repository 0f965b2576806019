//! Progress of long work, on standard error.

use std::time::{Duration, Instant};

use tracing::info;

const EVERY: Duration = Duration::from_secs(1);

/// Says nothing about work that is done within a second.
pub fn reporter(what: &'static str) -> impl FnMut(usize, usize) {
    let mut last = Instant::now();
    move |done, total| {
        if last.elapsed() >= EVERY {
            last = Instant::now();
            info!("{what}: {} %", done * 100 / total.max(1));
        }
    }
}
