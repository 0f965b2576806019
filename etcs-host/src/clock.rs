//! The system's clocks, in the types of the `no_std` crates.

use std::{
    sync::LazyLock,
    time::{Duration, SystemTime},
};

use etcs_types::{Instant, UtcTime};

static ORIGIN: LazyLock<std::time::Instant> = LazyLock::new(std::time::Instant::now);

/// The time for timers.
pub fn now() -> Instant {
    Instant::default() + ORIGIN.elapsed()
}

/// The time for key validity, unless the system's clock is before 1970.
pub fn utc() -> Option<UtcTime> {
    let since_1970 = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).ok()?;
    Some(UtcTime::from_unix_seconds(since_1970.as_secs()))
}

/// `deadline` for tokio's timers. One that means "never" comes in a year, and is then asked again.
pub(crate) fn wake_at(deadline: Instant) -> tokio::time::Instant {
    let at_most = now() + Duration::from_hours(365 * 24);
    (*ORIGIN + Duration::from_millis(deadline.min(at_most).millis())).into()
}
