//! What the benchmarks share.

#![allow(clippy::missing_errors_doc, reason = "any error ends a benchmark")]

use std::{
    io::{BufRead, BufReader},
    path::PathBuf,
    process::{Child, Command, Stdio},
    time::Duration,
};

use anyhow::{Context, ensure};

/// `count` things in `time`, per second.
#[allow(clippy::cast_precision_loss, reason = "counts are far below 2^52")]
pub fn rate(count: usize, time: Duration) -> f64 {
    count as f64 / time.as_secs_f64()
}

/// Builds the `euroradio` program for release, and gives its path.
pub fn program() -> anyhow::Result<PathBuf> {
    let build = ["build", "--quiet", "--release", "--package", "euroradio-cli"];
    ensure!(Command::new(env!("CARGO")).args(build).status()?.success(), "the build failed");
    let here = std::env::current_exe()?;
    Ok(here.ancestors().nth(2).context("no target folder")?.join("release/euroradio"))
}

/// A server process, which ends with this value.
#[derive(Debug)]
pub struct Server {
    child: Child,
    /// Where it says that it listens.
    pub address: String,
}

impl Server {
    /// Starts it, and waits until it listens.
    pub fn start(command: &mut Command) -> anyhow::Result<Self> {
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
        let mut lines = BufReader::new(child.stderr.take().context("no pipe")?).lines();
        let mut server = Self { child, address: String::new() };
        let address = |line: String| Some(line.split_once("listening on ")?.1.to_owned());
        server.address =
            lines.by_ref().map_while(Result::ok).find_map(address).context("no start")?;
        std::thread::spawn(move || lines.map_while(Result::ok).for_each(drop));
        Ok(server)
    }

    /// A figure in KiB from Linux's status of the process, such as `VmRSS` or `VmHWM`.
    pub fn memory(&self, figure: &str) -> anyhow::Result<usize> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find(|line| line.starts_with(figure));
        Ok(line
            .and_then(|line| line.split_whitespace().nth(1))
            .context("no such figure")?
            .parse()?)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The shortest of `runs` runs: the others were disturbed.
pub fn best_of(
    runs: usize,
    mut work: impl FnMut() -> anyhow::Result<Duration>,
) -> anyhow::Result<Duration> {
    (0..runs).try_fold(Duration::MAX, |best, _| Ok(best.min(work()?)))
}

/// Prints how a time grows from the small case to the large one.
pub fn growth(what: &str, small: Duration, large: Duration) {
    println!("{what:<28} {small:>12.2?} {large:>12.2?} {:>8.2}", large.div_duration_f64(small));
}
