//! Printing the records, and the verdict on them all.

use anyhow::ensure;

use super::{
    record::{Record, Verdict},
    safety,
};
use crate::output::say;

#[derive(Debug, Default)]
pub struct Report {
    json: bool,
    /// A pipe may be slow, so each message is printed at once.
    is_live: bool,
    waiting: Vec<Record>,
    messages: u64,
    bad_macs: u64,
    malformed: u64,
}

impl Report {
    pub fn new(json: bool, is_live: bool) -> Self {
        Self { json, is_live, ..Self::default() }
    }

    pub fn add(&mut self, record: Record) -> anyhow::Result<()> {
        self.waiting.push(record);
        if self.is_live || self.waiting.len() >= 256 { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> anyhow::Result<()> {
        let mut records = std::mem::take(&mut self.waiting);
        safety::judge(&mut records);
        records.iter().try_for_each(|record| self.print(record))
    }

    fn print(&mut self, record: &Record) -> anyhow::Result<()> {
        self.messages += 1;
        self.bad_macs += u64::from(record.mac == Some(Verdict::Bad));
        self.malformed += u64::from(record.error.is_some());
        if self.json { say!("{}", record.to_json()) } else { say!("#{} {record}", self.messages) }
    }

    pub fn finish(self) -> anyhow::Result<()> {
        let Self { messages, bad_macs, malformed, .. } = self;
        ensure!(messages > 0, "the input holds no message");
        ensure!(
            bad_macs + malformed == 0,
            "of {messages} messages, {bad_macs} have a bad MAC and {malformed} are malformed"
        );
        Ok(())
    }
}
