//! Key management, and the description of a key that all its parts share.

#[cfg(feature = "subset038")]
pub mod inter_kmc;
#[cfg(feature = "subset114")]
pub mod offline;
#[cfg(feature = "subset137")]
pub mod online;
#[cfg(feature = "subset137")]
pub mod session;
#[cfg(feature = "keystore")]
pub mod storage;
#[cfg(feature = "keystore")]
pub mod store;

use core::ptr;

use etcs_types::{
    ExpandedId, Item, KeyEntry, KeyId, List, Peers, SerialNumber, UtcHour, UtcTime, ValidityPeriod,
};

use crate::{
    arg::{self, Out, size_field},
    result::{Outcome, er_result, er_result::*, run},
};

/// The end of a period that has none.
pub const ER_NEVER: u64 = 0;

/// A KMAC, or as much of one as a message has. The other fields are zero, or ignored.
#[derive(Debug)]
#[repr(C)]
pub struct er_key {
    /// sizeof(er_key)
    pub size: u32,
    /// The KMC that issued it.
    pub issuer: u32,
    /// Its number there.
    pub serial: u32,
    /// SUBSET-137: the entity that is to hold it.
    pub recipient: u32,
    /// The start of its period: a full hour from 2000 to 2099, in seconds since 1970, UTC. It is 0
    /// in a SUBSET-137 message whose period does not end after it starts.
    pub from: u64,
    /// The end of its period, likewise, or ER_NEVER.
    pub until: u64,
    /// The IDs of its peers, as on the wire: 4 octets each, the type first.
    pub peers: *const u8,
    /// How many there are.
    pub peer_count: usize,
    /// Its value: encrypted (see er_key_wrap), but in clear in SUBSET-137. Then er_wipe it.
    pub value: [u8; 24],
}

// SAFETY: it is only read, and what it points to does not change during a call.
unsafe impl Sync for er_key {}

impl er_key {
    fn named(id: KeyId) -> Self {
        let (size, issuer, serial) = (size_field::<Self>(), id.issuer.value(), id.serial.0);
        Self {
            size,
            issuer,
            serial,
            recipient: 0,
            from: 0,
            until: 0,
            peers: ptr::null(),
            peer_count: 0,
            value: [0; 24],
        }
    }

    fn with_period(self, period: Option<ValidityPeriod>) -> Self {
        let (from, until) = seconds(period);
        Self { from, until, ..self }
    }

    fn with_peers(self, peers: Peers<'_>) -> Self {
        Self {
            peers: peers.octets().map_or(ptr::null(), <[u8]>::as_ptr),
            peer_count: peers.len(),
            ..self
        }
    }

    fn of(entry: &KeyEntry<'_>) -> Self {
        Self::named(entry.id).with_period(Some(entry.validity)).with_peers(entry.peers)
    }

    fn id(&self) -> KeyId {
        KeyId { issuer: ExpandedId::new(self.issuer), serial: SerialNumber(self.serial) }
    }

    fn period(&self) -> Outcome<ValidityPeriod> {
        period(self.from, self.until)
    }

    unsafe fn peers<'a>(&self) -> Outcome<Peers<'a>> {
        arg::slice(self.peers.cast(), self.peer_count).map(Peers::from_octets)
    }

    unsafe fn entry<'a>(&self) -> Outcome<KeyEntry<'a>> {
        Ok(KeyEntry { id: self.id(), peers: self.peers()?, validity: self.period()? })
    }
}

fn seconds(period: Option<ValidityPeriod>) -> (u64, u64) {
    let seconds = |hour: Option<UtcHour>| hour.map_or(0, |hour| hour.time().unix_seconds());
    (seconds(period.map(ValidityPeriod::start)), seconds(period.and_then(ValidityPeriod::end)))
}

