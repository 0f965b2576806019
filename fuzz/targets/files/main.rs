//! The hosts' readers of binary files.
#![no_main]

mod explain;
mod store;

// The program is no library, so its sources are included, and its tests' writer of captures.
#[allow(dead_code)]
#[path = "../../../cli/tests/cli/capture_decode/files.rs"]
mod captures;
#[allow(dead_code)]
#[path = "../../../cli/src/decode/mod.rs"]
mod decode;
#[allow(dead_code)]
#[path = "../../../cli/src/key_file.rs"]
mod key_file;
#[allow(dead_code)]
#[path = "../../../cli/src/output.rs"]
mod output;

use std::{path::PathBuf, sync::LazyLock};

use euroradio_fuzz::Script;

const READERS: [fn(Script); 4] = [explain::capture, explain::capture, explain::any, store::changed];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut script = Script(input);
    script.pick(&READERS)(script);
});

/// Writes a file in a folder of this process.
fn save(name: &str, content: &[u8]) -> PathBuf {
    static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
    let path = FOLDER.path().join(name);
    // Truncating an old file would make some file systems write it to the disk.
    let _ = std::fs::remove_file(&path);
    std::fs::write(&path, content).unwrap();
    path
}
