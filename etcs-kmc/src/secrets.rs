//! The master key, and the keys that lie sealed under it.

use etcs_crypto::{KEY_LEN, Key, Kkmc1, Kkmc2, Kmac, purpose::Purpose};
use etcs_host::{seal::SealKey, tls::Psk};
use etcs_types::ExpandedId;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subset114_codec::{TransportKey, TransportSerial};
use zeroize::Zeroizing;

use crate::{Change, Error, Field, Result, View, db::values, error::require, names::named};

pub(crate) type Secret = Zeroizing<[u8; 32]>;

/// HMAC-SHA-256 of `parts`, each after its length in four octets.
pub(crate) fn hmac(key: &[u8; 32], parts: &[&[u8]]) -> Secret {
    let mut padded = Zeroizing::new([0; 64]);
    padded[..32].copy_from_slice(key);
    let mut hmac = Hmac::<Sha256>::new((&*padded).into());
    for part in parts {
        hmac.update(&u32::try_from(part.len()).unwrap_or(u32::MAX).to_be_bytes());
        hmac.update(part);
    }
    Zeroizing::new(hmac.finalize().into_bytes().into())
}

pub(crate) fn random<const N: usize>() -> Result<Zeroizing<[u8; N]>> {
    let mut octets = Zeroizing::new([0; N]);
    getrandom::fill(&mut *octets)
        .map_err(|cause| Error::system(format!("the random source has failed: {cause}")))?;
    Ok(octets)
}

pub(crate) fn random_key<P: Purpose>() -> Result<Key<P>> {
    let mut key = Key::new_unchecked(&*random()?);
    key.repair_parity();
    // A sound source gives a defective key less than once in 2^50 times.
    key.defects()
        .is_empty()
        .then_some(key)
        .ok_or_else(|| Error::system("the random source is broken"))
}

/// The keys that are derived from the master key, one for each use.
pub(crate) struct Master {
    seal: SealKey,
    fingerprint: Secret,
    pub audit: Secret,
    pub console: Secret,
}

impl Master {
    pub fn new(master: &[u8; 32]) -> Self {
        Self {
            seal: SealKey::new(&hmac(master, &[b"seal"])),
            fingerprint: hmac(master, &[b"fingerprint"]),
            audit: hmac(master, &[b"audit"]),
            console: hmac(master, &[b"console"]),
        }
    }

    pub fn seal(&self, place: &str, plain: &[u8]) -> Result<Vec<u8>> {
        self.seal.seal(place.as_bytes(), plain).map_err(Error::system)
    }

    pub fn open(&self, place: &str, sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        let damaged = || Error::Damaged(format!("the sealed {place} is damaged"));
        self.seal.open(place.as_bytes(), sealed).ok_or_else(damaged)
    }

    /// Names a key's value without telling it. DES ignores parity, and so does this.
    pub fn fingerprint(&self, kmac: &Kmac) -> Vec<u8> {
        let mut kmac = kmac.clone();
        kmac.repair_parity();
        hmac(&self.fingerprint, &[kmac.expose_secret()]).to_vec()
    }
}

impl std::fmt::Debug for Master {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Master(..)")
    }
}

named! {
    pub(crate) Kind {
        Ktrans = "KTRANS",
        Kkmc = "K-KMC",
        Psk = "PSK",
    }
}

/// A whole K-KMC, or one party's component of it: 48 octets.
#[derive(Clone)]
pub struct Component(Zeroizing<[u8; 2 * KEY_LEN]>);

impl Component {
    /// From its octets.
    pub fn new(octets: &[u8; 2 * KEY_LEN]) -> Self {
        Self(Zeroizing::new(*octets))
    }

    /// A fresh one, with odd parity.
    pub fn generate() -> Result<Self> {
        let mut octets = Zeroizing::new([0; 2 * KEY_LEN]);
        for half in octets.as_chunks_mut().0 {
            *half = *(random_key()? as Kkmc1).expose_secret();
        }
        Ok(Self(octets))
    }

    /// Its octets, for handing it to the other party.
    pub fn expose_secret(&self) -> &[u8; 2 * KEY_LEN] {
        &self.0
    }

    /// The XOR of all, with odd parity. Each must be sound by itself, which shows a typing error.
    fn combine(components: &[Self]) -> Result<(Kkmc1, Kkmc2)> {
        let mut sum = Zeroizing::new([0; 2 * KEY_LEN]);
        for (component, number) in components.iter().zip(1..) {
            let (first, second): (Kkmc1, Kkmc2) = halves(&*component.0)?;
            let defects = first.defects() | second.defects();
            require!(defects.is_empty(), Value, "part {number} of the K-KMC: {defects}");
            sum.iter_mut().zip(*component.0).for_each(|(sum, octet)| *sum ^= octet);
        }
        let (mut first, mut second): (Kkmc1, Kkmc2) = halves(&*sum)?;
        first.repair_parity();
        second.repair_parity();
        let defects = first.defects() | second.defects();
        require!(defects.is_empty(), Value, "the parts make no sound K-KMC: {defects}");
        let [one, other] = [first.expose_secret(), second.expose_secret()].map(Kmac::new_unchecked);
        require!(one != other, Value, "the two halves of the K-KMC are equal");
        require!(
            !is_public(&one) && !is_public(&other),
            Value,
            "half of the K-KMC is the public predefined key"
        );
        Ok((first, second))
    }
}

