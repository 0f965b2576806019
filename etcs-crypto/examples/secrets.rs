//! Run under Valgrind: does every operation on the named back end, with the keys and the data marked
//! undefined. Valgrind then reports each branch and each address that depends on them.

use std::hint::black_box;

use anyhow::{Context, ensure};
use etcs_crypto::{
    Backend, Des, Key, Kmac, Ksmac, Ktrans2, Mac, Nonce, WrappedKmac, batch, cipher::KeyInit, des,
    purpose::Purpose,
};
use subtle::ConstantTimeEq;

/// Valgrind's client request `MAKE_MEM_UNDEFINED`. Without Valgrind it does nothing, and gives 0.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
fn mark_secret(octets: &mut [u8]) -> bool {
    let (request, mut answer) =
        ([0x4D43_0001, octets.as_mut_ptr().expose_provenance(), octets.len(), 0, 0, 0], 0_usize);
    // SAFETY: the rotations add up to two full turns, and the exchange changes nothing.
    unsafe {
        std::arch::asm!("rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx", in("rax") &raw const request, inout("rdx") answer);
    }
    answer != 0
}

#[cfg(not(target_arch = "x86_64"))]
fn mark_secret(_: &mut [u8]) -> bool {
    false
}

fn secret<const N: usize>() -> [u8; N] {
    let mut octets = [0x5B; N];
    mark_secret(&mut octets);
    octets
}

fn key<P: Purpose>() -> Key<P> {
    Key::new_unchecked(&secret())
}

fn singly<C: Des>(load: impl Fn(&[u8; 8]) -> C) {
    let (mut kmac, wrapping): (Kmac, Ktrans2) = (key(), key());
    black_box(kmac.defects());
    kmac.repair_parity();
    let session =
        kmac.expand_with(&load).derive(Nonce(secret()), Nonce(secret())).expand_with(&load);
    for len in 0..=100 {
        black_box(session.mac(&secret::<100>()[..len]).ct_eq(&Mac(secret())));
    }
    let wrapping = wrapping.expand_with(&load);
    black_box(wrapping.unwrap_key(&wrapping.wrap_key(&kmac)).ct_eq(&kmac));
}

fn main() -> anyhow::Result<()> {
    ensure!(mark_secret(&mut [0]), "this must run under Valgrind, on x86-64");
    let name = std::env::args().nth(1).context("name a back end, or des")?;
    if name == "des" {
        singly(|key| des::Des::new(key.into()));
        return Ok(());
    }
    let backend =
        Backend::available().find(|it| it.name() == name).context("no such back end here")?;
    singly(|key| etcs_crypto::DefaultDes::with_backend(backend, key));
    let (session, wrapping, text): (Ksmac, Ktrans2, [u8; 200]) = (key(), key(), secret());
    let session = session.expand_on(backend);
    black_box(batch::macs((100..200).map(|len| (&session, &text[..len]))).collect::<Vec<_>>());
    black_box(
        batch::unwrap_keys(&wrapping.expand_on(backend), [WrappedKmac(secret()); 30])
            .collect::<Vec<_>>(),
    );
    Ok(())
}
