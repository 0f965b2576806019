//! Known-answer tests, for start-up and on demand.

use core::{hint::black_box, iter::repeat_n};

use cipher::{KeyInit, consts::U8};

use crate::{Backend, Des, KEY_LEN, Kmac, Ksmac, Ktrans2, Mac, Nonce, WrappedKmac, batch};

/// A known answer came out wrong. Nothing may be served until a later test passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a cryptographic self-test has failed")]
pub struct SelfTestFailed;

/// The key of 037 Annex E and 114 §6.5.1.7.
const KEY: [u64; 3] = [0x0102_0407_080B_0D0E, 0x1013_1516_191A_1C1F, 0x2023_2526_292A_2C2F];
/// 114 §6.5.1.8
const PLAIN: u64 = 0x0123_4567_89AB_CDEF;
const CIPHER: u64 = 0xC3CF_BCA7_E249_1782;
/// A session key under `KEY`, with odd parity, and the MAC of AU3 under it.
const RA: u64 = 0x1FD3_A1CE_7B87_E9B0;
const RB: u64 = 0x0F95_EF4A_6625_A90D;
const AU3_START: [u8; 6] = [0x00, 0x14, 0x12, 0x34, 0x56, 0x06];
const AU3_MAC: u64 = 0x171D_ED14_812B_31FC;

fn octets(parts: [u64; 3]) -> [u8; KEY_LEN] {
    let mut octets = [0; KEY_LEN];
    octets.copy_from_slice(parts.map(u64::to_be_bytes).as_flattened());
    // The test must run on the target, and not in the compiler.
    black_box(octets)
}

/// Tests triple DES both ways, the derivation of a session key and the MAC, with the DES `C`.
/// It also tests the batch calls, and compares `C` with the `des` crate on public values.
///
/// # Errors
/// If an answer is wrong.
pub fn self_test<C: Des + KeyInit<KeySize = U8>>() -> Result<(), SelfTestFailed> {
    if wraps::<C>()
        && authenticates(&derives::<C>().expand_for::<C>())
        && agrees::<C>()
        && batches()
    {
        Ok(())
    } else {
        Err(SelfTestFailed)
    }
}

// Each has one expanded key on the stack at a time.
#[inline(never)]
fn wraps<C: Des + KeyInit<KeySize = U8>>() -> bool {
    let (key, plain) =
        (Ktrans2::new_unchecked(&octets(KEY)), Kmac::new_unchecked(&octets([PLAIN; 3])));
    let key = key.expand_for::<C>();
    let wrapped = key.wrap_key(&plain);
    wrapped.0 == octets([CIPHER; 3]) && key.unwrap_key(&wrapped) == plain
}

#[inline(never)]
fn derives<C: Des + KeyInit<KeySize = U8>>() -> Ksmac {
    let kmac = Kmac::new_unchecked(&octets(KEY));
    kmac.expand_for::<C>().derive(Nonce(RA.to_be_bytes()), Nonce(RB.to_be_bytes()))
}

fn authenticates<C: Des>(key: &crate::ExpandedKey<crate::purpose::Session, C>) -> bool {
    let mut mac = key.start_mac();
    mac.update(&AU3_START);
    mac.update([RB, RA].map(u64::to_be_bytes).as_flattened());
    mac.finish().0 == AU3_MAC.to_be_bytes()
}

/// 1,024 rounds under changing keys: enough to reach every entry of every S-box.
#[inline(never)]
fn agrees<C: Des + KeyInit<KeySize = U8>>() -> bool {
    fn churn<C: Des + KeyInit<KeySize = U8>>() -> [u8; 8] {
        let mut state = black_box(PLAIN.to_be_bytes());
        for _ in 0..8 {
            C::new(&state.into()).chain(&mut state, &[[0; 8]; 8]);
        }
        state
    }
    churn::<C>() == churn::<des::Des>()
}

/// Only vector back ends have batch code of their own.
#[inline(never)]
fn batches() -> bool {
    if Backend::best() == Backend::PORTABLE {
        return true;
    }
    let (key, plain) = (Ksmac::new_unchecked(&octets(KEY)).expand(), PLAIN.to_be_bytes());
    let (wrapping, wrapped) =
        (Ktrans2::new_unchecked(&octets(KEY)).expand(), WrappedKmac(octets([CIPHER; 3])));
    batch::verify(repeat_n((&key, &plain[..], Mac(CIPHER.to_be_bytes())), 64)).all(|passed| passed)
        && batch::unwrap_keys(&wrapping, repeat_n(wrapped, 21))
            .all(|kmac| *kmac.expose_secret() == octets([PLAIN; 3]))
}
