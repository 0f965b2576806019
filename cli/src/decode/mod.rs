//! `euroradio decode`.

pub mod ale;
mod capture;
mod detect;
mod hdlc;
pub mod record;
mod report;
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

use anyhow::{Context, anyhow, ensure};
use detect::Shape;
use etcs_crypto::Kmac;
use etcs_host::hex_text::{self, Lines};
use euroradio_transport::ale::{ParseError, Reassembler};
use record::Record;
use report::Report;
use zeroize::Zeroizing;

use crate::key_file;

/// Explain messages, and judge their MACs
///
/// FILE holds a capture (pcap or pcapng), binary messages, or hex text with one packet a line. The
/// exit status is 1 if a MAC is bad, a message is malformed or the file is damaged.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio decode --kmac-file kmac.hex call.pcap\n  \
    euroradio decode --as ale --kmac-file kmac.hex packets.hex")]
pub struct Decode {
    /// What the file holds [default: detected]
    #[arg(long = "as", value_name = "FORMAT")]
    format: Option<Format>,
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
    /// Euroradio over TCP, in a pcap or pcapng file
    Capture,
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

/// How many lines of hex text may pass before one shows the format.
const MAX_UNKNOWN_LINES: usize = 16;

const UNKNOWN_FORMAT: &str = "the format cannot be detected; name it with --as";

impl Decode {
    pub fn run(self) -> anyhow::Result<()> {
        let kmac: Option<Kmac> = self.kmac_file.as_deref().map(key_file::any).transpose()?;
        let mut report = Report::new(self.json, self.file.as_os_str() == "-");
        let outcome = self.read(kmac.as_ref(), &mut |record| report.add(record));
        // What came before a failure is still printed.
        report.flush()?;
        outcome.map_err(|error| {
            // An error with a context has named its own file.
            let is_ours =
                error.chain().next().is_some_and(<dyn std::error::Error>::is::<io::Error>);
            if is_ours {
                error.context(format!("cannot read {}", self.file.display()))
            } else {
                error
            }
        })?;
        report.finish()
    }

    fn read(&self, kmac: Option<&Kmac>, print: Print<'_>) -> anyhow::Result<()> {
        let mut source: Box<dyn Read> = match self.file.to_str() {
            Some("-") => Box::new(io::stdin()),
            _ => Box::new(File::open(&self.file)?),
        };
        let mut start = Zeroizing::new(Vec::new());
        let shape = detect::shape(&mut source, &mut start, self.format)?;
        let source = BufReader::new(start.chain(source));
        let Shape::Binary(format) = shape else { return self.read_text(source, kmac, print) };
        let mut explainer = self.explainer(format.context(UNKNOWN_FORMAT)?, kmac)?;
        explainer.explain(source, print)?;
        explainer.finish(print)
    }

    fn read_text(
        &self,
        source: impl BufRead,
        kmac: Option<&Kmac>,
        print: Print<'_>,
    ) -> anyhow::Result<()> {
        let (mut lines, mut first, mut format) = (Lines::new(source), Vec::new(), self.format);
        while format.is_none()
            && first.len() < MAX_UNKNOWN_LINES
            && let Some(line) = lines.next()
        {
            format = line.as_ref().ok().and_then(|line| detect::message(&line.octets));
            first.push(line);
        }
        let Some(format) = format else {
            ensure!(!first.is_empty(), "the input holds no message");
            return Err(match first.into_iter().find_map(Result::err) {
                Some(hex_text::Error::Io(error)) => error.into(),
                Some(error) => anyhow!("{error}; {UNKNOWN_FORMAT}"),
                None => anyhow!(UNKNOWN_FORMAT),
            });
        };
        let mut explainer = self.explainer(format, kmac)?;
        for line in first.into_iter().chain(lines) {
            match line {
                Ok(line) => explainer.explain(&line.octets[..], &mut |mut record| {
                    record.fields.value("line", line.number);
                    print(record)
                })?,
                Err(hex_text::Error::Io(error)) => return Err(error.into()),
                Err(error) => print(Record::malformed(error))?,
            }
        }
        explainer.finish(print)
    }

    fn explainer<'k>(
        &self,
        format: Format,
        kmac: Option<&'k Kmac>,
    ) -> anyhow::Result<Explainer<'k>> {
        Ok(match format {
            Format::Ale => Explainer::Ale(ale::Conversation::new(kmac)),
            Format::Capture => Explainer::Capture(kmac),
            Format::Hdlc => Explainer::Hdlc(Box::new(hdlc::Call::new(kmac))),
            Format::Subset137 => Explainer::Subset137 { show_keys: self.show_keys },
            Format::Subset038 => {
                let kkmc = self.kkmc_file.as_deref().map(key_file::pair).transpose()?;
                Explainer::Subset038(subset038::Decoder { kkmc })
            }
            Format::Subset114 => {
                let ktrans = self.ktrans_file.as_deref().map(key_file::pair).transpose()?;
                Explainer::Subset114(subset114::Decoder { ktrans, show_keys: self.show_keys })
            }
        })
    }
}

enum Explainer<'k> {
    Ale(ale::Conversation<'k>),
    Capture(Option<&'k Kmac>),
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
            Self::Capture(kmac) => capture::explain(source, *kmac, print),
            Self::Hdlc(call) => call.explain(source, print),
            Self::Subset137 { show_keys } => {
                subset137::explain(&whole(source)?, *show_keys).try_for_each(print)
            }
            Self::Subset038(decoder) => print(decoder.explain(&whole(source)?)),
            Self::Subset114(decoder) => print(decoder.explain(&whole(source)?)),
        }
    }

    fn finish(self, print: Print<'_>) -> anyhow::Result<()> {
        match self {
            Self::Hdlc(call) => call.unfinished().try_for_each(print),
            _ => Ok(()),
        }
    }
}

fn whole(source: impl Read) -> anyhow::Result<Zeroizing<Vec<u8>>> {
    let mut octets = Zeroizing::new(Vec::new());
    source.take(MAX_MESSAGES_LEN as u64 + 1).read_to_end(&mut octets)?;
    ensure!(octets.len() <= MAX_MESSAGES_LEN, "the input has more than {MAX_MESSAGES_LEN} octets");
    Ok(octets)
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
