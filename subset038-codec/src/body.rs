//! What the seven messages say (038 §8.4).

use etcs_crypto::WrappedKmac;
use etcs_types::{Peers, SerialNumber, ValidityPeriod};

use crate::{Date, DeletionReason, MessageType, NegackReason, Subtype, UpdateReason};

/// A key, as its issuer sends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyStruct<'a> {
    /// SNUM, below 2^24. The issuer is the sender.
    pub serial: SerialNumber,
    /// 0 to 255 entities.
    pub trackside: Peers<'a>,
    /// When it may be used.
    pub validity: ValidityPeriod,
    /// Its value, under K-KMC2.
    pub kmac: WrappedKmac,
}

/// The deletion of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deletion<'a> {
    /// The key's issuer is the sender of a request, and the receiver of a notification.
    pub subtype: Subtype,
    /// SNUM, below 2^24.
    pub serial: SerialNumber,
    /// 0 to 255 entities.
    pub trackside: Peers<'a>,
    /// EFF-DATE: the day by which it is deleted.
    pub effective: Date,
    /// Why.
    pub reason: DeletionReason,
}

/// What a message says. A confirmation means "received and consistent", not "installed".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body<'a> {
    /// Take this key.
    Exchange(KeyStruct<'a>),
    /// Its confirmation.
    ConfExchange(Peers<'a>),
    /// Delete this key, or it has been deleted.
    Deletion(Deletion<'a>),
    /// Its confirmation.
    ConfDeletion(Subtype, Peers<'a>),
    /// Give this key this period and this list.
    Update(KeyStruct<'a>, UpdateReason),
    /// Its confirmation.
    ConfUpdate(Peers<'a>),
    /// The refusal of a request of this type.
    Negack(MessageType, NegackReason),
}

impl<'a> Body<'a> {
    /// Its type.
    pub const fn message_type(&self) -> MessageType {
        match self {
            Self::Exchange(_) => MessageType::KMAC_EXCHANGE,
            Self::ConfExchange(_) => MessageType::CONF_KMAC_EXCHANGE,
            Self::Deletion(_) => MessageType::KMAC_DELETION,
            Self::ConfDeletion(..) => MessageType::CONF_KMAC_DELETION,
            Self::Update(..) => MessageType::KMAC_UPDATE,
            Self::ConfUpdate(_) => MessageType::CONF_KMAC_UPDATE,
            Self::Negack(..) => MessageType::KMAC_NEGACK,
        }
    }

    /// The trackside entities. Only a refusal has no such list.
    pub const fn trackside(&self) -> Option<Peers<'a>> {
        match *self {
            Self::Exchange(key) | Self::Update(key, _) => Some(key.trackside),
            Self::Deletion(deletion) => Some(deletion.trackside),
            Self::ConfExchange(list) | Self::ConfDeletion(_, list) | Self::ConfUpdate(list) => {
                Some(list)
            }
            Self::Negack(..) => None,
        }
    }

    /// The serial number of the key, in a request.
    pub const fn serial(&self) -> Option<SerialNumber> {
        match self {
            Self::Exchange(key) | Self::Update(key, _) => Some(key.serial),
            Self::Deletion(deletion) => Some(deletion.serial),
            _ => None,
        }
    }
}
