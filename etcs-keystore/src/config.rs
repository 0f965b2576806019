//! Whose key module it is.

use etcs_types::{EtcsIdType, ExpandedId};
use subset114_codec::MessageType;

/// How the entity takes KMACs off-line (114 §5.1.1.3). The numbers are stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// One key at a time.
    Single = 1,
    /// The whole set at once.
    All = 2,
}

impl Method {
    /// `single` or `all`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Single => "single",
            Self::All => "all",
        }
    }
}

/// What a key store is made with, and keeps for life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The entity that holds the keys.
    pub local: ExpandedId,
    /// The only KMC that it obeys.
    pub home_kmc: ExpandedId,
    /// Default: single.
    pub method: Method,
}

impl Config {
    /// The defaults, for the entity `local`.
    pub const fn new(local: ExpandedId, home_kmc: ExpandedId) -> Self {
        Self { local, home_kmc, method: Method::Single }
    }

    /// Whether such an entity takes this off-line request (114 Table 3).
    pub fn supports(&self, request: MessageType) -> bool {
        match request {
            MessageType::INSTALL_TRANSPORT_KEY | MessageType::DELETE_ALL_KEYS => true,
            MessageType::REPLACE_ALL_KEYS => self.method == Method::All,
            MessageType::REPLACE_ETCS_ENTITIES if self.local.id_type != EtcsIdType::ENGINE => false,
            MessageType::ADD_AUTHENTICATION_KEY
            | MessageType::DELETE_KEY
            | MessageType::REPLACE_ETCS_ENTITIES
            | MessageType::UPDATE_KEY_VALIDITY_PERIOD => self.method == Method::Single,
            _ => false,
        }
    }
}
