//! The TPDUs of X.224 class 2, in the normal format (037 §8.2.4).

use etcs_types::{ApplicationType, Encode, ExpandedId, Writer, codes};

use super::Number;

const CR: u8 = 0xE0;
const CC: u8 = 0xD0;
const DT: u8 = 0xF0;
const AK: u8 = 0x60;
const DR: u8 = 0x80;
const DC: u8 = 0xC0;
const ER: u8 = 0x70;

const CALLING: u8 = 0xC1;
const CALLED: u8 = 0xC2;
const PRIORITY: u8 = 0x87;
/// What else X.224 allows in a CC of class 2: sizes, options, protection and quality of service.
const IGNORED_IN_CC: [u8; 7] = [0xC0, 0xF0, 0xC6, 0xC5, 0x86, 0x88, 0x89];
const ADDITIONAL_INFORMATION: u8 = 0xE0;
const INVALID_TPDU: u8 = 0xC1;

/// The number by which one side knows a transport connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reference(pub u16);

impl Reference {
    /// Not assigned.
    pub const NONE: Self = Self(0);

    fn of(high: u8, low: u8) -> Self {
        Self(u16::from_be_bytes([high, low]))
    }
}

/// How many DT TPDUs may be sent beyond those acknowledged: 0 to 15.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Credit(pub u8);

codes! {
    /// The reason in a DR.
    DisconnectReason {
        UNSPECIFIED = 0x00, "not specified";
        CONGESTION = 0x01, "congestion";
        NO_USER = 0x02, "no user attached";
        ADDRESS_UNKNOWN = 0x03, "address unknown";
        NORMAL = 0x80, "normal";
        REMOTE_CONGESTION = 0x81, "remote congestion";
        NEGOTIATION_FAILED = 0x82, "negotiation failed";
        DUPLICATE_REFERENCE = 0x83, "duplicate reference";
        MISMATCHED_REFERENCES = 0x84, "mismatched references";
        PROTOCOL_ERROR = 0x85, "protocol error";
        REFERENCE_OVERFLOW = 0x87, "reference overflow";
        REFUSED = 0x88, "refused";
        BAD_LENGTH = 0x8A, "bad length";
    }
}

codes! {
    /// The cause in an ER, and why a TPDU cannot be parsed.
    RejectCause {
        UNSPECIFIED = 0, "not specified";
        PARAMETER_CODE = 1, "invalid parameter code";
        TPDU_TYPE = 2, "invalid TPDU type";
        PARAMETER_VALUE = 3, "invalid parameter value";
    }
}

/// A transport selector (037 §8.2.4.6, Table 39).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Selector {
    /// What the connection is for.
    pub application: ApplicationType,
    /// Whose end this is.
    pub id: ExpandedId,
}

/// The fields that CR and CC share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Connect<'a> {
    /// The first credit.
    pub credit: Credit,
    /// The sender's reference.
    pub source: Reference,
    /// The class in the high half, and the options in the low half.
    pub class_and_options: u8,
    /// The calling selector.
    pub calling: Option<Selector>,
    /// The called selector, or in CC the responding one.
    pub called: Option<Selector>,
    /// The priority (037 Table 47).
    pub priority: Option<u16>,
    /// User data.
    pub data: &'a [u8],
}

