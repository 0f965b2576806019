//! `euroradio decode`.

pub mod ale;
mod hdlc;
pub mod record;
mod safety;
mod subset038;
mod subset114;
mod subset137;
mod x224;

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::PathBuf,
};

use anyhow::{Context, ensure};
use etcs_crypto::Kmac;
use etcs_host::hex_text::{self, Lines};
use euroradio_transport::ale::{HEADER_LEN, Packet, ParseError, Reassembler};
use record::{Record, Verdict};
use zeroize::Zeroizing;

use crate::{key_file, output::say};

/// Explain messages, and judge their MACs
///
/// FILE holds binary messages, or hex text with one packet a line. The exit status is 1 if a MAC
/// is bad or a message is malformed.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio decode --as ale --kmac-file kmac.hex packets.hex")]
pub struct Decode {
    /// What the file holds
    #[arg(long = "as", value_name = "FORMAT", default_value = "ale")]
    format: Format,
    /// A file with the KMAC as 48 hex digits, to check the MACs of a connection
    #[arg(long, value_name = "FILE")]
    kmac_file: Option<PathBuf>,
    /// A file with the transport key as 96 hex digits, to check the MACs of SUBSET-114
    #[arg(long, value_name = "FILE")]
    ktrans_file: Option<PathBuf>,
    /// A file with the K-KMC as 96 hex digits, to check the MACs of SUBSET-038
    #[arg(long, value_name = "FILE")]
    kkmc_file: Option<PathBuf>,
    /// Show the values of keys, which are hidden otherwise; never those of SUBSET-038
    #[arg(long)]
    show_keys: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// The file, or - for standard input
    file: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// Euroradio over TCP
    Ale,
    /// Euroradio over a circuit-switched call: the octets on the line
    Hdlc,
    /// Off-line key management, between two KMCs
    Subset038,
    /// Off-line key management, between a KMC and an entity
    Subset114,
    /// On-line key management, as it is inside TLS
    Subset137,
}

/// The longest binary file of key-management messages, in octets.
const MAX_MESSAGES_LEN: usize = etcs_host::medium::MAX_REQUEST_LEN;

type Print<'a> = &'a mut dyn FnMut(Record) -> anyhow::Result<()>;

impl Decode {
    pub fn run(self) -> anyhow::Result<()> {
        let kmac: Option<Kmac> = self.kmac_file.as_deref().map(key_file::any).transpose()?;
        let mut explainer = match self.format {
            Format::Ale => Explainer::Ale(ale::Conversation::new(kmac.as_ref())),
            Format::Hdlc => Explainer::Hdlc(Box::new(hdlc::Call::new(kmac.as_ref()))),
            Format::Subset137 => Explainer::Subset137 { show_keys: self.show_keys },
            Format::Subset038 => {
                let kkmc = self.kkmc_file.as_deref().map(key_file::pair).transpose()?;
                Explainer::Subset038(subset038::Decoder { kkmc })
            }
            Format::Subset114 => {
                let ktrans = self.ktrans_file.as_deref().map(key_file::pair).transpose()?;
                Explainer::Subset114(subset114::Decoder { ktrans, show_keys: self.show_keys })
            }
        };
        let unreadable = || format!("cannot read {}", self.file.display());
        let mut source: Box<dyn Read> = match self.file.to_str() {
            Some("-") => Box::new(io::stdin()),
            _ => Box::new(File::open(&self.file).with_context(unreadable)?),
        };
        let mut start = Vec::new();
        // A modem's words may come before the first frame.
        let start_len = if self.format == Format::Hdlc { 64 } else { HEADER_LEN as u64 };
        source.by_ref().take(start_len).read_to_end(&mut start).with_context(unreadable)?;
        let source = BufReader::new(start.chain(source));

        let mut report =
            Report { json: self.json, is_live: self.file.as_os_str() == "-", ..Report::default() };
        if is_binary(&start) || (self.format == Format::Hdlc && hdlc::is_line(&start)) {
            explainer.explain(source, &mut |record| report.add(record))?;
            return explainer.finish(report);
        }
        for line in Lines::new(source) {
            match line {
                Ok(line) => explainer.explain(&line.octets[..], &mut |mut record| {
                    record.fields.value("line", line.number);
                    report.add(record)
                })?,
                Err(hex_text::Error::Io(error)) => return Err(error).with_context(unreadable),
                Err(error) => report.add(Record::malformed(error))?,
            }
        }
        explainer.finish(report)
    }
}

