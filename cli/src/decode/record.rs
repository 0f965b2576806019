//! What `decode` has to say about one message, and its two printed forms.

use std::fmt::{self, Display};

use etcs_crypto::{Key, purpose::Purpose};
use etcs_types::{KeyEntry, KeyId, Peers, ValidityPeriod};
use serde_json::{Map, Value};

/// The judgement of a MAC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Ok,
    Bad,
    Unchecked,
}

impl Verdict {
    /// From the result of the check, if one could be made.
    pub fn of(passed: Option<bool>) -> Self {
        passed.map_or(Self::Unchecked, |passed| if passed { Self::Ok } else { Self::Bad })
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Bad => "bad",
            Self::Unchecked => "unchecked",
        }
    }
}

/// Named values, in the order in which they were added.
#[derive(Clone, Debug, Default)]
pub struct Fields(Map<String, Value>);

impl Fields {
    pub fn value(&mut self, name: &str, value: impl Into<Value>) -> &mut Self {
        self.0.insert(name.into(), value.into());
        self
    }

    pub fn text(&mut self, name: &str, value: impl Display) -> &mut Self {
        self.value(name, value.to_string())
    }

    pub fn octets(&mut self, name: &str, octets: &[u8]) -> &mut Self {
        self.value(name, hex::encode_upper(octets))
    }

    /// The value only if it is to be shown; otherwise just whether it has defects.
    pub fn key<P: Purpose>(&mut self, name: &str, key: &Key<P>, show: bool) -> &mut Self {
        match key.defects() {
            _ if show => self.octets(name, key.expose_secret()),
            defects if defects.is_empty() => self.text(name, "hidden"),
            defects => self.text(name, format_args!("hidden; {defects}")),
        }
    }

    pub fn ids(&mut self, name: &str, ids: Peers<'_>) -> &mut Self {
        self.value(name, ids.iter().map(|id| id.to_string()).collect::<Vec<_>>())
    }

    pub fn period(&mut self, period: ValidityPeriod) -> &mut Self {
        self.text("from", period.start()).value("until", period.end().map(|end| end.to_string()))
    }

    pub fn key_id(&mut self, id: KeyId) -> &mut Self {
        self.text("issuer", id.issuer).value("serial", id.serial.0)
    }

    /// Puts `first` before the fields that are there.
    pub fn prepend(&mut self, mut first: Self) {
        first.0.append(&mut self.0);
        *self = first;
    }

    pub fn of_key(entry: &KeyEntry<'_>) -> Self {
        let mut fields = Self::default();
        fields.key_id(entry.id).period(entry.validity).ids("peers", entry.peers);
        fields
    }
}

impl From<Fields> for Value {
    fn from(fields: Fields) -> Self {
        Self::Object(fields.0)
    }
}

#[derive(Debug)]
pub struct Record {
    /// The standard's name of the message.
    pub name: String,
    pub fields: Fields,
    pub mac: Option<Verdict>,
    /// Until it has been made, the verdict is "unchecked".
    pub check: Option<super::safety::Check>,
    /// Deviations that did not keep us from reading it.
    pub remarks: Vec<String>,
    /// Why it cannot be read, or not all of it.
    pub error: Option<String>,
}

impl Record {
    pub fn new(name: impl Display) -> Self {
        let name = name.to_string();
        Self {
            name,
            fields: Fields::default(),
            mac: None,
            check: None,
            remarks: Vec::new(),
            error: None,
        }
    }

    pub fn malformed(error: impl Display) -> Self {
        Self { error: Some(error.to_string()), ..Self::new("MALFORMED") }
    }

    pub fn remark(&mut self, remark: impl Display) {
        self.remarks.push(remark.to_string());
    }

    pub fn to_json(&self) -> Value {
        let mut all = Fields::default();
        all.text("type", &self.name).0.extend(self.fields.0.clone());
        if let Some(mac) = self.mac {
            all.text("mac", mac.word());
        }
        if !self.remarks.is_empty() {
            all.value("remarks", self.remarks.clone());
        }
        if let Some(error) = &self.error {
            all.text("error", error);
        }
        all.into()
    }
}

impl Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.name)?;
        if let Some(mac) = self.mac {
            write!(f, "  MAC {}", mac.word())?;
        }
        for (name, value) in &self.fields.0 {
            let items = match value {
                Value::Array(items) if items.iter().any(Value::is_object) => items.as_slice(),
                other => std::slice::from_ref(other),
            };
            for item in items {
                write!(f, "\n  {:<14} {}", name.replace('_', " "), plain(item))?;
            }
        }
        self.remarks.iter().try_for_each(|remark| write!(f, "\n  remark: {remark}"))?;
        self.error.iter().try_for_each(|error| write!(f, "\n  error: {error}"))
    }
}

/// A value on one line, without JSON's punctuation. A peer's text cannot steer the terminal.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) if text.contains(char::is_control) => text.escape_debug().to_string(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(" "),
        Value::Object(fields) => {
            let pair = |(name, value): (&String, _)| {
                format!("{} {}", name.replace('_', " "), plain(value))
            };
            fields.iter().map(pair).collect::<Vec<_>>().join(", ")
        }
        Value::Null => "-".into(),
        other => other.to_string(),
    }
}
