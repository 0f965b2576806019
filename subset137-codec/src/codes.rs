//! The one-octet codes.

etcs_types::codes! {
    /// The type of a message (137 §5.3.1). It prints as the standard's name.
    MessageType {
        CMD_ADD_KEYS = 0, "CMD_ADD_KEYS";
        CMD_DELETE_KEYS = 1, "CMD_DELETE_KEYS";
        CMD_DELETE_ALL_KEYS = 2, "CMD_DELETE_ALL_KEYS";
        CMD_UPDATE_KEY_VALIDITIES = 3, "CMD_UPDATE_KEY_VALIDITIES";
        CMD_UPDATE_KEY_ENTITIES = 4, "CMD_UPDATE_KEY_ENTITIES";
        CMD_REQUEST_KEY_OPERATION = 5, "CMD_REQUEST_KEY_OPERATION";
        INQ_REQUEST_KEY_DB_CHECKSUM = 6, "INQ_REQUEST_KEY_DB_CHECKSUM";
        NOTIF_KEY_UPDATE_STATUS = 7, "NOTIF_KEY_UPDATE_STATUS";
        NOTIF_ACK_KEY_UPDATE_STATUS = 8, "NOTIF_ACK_KEY_UPDATE_STATUS";
        NOTIF_SESSION_INIT = 9, "NOTIF_SESSION_INIT";
        NOTIF_END_OF_UPDATE = 10, "NOTIF_END_OF_UPDATE";
        NOTIF_RESPONSE = 11, "NOTIF_RESPONSE";
        NOTIF_KEY_OPERATION_REQ_RCVD = 12, "NOTIF_KEY_OPERATION_REQ_RCVD";
        NOTIF_KEY_DB_CHECKSUM = 13, "NOTIF_KEY_DB_CHECKSUM";
    }
}

impl MessageType {
    /// The type of the normal reply, if this is a request.
    pub const fn reply(self) -> Option<Self> {
        match self.0 {
            0..=4 => Some(Self::NOTIF_RESPONSE),
            5 => Some(Self::NOTIF_KEY_OPERATION_REQ_RCVD),
            6 => Some(Self::NOTIF_KEY_DB_CHECKSUM),
            7 => Some(Self::NOTIF_ACK_KEY_UPDATE_STATUS),
            _ => None,
        }
    }

    pub(crate) const fn is_reply(self) -> bool {
        matches!(self.0, 8 | 11..=13)
    }
}

etcs_types::codes! {
    /// RESPONSE: what became of a whole message (137 §5.3.15). It is also the error of this crate's
    /// reader.
    ResponseCode {
        OK = 0, "done";
        NOT_SUPPORTED = 1, "the message type is not supported";
        LENGTH = 2, "the length of the message is wrong";
        SENDER = 3, "the sender is not the authenticated peer";
        RECEIVER = 4, "the message is meant for somebody else";
        VERSION = 5, "the interface version is not supported";
        DATABASE_UNRECOVERABLE = 6, "the key database is beyond repair";
        FAILED = 7, "processing has failed";
        CHECKSUM = 8, "the checksums differ";
        SEQUENCE = 9, "the sequence number is wrong";
        TRANSACTION = 10, "the transaction number is wrong";
        FORMAT = 11, "a field is out of range";
        OTHER = 255, "another error";
    }
}

impl core::error::Error for ResponseCode {}

etcs_types::codes! {
    /// RESULT: what became of one key of a list (137 §5.3.15.1).
    KeyResult {
        DONE = 0, "done";
        UNKNOWN_KEY = 1, "the key is not known";
        FULL = 2, "the key store is full";
        KEY_EXISTS = 3, "the key is already installed";
        KEY_CORRUPTED = 4, "the key is corrupted";
        RECIPIENT = 5, "the key is meant for another entity";
        OTHER = 255, "another error";
    }
}

etcs_types::codes! {
    /// K-STATUS: what a Home KMC reports to a key's issuer (137 §5.3.11).
    KeyStatus {
        INSTALLED = 1, "installed";
        UPDATED = 2, "updated";
        DELETED = 3, "deleted";
    }
}

etcs_types::codes! {
    /// Why a KMC asks another for a key operation (137 §5.3.9). 201 to 255 are for local use.
    OperationReason {
        NEW_TRAIN = 0, "a new train is to run in the issuer's domain";
        AREA_CHANGES = 1, "its area of operation changes";
        PERMISSION_ENDS = 2, "its permission ends earlier than planned";
        EXPIRING = 3, "its keys are about to expire";
    }
}
