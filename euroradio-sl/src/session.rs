//! What the MAC of each SaPDU covers (037 §7.2.3.2.1, §7.2.3.2.2.5, Figure 8).

use etcs_crypto::{DefaultDes, Des, Mac, Nonce};
use etcs_types::EtcsId;

use crate::{
    SessionKey,
    sapdu::{Body, SaPdu},
};

/// One of the two ends of a connection. The number is the direction flag in what it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The caller: "B" in the standard.
    Initiator = 0,
    /// The called side: "A" in the standard.
    Responder = 1,
}

impl Role {
    /// The other end.
    #[must_use]
    pub const fn peer(self) -> Self {
        match self {
            Self::Initiator => Self::Responder,
            Self::Responder => Self::Initiator,
        }
    }
}

/// All that the MACs of one connection depend on. Decoders and test equipment use it directly.
#[derive(Debug)]
pub struct Session<C = DefaultDes> {
    /// The session key, for both directions.
    pub key: SessionKey<C>,
    /// The ID in AU1.
    pub initiator: EtcsId,
    /// The ID in AU2.
    pub responder: EtcsId,
    /// The nonce in AU2.
    pub ra: Nonce,
    /// The nonce in AU1.
    pub rb: Nonce,
}

impl<C: Des> Session<C> {
    /// `sapdu` with the MAC that it must carry when `sender` sends it.
    ///
    /// `sender` decides the destination address, whatever the direction flag says.
    pub fn sign<'a>(&self, sender: Role, mut sapdu: SaPdu<'a>) -> SaPdu<'a> {
        if let Some(computed) = self.mac(sender, &sapdu)
            && let Body::Au2(_, mac) | Body::Au3(mac) | Body::Ar(mac) | Body::Dt(_, mac) =
                &mut sapdu.body
        {
            *mac = computed;
        }
        sapdu
    }

    /// Whether `sapdu` carries a MAC, and the right one for coming from `sender`.
    #[must_use]
    pub fn verify(&self, sender: Role, sapdu: &SaPdu<'_>) -> bool {
        self.mac(sender, sapdu).is_some_and(|computed| sapdu.mac() == Some(computed))
    }

    fn mac(&self, sender: Role, sapdu: &SaPdu<'_>) -> Option<Mac> {
        // With a vector DES, a short message is quicker in one piece than in three.
        #[cfg(target_arch = "x86_64")]
        if matches!(sapdu.body, Body::Dt(data, _) if data.0.len() <= 120) {
            let mut buffer = [0; 128];
            let mut out = etcs_types::Writer::new(&mut buffer);
            self.covered(sender, sapdu, |part| out.put(part))?;
            return Some(self.key.mac(out.finish().ok()?));
        }
        let mut mac = self.key.start_mac();
        self.covered(sender, sapdu, |part| mac.update(part))?;
        Some(mac.finish())
    }

    /// Hands `each` the parts of what the MAC of `sapdu` covers; `None` if it has no MAC.
    ///
    /// The header goes in as it is, reserved bits included, so that their corruption is a MAC error.
    pub fn covered(
        &self,
        sender: Role,
        sapdu: &SaPdu<'_>,
        mut each: impl FnMut(&[u8]),
    ) -> Option<()> {
        let destination = match sender {
            Role::Initiator => self.responder.octets(),
            Role::Responder => self.initiator.octets(),
        };
        let fields: &[&[u8]] = match &sapdu.body {
            Body::Au2(own, _) => &[
                &own.id.octets(),
                &[own.safety_feature.0],
                &own.nonce.0,
                &self.rb.0,
                &self.initiator.octets(),
            ],
            Body::Au3(_) => &[&self.rb.0, &self.ra.0],
            Body::Ar(_) => &[],
            Body::Dt(data, _) => &[data.0],
            Body::Au1(_) | Body::Di(_) => return None,
        };
        // `l` counts the destination address, the header and the fields.
        let len = destination.len() + 1 + fields.iter().map(|field| field.len()).sum::<usize>();
        let [l_high, l_low] = u16::try_from(len).ok()?.to_be_bytes();
        let [da_high, da_middle, da_low] = destination;

        each(&[l_high, l_low, da_high, da_middle, da_low, sapdu.header()]);
        for field in fields {
            each(field);
        }
        Some(())
    }
}
