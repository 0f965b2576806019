//! Results, diagnostics and the exit status.

use std::{
    fmt,
    io::{self, Write},
    process::ExitCode,
};

use tracing::Level;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

/// Writes a line of results. Unlike `println!` it returns an error if nobody reads them.
macro_rules! say {
    ($($argument:tt)*) => {
        $crate::output::write_line(format_args!($($argument)*))
    };
}
pub(crate) use say;

pub fn write_line(line: fmt::Arguments<'_>) -> anyhow::Result<()> {
    writeln!(io::stdout(), "{line}").map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => ReaderGone.into(),
        _ => anyhow::Error::new(error).context("cannot write to standard output"),
    })
}

#[derive(Debug, thiserror::Error)]
#[error("standard output was closed")]
struct ReaderGone;

/// Wrong usage that the argument parser cannot see.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);

/// Sends `tracing` events to standard error. If that is not read they are dropped, so that no
/// connection waits for a log.
pub fn start_diagnostics() -> WorkerGuard {
    let builder = NonBlockingBuilder::default().buffered_lines_limit(16_384);
    let (writer, guard) = builder.finish(io::stderr());
    let lines = tracing_subscriber::fmt::layer().with_writer(writer);
    let ours = Targets::new().with_targets([("euroradio", Level::INFO), ("etcs", Level::INFO)]);
    let lines = lines.without_time().with_target(false).with_level(false);
    tracing_subscriber::registry().with(lines).with(ours).init();
    guard
}

pub fn exit_status(outcome: anyhow::Result<()>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // As in `euroradio decode FILE | head`. The work is not done, but it needs no message.
        Err(error) if error.is::<ReaderGone>() => ExitCode::FAILURE,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}
