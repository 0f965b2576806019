//! TLS-PSK (137 §6.2.3).

use std::{fmt, sync::Arc};

use etcs_types::ExpandedId;
use openssl::{
    bn::BigNum,
    dh::Dh,
    error::ErrorStack,
    ssl::{SslContextBuilder, SslRef},
};
use zeroize::Zeroizing;

use crate::pki::{self, ffi};

pub(super) type Keys = Arc<dyn Fn(ExpandedId) -> Option<Psk> + Send + Sync>;

/// The key that a KMC shares with one of its entities. It is wiped when dropped.
#[derive(Clone)]
pub struct Psk(Zeroizing<Vec<u8>>);

impl Psk {
    /// The fewest octets (137 §6.2.3.1).
    pub const MIN_LEN: usize = 32;
    /// The most octets: what every implementation must take (RFC 4279 §5.3).
    pub const MAX_LEN: usize = 64;

    /// `None` if the length is out of range.
    pub fn new(octets: &[u8]) -> Option<Self> {
        (Self::MIN_LEN..=Self::MAX_LEN)
            .contains(&octets.len())
            .then(|| Self(Zeroizing::new(octets.to_vec())))
    }
}

impl fmt::Debug for Psk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Psk(..)")
    }
}

/// The suite of TLS-PSK.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PskSuite {
    /// `TLS_DHE_PSK_WITH_AES_256_GCM_SHA384` (137 §6.2.3.4). Some builds of OpenSSL lack it.
    #[default]
    Dhe,
    /// `TLS_ECDHE_PSK_WITH_CHACHA20_POLY1305_SHA256`, which the standard does not name.
    Ecdhe,
}

impl PskSuite {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Dhe => "DHE-PSK-AES256-GCM-SHA384",
            Self::Ecdhe => "ECDHE-PSK-CHACHA20-POLY1305",
        }
    }
}

/// Identity and hint are each the sender's ID (137 §6.2.3.8-9).
pub(super) fn install(
    context: &mut SslContextBuilder,
    local: ExpandedId,
    keys: &Keys,
) -> Result<(), ErrorStack> {
    let group = Dh::from_pqg(BigNum::get_rfc3526_prime_3072()?, None, BigNum::from_u32(2)?)?;
    context.set_tmp_dh(&group)?;
    let name = ffi::c_string(&pki::common_name(local));
    ffi::set_psk_hint(context, &name)?;

    let (as_server, as_client) = (Arc::clone(keys), Arc::clone(keys));
    context.set_psk_server_callback(move |_, identity, out| {
        Ok(copy_key(&as_server, identity, out).unwrap_or(0))
    });
    context.set_psk_client_callback(move |_, hint, identity, out| {
        let named = copy(name.as_bytes_with_nul(), identity);
        Ok(named.and_then(|_| copy_key(&as_client, hint, out)).unwrap_or(0))
    });
    Ok(())
}

/// Whose key a finished handshake has used.
pub(super) fn peer(ssl: &SslRef) -> Option<ExpandedId> {
    parse(if ssl.is_server() { ssl.psk_identity() } else { ssl.psk_identity_hint() }?)
}

fn copy_key(keys: &Keys, name: Option<&[u8]>, out: &mut [u8]) -> Option<usize> {
    copy(&keys(parse(name?)?)?.0, out)
}

fn copy(octets: &[u8], out: &mut [u8]) -> Option<usize> {
    out.get_mut(..octets.len())?.copy_from_slice(octets);
    Some(octets.len())
}

/// The standard leaves open whether an ID is 8 hex digits or 4 octets.
fn parse(name: &[u8]) -> Option<ExpandedId> {
    name.try_into().map(ExpandedId::from_octets).ok().or_else(|| pki::parse_common_name(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identity_is_hex_digits_or_octets() {
        for name in [&b"0193C0F5"[..], b"0193c0f5", b"\x01\x93\xC0\xF5"] {
            assert_eq!(parse(name), Some(ExpandedId::new(0x0193_C0F5)));
        }
        for name in ["", "\x02", "+193C0F5", "obu:4711", "0x0193C0F5"] {
            assert_eq!(parse(name.as_bytes()), None, "{name}");
        }
    }
}
