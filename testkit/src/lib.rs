//! What the tests of the workspace share.

#![allow(missing_docs, clippy::missing_panics_doc, reason = "a test fails by panicking")]

pub mod http;
pub mod keys;
pub mod line;

use std::{collections::VecDeque, io::Write, path::PathBuf};

use etcs_types::Encode;
pub use hex_literal::hex;
use proptest::test_runner::{Config, RngSeed};

/// One connection, between the example identities of 092-2 §5.1.1, under the key of 037 Annex E.
///
/// No standard prints whole SaPDUs. These were computed apart from this code, with the nonces of
/// the RsspII4net library's unit tests.
#[allow(missing_docs, clippy::doc_markdown)]
pub mod example {
    use etcs_types::ExpandedId;

    use crate::hex;

    pub const RBC: ExpandedId = ExpandedId::new(0x0112_3456);
    pub const TRAIN: ExpandedId = ExpandedId::new(0x0298_7654);
    pub const KMAC: [u8; 24] = hex!("01020407080B0D0E 10131516191A1C1F 20232526292A2C2F");
    pub const KSMAC: [u8; 24] = hex!("45C073CF02508AC2 691B1F84F2B309FC AA616C71B63373F3");
    pub const RA: [u8; 8] = hex!("1FD3A1CE7B87E9B0");
    pub const RB: [u8; 8] = hex!("0F95EF4A6625A90D");
    pub const AU1: [u8; 13] = hex!("42 987654 01 0F95EF4A6625A90D");
    pub const AU2: [u8; 21] = hex!("25 123456 01 1FD3A1CE7B87E9B0 21FCBBC7D0862E09");
    pub const AU3: [u8; 9] = hex!("06 171DED14812B31FC");
    pub const AR: [u8; 9] = hex!("13 EEE3A08476925CC6");
    pub const DT_FROM_TRAIN: [u8; 10] = hex!("0A 01 A83B928FF74660CA");
    pub const DT_FROM_RBC: [u8; 10] = hex!("0B 01 9731796EF82C23D8");
}

/// A property-test configuration that gives the same `cases` in every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(37), failure_persistence: None, ..Config::default() }
}

/// The encoding of `message`.
pub fn octets(message: &impl Encode) -> Vec<u8> {
    message.encode(&mut vec![0; message.encoded_len()]).unwrap().to_vec()
}

/// The octets that `text` spells in hex, with any spaces.
pub fn unhex(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

/// A file of values that others recorded, from the folder that `EURORADIO_VECTORS` names.
///
/// These files are not ours to ship. Without the variable the test says that it is skipped.
pub fn recorded(name: &str) -> Option<serde_json::Value> {
    let Some(folder) = std::env::var_os("EURORADIO_VECTORS") else {
        // Not `eprintln!`, which the test harness would swallow.
        let _ = writeln!(std::io::stderr(), "SKIPPED: {name} needs EURORADIO_VECTORS");
        return None;
    };
    let text = std::fs::read_to_string(PathBuf::from(folder).join(name)).unwrap();
    Some(serde_json::from_str(&text).unwrap())
}

/// A "random" source that gives the chosen octets, and fails when they run out.
#[derive(Clone, Debug)]
pub struct Scripted(VecDeque<u8>);

impl Scripted {
    /// A source of exactly these octets.
    pub fn new(octets: &[u8]) -> Self {
        Self(octets.iter().copied().collect())
    }
}

impl rand_core::TryRng for Scripted {
    type Error = std::fmt::Error;

    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Self::Error> {
        for octet in out {
            *octet = self.0.pop_front().ok_or(std::fmt::Error)?;
        }
        Ok(())
    }
}

impl rand_core::TryCryptoRng for Scripted {}

/// The URL of a new, empty database, if `EURORADIO_POSTGRES` names a server for tests.
pub fn postgres() -> Option<String> {
    static MADE: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    let server = std::env::var("EURORADIO_POSTGRES").ok()?;
    let name = format!(
        "kmc_{}_{}",
        std::process::id(),
        MADE.fetch_add(1, std::sync::atomic::Ordering::Relaxed)
    );
    psql(&format!("{server}/postgres"), &format!("CREATE DATABASE {name}")).unwrap();
    Some(format!("{server}/{name}"))
}

/// Runs `sql` in the database at `url`, and gives its output or its complaint.
#[allow(clippy::missing_errors_doc)]
pub fn psql(url: &str, sql: &str) -> Result<String, String> {
    let output = std::process::Command::new("psql").args([url, "-qAtXc", sql]).output().unwrap();
    let text = |octets: &[u8]| String::from_utf8_lossy(octets).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}
