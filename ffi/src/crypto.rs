//! Keys and the MAC.

use core::marker::PhantomPinned;

use etcs_crypto::{CbcMac, Key, Kmac, Ksmac, Ktrans2, Mac, Nonce, WrappedKmac, purpose::Purpose};

use crate::{
    arg::{self, Out},
    handle::{self, Handle},
    result::{Outcome, er_result, er_result::*, run},
};

/// The length of a triple key: KMAC, KSMAC, or half of a KTRANS or K-KMC.
pub const ER_KEY_LEN: usize = 24;
/// The length of a MAC.
pub const ER_MAC_LEN: usize = 8;
/// The length of a nonce.
pub const ER_NONCE_LEN: usize = 8;

/// Key defect: an octet has even parity.
pub const ER_DEFECT_PARITY: u32 = 1;
/// Key defect: a third is a weak DES key.
pub const ER_DEFECT_WEAK: u32 = 2;
/// Key defect: a third is a semi-weak DES key.
pub const ER_DEFECT_SEMI_WEAK: u32 = 4;
/// Key defect: two thirds are equal.
pub const ER_DEFECT_DEGENERATE: u32 = 8;

pub(crate) unsafe fn key_at<P: Purpose>(octets: *const u8) -> Outcome<Key<P>> {
    Ok(Key::new_unchecked(arg::octets(octets)?))
}

/// Sets `*defects` to the ER_DEFECT_ bits of `key[24]`; 0 if it is fit for use. The other
/// functions take a key whatever its defects.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_key_defects(key: *const u8, defects: *mut u32) -> er_result {
    run(|| {
        let key: Kmac = key_at(key)?;
        Out::new(defects)?.set(key.defects().bits().into())
    })
}

/// Gives every octet of `key[24]` odd parity, in place.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_key_repair_parity(key: *mut u8) -> er_result {
    run(|| {
        let mut repaired: Kmac = key_at(key)?;
        repaired.repair_parity();
        Out::octets(key)?.set(*repaired.expose_secret())
    })
}

/// Derives `ksmac[24]` from `kmac[24]`, the responder's nonce `ra[8]` and the initiator's `rb[8]`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_ksmac_derive(
    kmac: *const u8,
    ra: *const u8,
    rb: *const u8,
    ksmac: *mut u8,
) -> er_result {
    run(|| {
        let kmac: Kmac = key_at(kmac)?;
        let derived = kmac.expand().derive(Nonce(*arg::octets(ra)?), Nonce(*arg::octets(rb)?));
        Out::octets(ksmac)?.set(*derived.expose_secret())
    })
}

/// Encrypts `kmac[24]` under `key[24]`, a KTRANS2 or K-KMC2, to `wrapped[24]`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_key_wrap(
    key: *const u8,
    kmac: *const u8,
    wrapped: *mut u8,
) -> er_result {
    run(|| {
        let key: Ktrans2 = key_at(key)?;
        Out::octets(wrapped)?.set(key.expand().wrap_key(&key_at(kmac)?).0)
    })
}

/// Decrypts `wrapped[24]` under `key[24]` to `kmac[24]`. A wrong key nearly always gives bad parity.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_key_unwrap(
    key: *const u8,
    wrapped: *const u8,
    kmac: *mut u8,
) -> er_result {
    run(|| {
        let key: Ktrans2 = key_at(key)?;
        let clear = key.expand().unwrap_key(&WrappedKmac(*arg::octets(wrapped)?));
        Out::octets(kmac)?.set(*clear.expose_secret())
    })
}

/// Runs the known-answer tests of the library's DES, MAC and key derivation. Results: ER_SELF_TEST.
#[unsafe(no_mangle)]
pub extern "C" fn er_self_test() -> er_result {
    run(|| etcs_crypto::self_test::<etcs_crypto::DefaultDes>().map_err(|_| ER_SELF_TEST))
}

/// Sets `len` octets at `memory` to zero, in a way that the compiler cannot leave out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_wipe(memory: *mut core::ffi::c_void, len: usize) -> er_result {
    run(|| arg::region(memory.cast::<u8>(), len).map(|memory| handle::wipe(memory)))
}

/// The size of an er_mac, in octets.
pub const ER_MAC_SIZE: usize = 640;

/// Handle: a key that is ready to compute MACs, and a message in the making.
#[repr(C)]
pub union er_mac {
    opaque: [u8; ER_MAC_SIZE],
    alignment: u64,
}

