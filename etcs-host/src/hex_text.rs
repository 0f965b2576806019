//! Hex text and key files, as people save them.
//!
//! Digits may have either case, and be grouped by spaces, tabs, colons, bars, commas or dashes; a
//! group may start with `0x`; `#` starts a comment. The text may be ASCII, UTF-8 or UTF-16, with
//! or without a byte-order mark, and with any line ending. No error shows what was read.

use std::{
    fs::File,
    io::{self, BufRead, Read},
    path::Path,
};

use zeroize::Zeroizing;

/// The most octets that one line may spell.
pub const MAX_LINE_OCTETS: usize = 1 << 20;

/// The largest key file, in octets.
pub const MAX_KEY_FILE_LEN: usize = 64 * 1024;

/// Why a text cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The source failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A character is neither a digit nor a separator.
    #[error("line {line}, column {column}: not a hex digit or a separator")]
    Character {
        /// From 1.
        line: u64,
        /// From 1.
        column: u64,
    },
    /// A group of digits does not spell whole octets.
    #[error("line {line}: a group has an odd number of hex digits; each octet needs two")]
    OddDigits {
        /// From 1.
        line: u64,
    },
    /// See [`MAX_LINE_OCTETS`].
    #[error("line {line}: more than {MAX_LINE_OCTETS} octets")]
    LineTooLong {
        /// From 1.
        line: u64,
    },
    /// See [`MAX_KEY_FILE_LEN`].
    #[error("more than {MAX_KEY_FILE_LEN} octets, which is too long for a key file")]
    FileTooLong,
    /// A key file has too few or too many digits.
    #[error("line {line}: the key ends with {found} hex digits, and must have {expected}")]
    KeyLength {
        /// The last line that has digits.
        line: u64,
        /// The digits in the whole file.
        found: usize,
        /// The digits of a key.
        expected: usize,
    },
}

/// The octets of one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    /// From 1.
    pub number: u64,
    /// At least one.
    pub octets: Vec<u8>,
}

/// The lines of a text that are not blank, each as soon as it has ended. After a bad line it goes
/// on with the next.
#[derive(Debug)]
pub struct Lines<R>(Scanner<R>);

impl<R: BufRead> Lines<R> {
    /// Reads from `source`.
    pub fn new(source: R) -> Self {
        Self(Scanner::new(source))
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = Result<Line, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut digits = Vec::new();
        while digits.is_empty() {
            match self.0.line(&mut digits).transpose()? {
                Ok(Groups::Even) => {}
                Ok(Groups::Odd) => return Some(Err(Error::OddDigits { line: self.0.line })),
                Err(error) => return Some(Err(error)),
            }
        }
        Some(Ok(Line { number: self.0.line, octets: pack(&digits).collect() }))
    }
}

/// The `N` secret octets that `text` spells, over any number of lines.
///
/// # Errors
/// If it is not hex, or has another length.
pub fn parse_secret<const N: usize>(text: &[u8]) -> Result<Zeroizing<[u8; N]>, Error> {
    // With room for all, so that no growing leaves a copy behind.
    let mut digits = Zeroizing::new(Vec::with_capacity(text.len()));
    let (mut scanner, mut line, mut found) = (Scanner::new(text), 1, 0);
    // The total is known, so no grouping of the digits can be misread.
    while scanner.line(&mut digits)?.is_some() {
        if digits.len() > found {
            (line, found) = (scanner.line, digits.len());
        }
    }
    if found != 2 * N {
        return Err(Error::KeyLength { line, found, expected: 2 * N });
    }
    let mut secret = Zeroizing::new([0; N]);
    secret.iter_mut().zip(pack(&digits)).for_each(|(slot, octet)| *slot = octet);
    Ok(secret)
}

/// The `N` secret octets that a file spells.
///
/// # Errors
/// If it cannot be read, is not hex, or has another length.
pub fn read_secret<const N: usize>(path: &Path) -> Result<Zeroizing<[u8; N]>, Error> {
    let mut text = Zeroizing::new(Vec::with_capacity(MAX_KEY_FILE_LEN + 64));
    File::open(path)?.take(MAX_KEY_FILE_LEN as u64 + 1).read_to_end(&mut text)?;
    if text.len() > MAX_KEY_FILE_LEN { Err(Error::FileTooLong) } else { parse_secret(&text) }
}

fn pack(digits: &[u8]) -> impl Iterator<Item = u8> {
    digits.as_chunks().0.iter().map(|[high, low]| high << 4 | low)
}

