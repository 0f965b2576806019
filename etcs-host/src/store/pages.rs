//! The two banks of a key store in one file. `docs/formats.md` has the layout.
//!
//! The file is written in place, so that a deleted key is overwritten and not merely unlinked.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
};

use etcs_keystore::{Bank, Storage, StorageFailed, UNIT_LEN, Unit, bank_len};
use zeroize::Zeroizing;

use super::{Error, MAX_MEMORY_LEN};
use crate::seal::{self, SealKey};

const MAGIC: &[u8; 16] = b"ETCS key store\r\n";
const VERSION: u16 = 1;
const PAGE_LEN: usize = 4096;
/// Magic, version, whether it is sealed, and the size of the memory.
const FIXED_LEN: usize = 16 + 2 + 1 + 4;
const DIGEST_END: usize = FIXED_LEN + 8;
/// In a sector of its own, since it is the only part of the first page that is ever written again.
const TOKEN_OFFSET: u64 = 512;
/// After the token: how much the banks hold at least, and that number's complement. A store that
/// has lost its last frames would otherwise look like an older, sound one.
const FLOOR_OFFSET: usize = 520;

/// Differs after every change, so that a reader knows when to load again.
pub(super) type Token = [u8; 8];

pub(super) fn token(file: &mut File) -> io::Result<Token> {
    let mut token = Token::default();
    file.seek(SeekFrom::Start(TOKEN_OFFSET))?;
    file.read_exact(&mut token)?;
    Ok(token)
}

/// The [`Storage`] of a key store file.
pub struct FileStorage {
    /// A copy of the whole file.
    content: Zeroizing<Vec<u8>>,
    /// `None` for a snapshot, whose changes go nowhere.
    file: Option<File>,
    seal: Option<SealKey>,
    pub(super) memory_len: usize,
    changed: bool,
    /// See [`weight`].
    weight: u64,
    pub(super) failure: Option<io::Error>,
}

impl FileStorage {
    pub(super) fn format(
        mut file: File,
        memory_len: usize,
        seal: Option<&SealKey>,
    ) -> io::Result<Self> {
        let size = u32::try_from(memory_len).map_err(io::Error::other)?.to_be_bytes();
        let mut content =
            [MAGIC, &VERSION.to_be_bytes()[..], &[seal.is_some().into()], &size].concat();
        content.extend(&openssl::sha::sha256(&content)[..DIGEST_END - FIXED_LEN]);
        content.extend(seal.map(|key| key.seal(&content, &[])).transpose()?.unwrap_or_default());
        content.resize(3 * PAGE_LEN, 0);
        file.write_all(&content)?;
        let (content, seal) = (Zeroizing::new(content), seal.cloned());
        Ok(Self {
            content,
            file: Some(file),
            seal,
            memory_len,
            changed: false,
            weight: 0,
            failure: None,
        })
    }

    pub(super) fn new(
        content: Zeroizing<Vec<u8>>,
        file: Option<File>,
        seal: Option<&SealKey>,
    ) -> Result<Self, Error> {
        const DAMAGED: Error = Error::Module(etcs_keystore::Error::Damaged);
        let fields = content.strip_prefix(MAGIC).ok_or(Error::NotAStore)?;
        let &[high, low, sealed, ref size @ ..] = fields.first_chunk::<7>().ok_or(DAMAGED)?;
        // The file grows by doubling, so any other length means that it was cut.
        let pairs = content.len() / PAGE_LEN / 2;
        if !pairs.is_power_of_two()
            || content.len() != (1 + 2 * pairs) * PAGE_LEN
            || !openssl::sha::sha256(&content[..FIXED_LEN])
                .starts_with(&content[FIXED_LEN..DIGEST_END])
        {
            return Err(DAMAGED);
        }
        let (version, memory_len) =
            (u16::from_be_bytes([high, low]), u32::from_be_bytes(*size) as usize);
        let weight = weight(&content[PAGE_LEN..]);
        let [floor, complement] =
            [0, 1].map(|at| u64::from_be_bytes(content[FLOOR_OFFSET..].as_chunks().0[at]));
        let opens = |key: &SealKey| {
            key.open(&content[..DIGEST_END], &content[DIGEST_END..][..seal::OVERHEAD])
        };
        match (sealed != 0, seal) {
            _ if version != VERSION => Err(etcs_keystore::Error::Version(version).into()),
            _ if floor == !complement && weight < floor => Err(DAMAGED),
            _ if memory_len > MAX_MEMORY_LEN => Err(Error::TooLarge),
            (true, None) => Err(Error::Sealed),
            (false, Some(_)) => Err(Error::NotSealed),
            (true, Some(key)) if opens(key).is_none() => Err(Error::WrongSealKey),
            // A writer before us may have died between its change and the new token.
            _ => Ok(Self {
                content,
                file,
                seal: seal.cloned(),
                memory_len,
                changed: true,
                weight,
                failure: None,
            }),
        }
    }

    fn slot_len(&self) -> usize {
        UNIT_LEN + if self.seal.is_some() { seal::OVERHEAD } else { 0 }
    }