fn period(from: u64, until: u64) -> Outcome<ValidityPeriod> {
    let hour = |seconds| {
        let time = UtcTime::from_unix_seconds(seconds);
        UtcHour::of(time).ok().filter(|hour| hour.time() == time).ok_or(ER_ARGUMENT)
    };
    let end = (until != ER_NEVER).then(|| hour(until)).transpose()?;
    ValidityPeriod::new(hour(from)?, end).map_err(|_| ER_ARGUMENT)
}

unsafe fn given<'a>(keys: *const er_key, count: usize) -> Outcome<&'a [er_key]> {
    // The first size tells whether the array has our stride.
    if count > 0 {
        arg::borrow(keys)?;
    }
    arg::slice(keys, count)
}

/// The caller's keys as the items of a list, each checked now.
fn items<'k, T>(
    keys: &'k [er_key],
    item: impl Fn(&er_key) -> Outcome<T> + Sync + 'k,
) -> Outcome<impl Fn(usize) -> Option<T> + Sync + 'k> {
    keys.iter().try_for_each(|key| item(key).map(drop))?;
    Ok(move |index: usize| item(keys.get(index)?).ok())
}

/// The keys in a message that was read. Take them with er_keys_next; the message must stay.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_keys {
    /// How many are left.
    pub count: usize,
    /// Private.
    pub octets: *const u8,
    /// Private.
    pub len: usize,
    /// Private.
    pub layout: u32,
}

/// How the keys of a message are laid out.
#[derive(Clone, Copy)]
enum Layout {
    Name = 1,
    NameAndPeriod = 2,
    NameAndPeers = 3,
    Offline = 4,
    Online = 5,
}

impl er_keys {
    const NONE: Self = Self { count: 0, octets: ptr::null(), len: 0, layout: 0 };

    fn new(layout: Layout, count: usize, octets: Option<&[u8]>) -> Self {
        octets.map_or(Self::NONE, |it| Self {
            count,
            octets: it.as_ptr(),
            len: it.len(),
            layout: layout as u32,
        })
    }

    fn of<T>(layout: Layout, list: &List<'_, T>) -> Self {
        Self::new(layout, list.len(), list.octets())
    }

    fn read(self, input: &[u8]) -> Option<(&[u8], er_key)> {
        use etcs_types::parse;
        let is = |layout: Layout| self.layout == layout as u32;
        #[cfg(feature = "subset114")]
        if is(Layout::Offline) {
            let (rest, key) = subset114_codec::KeyStruct::parse(input).ok()?;
            return Some((rest, er_key { value: key.kmac.0, ..er_key::of(&key.entry) }));
        }
        #[cfg(feature = "subset137")]
        if is(Layout::Online) {
            let (rest, key) = subset137_codec::KeyStruct::parse(input).ok()?;
            let described =
                er_key::named(key.id).with_period(key.validity.get()).with_peers(key.peers);
            return Some((
                rest,
                er_key {
                    recipient: key.recipient.value(),
                    value: *key.kmac.expose_secret(),
                    ..described
                },
            ));
        }
        let (rest, key) = KeyId::parse(input).map(|(rest, id)| (rest, er_key::named(id))).ok()?;
        if is(Layout::NameAndPeriod) {
            parse::octets(rest)
                .map(|(rest, it)| (rest, key.with_period(ValidityPeriod::from_octets(it).ok())))
                .ok()
        } else if is(Layout::NameAndPeers) {
            parse::list(rest).map(|(rest, peers)| (rest, key.with_peers(peers))).ok()
        } else {
            is(Layout::Name).then_some((rest, key))
        }
    }
}

/// Takes the next key of `keys` into `key`, whose peers point into the message. Results: ER_NONE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_keys_next(keys: *mut er_keys, key: *mut er_key) -> er_result {
    run(|| {
        let (list, key) = (arg::checked(keys)?.read(), Out::sized(key)?);
        let count = list.count.checked_sub(1).ok_or(ER_NONE)?;
        let (rest, next) = list.read(arg::slice(list.octets, list.len)?).ok_or(ER_ARGUMENT)?;
        keys.write(er_keys { count, octets: rest.as_ptr(), len: rest.len(), ..list });
        key.set(next)
    })
}