pub(crate) struct Authenticator {
    /// Borrows `key`, and so is dropped first.
    message: Option<CbcMac<'static>>,
    key: etcs_crypto::ExpandedKey<etcs_crypto::purpose::Session>,
    _pinned: PhantomPinned,
}

impl Handle for er_mac {
    type Content = Authenticator;
    const MAGIC: u32 = 0xE4A7_0001;
}

impl Authenticator {
    /// `self` must be inside its handle, which never moves.
    unsafe fn take_message(&mut self) -> CbcMac<'static> {
        let key = &raw const self.key;
        self.message.take().unwrap_or_else(|| (*key).start_mac())
    }
}

/// Prepares `mac`, of `size` octets, for the 3-key CBC-MAC under `key[24]`, which is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_mac_init(mac: *mut er_mac, size: usize, key: *const u8) -> er_result {
    run(|| {
        let key: Ksmac = key_at(key)?;
        handle::init(mac, size, |place| {
            place.write(Authenticator { message: None, key: key.expand(), _pinned: PhantomPinned });
            Ok(())
        })
    })
}

/// Appends `len` octets, 0 or more, to the message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_mac_update(mac: *mut er_mac, data: *const u8, len: usize) -> er_result {
    handle::with(mac, |mac| {
        let data = arg::slice(data, len)?;
        let mut message = mac.take_message();
        message.update(data);
        mac.message = Some(message);
        Ok(())
    })
}

/// Writes the MAC of the message to `out[8]`, and starts a new message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_mac_finish(mac: *mut er_mac, out: *mut u8) -> er_result {
    handle::with(mac, |mac| Out::octets(out)?.set(mac.take_message().finish().0))
}

/// Compares the MAC of the message with `expected[8]` in constant time, and starts a new message
/// whether or not they are equal. Results: ER_MAC.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_mac_verify(mac: *mut er_mac, expected: *const u8) -> er_result {
    handle::with(mac, |mac| {
        let expected = Mac(*arg::octets(expected)?);
        if mac.take_message().finish() == expected { Ok(()) } else { Err(ER_MAC) }
    })
}

/// One message of a batch.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_mac_job {
    /// sizeof(er_mac_job)
    pub size: u32,
    /// er_mac_verify_batch sets it to ER_OK or ER_MAC.
    pub result: i32,
    /// Its key. Several jobs may share one, and its own message in the making is left alone.
    pub key: *const er_mac,
    /// The message.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// Its MAC: written by er_mac_batch, read by er_mac_verify_batch.
    pub mac: [u8; ER_MAC_LEN],
}

/// Hands each job and its MAC to `each`, once all have been checked.
unsafe fn batch(
    jobs: *mut er_mac_job,
    count: usize,
    each: &mut dyn FnMut(*mut er_mac_job, Mac),
) -> Outcome {
    let all = arg::region(jobs, count)?;
    let parts = |at: usize| {
        let job = arg::read(jobs.add(at))?;
        let message = arg::slice(job.data, job.len)?;
        arg::apart(
            message,
            core::ptr::slice_from_raw_parts(jobs.cast(), all.len() * size_of::<er_mac_job>()),
        )?;
        Outcome::Ok((&handle::get(job.key)?.key, message))
    };
    (0..count).try_for_each(|at| parts(at).map(drop))?;
    etcs_crypto::batch::macs((0..count).flat_map(parts))
        .enumerate()
        .for_each(|(at, mac)| each(jobs.add(at), mac));
    Ok(())
}

/// Computes the MACs of `count` `jobs`, each with its own key and length. With AVX2 or AVX-512 up
/// to 64 go side by side, on 24 KiB of stack.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_mac_batch(jobs: *mut er_mac_job, count: usize) -> er_result {
    run(|| batch(jobs, count, &mut |job, mac| (*job).mac = mac.0))
}

/// As er_mac_batch, but it compares, and sets each `result`. Results: ER_MAC if any is wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_mac_verify_batch(jobs: *mut er_mac_job, count: usize) -> er_result {
    let mut overall = ER_OK;
    let checked = batch(jobs, count, &mut |job, mac| {
        let is_right = mac == Mac((*job).mac);
        (*job).result = if is_right { ER_OK } else { ER_MAC } as i32;
        overall = if is_right { overall } else { ER_MAC };
    });
    checked.err().unwrap_or(overall)
}

/// Wipes `mac`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_mac_deinit(mac: *mut er_mac) -> er_result {
    handle::release(mac)
}
