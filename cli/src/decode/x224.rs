//! Explaining the TPDUs of a call, and the SaPDUs in them.

use std::collections::VecDeque;

use etcs_crypto::Kmac;
use euroradio_sl::{MAX_SAPDU_LEN, Role, sapdu::SaPdu};
use euroradio_transport::cs::wire::{Connect, Reference, Tpdu};

use super::{
    Print,
    record::{Fields, Record},
    safety::Conversation,
};

/// With more, the oldest is forgotten.
const MAX_CONNECTIONS: usize = 64;

/// A side is 0 for the one that has placed the call, and 1 for the other.
pub struct Connections<'k> {
    kmac: Option<&'k Kmac>,
    /// The newest first.
    known: VecDeque<Connection<'k>>,
}

struct Connection<'k> {
    /// By side.
    references: [Reference; 2],
    messages: [Vec<u8>; 2],
    /// The side that has sent CR, if that was recorded.
    initiator: Option<usize>,
    safety: Conversation<'k>,
}

impl<'k> Connections<'k> {
    pub fn new(kmac: Option<&'k Kmac>) -> Self {
        Self { kmac, known: VecDeque::new() }
    }

    pub fn clear(&mut self) {
        self.known.clear();
    }

    /// Prints a TPDU from `side`, and then the SaPDU that it completes.
    pub fn explain(&mut self, side: usize, octets: &[u8], print: Print<'_>) -> anyhow::Result<()> {
        let tpdu = match Tpdu::parse(octets) {
            Ok(tpdu) => tpdu,
            Err(cause) => {
                let mut record = Record::malformed(format_args!("the TPDU is not valid: {cause}"));
                record.fields.octets("tpdu", octets);
                return print(record);
            }
        };
        print(describe(side, &tpdu))?;
        let (connection, message) = match tpdu {
            Tpdu::Cr(request) => {
                (self.add(side, request.source, Some(side)), request.data.to_vec())
            }
            Tpdu::Cc { destination, connect } => {
                let connection = self.find(1 - side, destination);
                connection.references[side] = connect.source;
                (connection, connect.data.to_vec())
            }
            Tpdu::Dr { destination, data, .. } => (self.find(1 - side, destination), data.to_vec()),
            Tpdu::Dt { destination, is_last, data, .. } => {
                let connection = self.find(1 - side, destination);
                let message = &mut connection.messages[side];
                if message.len() <= MAX_SAPDU_LEN {
                    message.extend(data);
                }
                let whole = if is_last { std::mem::take(message) } else { Vec::new() };
                (connection, whole)
            }
            _ => return Ok(()),
        };
        let role = |initiator| if initiator == side { Role::Initiator } else { Role::Responder };
        match SaPdu::parse(&message) {
            _ if message.is_empty() => Ok(()),
            _ if message.len() > MAX_SAPDU_LEN => {
                print(Record::malformed("the message is longer than any SaPDU"))
            }
            Ok(sapdu) => print(connection.safety.explain(&sapdu, connection.initiator.map(role))),
            Err(error) => {
                let mut record = Record::malformed(error);
                record.fields.octets("sapdu", &message);
                print(record)
            }
        }
    }

    fn add(
        &mut self,
        side: usize,
        own: Reference,
        initiator: Option<usize>,
    ) -> &mut Connection<'k> {
        let (mut references, safety) = ([Reference::NONE; 2], Conversation::new(self.kmac));
        references[side] = own;
        self.known.truncate(MAX_CONNECTIONS - 1);
        self.known.push_front(Connection {
            references,
            messages: Default::default(),
            initiator,
            safety,
        });
        &mut self.known[0]
    }

    fn find(&mut self, side: usize, own: Reference) -> &mut Connection<'k> {
        match self.known.iter().position(|it| it.references[side] == own) {
            Some(index) => &mut self.known[index],
            None => self.add(side, own, None),
        }
    }
}

fn describe(side: usize, tpdu: &Tpdu<'_>) -> Record {
    let mut x224 = Fields::default();
    x224.text("sender", if side == 0 { "caller" } else { "called" });
    let name = match *tpdu {
        Tpdu::Cr(connect) => {
            describe_connect(&mut x224, &connect);
            "CR"
        }
        Tpdu::Cc { destination, connect } => {
            describe_connect(x224.value("destination", destination.0), &connect);
            "CC"
        }
        Tpdu::Dt { destination, number, is_last, data } => {
            x224.value("destination", destination.0).value("number", number.value());
            x224.value("last", is_last).value("length", data.len());
            "DT"
        }
        Tpdu::Ak { destination, expected, credit } => {
            x224.value("destination", destination.0).value("expected", expected.value());
            x224.value("credit", credit.0);
            "AK"
        }
        Tpdu::Dr { destination, source, reason, .. } => {
            x224.value("destination", destination.0).value("source", source.0);
            x224.value("reason", reason.0).text("meaning", reason);
            "DR"
        }
        Tpdu::Dc { destination, source } => {
            x224.value("destination", destination.0).value("source", source.0);
            "DC"
        }
        Tpdu::Er { destination, cause } => {
            x224.value("destination", destination.0).value("cause", cause.0).text("meaning", cause);
            "ER"
        }
        _ => "UNKNOWN",
    };
    // DT is also the name of an SaPDU.
    let mut record = Record::new(format_args!("{name}_TPDU"));
    record.fields.value("x224", x224);
    record
}

fn describe_connect(x224: &mut Fields, connect: &Connect<'_>) {
    x224.value("source", connect.source.0).value("credit", connect.credit.0);
    x224.value("class", connect.class_and_options >> 4);
    x224.value("options", connect.class_and_options & 0x0F).value("priority", connect.priority);
    x224.value("calling", connect.calling.map(|it| it.id.to_string()));
    x224.value("called", connect.called.map(|it| it.id.to_string()));
    x224.value("application", connect.called.map(|it| it.application.to_string()));
}
