//! What the lists of the messages hold (137 §5.3.4 to §5.3.8).

use etcs_crypto::Kmac;
use etcs_types::{
    Encode, ExpandedId, Item, KeyEntry, KeyId, List, Peers, UtcHour, ValidityPeriod, Writer, parse,
};
use nom::Parser;

use crate::{KeyResult, MAX_PEERS};

const KMAC_LEN: u8 = 24;

/// A failure says that a value is out of range; an error, that the octets ran out.
pub(crate) fn require(holds: bool) -> Result<(), nom::Err<()>> {
    if holds { Ok(()) } else { Err(nom::Err::Failure(())) }
}

/// A count from 1 to `most`, and that many items.
pub(crate) fn list<'a, T: Item<'a>>(
    most: usize,
    input: &'a [u8],
) -> parse::Result<'a, List<'a, T>> {
    let (input, len) = parse::u16(input)?;
    require((1..=most).contains(&len.into()))?;
    List::parse(len.into(), input)
}

/// VALID-PERIOD, whose dates exist but may be in the wrong order. That spoils one key, and not the
/// whole message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PeriodField([u8; 8]);

impl PeriodField {
    /// The period, unless its end is not after its start.
    pub fn get(self) -> Option<ValidityPeriod> {
        ValidityPeriod::from_octets(self.0).ok()
    }

    /// Its octets on the wire.
    pub const fn octets(self) -> [u8; 8] {
        self.0
    }

    pub(crate) fn parse(input: &[u8]) -> parse::Result<'_, Self> {
        let (rest, octets) = parse::octets::<8>(input)?;
        let [hour, day, month, year, end @ ..] = octets;
        let exists = |date| UtcHour::from_bcd(date).is_ok();
        require(exists([hour, day, month, year]) && (end == [0xFF; 4] || exists(end)))?;
        Ok((rest, Self(octets)))
    }
}

impl From<ValidityPeriod> for PeriodField {
    fn from(period: ValidityPeriod) -> Self {
        Self(period.octets())
    }
}

/// K-STRUCT: a key, in clear.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyStruct<'a> {
    /// Its name.
    pub id: KeyId,
    /// The entity that is to hold it.
    pub recipient: ExpandedId,
    /// Its value, whose parity has not been checked.
    pub kmac: Kmac,
    /// 1 to 1,000.
    pub peers: Peers<'a>,
    /// When it may be used.
    pub validity: PeriodField,
}

impl<'a> KeyStruct<'a> {
    /// The key `entry` with the value `kmac`, for `recipient`.
    pub fn new(entry: KeyEntry<'a>, recipient: ExpandedId, kmac: Kmac) -> Self {
        Self { id: entry.id, recipient, kmac, peers: entry.peers, validity: entry.validity.into() }
    }

    /// All but its value, unless its period is empty.
    pub fn entry(&self) -> Option<KeyEntry<'a>> {
        Some(KeyEntry { id: self.id, peers: self.peers, validity: self.validity.get()? })
    }
}

impl<'a> Item<'a> for KeyStruct<'a> {
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self> {
        let (input, [len]) = parse::octets(input)?;
        require(len == KMAC_LEN)?;
        let (input, (id, recipient)) = (parse::key_id, parse::expanded_id).parse(input)?;
        // By reference, so that no copy of the key is left on the stack.
        let (kmac, input) = input.split_first_chunk().ok_or(nom::Err::Error(()))?;
        let (input, peers) = list(MAX_PEERS, input)?;
        let (rest, validity) = PeriodField::parse(input)?;
        Ok((rest, Self { id, recipient, kmac: Kmac::new_unchecked(kmac), peers, validity }))
    }
}

impl Encode for KeyStruct<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        out.put(&[KMAC_LEN]);
        self.id.write(out);
        self.recipient.write(out);
        out.put(self.kmac.expose_secret());
        self.peers.write(out);
        out.put(&self.validity.0);
    }
}

/// K-VALIDITY: a key's new period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyValidity {
    /// The key.
    pub id: KeyId,
    /// Its whole period.
    pub validity: PeriodField,
}

impl<'a> Item<'a> for KeyValidity {
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self> {
        (parse::key_id, PeriodField::parse).map(|(id, validity)| Self { id, validity }).parse(input)
    }
}

impl Encode for KeyValidity {
    fn write(&self, out: &mut Writer<'_>) {
        self.id.write(out);
        out.put(&self.validity.0);
    }
}

/// K-ENTITIES: a key's new peers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyEntities<'a> {
    /// The key.
    pub id: KeyId,
    /// All its peers: 1 to 1,000.
    pub peers: Peers<'a>,
}

impl<'a> Item<'a> for KeyEntities<'a> {
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self> {
        let (input, id) = parse::key_id(input)?;
        list(MAX_PEERS, input).map(|(rest, peers)| (rest, Self { id, peers }))
    }
}

impl Encode for KeyEntities<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        self.id.write(out);
        self.peers.write(out);
    }
}

impl<'a> Item<'a> for KeyResult {
    fn parse(input: &'a [u8]) -> parse::Result<'a, Self> {
        parse::octets.map(|[code]| Self(code)).parse(input)
    }
}

impl Encode for KeyResult {
    fn write(&self, out: &mut Writer<'_>) {
        out.put(&[self.0]);
    }
}