#[derive(Clone, Copy)]
enum Groups {
    Even,
    Odd,
}

#[derive(Debug)]
struct Scanner<R> {
    text: Text<R>,
    line: u64,
    /// The last line was refused before its end.
    inside_line: bool,
}

impl<R: BufRead> Scanner<R> {
    fn new(source: R) -> Self {
        let text = Text { source, encoding: None, held: None, after_cr: false };
        Self { text, line: 0, inside_line: false }
    }

    /// Appends the values of one line's digits. `None` at the end of the text.
    fn line(&mut self, digits: &mut Vec<u8>) -> Result<Option<Groups>, Error> {
        if self.inside_line {
            self.skip_line()?;
        }
        self.line += 1;
        self.inside_line = true;
        let (line, mut column) = (self.line, 0);
        let (mut group_start, mut groups) = (digits.len(), Groups::Even);
        loop {
            let character = self.text.next()?;
            column += 1;
            let group = &digits[group_start..];
            match character {
                None if column == 1 => return Ok(None),
                Some('x' | 'X') if group == [0] => digits.truncate(group_start),
                Some(digit) if let Some(value) = digit.to_digit(16) => {
                    if digits.len() >= 2 * MAX_LINE_OCTETS {
                        return Err(Error::LineTooLong { line });
                    }
                    digits.push(value.to_le_bytes()[0]);
                }
                Some(other) if !separates(other) => return Err(Error::Character { line, column }),
                _ => {
                    if group.len() % 2 == 1 {
                        groups = Groups::Odd;
                    }
                    group_start = digits.len();
                    if character == Some('#') {
                        self.skip_line()?;
                    }
                    if matches!(character, None | Some('\n' | '#')) {
                        self.inside_line = false;
                        return Ok(Some(groups));
                    }
                }
            }
        }
    }

    fn skip_line(&mut self) -> io::Result<()> {
        while !matches!(self.text.next()?, None | Some('\n')) {}
        Ok(())
    }
}

fn separates(character: char) -> bool {
    // The last three: a byte-order mark, a zero-width space and the end-of-file mark of DOS.
    character.is_whitespace() || ":|,-#\u{FEFF}\u{200B}\u{1A}".contains(character)
}

#[derive(Clone, Copy, Debug)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

/// Characters, with every line ending as `\n`. It never reads ahead, so it suits a terminal.
#[derive(Debug)]
struct Text<R> {
    source: R,
    encoding: Option<Encoding>,
    held: Option<u8>,
    after_cr: bool,
}

impl<R: BufRead> Text<R> {
    fn next(&mut self) -> io::Result<Option<char>> {
        let mut character = self.decode()?;
        if self.after_cr && character == Some('\n') {
            character = self.decode()?;
        }
        self.after_cr = character == Some('\r');
        Ok(if self.after_cr { Some('\n') } else { character })
    }

    fn decode(&mut self) -> io::Result<Option<char>> {
        let Some(first) = self.octet()? else { return Ok(None) };
        let encoding = match self.encoding {
            Some(known) => known,
            None => match (first, self.peek()?) {
                (0xFF, Some(0xFE)) | (1.., Some(0)) => Encoding::Utf16(u16::from_le_bytes),
                (0xFE, Some(0xFF)) | (0, Some(1..)) => Encoding::Utf16(u16::from_be_bytes),
                _ => Encoding::Utf8,
            },
        };
        self.encoding = Some(encoding);
        let character = match encoding {
            Encoding::Utf16(unit) => {
                self.octet()?.and_then(|second| char::from_u32(unit([first, second]).into()))
            }
            Encoding::Utf8 if first < 0xC0 => Some(first.into()),
            Encoding::Utf8 => {
                let (mut sequence, mut len) = ([first, 0, 0, 0], 1);
                while len < (first.leading_ones() as usize).min(4)
                    && let Some(next @ 0x80..0xC0) = self.peek()?
                {
                    (sequence[len], self.held) = (next, None);
                    len += 1;
                }
                str::from_utf8(&sequence[..len]).ok().and_then(|text| text.chars().next())
            }
        };
        Ok(Some(character.unwrap_or(char::REPLACEMENT_CHARACTER)))
    }

    fn peek(&mut self) -> io::Result<Option<u8>> {
        self.held = self.octet()?;
        Ok(self.held)
    }

    fn octet(&mut self) -> io::Result<Option<u8>> {
        self.held.take().map(Ok).or_else(|| (&mut self.source).bytes().next()).transpose()
    }
}
