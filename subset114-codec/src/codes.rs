//! The one-octet codes.

etcs_types::codes! {
    /// The type of a message (114 Table 5). It prints as the standard's name.
    MessageType {
        REPLACE_ALL_KEYS = 1, "REPLACE_ALL_KEYS";
        DELETE_ALL_KEYS = 2, "DELETE_ALL_KEYS";
        ADD_AUTHENTICATION_KEY = 3, "ADD_AUTHENTICATION_KEY";
        DELETE_KEY = 4, "DELETE_KEY";
        REPLACE_ETCS_ENTITIES = 5, "REPLACE_ETCS_ENTITIES";
        UPDATE_KEY_VALIDITY_PERIOD = 8, "UPDATE_KEY_VALIDITY_PERIOD";
        INSTALL_TRANSPORT_KEY = 9, "INSTALL_TRANSPORT_KEY";
        RESPONSE_NOTIF = 0x41, "RESPONSE_NOTIF";
    }
}

etcs_types::codes! {
    /// The result of a request (114 §6.3.1.10). It is also the error of this crate's readers, so
    /// an entity can answer with what it gets.
    ResultCode {
        PROCESSED = 0, "processed";
        RECEIVED = 1, "received, result to follow";
        MAC = 2, "the MAC is wrong";
        MAC_ALGORITHM = 3, "the authentication algorithm is not implemented";
        NO_TRANSPORT_KEY = 4, "the transport key was not found";
        DECRYPTION_ALGORITHM = 5, "the decryption algorithm is not implemented";
        UNKNOWN_KEY = 6, "the key is not known";
        TOO_MANY_KEYS = 8, "there is no room for so many keys";
        TOO_MANY_ENTITIES = 9, "there is no room for so many entities";
        KEY_EXISTS = 10, "the key is already installed";
        NOT_SUPPORTED = 11, "the request is not supported";
        INCONSISTENT = 12, "the message is inconsistent";
        LENGTH = 13, "the length of the message is wrong";
        NOT_HOME_KMC = 14, "the request is not from the Home KMC";
        WRONG_ENTITY = 15, "the request is meant for another entity";
        KEY_CORRUPTED = 16, "a key is corrupted";
        STORE_UNRECOVERABLE = 17, "the key store is beyond repair";
        VERSION = 18, "the interface version is not supported";
        OTHER = 127, "another error";
    }
}

impl core::error::Error for ResultCode {}

/// What `DELETE_ALL_KEYS` deletes (114 Table 8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyTypes {
    /// Every KMAC.
    Kmac = 1,
    /// The transport key.
    Ktrans = 2,
    /// Both.
    All = 3,
}

impl TryFrom<u8> for KeyTypes {
    type Error = ResultCode;

    fn try_from(octet: u8) -> Result<Self, ResultCode> {
        [Self::Kmac, Self::Ktrans, Self::All]
            .into_iter()
            .find(|&it| it as u8 == octet)
            .ok_or(ResultCode::INCONSISTENT)
    }
}
