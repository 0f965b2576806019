//! Reasons and sub-reasons of a release or an error report (037 §7.3.3.5, Tables 28-37).

use core::fmt;

/// A reason with its sub-reason, as a DI SaPDU carries them. Any pair is accepted from a peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reason {
    /// The reason. 128 to 255 are national or private.
    pub code: u8,
    /// The sub-reason. 127 means that none fits.
    pub sub_code: u8,
}

macro_rules! reasons {
    ($($name:ident = $code:literal / $sub_code:literal, $text:literal;)*) => {
        impl Reason {
            $(
                #[doc = concat!($code, "/", $sub_code, ": ", $text, ".")]
                pub const $name: Self = Self { code: $code, sub_code: $sub_code };
            )*

            fn tabled_text(self) -> Option<&'static str> {
                match self {
                    $(Self::$name => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

reasons! {
    NORMAL = 0 / 0, "normal release";
    NETWORK_ERROR = 1 / 1, "network error";
    NO_NETWORK_RESOURCE = 1 / 2, "no network resource";
    SERVICE_UNAVAILABLE = 1 / 3, "network service unavailable for now";
    TRANSPORT_FAILED = 1 / 5, "the transport failed for an unknown cause";
    CALLED_USER_UNAVAILABLE = 1 / 6, "the called user is unavailable";
    NO_MOBILE_REGISTERED = 1 / 8, "no mobile is registered";
    NO_KEY = 3 / 2, "no authentication key";
    KEY_PROBLEM = 3 / 3, "the key cannot be used";
    KEY_NOT_VALID = 3 / 4, "the authentication key is not valid now";
    SAFETY_FEATURE = 3 / 29, "unsupported safety feature";
    DT_MAC = 4 / 1, "wrong MAC in DT";
    AU2_MAC = 4 / 2, "wrong MAC in AU2";
    AU3_MAC = 4 / 3, "wrong MAC in AU3";
    AR_MAC = 4 / 4, "wrong MAC in AR";
    REPLAYED_SET_UP = 5 / 1, "a set-up SaPDU came after the set-up";
    DIRECTION_AT_INITIATOR = 6 / 1, "the direction flag is 0 and should be 1";
    DIRECTION_AT_RESPONDER = 6 / 2, "the direction flag is 1 and should be 0";
    TESTAB = 7 / 3, "Testab expired before AR";
    RESPONDER_TIMEOUT = 7 / 127, "the set-up took too long for the responder";
    INVALID_FIELD = 8 / 1, "invalid field";
    RESPONDER_ID = 8 / 4, "the responder is not the one that was called";
    INVALID_AU1 = 8 / 5, "invalid AU1";
    NO_AU2 = 9 / 1, "AU1 was not answered by an acceptable AU2";
    NO_AU3 = 9 / 2, "AU2 was not answered by AU3";
    NO_AR = 9 / 3, "AU3 was not answered by AR";
    AU1_LENGTH = 10 / 1, "wrong length of AU1";
    AU2_LENGTH = 10 / 2, "wrong length of AU2";
    AU3_LENGTH = 10 / 3, "wrong length of AU3";
    DT_LENGTH = 10 / 5, "wrong length of DT";
    AR_LENGTH = 10 / 8, "wrong length of AR";
    UNSPECIFIED = 127 / 127, "unspecified";
}

impl Reason {
    /// A normal release, with a sub-reason of the user's choice.
    pub const fn normal(sub_code: u8) -> Self {
        Self { code: Self::NORMAL.code, sub_code }
    }

    /// Whether this is a normal release, with any sub-reason.
    pub const fn is_normal(self) -> bool {
        self.code == Self::NORMAL.code
    }

    /// What it means, in a few words.
    pub fn text(self) -> &'static str {
        self.tabled_text().unwrap_or(match self.code {
            0 => "normal release",
            1 => "the transport connection ended",
            3 => "key or parameter problem",
            4 => "wrong MAC",
            5 => "sequence failure",
            6 => "wrong direction flag",
            7 => "time-out during set-up",
            8 => "invalid field",
            9 => "SaPDU out of order during set-up",
            10 => "wrong length",
            127 => "unspecified",
            128.. => "national or private reason",
            _ => "reserved reason",
        })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}/{})", self.text(), self.code, self.sub_code)
    }
}
