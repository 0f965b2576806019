//! The key module.

use etcs_crypto::Nonce;
use etcs_keystore::{Answer, Config, Consent, Error, KeyModule, Method, State};
use etcs_types::{ExpandedId, UtcTime};
use euroradio_sl::KeyError;
use subset137_codec::{KeyResult, MAX_RESULTS, Padding};

use super::{
    er_key, given,
    session::{self, er_137_session},
    storage::{Persistence, er_storage},
};
use crate::{
    arg::{self, Out, size_field},
    handle::{self, Handle},
    mailbox::Area,
    result::{Outcome, er_result, er_result::*, run},
};

/// The size of an er_store, in octets.
pub const ER_STORE_SIZE: usize = 512;
/// Key handling method: one key at a time.
pub const ER_METHOD_SINGLE: u32 = 1;
/// Key handling method: the whole set at once.
pub const ER_METHOD_ALL: u32 = 2;
/// The `result` of an er_answer whose request was carried out.
pub const ER_114_PROCESSED: u8 = 0;

/// Handle: the key module of a train or an RBC. No function gives out a KMAC. Those that take it as
/// const use keys and change nothing, so hand only a const pointer to code that opens connections.
#[repr(C)]
pub union er_store {
    opaque: [u8; ER_STORE_SIZE],
    alignment: u64,
}

type Module = KeyModule<Area, Persistence>;

impl Handle for er_store {
    type Content = Module;
    const MAGIC: u32 = 0xE4A7_0005;
}

/// What a key store is made with, and keeps for life.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_store_config {
    /// sizeof(er_store_config)
    pub size: u32,
    /// The entity that holds the keys.
    pub local: u32,
    /// The only KMC that it obeys.
    pub home_kmc: u32,
    /// An ER_METHOD_ value.
    pub method: u32,
}

unsafe fn config_at(config: *const er_store_config) -> Outcome<Config> {
    let given = arg::read(config)?;
    let mut config = Config::new(ExpandedId::new(given.local), ExpandedId::new(given.home_kmc));
    config.method = [Method::Single, Method::All]
        .into_iter()
        .find(|&it| it as u32 == given.method)
        .ok_or(ER_ARGUMENT)?;
    Ok(config)
}

impl From<Error> for er_result {
    fn from(error: Error) -> Self {
        match error {
            Error::Storage(_) => ER_PLATFORM,
            Error::Blank => ER_STORE_BLANK,
            Error::Version(_) => ER_STORE_VERSION,
            Error::MemoryTooSmall | Error::BankTooSmall => ER_BUFFER,
            Error::OtherConfig => ER_ARGUMENT,
            Error::SelfTest => ER_SELF_TEST,
            _ => ER_STORE_DAMAGED,
        }
    }
}

impl From<KeyError> for er_result {
    fn from(error: KeyError) -> Self {
        match error {
            KeyError::Missing => ER_NO_KEY,
            KeyError::NotValid => ER_KEY_NOT_VALID,
            _ => ER_STATE,
        }
    }
}

unsafe fn init(
    (store, size): (*mut er_store, usize),
    storage: *const er_storage,
    (memory, len): (*mut u8, usize),
    make: impl FnOnce(Area, Persistence) -> Outcome<Module>,
) -> er_result {
    run(|| {
        let memory = Area::lent(memory, len, 0, handle::storage(store))?;
        let storage = Persistence::new(storage, [memory.0.as_ptr(), handle::storage(store)])?;
        handle::init(store, size, |place| make(memory, storage).map(|module| place.write(module)))
    })
}

/// Makes `store`, of `size` octets: runs the self-tests, and loads the keys from `storage` into
/// `memory`, which is the handle's until its deinit. See ER_STORE_MEMORY_LEN. Results:
/// ER_STORE_BLANK, ER_STORE_DAMAGED, ER_STORE_VERSION, ER_SELF_TEST, ER_PLATFORM; ER_BUFFER if the
/// memory is too small for the keys, or the banks for the memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_open(
    store: *mut er_store,
    size: usize,
    storage: *const er_storage,
    memory: *mut u8,
    memory_len: usize,
) -> er_result {
    init((store, size), storage, (memory, memory_len), |memory, storage| {
        Ok(KeyModule::open(memory, storage)?)
    })
}

/// As er_store_open, but it makes an empty store, and destroys whatever `storage` holds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_create(
    store: *mut er_store,
    size: usize,
    config: *const er_store_config,
    storage: *const er_storage,
    memory: *mut u8,
    memory_len: usize,
) -> er_result {
    init((store, size), storage, (memory, memory_len), |memory, storage| {
        Ok(KeyModule::create(config_at(config)?, memory, storage)?)
    })
}