/// One TPDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are named as in X.224")]
#[non_exhaustive]
pub enum Tpdu<'a> {
    /// Connection request.
    Cr(Connect<'a>),
    /// Connection confirm.
    Cc { destination: Reference, connect: Connect<'a> },
    /// Data; `is_last` is EOT.
    Dt { destination: Reference, number: Number, is_last: bool, data: &'a [u8] },
    /// Data acknowledgement.
    Ak { destination: Reference, expected: Number, credit: Credit },
    /// Disconnect request.
    Dr { destination: Reference, source: Reference, reason: DisconnectReason, data: &'a [u8] },
    /// Disconnect confirm.
    Dc { destination: Reference, source: Reference },
    /// Error.
    Er { destination: Reference, cause: RejectCause },
}

impl<'a> Tpdu<'a> {
    /// The most user data in CR and CC, in octets.
    pub const MAX_CONNECT_DATA_LEN: usize = 32;
    /// The most user data in DR, in octets.
    pub const MAX_DISCONNECT_DATA_LEN: usize = 64;
    /// The most user data in DT, in octets.
    pub const MAX_DATA_LEN: usize = super::MAX_TPDU_LEN - 5;

    /// Reads one TPDU. There is no concatenation (037 Table 38).
    ///
    /// # Errors
    /// With the cause for an ER.
    pub fn parse(octets: &'a [u8]) -> Result<Self, RejectCause> {
        let (&len, rest) = octets.split_first().ok_or(RejectCause::UNSPECIFIED)?;
        let (header, data) = rest.split_at_checked(len.into()).ok_or(RejectCause::UNSPECIFIED)?;
        let [code, high, low, ref fields @ ..] = *header else {
            return Err(RejectCause::UNSPECIFIED);
        };
        let (destination, credit) = (Reference::of(high, low), Credit(code & 0x0F));
        let kind = if matches!(code & 0xF0, CR | CC | AK) { code & 0xF0 } else { code };
        let (tpdu, rest, allowed, max_data_len): (_, _, &[u8], _) = match (kind, fields) {
            (CR | CC, &[high, low, class_and_options, ref rest @ ..]) => {
                let (source, calling, called, priority) =
                    (Reference::of(high, low), None, None, None);
                let mut connect =
                    Connect { credit, source, class_and_options, calling, called, priority, data };
                connect.read_parameters(rest, kind == CR)?;
                let tpdu = match kind {
                    CR if destination == Reference::NONE => Self::Cr(connect),
                    CR => return Err(RejectCause::PARAMETER_VALUE),
                    _ => Self::Cc { destination, connect },
                };
                (tpdu, &[][..], &[], Self::MAX_CONNECT_DATA_LEN)
            }
            (DT, &[octet, ref rest @ ..]) => {
                let (number, is_last) = (Number::new(octet), octet >= 0x80);
                (Self::Dt { destination, number, is_last, data }, rest, &[], Self::MAX_DATA_LEN)
            }
            (AK, &[octet, ref rest @ ..]) => {
                (Self::Ak { destination, expected: Number::new(octet), credit }, rest, &[], 0)
            }
            (DR, &[high, low, reason, ref rest @ ..]) => {
                let (source, reason) = (Reference::of(high, low), DisconnectReason(reason));
                let tpdu = Self::Dr { destination, source, reason, data };
                (tpdu, rest, &[ADDITIONAL_INFORMATION], Self::MAX_DISCONNECT_DATA_LEN)
            }
            (DC, &[high, low, ref rest @ ..]) => {
                (Self::Dc { destination, source: Reference::of(high, low) }, rest, &[], 0)
            }
            (ER, &[cause, ref rest @ ..]) => {
                (Self::Er { destination, cause: RejectCause(cause) }, rest, &[INVALID_TPDU], 0)
            }
            (CR | CC | DT | AK | DR | DC | ER, _) => return Err(RejectCause::UNSPECIFIED),
            _ => return Err(RejectCause::TPDU_TYPE),
        };
        each_parameter(rest, |code, _| known(allowed, code))?;
        if data.len() <= max_data_len { Ok(tpdu) } else { Err(RejectCause::UNSPECIFIED) }
    }

    /// The destination of a TPDU that cannot be parsed, and its source if it looks like a CR.
    pub(in crate::cs) fn references(octets: &[u8]) -> (Reference, Reference) {
        match *octets {
            [_, code, _, _, high, low, ..] if code & 0xF0 == CR => {
                (Reference::NONE, Reference::of(high, low))
            }
            [_, _, high, low, ..] => (Reference::of(high, low), Reference::NONE),
            _ => (Reference::NONE, Reference::NONE),
        }
    }

    fn write_header(&self, out: &mut Writer<'_>) {
        let (code, destination) = match *self {
            Self::Cr(connect) => (CR | connect.credit.0 & 0x0F, Reference::NONE),
            Self::Cc { destination, connect } => (CC | connect.credit.0 & 0x0F, destination),
            Self::Dt { destination, .. } => (DT, destination),
            Self::Ak { destination, credit, .. } => (AK | credit.0 & 0x0F, destination),
            Self::Dr { destination, .. } => (DR, destination),
            Self::Dc { destination, .. } => (DC, destination),
            Self::Er { destination, .. } => (ER, destination),
        };
        out.put(&[code]);
        out.put(&destination.0.to_be_bytes());
        match *self {
            Self::Cr(connect) | Self::Cc { connect, .. } => connect.write_fields(out),
            Self::Dt { number, is_last, .. } => out.put(&[u8::from(is_last) << 7 | number.value()]),
            Self::Ak { expected, .. } => out.put(&[expected.value()]),
            Self::Dr { source, reason, .. } => {
                out.put(&source.0.to_be_bytes());
                out.put(&[reason.0]);
            }
            Self::Dc { source, .. } => out.put(&source.0.to_be_bytes()),
            Self::Er { cause, .. } => out.put(&[cause.0]),
        }
    }

    /// The user data, empty if there is none.
    pub fn data(&self) -> &'a [u8] {
        match *self {
            Self::Cr(connect) | Self::Cc { connect, .. } => connect.data,
            Self::Dt { data, .. } | Self::Dr { data, .. } => data,
            Self::Ak { .. } | Self::Dc { .. } | Self::Er { .. } => &[],
        }
    }
}

impl Encode for Tpdu<'_> {
    fn write(&self, out: &mut Writer<'_>) {
        let [len, ..] = Writer::count(|out| self.write_header(out)).to_le_bytes();
        out.put(&[len]);
        self.write_header(out);
        out.put(self.data());
    }
}

impl Connect<'_> {
    /// Only in CR is an unknown or invalid parameter ignored (092-1 RR1, RR2, UI1, UI2).
    fn read_parameters(&mut self, parameters: &[u8], is_cr: bool) -> Result<(), RejectCause> {
        each_parameter(parameters, |code, value| {
            match (code, value) {
                (CALLING | CALLED, &[application, id_type, high, middle, low]) => {
                    let id = ExpandedId::from_octets([id_type, high, middle, low]);
                    let place = if code == CALLING { &mut self.calling } else { &mut self.called };
                    *place = Some(Selector { application: ApplicationType(application), id });
                }
                (PRIORITY, &[high, low]) => self.priority = Some(u16::from_be_bytes([high, low])),
                _ if is_cr => {}
                (CALLING | CALLED | PRIORITY, _) => return Err(RejectCause::PARAMETER_VALUE),
                _ => known(&IGNORED_IN_CC, code)?,
            }
            Ok(())
        })
    }

    fn write_fields(&self, out: &mut Writer<'_>) {
        out.put(&self.source.0.to_be_bytes());
        out.put(&[self.class_and_options]);
        for (code, selector) in [(CALLING, self.calling), (CALLED, self.called)] {
            if let Some(Selector { application, id }) = selector {
                out.put(&[code, 5, application.0]);
                out.put(&id.octets());
            }
        }
        if let Some(priority) = self.priority {
            out.put(&[PRIORITY, 2]);
            out.put(&priority.to_be_bytes());
        }
    }
}

fn known(codes: &[u8], code: u8) -> Result<(), RejectCause> {
    // Not `contains`, whose `memchr` keeps a way to panic.
    codes.iter().find(|&&known| known == code).map(drop).ok_or(RejectCause::PARAMETER_CODE)
}

fn each_parameter(
    mut octets: &[u8],
    mut take: impl FnMut(u8, &[u8]) -> Result<(), RejectCause>,
) -> Result<(), RejectCause> {
    while let [code, len, ref rest @ ..] = *octets {
        let (value, rest) = rest.split_at_checked(len.into()).ok_or(RejectCause::UNSPECIFIED)?;
        take(code, value)?;
        octets = rest;
    }
    if octets.is_empty() { Ok(()) } else { Err(RejectCause::UNSPECIFIED) }
}
