//! Results. A number is never reused.

use core::ffi::c_char;

use er_result::*;

/// What a function has done. Unless it is ER_OK or ER_PLATFORM, nothing has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum er_result {
    /// Done.
    ER_OK = 0,
    /// There is nothing to fetch.
    ER_NONE = 1,
    /// A pointer that is needed is null.
    ER_NULL = 2,
    /// A pointer is not aligned for its type.
    ER_MISALIGNED = 3,
    /// A handle's storage is too short, or a struct's size field is not that of any release.
    ER_SIZE = 4,
    /// The handle is not initialised, or was released, moved or copied.
    ER_HANDLE = 5,
    /// A value is out of range, or memory overlaps that must not.
    ER_ARGUMENT = 6,
    /// A buffer is too short.
    ER_BUFFER = 7,
    /// Output is waiting to be polled, or the call comes from one of the handle's own callbacks.
    ER_BUSY = 8,
    /// The request is not possible in this state.
    ER_STATE = 9,
    /// This kind of connection, or its configuration, does not offer the request.
    ER_UNSUPPORTED = 10,
    /// The user data is empty or too long.
    ER_LENGTH = 11,
    /// The session key has reached its message limit.
    ER_MESSAGE_LIMIT = 12,
    /// The MAC is wrong.
    ER_MAC = 13,
    /// There is no key for the peer.
    ER_NO_KEY = 14,
    /// The key is not valid now.
    ER_KEY_NOT_VALID = 15,
    /// One of your functions has failed.
    ER_PLATFORM = 16,
    /// The octets or the text are not well-formed.
    ER_MALFORMED = 17,
    /// A self-test or a test of the random source has failed.
    ER_SELF_TEST = 18,
    /// There is no key store: none was made, or it was wiped.
    ER_STORE_BLANK = 19,
    /// The key store is damaged. It is left as it is.
    ER_STORE_DAMAGED = 20,
    /// A later release has written the key store.
    ER_STORE_VERSION = 21,
}

/// A static English text for `result`, which may be any number. Never null.
#[unsafe(no_mangle)]
pub extern "C" fn er_result_text(result: i32) -> *const c_char {
    let texts = const {
        &[
            (ER_OK, c"done"),
            (ER_NONE, c"there is nothing to fetch"),
            (ER_NULL, c"a pointer is null"),
            (ER_MISALIGNED, c"a pointer is misaligned"),
            (ER_SIZE, c"the size of a handle or struct is wrong"),
            (ER_HANDLE, c"the handle is not initialised, or was released or moved"),
            (ER_ARGUMENT, c"a value is out of range, or memory overlaps"),
            (ER_BUFFER, c"a buffer is too short"),
            (ER_BUSY, c"output is waiting to be polled, or the handle is in a call"),
            (ER_STATE, c"not possible in this state"),
            (ER_UNSUPPORTED, c"not offered by this kind of connection or its configuration"),
            (ER_LENGTH, c"the user data is empty or too long"),
            (ER_MESSAGE_LIMIT, c"the session key has reached its message limit"),
            (ER_MAC, c"the MAC is wrong"),
            (ER_NO_KEY, c"there is no key for the peer"),
            (ER_KEY_NOT_VALID, c"the key is not valid now"),
            (ER_PLATFORM, c"a platform function has failed"),
            (ER_MALFORMED, c"not well-formed"),
            (ER_SELF_TEST, c"a self-test has failed"),
            (ER_STORE_BLANK, c"there is no key store"),
            (ER_STORE_DAMAGED, c"the key store is damaged"),
            (ER_STORE_VERSION, c"the key store needs a later release"),
        ]
    };
    let known = texts.iter().find(|(known, _)| *known as i32 == result);
    known.map_or(c"unknown result", |(_, text)| text).as_ptr()
}

pub(crate) type Outcome<T = ()> = Result<T, er_result>;

/// The body of an exported function.
#[inline]
pub(crate) fn run(body: impl FnOnce() -> Outcome) -> er_result {
    body().err().unwrap_or(ER_OK)
}

impl From<etcs_types::BufferTooSmall> for er_result {
    fn from(_: etcs_types::BufferTooSmall) -> Self {
        ER_BUFFER
    }
}
