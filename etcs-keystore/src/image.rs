//! The format in storage, version 1. `docs/formats.md` has the layout.
//!
//! A bank is a row of frames. The first has all the records; each later one has records that were
//! added. Any other change writes one frame to the other bank, and then erases this one, so that no
//! deleted key stays behind.
//!
//! A frame counts from the moment its first unit, the mark, is not blank. That is written last, so
//! a frame that has a mark and a wrong checksum is damage, and never a power cut.

use etcs_crypto::{Ktrans1, Ktrans2, Mac};
use etcs_types::{Encode, Writer, parse};
use nom::Parser;
use subset114_codec::{ResultCode, SequenceNumber, TransportKey, TransportSerial};
use zeroize::Zeroizing;

use crate::{
    Bank, Config, Error, Method, Storage, UNIT_LEN, Unit,
    table::{Table, Unsaved},
};

const MAGIC: [u8; 8] = *b"ETCSKEYS";
const VERSION: u16 = 1;
const MARK: Unit = [0xA5; UNIT_LEN];
/// The mark, and two units of head.
const OVERHEAD: usize = 3;
const HEAD_LEN: usize = 2 * UNIT_LEN;

/// Without a table, whose look-ups would depend on the keys.
static CRC: crc::Crc<u32, crc::NoTable> = crc::Crc::<u32, crc::NoTable>::new(&crc::CRC_32_ISO_HDLC);

/// The least size of one bank for a memory of `memory_len` octets, in octets. What is left over
/// saves erasures, since added keys are appended.
pub const fn bank_len(memory_len: usize) -> usize {
    memory_len.div_ceil(UNIT_LEN).saturating_add(OVERHEAD).saturating_mul(UNIT_LEN)
}

pub(crate) fn checksum_works() -> bool {
    CRC.checksum(core::hint::black_box(b"123456789")) == 0xCBF4_3926
}

/// The last off-line request, so that its answer can be given again if that was lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Answered {
    pub(crate) mac: Mac,
    pub(crate) result: ResultCode,
    pub(crate) expected: SequenceNumber,
}

/// All that is stored besides the KMACs.
#[derive(Debug)]
pub(crate) struct Meta {
    pub(crate) config: Config,
    pub(crate) transport_key: Option<TransportKey>,
    pub(crate) expected: SequenceNumber,
    pub(crate) answered: Option<Answered>,
}

impl Meta {
    pub(crate) const fn new(config: Config) -> Self {
        Self { config, transport_key: None, expected: SequenceNumber(1), answered: None }
    }

    fn parse(input: &[u8]) -> Option<Self> {
        use parse::{expanded_id, octets, u16, u32};
        let (rest, (local, home_kmc, [method], expected)) =
            (expanded_id, expanded_id, octets, u16).parse(input).ok()?;
        let (rest, (was_expected, [result], mac, serial)) =
            (u16, octets, octets, u32).parse(rest).ok()?;
        let (ktrans1, rest) = rest.split_first_chunk()?;
        let (ktrans1, ktrans2) =
            (Ktrans1::new_unchecked(ktrans1), Ktrans2::new_unchecked(rest.first_chunk()?));
        let method = [Method::Single, Method::All].into_iter().find(|&it| it as u8 == method)?;
        let answered = Answered {
            mac: Mac(mac),
            result: ResultCode(result),
            expected: SequenceNumber(was_expected),
        };
        Some(Self {
            config: Config { local, home_kmc, method },
            transport_key: (serial != 0).then_some(TransportKey {
                serial: TransportSerial(serial),
                ktrans1,
                ktrans2,
            }),
            expected: SequenceNumber(expected),
            answered: (was_expected != 0).then_some(answered),
        })
    }
}

impl Encode for Meta {
    fn write(&self, out: &mut Writer<'_>) {
        self.config.local.write(out);
        self.config.home_kmc.write(out);
        out.put(&[self.config.method as u8]);
        out.put(&self.expected.0.to_be_bytes());
        if let Some(Answered { mac, result, expected }) = self.answered {
            out.put(&expected.0.to_be_bytes());
            out.put(&[result.0]);
            out.put(&mac.0);
        } else {
            out.put(&[0; 11]);
        }
        if let Some(key) = &self.transport_key {
            out.put(&key.serial.0.to_be_bytes());
            out.put(key.ktrans1.expose_secret());
            out.put(key.ktrans2.expose_secret());
        }
    }
}

