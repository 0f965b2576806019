//! The single checks that make up the predicates Pre0 to Pre6 (037 §7.2.6).

use etcs_crypto::Des;
use etcs_types::{ApplicationType, EtcsIdType, ExpandedId};

use crate::{
    Cause, Config, Reason, Rejection, RequestError, Role, Session,
    sapdu::{Introduction, MessageType, ParseError, SaPdu, SafetyFeature},
};

pub(super) fn require(holds: bool, cause: Cause, reason: Reason) -> Result<(), Rejection> {
    if holds { Ok(()) } else { Err(cause.gives(reason)) }
}

/// The SaPDU that a state waits for, and the codes for each way in which it can be wrong.
pub(super) struct Expected {
    message_type: MessageType,
    other_type: Reason,
    empty: Reason,
    length: Reason,
    mac: Reason,
}

/// 092-2 §5.3.10, §5.3.11, §5.3.13
pub(super) const AU1: Expected = Expected {
    message_type: MessageType::Au1,
    other_type: Reason::INVALID_FIELD,
    empty: Reason::AU1_LENGTH,
    length: Reason::AU1_LENGTH,
    mac: Reason::UNSPECIFIED,
};

/// 092-2 §5.2.7, §5.2.14, §5.2.15, §5.2.17
pub(super) const AU2: Expected = Expected {
    message_type: MessageType::Au2,
    other_type: Reason::NO_AU2,
    empty: Reason::NO_AU2,
    length: Reason::AU2_LENGTH,
    mac: Reason::AU2_MAC,
};

/// 092-2 §5.3.3, §5.3.12, §5.3.14
pub(super) const AU3: Expected = Expected {
    message_type: MessageType::Au3,
    other_type: Reason::NO_AU3,
    empty: Reason::AU3_LENGTH,
    length: Reason::AU3_LENGTH,
    mac: Reason::AU3_MAC,
};

/// 092-2 §5.2.8, §5.2.16, §5.2.18
pub(super) const AR: Expected = Expected {
    message_type: MessageType::Ar,
    other_type: Reason::NO_AR,
    empty: Reason::AR_LENGTH,
    length: Reason::AR_LENGTH,
    mac: Reason::AR_MAC,
};

/// 092-2 §5.4.2, §5.4.3, §5.4.7
pub(super) const DT: Expected = Expected {
    message_type: MessageType::Dt,
    other_type: Reason::INVALID_FIELD,
    empty: Reason::DT_LENGTH,
    length: Reason::DT_LENGTH,
    mac: Reason::DT_MAC,
};

/// The standard has no codes for a malformed DI.
pub(super) const DI: Expected = Expected {
    message_type: MessageType::Di,
    other_type: Reason::INVALID_FIELD,
    empty: Reason::INVALID_FIELD,
    length: Reason::INVALID_FIELD,
    mac: Reason::UNSPECIFIED,
};

impl Expected {
    /// Checks presence, then type, then length.
    pub(super) fn parse<'a>(&self, sapdu: &'a [u8]) -> Result<SaPdu<'a>, Rejection> {
        require(!sapdu.is_empty(), Cause::Length, self.empty)?;
        require(
            MessageType::of(sapdu) == Ok(self.message_type),
            Cause::MessageType,
            self.other_type,
        )?;
        SaPdu::parse(sapdu).map_err(|_| Cause::Length.gives(self.length))
    }

    /// The same, for AU1 and AU2.
    pub(super) fn parse_introduction<'a>(
        &self,
        sapdu: &'a [u8],
    ) -> Result<(SaPdu<'a>, ExpandedId, Introduction), Rejection> {
        let sapdu = self.parse(sapdu)?;
        let (peer, introduction) = sapdu.introduction().ok_or(self.wrong_type())?;
        Ok((sapdu, peer, introduction))
    }

    /// Checks the MAC and only then the direction flag (037 §7.3.3.5.6).
    pub(super) fn authenticate<C: Des>(
        &self,
        session: &Session<C>,
        receiver: Role,
        sapdu: &SaPdu<'_>,
    ) -> Result<(), Rejection> {
        require(session.verify(receiver.peer(), sapdu), Cause::Mac, self.mac)?;
        direction(receiver, sapdu)
    }

    pub(super) fn wrong_type(&self) -> Rejection {
        Cause::MessageType.gives(self.other_type)
    }
}

/// 037 Table 33
pub(super) fn direction(receiver: Role, sapdu: &SaPdu<'_>) -> Result<(), Rejection> {
    let reason = match receiver {
        Role::Initiator => Reason::DIRECTION_AT_INITIATOR,
        Role::Responder => Reason::DIRECTION_AT_RESPONDER,
    };
    require(sapdu.sender != receiver, Cause::Direction, reason)
}

/// For AU3 and AR (092-1 Sa 44, Sa 48). In DT and DI those bits bind only the sender.
pub(super) fn reserved_bits(sapdu: &SaPdu<'_>) -> Result<(), Rejection> {
    require(sapdu.ety == EtcsIdType(0), Cause::ReservedBits, Reason::INVALID_FIELD)
}

/// It is never negotiated (092-2 §5.3.8).
pub(super) fn safety_feature(introduction: &Introduction) -> Result<(), Rejection> {
    let supported = introduction.safety_feature == SafetyFeature::DES_MAC;
    require(supported, Cause::SafetyFeature, Reason::SAFETY_FEATURE)
}

/// The standard has no code for this.
pub(super) fn application(config: &Config, application: ApplicationType) -> Result<(), Rejection> {
    require(config.applications.contains(application), Cause::Application, Reason::UNSPECIFIED)
}

/// The code for an SaPDU that has no place once both ends are authenticated (037 Table 32).
pub(super) fn out_of_place(sapdu: &[u8]) -> Rejection {
    Cause::MessageType.gives(match MessageType::of(sapdu) {
        Ok(MessageType::Dt) | Err(ParseError::Empty) => Reason::UNSPECIFIED,
        Ok(MessageType::Di) | Err(_) => Reason::INVALID_FIELD,
        Ok(_) => Reason::REPLAYED_SET_UP,
    })
}

pub(super) fn user_data(data: &[u8], max: usize) -> Result<(), RequestError> {
    let len = data.len();
    if (1..=max).contains(&len) { Ok(()) } else { Err(RequestError::Length { len, max }) }
}
