//! How a train finds an RBC: DNS names, TXT records and the choice of mode (037 §8.3.2.3, §8.4.1).
//!
//! Ask before every connection, and never keep the address (037 §8.3.2.3.3).

use core::{fmt, ops::RangeInclusive, time::Duration};

use etcs_types::ExpandedId;

/// How long to wait for an answer (037 §8.4.2.3.2.1).
pub const TIMEOUT: Duration = Duration::from_secs(5);

/// The DNS name of a piece of equipment (037 §8.3.2.3.5).
///
/// ```
/// # use {etcs_types::ExpandedId, euroradio_transport::dns::Name};
/// let name = Name::of(ExpandedId::new(0x0193_C0F5)).unwrap();
/// assert_eq!(name.to_string(), "id93c0f5.ty01.etcs");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name(ExpandedId);

impl Name {
    /// The name of `entity`. The "unknown" ID has none, and must not be looked up (037 §8.4.1.9).
    pub fn of(entity: ExpandedId) -> Option<Self> {
        (!entity.is_unknown()).then_some(Self(entity))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "id{:06x}.ty{:02x}.etcs", self.0.id.value(), self.0.id_type.0)
    }
}

/// The TCP settings that can differ from connection to connection (037 Table 42).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TcpSettings {
    /// The silence after which keep-alive probes start: 10 to 20 s.
    pub keep_alive_idle: Duration,
    /// The time between probes: 2 to 5 s.
    pub keep_alive_interval: Duration,
    /// The unanswered probes after which the connection is dead: 2 to 4.
    pub keep_alive_probes: u32,
    /// How long sent data may stay unacknowledged: 10 s or more.
    pub user_timeout: Duration,
    /// The greatest segment, in octets: up to 1416.
    pub segment_size: u32,
}

impl TcpSettings {
    /// What SUBSET-037 v3.2.0 recommends.
    pub const RECOMMENDED: Self = Self {
        keep_alive_idle: Duration::from_secs(12),
        keep_alive_interval: Duration::from_secs(3),
        keep_alive_probes: 3,
        user_timeout: Duration::from_secs(20),
        segment_size: 1416,
    };
}

/// What an RBC's TXT record says (037 §8.4.1.10-13).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Txt {
    circuit_switched: bool,
    tp: Option<[Option<u32>; 5]>,
}

/// The text is not a sequence of `name=list;` in ASCII, with unique names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the TXT record is not a sequence of items like name=a,b; with unique names")]
pub struct MalformedTxt;

impl Txt {
    /// The longest text that is read, in octets. A real one has a few dozen.
    pub const MAX_LEN: usize = 1024;

    /// Reads the text of one record. Items with other names are allowed, and skipped.
    ///
    /// The standard wants the entries of a list to be unique, which its own recommended TCP values
    /// are not, so that is not enforced.
    ///
    /// # Errors
    /// If the syntax is wrong, or the text longer than [`MAX_LEN`](Self::MAX_LEN).
    pub fn parse(text: &[u8]) -> Result<Self, MalformedTxt> {
        let readable = text.is_ascii() && text.len() <= Self::MAX_LEN;
        let items = text.strip_suffix(b";").filter(|_| readable).ok_or(MalformedTxt)?;
        let items = items.split(|&octet| octet == b';').map(name_and_list);
        let mut txt = Self::default();
        for (index, item) in items.clone().enumerate() {
            let (name, list) = item.ok_or(MalformedTxt)?;
            if items.clone().take(index).flatten().any(|(earlier, _)| earlier == name) {
                return Err(MalformedTxt);
            }
            let mut entries = list.split(|&octet| octet == b',');
            match name {
                b"txm" => {
                    txt.circuit_switched = entries.any(|mode| mode.eq_ignore_ascii_case(b"cs"));
                }
                b"tp" => txt.tp = tcp_values(entries),
                _ => {}
            }
        }
        Ok(txt)
    }

    /// Whether `txm` lists `cs`: without an address, the RBC is reached only by dialling.
    pub const fn is_circuit_switched(&self) -> bool {
        self.circuit_switched
    }

    /// `settings`, with the values that `tp` gives. One bad value voids all (037 §8.4.1.13).
    pub fn apply(&self, settings: TcpSettings) -> TcpSettings {
        let [idle, interval, probes, timeout, size] = self.tp.unwrap_or_default();
        let seconds = |value: u32| Duration::from_secs(value.into());
        TcpSettings {
            keep_alive_idle: idle.map_or(settings.keep_alive_idle, seconds),
            keep_alive_interval: interval.map_or(settings.keep_alive_interval, seconds),
            keep_alive_probes: probes.unwrap_or(settings.keep_alive_probes),
            user_timeout: timeout.map_or(settings.user_timeout, seconds),
            segment_size: size.unwrap_or(settings.segment_size),
        }
    }
}

fn name_and_list(item: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut parts = item.splitn(2, |&octet| octet == b'=');
    Some((parts.next().filter(|name| !name.is_empty())?, parts.next()?))
}

fn tcp_values<'a>(mut entries: impl Iterator<Item = &'a [u8]>) -> Option<[Option<u32>; 5]> {
    const RANGES: [RangeInclusive<u32>; 5] = [10..=20, 2..=5, 2..=4, 10..=u32::MAX, 1..=1416];
    let mut values = [None; 5];
    for (value, range) in values.iter_mut().zip(RANGES) {
        let entry = entries.next()?;
        if !entry.is_empty() {
            let number = entry.iter().try_fold(0_u32, |number, &digit| {
                number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?)
            });
            *value = Some(number.filter(|number| range.contains(number))?);
        }
    }
    entries.next().is_none().then_some(values)
}

/// How an RBC is reached. A train remembers this for each RBC, also across restarts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// By TCP, at the address from DNS.
    PacketSwitched,
    /// By dialling.
    CircuitSwitched,
}

/// How the question to DNS ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// With an address.
    Address,
    /// With `txm=cs` and no address.
    CircuitSwitched,
    /// With nothing: no packet service, a time-out, an error, an empty answer or a malformed TXT.
    Nothing,
}

/// What to do about one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Choice {
    /// How to connect now. With `None` the request fails; there is no fall-back.
    pub connect: Option<Mode>,
    /// What to remember for this RBC.
    pub remember: Mode,
}

impl Mode {
    /// The choice for an RBC with a known ID (037 §8.4.1.8-9, Annex I).
    ///
    /// If circuit-switched mode is `remembered`, dial at once: the answer matters only next time.
    pub const fn choose(remembered: Option<Self>, answer: Answer) -> Choice {
        let remember = match (remembered, answer) {
            (_, Answer::Address) | (Some(Self::PacketSwitched), Answer::Nothing) => {
                Self::PacketSwitched
            }
            _ => Self::CircuitSwitched,
        };
        let connect = match (remembered, answer) {
            (Some(Self::PacketSwitched), Answer::CircuitSwitched | Answer::Nothing) => None,
            (Some(mode), _) => Some(mode),
            (None, _) => Some(remember),
        };
        Choice { connect, remember }
    }
}
