//! A key on its way to the train and the RBC, on a medium.

use std::path::Path;

use anyhow::{Context, bail};
use etcs_crypto::{Key, Kmac, purpose::Purpose};
use etcs_host::{
    clock,
    medium::{Medium, Outcome},
    store,
};
use etcs_keystore::Config;
use etcs_types::{KeyEntry, KeyId, SerialNumber, UtcHour, ValidityPeriod};
use subset114_codec::{names::FileStem, *};

use super::{KMC, RBC, TRAIN};
use crate::output::say;

pub fn random<P: Purpose>() -> anyhow::Result<Key<P>> {
    let mut octets = zeroize::Zeroizing::new([0; 24]);
    getrandom::fill(&mut *octets)?;
    let mut key = Key::new_unchecked(&octets);
    key.repair_parity();
    Ok(key)
}

pub fn from_now() -> anyhow::Result<ValidityPeriod> {
    Ok(ValidityPeriod::new(UtcHour::of(clock::utc().context("no clock")?)?, None)?)
}

pub fn deliver(folder: &Path) -> anyhow::Result<()> {
    say!("KMC {KMC} sends a fresh KMAC to train {TRAIN} and RBC {RBC}, on a medium.")?;
    let (medium, now) = (Medium::new(folder.join("medium")), clock::utc().context("no clock")?);
    let (kmac, validity): (Kmac, _) = (random()?, from_now()?);
    for (entity, peers) in [(TRAIN, [RBC]), (RBC, [TRAIN])] {
        let ktrans =
            TransportKey { serial: TransportSerial(1), ktrans1: random()?, ktrans2: random()? };
        let entry = KeyEntry {
            id: KeyId { issuer: KMC, serial: SerialNumber(1) },
            peers: (&peers).into(),
            validity,
        };
        let add = Body::AddAuthenticationKey(KeyStruct {
            entry,
            kmac: ktrans.ktrans2.expand().wrap_key(&kmac),
        });
        for (number, transport_key, key, body) in [
            (
                1,
                TransportSerial::PREDEFINED,
                predefined_key(),
                Body::InstallTransportKey(ktrans.clone()),
            ),
            (2, ktrans.serial, ktrans.ktrans1.clone(), add),
        ] {
            let (transaction, sequence) =
                (TransactionNumber(number.into()), SequenceNumber(number));
            let header =
                Header { receiver: entity, sender: KMC, transaction, sequence, transport_key };
            let stem = FileStem::new(now, number.into())?;
            medium.put_request(
                entity,
                stem,
                Message { header, body }.sign(&key.expand(), &mut [0; 100])?,
            )?;
        }
        let mut store =
            store::create(&folder.join(entity.to_string()), Config::new(entity, KMC), 1000, None)?;
        for step in medium.apply(&mut store)? {
            match step? {
                (transaction, request, Outcome::Answered(answer))
                    if answer.result == ResultCode::PROCESSED =>
                {
                    say!("  {entity}/{}.req  {request:<22}  {}", transaction.stem, answer.result)?;
                }
                other => bail!("a request was not processed: {other:?}"),
            }
        }
    }
    Ok(())
}
