//! Media as ZIP archives. They stay in memory, so no name in one ever reaches the file system.

use std::io::{Cursor, Read, Write};

use etcs_types::ExpandedId;
use subset114_codec::names::{FileKind, entity_of_folder};
use zip::{CompressionMethod, ZipArchive, ZipWriter, write::SimpleFileOptions};

use crate::{Error, Field, Result, error::require, files::READ_LEN};

pub const MAX_FILES: usize = 200_000;

/// A file's name and content.
pub type File = (String, Vec<u8>);

pub struct Packer(ZipWriter<Cursor<Vec<u8>>>);

impl Packer {
    pub fn new() -> Self {
        Self(ZipWriter::new(Cursor::default()))
    }

    pub fn add(&mut self, name: &str, content: &[u8]) -> Result<()> {
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .unix_permissions(0o600);
        self.0.start_file(name, options).map_err(Error::system)?;
        self.0.write_all(content).map_err(Error::system)
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        self.0.finish().map(Cursor::into_inner).map_err(Error::system)
    }
}

/// The messages for the KMC `own` in these uploads, in the order of processing. Each upload is an
/// archive or one message.
pub fn messages(uploads: &[File], own: ExpandedId) -> Result<Vec<File>> {
    let mut messages = Vec::new();
    for (name, content) in uploads {
        if content.starts_with(b"PK") {
            unpack(content, own, &mut messages)?;
        } else {
            messages.push((
                name.rsplit(['/', '\\']).next().unwrap_or(name).into(),
                content.iter().copied().take(READ_LEN).collect(),
            ));
        }
    }
    // A notice of reception goes before its result.
    messages.sort_by_cached_key(|it| it.0.to_lowercase().replace(".rxd", ".0"));
    Ok(messages)
}

fn unpack(content: &[u8], own: ExpandedId, messages: &mut Vec<File>) -> Result<()> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Field::Value.refuse(format!("the archive cannot be read: {cause}"))
    };
    let mut archive = ZipArchive::new(Cursor::new(content)).map_err(|it| damaged(&it))?;
    require!(
        messages.len() + archive.len() <= MAX_FILES,
        Value,
        "an upload holds at most {MAX_FILES} files"
    );
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(|it| damaged(&it))?;
        let path = String::from_utf8_lossy(file.name_raw()).into_owned();
        let parts: Vec<&str> = path.rsplit(['/', '\\']).collect();
        require!(
            !parts.contains(&"..") && !path.starts_with(['/', '\\']) && !path.contains(':'),
            Value,
            "the archive has a path that leads out of it"
        );
        let (name, folder) = (parts[0], parts.get(1).and_then(|it| entity_of_folder(it)));
        // As on a medium: requests in our own folder, and answers in the others.
        let is_for_us = FileKind::of(name).is_some_and(|(_, kind)| {
            folder.is_none_or(|it| (kind == FileKind::Request) == (it == own))
        });
        if is_for_us && name.len() <= 255 {
            let mut octets = Vec::new();
            file.take(READ_LEN as u64).read_to_end(&mut octets).map_err(|it| damaged(&it))?;
            messages.push((
                folder.map_or_else(|| name.into(), |folder| format!("{folder}/{name}")),
                octets,
            ));
        }
    }
    Ok(())
}