    /// The pages of the two banks take turns, after the first page of the file.
    fn offset(&self, bank: Bank, unit: usize) -> usize {
        let per_page = PAGE_LEN / self.slot_len();
        (1 + 2 * (unit / per_page) + bank as usize) * PAGE_LEN + unit % per_page * self.slot_len()
    }

    fn put(&mut self, offset: usize, octets: &[u8]) -> io::Result<()> {
        while self.content.len() < offset + octets.len() {
            // Into new memory, so that the old is wiped.
            let mut grown = Zeroizing::new(vec![0; 2 * self.content.len() - PAGE_LEN]);
            grown[..self.content.len()].copy_from_slice(&self.content);
            self.file.iter().try_for_each(|file| file.set_len(grown.len() as u64))?;
            self.content = grown;
        }
        if let Some(file) = &mut self.file {
            file.seek(SeekFrom::Start(offset as u64))?;
            file.write_all(octets)?;
        }
        let place = &mut self.content[offset..][..octets.len()];
        self.weight = self.weight - weight(place) + weight(octets);
        place.copy_from_slice(octets);
        self.changed = true;
        Ok(())
    }

    fn write_units(&mut self, bank: Bank, mut first: usize, mut units: &[Unit]) -> io::Result<()> {
        let per_page = PAGE_LEN / self.slot_len();
        while let Some(page @ [_, ..]) =
            units.split_off(..units.len().min(per_page - first % per_page))
        {
            let offset = self.offset(bank, first);
            if let Some(key) = &self.seal {
                let seal = |(unit, plain): (usize, &Unit)| {
                    key.seal(&context(self.offset(bank, unit)), plain)
                };
                let sealed = (first..).zip(page).map(seal).collect::<io::Result<Vec<_>>>()?;
                self.put(offset, &sealed.concat())?;
            } else {
                self.put(offset, page.as_flattened())?;
            }
            first += page.len();
        }
        Ok(())
    }

    fn sync_file(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.changed) {
            self.file.iter().try_for_each(File::sync_data)?;
            self.announce(self.weight)?;
        }
        Ok(())
    }

    /// Writes a new token, and the floor.
    fn announce(&mut self, floor: u64) -> io::Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        let token = getrandom::u64().map_err(io::Error::other)?;
        file.seek(SeekFrom::Start(TOKEN_OFFSET))?;
        file.write_all([token, floor, !floor].map(u64::to_be_bytes).as_flattened())
    }

    fn erase_pages(&mut self, bank: Bank) -> io::Result<()> {
        let pages = (self.offset(bank, 0)..self.content.len()).step_by(2 * PAGE_LEN);
        let used: Vec<_> =
            pages.filter(|&offset| !is_blank(&self.content[offset..][..PAGE_LEN])).collect();
        if !used.is_empty() {
            self.announce(0)?;
            self.file.iter().try_for_each(File::sync_data)?;
        }
        used.into_iter().try_for_each(|offset| self.put(offset, &[0; PAGE_LEN]))
    }

    /// After a failure our copy may differ from the file, so nothing more is done until the store
    /// is opened again.
    fn attempt(
        &mut self,
        work: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<(), StorageFailed> {
        if self.failure.is_none() {
            self.failure = work(self).err();
        }
        self.failure.as_ref().map_or(Ok(()), |_| Err(StorageFailed))
    }
}

fn context(offset: usize) -> [u8; 8] {
    (offset as u64).to_be_bytes()
}

/// The octets that are not zero. Only an erasure makes them fewer.
fn weight(octets: &[u8]) -> u64 {
    let pages = octets.chunks(PAGE_LEN).filter(|page| !is_blank(page));
    pages.flatten().map(|&octet| u64::from(octet != 0)).sum()
}

fn is_blank(octets: &[u8]) -> bool {
    octets == &[0; PAGE_LEN][..octets.len()]
}

impl Storage for FileStorage {
    fn bank_units(&self) -> usize {
        bank_len(self.memory_len) / UNIT_LEN
    }

    fn read(&mut self, bank: Bank, first: usize, units: &mut [Unit]) -> Result<(), StorageFailed> {
        for (number, unit) in (first..).zip(units) {
            let offset = self.offset(bank, number);
            let slot =
                self.content.get(offset..offset + self.slot_len()).filter(|slot| !is_blank(slot));
            match (slot, &self.seal) {
                (None, _) => unit.fill(0),
                (Some(slot), None) => unit.copy_from_slice(slot),
                (Some(slot), Some(key)) => match key.open(&context(offset), slot) {
                    Some(plain) => unit.copy_from_slice(&plain),
                    // Torn or changed: the module's checksums tell which.
                    None => unit.fill(0x55),
                },
            }
        }
        Ok(())
    }

    fn write(&mut self, bank: Bank, first: usize, units: &[Unit]) -> Result<(), StorageFailed> {
        self.attempt(|storage| storage.write_units(bank, first, units))
    }

    fn erase(&mut self, bank: Bank) -> Result<(), StorageFailed> {
        self.attempt(|storage| storage.erase_pages(bank))
    }

    fn sync(&mut self) -> Result<(), StorageFailed> {
        self.attempt(Self::sync_file)
    }
}

impl std::fmt::Debug for FileStorage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FileStorage").field("file", &self.file).finish_non_exhaustive()
    }
}
