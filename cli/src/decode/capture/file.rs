//! Reading the frames of a pcap or pcapng file, one at a time.

use std::io::Read;

use anyhow::{Context, bail, ensure};
use jiff::Timestamp;
use pcap_parser::{self as pcap, Block, Linktype, PcapHeader};

/// As in Wireshark.
const MAX_BLOCK_LEN: usize = 16 << 20;
const MAX_INTERFACES: usize = 1 << 16;
const SECTION: [u8; 4] = [0x0A, 0x0D, 0x0D, 0x0A];

/// Where in the capture something is.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stamp {
    /// From 1, as Wireshark counts.
    pub frame: u64,
    pub time: Option<Timestamp>,
}

pub struct Frame<'a> {
    pub stamp: Stamp,
    pub link: Linktype,
    pub octets: &'a [u8],
}

pub fn has_magic(start: &[u8]) -> bool {
    let is_pcap = |magic| matches!(magic, 0xA1B2_C3D4_u32 | 0xA1B2_3C4D | 0xA1B2_CD34);
    start.first_chunk().is_some_and(|&it| {
        it == SECTION || is_pcap(u32::from_le_bytes(it)) || is_pcap(u32::from_be_bytes(it))
    })
}

type Visit<'a> = &'a mut dyn FnMut(Frame<'_>) -> anyhow::Result<()>;

/// Visits each frame, up to the end of the file or its first damage.
pub fn read(source: impl Read, visit: Visit<'_>) -> anyhow::Result<()> {
    let mut reader = Reader { source, block: Vec::new(), offset: 0, frames: 0 };
    ensure!(reader.begin()? && has_magic(&reader.block), "the input is neither pcap nor pcapng");
    if reader.block == SECTION {
        return reader.pcapng(visit);
    }
    reader.fill(24)?;
    let (_, header) = pcap::parse_pcap_header(&reader.block)
        .ok()
        .with_context(|| reader.damage("the header is not valid"))?;
    reader.pcap(&header, visit)
}

/// It cuts the blocks itself, to wait for no more than one and to say where a fault is.
struct Reader<R> {
    source: R,
    block: Vec<u8>,
    /// Of the block in the file.
    offset: u64,
    frames: u64,
}

struct Interface {
    link: Linktype,
    ticks_per_second: Option<i128>,
    offset_seconds: i64,
}

impl Interface {
    fn time(&self, ticks: u64) -> Option<Timestamp> {
        let nanoseconds = i128::from(ticks) * 1_000_000_000 / self.ticks_per_second?;
        let seconds = i64::try_from(nanoseconds / 1_000_000_000).ok()?;
        let fraction = i32::try_from(nanoseconds % 1_000_000_000).ok()?;
        Timestamp::new(seconds.checked_add(self.offset_seconds)?, fraction).ok()
    }
}

impl<R: Read> Reader<R> {
    /// Reads the first word of the next block, unless the file ends here.
    fn begin(&mut self) -> anyhow::Result<bool> {
        self.offset += self.block.len() as u64;
        self.block.clear();
        Ok(self.source.by_ref().take(4).read_to_end(&mut self.block)? > 0)
    }

    fn fill(&mut self, len: usize) -> anyhow::Result<()> {
        ensure!(len <= MAX_BLOCK_LEN, self.damage("a length is over 16 MiB"));
        let more = len.saturating_sub(self.block.len()) as u64;
        self.source.by_ref().take(more).read_to_end(&mut self.block)?;
        let end = self.offset + self.block.len() as u64;
        ensure!(
            self.block.len() >= len,
            "the capture is cut short at octet {end}, after {} whole frames",
            self.frames
        );
        Ok(())
    }

    fn damage(&self, fault: &str) -> String {
        format!(
            "the capture is damaged at octet {}, after {} whole frames: {fault}",
            self.offset, self.frames
        )
    }

    fn word(&self, at: usize, is_big_endian: bool) -> usize {
        let word = std::array::from_fn(|index| self.block[at + index]);
        (if is_big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) }) as usize
    }

    fn pcap(&mut self, header: &PcapHeader, visit: Visit<'_>) -> anyhow::Result<()> {
        let interface = Interface {
            // The upper bits tell of a frame check sequence.
            link: Linktype(header.network.0 & 0xFFFF),
            ticks_per_second: Some(1_000_000_000),
            offset_seconds: 0,
        };
        let scale = if header.is_nanosecond_precision() { 1 } else { 1000 };
        let header_len = if header.is_modified_format() { 24 } else { 16 };
        while self.begin()? {
            self.fill(header_len)?;
            let [seconds, fraction, len, original] =
                [0, 4, 8, 12].map(|at| self.word(at, header.is_bigendian()));
            // The format has no other check that a record starts here.
            ensure!(
                len <= original && original > 0,
                self.damage("a frame's lengths are impossible")
            );
            self.fill(len.saturating_add(header_len))?;
            self.frames += 1;
            let time = interface.time(seconds as u64 * 1_000_000_000 + fraction as u64 * scale);
            let stamp = Stamp { frame: self.frames, time };
            visit(Frame { stamp, link: interface.link, octets: &self.block[header_len..] })?;
        }
        Ok(())
    }

    fn pcapng(&mut self, visit: Visit<'_>) -> anyhow::Result<()> {
        let (mut interfaces, mut is_big_endian) = (Vec::new(), false);
        loop {
            self.fill(12)?;
            if self.block.starts_with(&SECTION) {
                is_big_endian = self.block[8] == 0x1A;
            }
            let len = self.word(4, is_big_endian);
            ensure!(
                len >= 12 && len.is_multiple_of(4),
                self.damage("a block's length is impossible")
            );
            self.fill(len)?;
            ensure!(
                self.word(len - 4, is_big_endian) == len,
                self.damage("a block's two lengths differ")
            );
            self.pcapng_block(&mut interfaces, is_big_endian, visit)?;
            if !self.begin()? {
                return Ok(());
            }
        }
    }

    fn pcapng_block(
        &mut self,
        interfaces: &mut Vec<Interface>,
        is_big_endian: bool,
        visit: Visit<'_>,
    ) -> anyhow::Result<()> {
        match self.word(0, is_big_endian) {
            1 | 3 | 6 | 0x0A0D_0D0A => {}
            2 => {
                bail!("the capture has packet blocks of an obsolete kind; convert it with editcap")
            }
            _ => return Ok(()),
        }
        let parse = if is_big_endian { pcap::parse_block_be } else { pcap::parse_block_le };
        let (_, block) =
            parse(&self.block).ok().with_context(|| self.damage("a block is not valid"))?;
        let (index, ticks, padded, len) = match block {
            Block::EnhancedPacket(it) => {
                let ticks = u64::from(it.ts_high) << 32 | u64::from(it.ts_low);
                (it.if_id, Some(ticks), it.data, it.caplen)
            }
            Block::SimplePacket(it) => (0, None, it.data, it.origlen),
            Block::InterfaceDescription(it) => {
                ensure!(
                    interfaces.len() < MAX_INTERFACES,
                    self.damage("there are too many interfaces")
                );
                // The parser knows no powers of two, and takes each offset for little-endian.
                let base: i128 = if it.if_tsresol < 0x80 { 10 } else { 2 };
                interfaces.push(Interface {
                    link: it.linktype,
                    ticks_per_second: base.checked_pow((it.if_tsresol & 0x7F).into()),
                    offset_seconds: if is_big_endian {
                        it.if_tsoffset.swap_bytes()
                    } else {
                        it.if_tsoffset
                    },
                });
                return Ok(());
            }
            _ => {
                // Each section numbers its interfaces anew.
                interfaces.clear();
                return Ok(());
            }
        };
        let interface = interfaces
            .get(index as usize)
            .with_context(|| self.damage("a frame names an unknown interface"))?;
        self.frames += 1;
        let stamp = Stamp { frame: self.frames, time: ticks.and_then(|it| interface.time(it)) };
        visit(Frame {
            stamp,
            link: interface.link,
            octets: padded.get(..len as usize).unwrap_or(padded),
        })
    }
}