/// As er_store_open, but it makes an empty store if `storage` is blank. Results: also ER_ARGUMENT
/// if the store was made with another `config`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_open_or_create(
    store: *mut er_store,
    size: usize,
    config: *const er_store_config,
    storage: *const er_storage,
    memory: *mut u8,
    memory_len: usize,
) -> er_result {
    init((store, size), storage, (memory, memory_len), |memory, storage| {
        Ok(KeyModule::open_or_create(config_at(config)?, memory, storage)?)
    })
}

/// As er_store_open, for a store that does not open. The module serves no key, but tells the KMC
/// that it is beyond repair, until that has it delete all keys on-line. `storage` is not touched.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_open_damaged(
    store: *mut er_store,
    size: usize,
    config: *const er_store_config,
    storage: *const er_storage,
    memory: *mut u8,
    memory_len: usize,
) -> er_result {
    init((store, size), storage, (memory, memory_len), |memory, storage| {
        Ok(KeyModule::open_damaged(config_at(config)?, memory, storage))
    })
}

/// What anybody may know about a key module.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_store_state {
    /// sizeof(er_store_state)
    pub size: u32,
    /// ER_OK if it serves; ER_STORE_BLANK after er_store_tamper; or what has failed.
    pub health: er_result,
    /// The entity that holds the keys.
    pub local: u32,
    /// Its Home KMC.
    pub home_kmc: u32,
    /// An ER_METHOD_ value.
    pub method: u32,
    /// The number of its transport key; 0 if it has none.
    pub transport_key: u32,
    /// The KMACs it holds.
    pub keys: usize,
    /// Their peers, added up.
    pub relations: usize,
    /// The octets of its memory that are left.
    pub free_len: usize,
    /// The sequence number that it expects of the next off-line request.
    pub expected_sequence: u16,
}

/// Fills `state`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_status(
    store: *const er_store,
    state: *mut er_store_state,
) -> er_result {
    run(|| {
        let it = handle::get(store)?.status();
        Out::sized(state)?.set(er_store_state {
            size: size_field::<er_store_state>(),
            health: match it.state {
                State::Operational => ER_OK,
                State::Error(error) => error.into(),
                _ => ER_STORE_BLANK,
            },
            local: it.config.local.value(),
            home_kmc: it.config.home_kmc.value(),
            method: it.config.method as u32,
            transport_key: it.transport_key.map_or(0, |serial| serial.0),
            keys: it.keys,
            relations: it.relations,
            free_len: it.free,
            expected_sequence: it.expected_sequence.0,
        })
    })
}

/// Derives `ksmac[24]` for `peer` from the nonces `ra[8]` and `rb[8]`, under the KMAC that is valid
/// at `utc`, in seconds since 1970. Call it from your er_session_key_fn, and pass its result on.
/// Results: ER_NO_KEY, ER_KEY_NOT_VALID; ER_STATE if the module does not serve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_session_key(
    store: *const er_store,
    utc: u64,
    peer: u32,
    ra: *const u8,
    rb: *const u8,
    ksmac: *mut u8,
) -> er_result {
    run(|| {
        let (ra, rb, utc) =
            (Nonce(*arg::octets(ra)?), Nonce(*arg::octets(rb)?), UtcTime::from_unix_seconds(utc));
        Out::octets(ksmac)?.set(
            *handle::get(store)?
                .user()
                .ksmac(ExpandedId::new(peer), ra, rb, Some(utc))?
                .expose_secret(),
        )
    })
}

/// Fills `key` as er_store_list does, for the KMAC that er_store_session_key would use.
/// Results: as that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_key_for(
    store: *const er_store,
    utc: u64,
    peer: u32,
    key: *mut er_key,
) -> er_result {
    let (peer, utc) = (ExpandedId::new(peer), Some(UtcTime::from_unix_seconds(utc)));
    run(|| {
        let module = handle::get(store)?;
        let id = module.user().key_for(peer, utc)?;
        Out::sized(key)?.set(er_key::of(&module.entries().find(|it| it.id == id).ok_or(ER_NO_KEY)?))
    })
}

/// Fills up to `capacity` `keys`, without values, from key number `first` on, and sets `*count`.
/// Set `size` in the first of them. Their peers point into the store's memory, until it changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_list(
    store: *const er_store,
    first: usize,
    keys: *mut er_key,
    capacity: usize,
    count: *mut usize,
) -> er_result {
    run(|| {
        let (module, count, mut filled) = (handle::get(store)?, Out::new(count)?, 0);
        for entry in module.entries().skip(first).take(given(keys, capacity)?.len()) {
            keys.add(filled).write(er_key::of(&entry));
            filled += 1;
        }
        count.set(filled)
    })
}

