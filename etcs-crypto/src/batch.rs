//! Many messages or keys in one call. The vector back ends work on up to 64 side by side, which
//! takes about 24 KiB of stack; otherwise they go one by one.

use core::iter;

use zeroize::Zeroizing;

use crate::{
    DefaultDes, ExpandedKey, KEY_LEN, Kmac, Mac, WrappedKmac,
    backend::LANES,
    purpose::{Authenticates, Wraps},
};

/// The MAC of each message under its own key, in order. Messages of like length go fastest.
pub fn macs<'a, P: Authenticates + 'a>(
    jobs: impl IntoIterator<Item = (&'a ExpandedKey<P>, &'a [u8])>,
) -> impl Iterator<Item = Mac> {
    with_macs(jobs.into_iter().map(|(key, message)| (key, message, ()))).map(|(mac, ())| mac)
}

/// Whether each message has the given MAC under its own key, in order.
pub fn verify<'a, P: Authenticates + 'a>(
    jobs: impl IntoIterator<Item = (&'a ExpandedKey<P>, &'a [u8], Mac)>,
) -> impl Iterator<Item = bool> {
    with_macs(jobs.into_iter()).map(|(computed, given)| computed == given)
}

fn with_macs<'a, P: Authenticates + 'a, T: Copy>(
    mut jobs: impl Iterator<Item = (&'a ExpandedKey<P>, &'a [u8], T)>,
) -> impl Iterator<Item = (Mac, T)> {
    let next_batch = move || {
        let first = jobs.next()?;
        let (mut batch, mut len, mut macs) = ([first; LANES], 1, [[0; 8]; LANES]);
        for (place, job) in batch.iter_mut().skip(1).zip(&mut jobs) {
            (*place, len) = (job, len + 1);
        }
        let lanes = batch.map(|(key, message, _)| (&key.ciphers, message));
        if DefaultDes::macs_side_by_side(lanes.get(..len)?, &mut macs).is_none() {
            macs.iter_mut()
                .zip(batch)
                .take(len)
                .for_each(|(mac, (key, message, _))| *mac = key.mac(message).0);
        }
        Some(macs.into_iter().map(Mac).zip(batch.map(|(.., rest)| rest)).take(len))
    };
    iter::from_fn(next_batch).flatten()
}

/// Decrypts each KMAC under `key`, in order.
pub fn unwrap_keys<P: Wraps>(
    key: &ExpandedKey<P>,
    wrapped: impl IntoIterator<Item = WrappedKmac>,
) -> impl Iterator<Item = Kmac> {
    let (mut wrapped, mut batch, mut ready) = (
        wrapped.into_iter(),
        Zeroizing::new([[0; KEY_LEN]; if LANES < 3 { 1 } else { LANES / 3 }]),
        0..0,
    );
    iter::from_fn(move || {
        if ready.is_empty() {
            ready = 0..batch.iter_mut().zip(&mut wrapped).map(|(place, it)| *place = it.0).count();
            let keys = batch.get_mut(ready.clone())?;
            if DefaultDes::decrypt_side_by_side(
                &key.ciphers,
                keys.as_flattened_mut().as_chunks_mut().0,
            )
            .is_none()
            {
                for octets in keys {
                    *octets = *key.unwrap_key(&WrappedKmac(*octets)).expose_secret();
                }
            }
        }
        batch.get(ready.next()?).map(Kmac::new_unchecked)
    })
}