enum Explainer<'k> {
    Ale(ale::Conversation<'k>),
    Hdlc(Box<hdlc::Call<'k>>),
    Subset038(subset038::Decoder),
    Subset114(subset114::Decoder),
    Subset137 { show_keys: bool },
}

impl Explainer<'_> {
    /// Explains a binary file, or one line of hex.
    fn explain(&mut self, source: impl BufRead, print: Print<'_>) -> anyhow::Result<()> {
        match self {
            Self::Ale(conversation) => packets(source, conversation, print),
            Self::Hdlc(call) => call.explain(source, print),
            Self::Subset137 { show_keys } => {
                subset137::explain(&whole(source)?, *show_keys).try_for_each(print)
            }
            Self::Subset038(decoder) => print(decoder.explain(&whole(source)?)),
            Self::Subset114(decoder) => print(decoder.explain(&whole(source)?)),
        }
    }

    fn finish(self, mut report: Report) -> anyhow::Result<()> {
        if let Self::Hdlc(call) = self {
            call.unfinished().try_for_each(|record| report.add(record))?;
        }
        report.finish()
    }
}

fn whole(source: impl Read) -> anyhow::Result<Zeroizing<Vec<u8>>> {
    let mut octets = Zeroizing::new(Vec::new());
    source.take(MAX_MESSAGES_LEN as u64 + 1).read_to_end(&mut octets)?;
    ensure!(octets.len() <= MAX_MESSAGES_LEN, "the input has more than {MAX_MESSAGES_LEN} octets");
    Ok(octets)
}

/// Text has no control characters but line ends and tabs, and zeros only as halves of UTF-16.
fn is_binary(start: &[u8]) -> bool {
    let is_packet = start.len() == HEADER_LEN && Packet::parse(start) != Err(ParseError::Checksum);
    is_packet
        || start.starts_with(&[0, 0])
        || start.iter().any(|octet| matches!(octet, 1..=8 | 14..=25))
}

/// Explains a stream of packets, up to its end or the first lost border.
fn packets(
    mut source: impl BufRead,
    conversation: &mut ale::Conversation<'_>,
    print: Print<'_>,
) -> anyhow::Result<()> {
    let mut stream = Reassembler::new(vec![0; 1 << 16])?;
    while let mut input @ [_, ..] = source.fill_buf()? {
        let len = input.len();
        while !input.is_empty() {
            match stream.push(&mut input) {
                Ok(Some(frame)) => print(conversation.explain(&frame.packet, None))?,
                Ok(None) => {}
                Err(error) => return print(Record::malformed(error)),
            }
        }
        source.consume(len);
    }
    if stream.is_inside_packet() { print(Record::malformed(ParseError::Truncated)) } else { Ok(()) }
}

#[derive(Debug, Default)]
struct Report {
    json: bool,
    /// A pipe may be slow, so each message is printed at once.
    is_live: bool,
    waiting: Vec<Record>,
    messages: u64,
    bad_macs: u64,
    malformed: u64,
}

impl Report {
    fn add(&mut self, record: Record) -> anyhow::Result<()> {
        self.waiting.push(record);
        if self.is_live || self.waiting.len() >= 256 { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> anyhow::Result<()> {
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

    fn finish(mut self) -> anyhow::Result<()> {
        self.flush()?;
        let Self { messages, bad_macs, malformed, .. } = self;
        ensure!(messages > 0, "the input holds no message");
        ensure!(
            bad_macs + malformed == 0,
            "of {messages} messages, {bad_macs} have a bad MAC and {malformed} are malformed"
        );
        Ok(())
    }
}