/// Writes the SUBSET-137 checksum of the keys to `checksum[16]`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_checksum(store: *const er_store, checksum: *mut u8) -> er_result {
    run(|| Out::octets(checksum)?.set(handle::get(store)?.checksum().0))
}

/// The answer to an off-line request.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_answer {
    /// sizeof(er_answer)
    pub size: u32,
    /// The result code, for er_114_result_text; 0 if the request was carried out.
    pub result: u8,
    /// 1 if a request is missing or repeated, else 0.
    pub out_of_sequence: u8,
    /// 1 if it was refused only for want of consent, else 0.
    pub needs_consent: u8,
    /// The length of the notification.
    pub len: usize,
    /// The notification, for the .rsp or .rxd file.
    pub octets: [u8; 292],
}

impl er_answer {
    fn of(answer: &Answer) -> Self {
        let (size, mut octets) = (size_field::<Self>(), [0; 292]);
        etcs_types::Writer::new(&mut octets).put(answer.octets());
        let (out_of_sequence, needs_consent) =
            (answer.out_of_sequence.into(), answer.needs_consent.into());
        Self {
            size,
            result: answer.result.0,
            out_of_sequence,
            needs_consent,
            len: answer.octets().len(),
            octets,
        }
    }
}

/// Carries out the SUBSET-114 request in `len` octets, whole or not at all, and fills `answer`. Any
/// octets get an answer; the last request once more gets the same one. `replace_transport_key` is 1
/// if the operator consents to that, which anybody can ask for; else 0. Results: ER_PLATFORM if the
/// storage fails; apply the request again later.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_apply(
    store: *mut er_store,
    request: *const u8,
    len: usize,
    replace_transport_key: u8,
    answer: *mut er_answer,
) -> er_result {
    handle::with(store, |module| {
        let consent = if arg::flag(replace_transport_key)? {
            Consent::ReplaceTransportKey
        } else {
            Consent::Routine
        };
        Out::sized(answer)?
            .set(er_answer::of(&module.officer().apply(arg::slice(request, len)?, consent)?))
    })
}

/// Fills `answer` with the notice that the request in `len` octets has been received.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_acknowledge(
    store: *mut er_store,
    request: *const u8,
    len: usize,
    answer: *mut er_answer,
) -> er_result {
    handle::with(store, |module| {
        Out::sized(answer)?
            .set(er_answer::of(&module.officer().acknowledge(arg::slice(request, len)?)))
    })
}

/// Of the answers of two redundant modules to one request, points `*worse` to the one to send.
/// Results: ER_ARGUMENT if they do not belong together.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_answer_worse(
    first: *const er_answer,
    second: *const er_answer,
    worse: *mut *const er_answer,
) -> er_result {
    run(|| {
        let octets = |answer| {
            arg::borrow::<er_answer>(answer)
                .and_then(|it| it.octets.get(..it.len).ok_or(ER_ARGUMENT))
        };
        let (one, other) = (octets(first)?, octets(second)?);
        let chosen = etcs_keystore::worse_notification(one, other).map_err(|_| ER_ARGUMENT)?;
        Out::new(worse)?.set(if core::ptr::eq(chosen, one) { first } else { second })
    })
}

/// Input of `session`: carries out its waiting request, durably, and replies. `trailing_zeros` is 0,
/// or 1 to send the checksum with its zeros last. Results: ER_STATE if no request is waiting;
/// ER_PLATFORM if the storage fails, and then close the connection without a reply.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_execute(
    store: *mut er_store,
    session: *mut er_137_session,
    trailing_zeros: u8,
) -> er_result {
    handle::with(store, |module| {
        let padding = if arg::flag(trailing_zeros)? { Padding::Trailing } else { Padding::Leading };
        let result = session::input(session, |it| {
            let (request, mut results) =
                (it.session.waiting_request().ok_or(ER_STATE)?, [KeyResult::OTHER; MAX_RESULTS]);
            let reply =
                module.officer().execute(it.session.peer(), &request, padding, &mut results)?;
            session::post(&mut it.mailbox, it.session.reply(reply)?)
        });
        if result == ER_OK { Ok(()) } else { Err(result) }
    })
}

/// Runs the self-tests, and loads the store afresh. If it fails the module serves nothing, until it
/// passes. Results: as er_store_open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_self_test(store: *mut er_store) -> er_result {
    handle::with(store, |module| Ok(module.self_test()?))
}

/// Wipes every key, in the memory and in the storage. Results: ER_PLATFORM; call it again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_tamper(store: *mut er_store) -> er_result {
    handle::with(store, |module| module.tamper().map_err(|_| ER_PLATFORM))
}

/// Wipes `store` and the keys in its memory, in any state. The storage keeps them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_store_deinit(store: *mut er_store) -> er_result {
    handle::release(store)
}