/// The two units after the mark.
struct Head(Zeroizing<[Unit; 2]>);

impl Head {
    fn new(generation: u64, meta: &Meta, records: &[u8]) -> Self {
        let mut head = Self(Zeroizing::new([[0; UNIT_LEN]; 2]));
        let mut out = Writer::new(head.0.as_flattened_mut());
        out.put(&MAGIC);
        out.put(&VERSION.to_be_bytes());
        out.put(&generation.to_be_bytes());
        out.put(&u32::try_from(records.len()).unwrap_or(0).to_be_bytes());
        meta.write(&mut out);
        head.set_sum(HEAD_LEN - 8, CRC.checksum(records));
        head.set_sum(HEAD_LEN - 4, head.own_sum());
        head
    }

    fn set_sum(&mut self, at: usize, sum: u32) {
        Writer::new(self.0.as_flattened_mut().get_mut(at..).unwrap_or_default())
            .put(&sum.to_be_bytes());
    }

    fn sum(&self, at: usize) -> Option<u32> {
        Some(parse::u32(self.0.as_flattened().get(at..)?).ok()?.1)
    }

    fn own_sum(&self) -> u32 {
        CRC.checksum(self.0.as_flattened().get(..HEAD_LEN - 4).unwrap_or_default())
    }

    /// The head of the frame at `unit`, unless there is none.
    fn read(storage: &mut impl Storage, bank: Bank, unit: usize) -> Result<Option<Frame>, Error> {
        let (mut mark, mut head) = ([[0; UNIT_LEN]], Self(Zeroizing::new([[0; UNIT_LEN]; 2])));
        if unit + OVERHEAD > storage.bank_units() {
            return Ok(None);
        }
        storage.read(bank, unit, &mut mark)?;
        if mark == [[0; UNIT_LEN]] || mark == [[0xFF; UNIT_LEN]] {
            return Ok(None);
        }
        storage.read(bank, unit + 1, &mut *head.0)?;
        head.parse().map(Some)
    }

    fn parse(&self) -> Result<Frame, Error> {
        let fields =
            (parse::octets, parse::u16, parse::octets, parse::u32).parse(self.0.as_flattened());
        let (rest, (magic, version, generation, len)) = fields.map_err(|_| Error::Damaged)?;
        if magic != MAGIC || self.sum(HEAD_LEN - 4) != Some(self.own_sum()) {
            return Err(Error::Damaged);
        }
        if version != VERSION {
            return Err(Error::Version(version));
        }
        let frame = || {
            let (meta, len, sum) =
                (Meta::parse(rest)?, len.try_into().ok()?, self.sum(HEAD_LEN - 8)?);
            Some(Frame { generation: u64::from_be_bytes(generation), meta, len, sum })
        };
        frame().ok_or(Error::Damaged)
    }
}

struct Frame {
    generation: u64,
    meta: Meta,
    /// The length and the checksum of its records.
    len: usize,
    sum: u32,
}

/// Where the present state is in the storage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Image {
    bank: Bank,
    generation: u64,
    /// The first unit from which the bank is known to be erased.
    erased_from: Option<usize>,
}

impl Image {
    /// For a storage that holds nothing of value.
    pub(crate) const NONE: Self = Self { bank: Bank::B, generation: 0, erased_from: None };

    /// Fills `table` from the newest sound bank, and erases the other.
    pub(crate) fn load<M: AsRef<[u8]> + AsMut<[u8]>>(
        storage: &mut impl Storage,
        table: &mut Table<M>,
    ) -> Result<(Self, Meta), Error> {
        let mut age = |bank| match Head::read(storage, bank, 0) {
            Ok(frame) => Ok(frame.map(|frame| frame.generation).ok_or(Error::Blank)),
            // As an erasure leaves it, if the power fails.
            Err(Error::Damaged) => Ok(Err(Error::Damaged)),
            Err(other) => Err(other),
        };
        let (bank, generation) = match (age(Bank::A)?, age(Bank::B)?) {
            (Ok(a), Ok(b)) if b > a => (Bank::B, b),
            (Ok(a), _) => (Bank::A, a),
            (_, Ok(b)) => (Bank::B, b),
            (Err(Error::Blank), Err(error)) | (Err(error), _) => return Err(error),
        };
        // A torn frame may lie behind the last one, so nothing is appended to this bank.
        let image = Self { bank, generation, erased_from: None };
        let meta = image.read_frames(storage, table)?;
        // What we have read may not be durable yet, if its writer failed before its last sync.
        storage.sync()?;
        storage.erase(bank.other())?;
        storage.sync()?;
        Ok((image, meta))
    }