impl std::fmt::Debug for Component {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Component(..)")
    }
}

/// Whether it is the predefined key of SUBSET-114, which anybody can read there.
pub(crate) fn is_public(kmac: &Kmac) -> bool {
    *kmac == Kmac::new_unchecked(subset114_codec::predefined_key().expose_secret())
}

fn halves<P: Purpose, Q: Purpose>(octets: &[u8]) -> Result<(Key<P>, Key<Q>)> {
    match octets.as_chunks().0 {
        [first, second] => Ok((Key::new_unchecked(first), Key::new_unchecked(second))),
        _ => Err(Error::Damaged("a stored key has a wrong length".into())),
    }
}

fn place(party: ExpandedId, kind: Kind, serial: u32) -> String {
    format!("{kind} {serial} of {party}")
}

impl View<'_> {
    /// The secret with this serial number, or else the latest.
    fn secret(
        &self,
        party: ExpandedId,
        kind: Kind,
        serial: Option<u32>,
    ) -> Result<Option<(u32, Zeroizing<Vec<u8>>)>> {
        let stored: Vec<(u32, Vec<u8>)> = self.db.all(
            "SELECT serial, sealed FROM secrets WHERE party = ?1 AND kind = ?2 ORDER BY serial DESC",
            values![party, kind],
        )?;
        let found = stored.into_iter().find(|it| serial.is_none_or(|wanted| it.0 == wanted));
        found
            .map(|(serial, sealed)| {
                Ok((serial, self.master.open(&place(party, kind, serial), &sealed)?))
            })
            .transpose()
    }

    pub(crate) fn transport_key(
        &self,
        entity: ExpandedId,
        serial: Option<TransportSerial>,
    ) -> Result<Option<TransportKey>> {
        let Some((serial, octets)) = self.secret(entity, Kind::Ktrans, serial.map(|it| it.0))?
        else {
            return Ok(None);
        };
        let (ktrans1, ktrans2) = halves(&octets)?;
        Ok(Some(TransportKey { serial: TransportSerial(serial), ktrans1, ktrans2 }))
    }

    pub(crate) fn kkmc(&self, domain: ExpandedId) -> Result<Option<(Kkmc1, Kkmc2)>> {
        self.secret(domain, Kind::Kkmc, None)?.map(|(_, octets)| halves(&octets)).transpose()
    }

    pub(crate) fn psk(&self, entity: ExpandedId) -> Result<Option<Psk>> {
        Ok(self.secret(entity, Kind::Psk, None)?.and_then(|(_, octets)| Psk::new(&octets)))
    }
}

impl Change<'_> {
    pub(crate) fn put_secret(
        &self,
        party: ExpandedId,
        kind: Kind,
        serial: u32,
        octets: &[u8],
    ) -> Result<()> {
        let sealed = self.master.seal(&place(party, kind, serial), octets)?;
        self.db.run(
            "INSERT INTO secrets VALUES (?1, ?2, ?3, ?4) ON CONFLICT (party, kind, serial) DO UPDATE SET sealed = ?4",
            values![party, kind, serial, sealed],
        )
    }

    /// Sets the K-KMC for `domain`, from the whole key or from the parties' components. Returns a
    /// check value in hex, which the two operators can compare by telephone.
    pub fn set_kkmc(&self, domain: ExpandedId, components: &[Component]) -> Result<String> {
        self.domain_in_use(domain).map_err(|it| it.at(Field::Id))?;
        let (first, second) = Component::combine(components)?;
        let octets = Zeroizing::new([&first.expose_secret()[..], second.expose_secret()].concat());
        self.put_secret(domain, Kind::Kkmc, 0, &octets)?;
        self.remake_requests(domain)?;
        let check = hex::encode_upper(&hmac(&[0; 32], &[b"K-KMC check", &octets])[..3]);
        self.audit("set K-KMC", domain, format!("check value {check}"))?;
        Ok(check)
    }

    /// Makes a TLS pre-shared key for `entity`, in place of any earlier one (137 §6.2.3).
    pub fn new_psk(&self, entity: ExpandedId) -> Result<Zeroizing<[u8; 32]>> {
        require!(
            self.own_entity(entity)?.link == crate::Link::Online,
            Id,
            "{entity} is not on-line"
        );
        let psk = random()?;
        self.put_secret(entity, Kind::Psk, 0, &*psk)?;
        self.audit("make pre-shared key", entity, "")?;
        Ok(psk)
    }
}
