//! The one-octet codes. Two KMCs may agree on further reasons, so any value passes.

etcs_types::codes! {
    /// The type of a message (038 Table 6). It prints as the standard's name.
    MessageType {
        KMAC_NEGACK = 0x00, "KMAC-NEGACK";
        KMAC_EXCHANGE = 0x04, "KMAC-EXCHANGE";
        CONF_KMAC_EXCHANGE = 0x05, "CONF-KMAC-EXCHANGE";
        KMAC_DELETION = 0x06, "KMAC-DELETION";
        CONF_KMAC_DELETION = 0x07, "CONF-KMAC-DELETION";
        KMAC_UPDATE = 0x10, "KMAC-UPDATE";
        CONF_KMAC_UPDATE = 0x11, "CONF-KMAC-UPDATE";
    }
}

impl MessageType {
    /// Whether a message of this type is to be answered.
    pub const fn is_request(self) -> bool {
        matches!(self, Self::KMAC_EXCHANGE | Self::KMAC_DELETION | Self::KMAC_UPDATE)
    }
}

etcs_types::codes! {
    /// Why a key is deleted (038 §8.4.3.3).
    DeletionReason {
        SERVICE_ENDS = 1, "the interoperable service ends";
        COMPROMISED = 2, "the key is compromised";
    }
}

etcs_types::codes! {
    /// Why a key is updated (038 §8.4.4.3).
    UpdateReason {
        PERIOD = 1, "the period has changed";
        NO_MORE_USED = 2, "no more used";
        ENTITIES = 3, "the list of entities has changed";
        BOTH = 4, "the period and the list have changed";
    }
}

etcs_types::codes! {
    /// Why a message is refused (038 §8.4.5.3).
    NegackReason {
        MAC = 1, "the MAC is wrong";
        UNKNOWN_ONBOARD = 2, "the on-board unit is not known";
        PARITY = 3, "the key has bad parity";
        UNKNOWN_KEY = 4, "the key is not known";
    }
}

/// Who sends a deletion (038 §7.2.8.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subtype {
    /// The key's issuer, who wants it deleted.
    Request = 2,
    /// The KMC that had received it, and has deleted its copies.
    Notification = 4,
}