    fn read_frames<M: AsRef<[u8]> + AsMut<[u8]>>(
        self,
        storage: &mut impl Storage,
        table: &mut Table<M>,
    ) -> Result<Meta, Error> {
        table.clear();
        let (mut unit, mut meta) = (0, None);
        while let Some(frame) = Head::read(storage, self.bank, unit)? {
            let end = unit + OVERHEAD + frame.len.div_ceil(UNIT_LEN);
            if frame.generation != self.generation || end > storage.bank_units() {
                return Err(Error::Damaged);
            }
            let records = table.extend(frame.len).ok_or(Error::MemoryTooSmall)?;
            let (whole, tail) = records.as_chunks_mut();
            storage.read(self.bank, unit + OVERHEAD, whole)?;
            if !tail.is_empty() {
                let mut last = Zeroizing::new([[0; UNIT_LEN]]);
                storage.read(self.bank, end - 1, &mut *last)?;
                tail.iter_mut().zip(last.as_flattened()).for_each(|(to, from)| *to = *from);
            }
            if CRC.checksum(records) != frame.sum {
                return Err(Error::Damaged);
            }
            (unit, meta) = (end, Some(frame.meta));
        }
        // A power cut leaves no mark behind a blank one; a sector that has lost its content does.
        let mut content = Zeroizing::new([[0; UNIT_LEN]]);
        for later in unit..storage.bank_units() {
            storage.read(self.bank, later, &mut *content)?;
            if *content == [MARK] {
                return Err(Error::Damaged);
            }
        }
        table.reindex()?;
        table.unsaved = Unsaved::From(table.view().records.len());
        meta.ok_or(Error::Damaged)
    }

    /// Makes `meta` and `table` the stored state.
    pub(crate) fn save<M: AsRef<[u8]> + AsMut<[u8]>>(
        &mut self,
        storage: &mut impl Storage,
        meta: &Meta,
        table: &mut Table<M>,
    ) -> Result<(), Error> {
        let records = table.view().records;
        let added = match table.unsaved {
            Unsaved::From(offset) => records.get(offset..),
            Unsaved::All => None,
        };
        let fits = |&(added, unit): &(&[u8], usize)| {
            unit + bank_len(added.len()) / UNIT_LEN <= storage.bank_units()
        };
        if let Some((added, unit)) = added.zip(self.erased_from.take()).filter(fits) {
            self.write_frame(storage, unit, meta, added)?;
        } else {
            let mut next = Self {
                bank: self.bank.other(),
                generation: self.generation.saturating_add(1),
                ..Self::NONE
            };
            storage.erase(next.bank)?;
            next.write_frame(storage, 0, meta, records)?;
            storage.erase(self.bank)?;
            storage.sync()?;
            *self = next;
        }
        table.unsaved = Unsaved::From(records.len());
        Ok(())
    }

    fn write_frame(
        &mut self,
        storage: &mut impl Storage,
        unit: usize,
        meta: &Meta,
        records: &[u8],
    ) -> Result<(), Error> {
        let (whole, tail) = records.as_chunks();
        storage.write(self.bank, unit + 1, &*Head::new(self.generation, meta, records).0)?;
        storage.write(self.bank, unit + OVERHEAD, whole)?;
        if !tail.is_empty() {
            let mut last = Zeroizing::new([[0; UNIT_LEN]]);
            Writer::new(last.as_flattened_mut()).put(tail);
            storage.write(self.bank, unit + OVERHEAD + whole.len(), &*last)?;
        }
        storage.sync()?;
        storage.write(self.bank, unit, &[MARK])?;
        storage.sync()?;
        self.erased_from = Some(unit + bank_len(records.len()) / UNIT_LEN);
        Ok(())
    }
}
