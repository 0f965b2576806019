//! Files that hold secrets, or must never be seen half-written.

use std::{
    fs::{File, OpenOptions},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use zeroize::Zeroizing;

/// A failure of the file system, with the file that it concerns.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {cause}", path.display())]
#[non_exhaustive]
pub struct FileError {
    action: &'static str,
    /// The file or folder.
    pub path: PathBuf,
    /// What the system said.
    pub cause: io::Error,
}

impl FileError {
    /// For `map_err`. `action` is a verb, such as "read".
    pub fn of(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self { action, path: path.into(), cause }
    }
}

/// The first `limit` octets of a file, in memory that is wiped.
///
/// # Errors
/// If it cannot be read.
pub fn read_up_to(path: &Path, limit: usize) -> Result<Zeroizing<Vec<u8>>, FileError> {
    let read = || {
        let file = File::open(path)?;
        // With room for all, so that no growing leaves a copy behind.
        let len = usize::try_from(file.metadata()?.len()).unwrap_or(limit).min(limit);
        let mut content = Zeroizing::new(Vec::with_capacity(len + 64));
        file.take(limit as u64).read_to_end(&mut content)?;
        Ok(content)
    };
    read().map_err(FileError::of("read", path))
}

/// Replaces or makes a file, whole or not at all, and durably. Only its owner may read it.
///
/// # Errors
/// If it cannot be written.
pub fn write_private(path: &Path, content: &[u8]) -> Result<(), FileError> {
    write(path, content, 0o600)
}

/// As [`write_private`], for a file that holds no secret.
///
/// # Errors
/// If it cannot be written.
pub fn write_public(path: &Path, content: &[u8]) -> Result<(), FileError> {
    write(path, content, 0o666)
}

/// Makes a file that only its owner may read, unless it exists.
///
/// # Errors
/// If it exists, or cannot be made.
pub fn create_private(path: &Path) -> Result<File, FileError> {
    let file = creating(0o600).open(path).map_err(FileError::of("create", path))?;
    sync_folder(path);
    Ok(file)
}

fn write(path: &Path, content: &[u8], mode: u32) -> Result<(), FileError> {
    let write = || {
        let mut draft =
            tempfile::Builder::new().make_in(folder(path), |it| creating(mode).open(it))?;
        draft.as_file_mut().write_all(content)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        sync_folder(path);
        Ok(())
    };
    write().map_err(FileError::of("write", path))
}

fn creating(#[cfg_attr(not(unix), allow(unused))] mode: u32) -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    options.read(true).write(true).create_new(true);
    options
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Not every file system can.
fn sync_folder(path: &Path) {
    let _ = File::open(folder(path)).and_then(|folder| folder.sync_all());
}
