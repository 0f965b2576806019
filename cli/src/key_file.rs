//! Keys from files.

use std::path::Path;

use anyhow::{Context, bail};
use etcs_crypto::{KEY_LEN, Key, KeyDefects, purpose::Purpose};
use etcs_host::{hex_text, seal::SealKey};
use zeroize::Zeroizing;

/// The `N` octets of a key file.
pub fn secret<const N: usize>(path: &Path) -> anyhow::Result<Zeroizing<[u8; N]>> {
    // Somebody may have given the key itself in place of a file name.
    let name = path.to_string_lossy();
    if !path.exists() && hex_text::parse_secret::<N>(name.as_bytes()).is_ok() {
        bail!("a key is never taken as an argument; put it in a file, and give the file's name");
    }
    hex_text::read_secret(path).with_context(|| format!("cannot read the key file {name}"))
}

/// The key that a store or a database is sealed with.
pub fn seal(path: &Path) -> anyhow::Result<SealKey> {
    Ok(SealKey::new(&*secret(path)?))
}

/// The two halves of a transport key or of a key between KMCs, whatever their defects.
pub fn pair<P: Purpose, Q: Purpose>(path: &Path) -> anyhow::Result<(Key<P>, Key<Q>)> {
    let octets = secret::<{ 2 * KEY_LEN }>(path)?;
    let halves = octets.as_chunks().0;
    Ok((Key::new_unchecked(&halves[0]), Key::new_unchecked(&halves[1])))
}

/// A key whatever its defects, which are reported: for looking at others' traffic.
pub fn any<P: Purpose>(path: &Path) -> anyhow::Result<Key<P>> {
    let key = Key::new_unchecked(&*secret::<KEY_LEN>(path)?);
    if !key.defects().is_empty() {
        tracing::warn!("warning: {}: {}", path.display(), key.defects());
    }
    Ok(key)
}

/// A key that is fit for use.
pub fn sound<P: Purpose>(path: &Path, allow_bad_parity: bool) -> anyhow::Result<Key<P>> {
    let mut key = Key::new_unchecked(&*secret::<KEY_LEN>(path)?);
    if allow_bad_parity {
        key.repair_parity();
    }
    match key.defects() {
        defects if defects.is_empty() => Ok(key),
        KeyDefects::PARITY => bail!(
            "{}: the key has bad parity, so it may be mistyped; --allow-bad-parity uses it as it is",
            path.display()
        ),
        defects => bail!("{}: {defects}", path.display()),
    }
}
