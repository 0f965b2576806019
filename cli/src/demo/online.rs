//! A change of key over TLS.

use std::path::Path;

use anyhow::ensure;
use etcs_crypto::Kmac;
use etcs_host::{
    online::{Entity, Reply, Requester},
    pki::{KeyPair, lab::Authority},
    tls::{Ocsp, Options, Stream, Tls},
};
use etcs_types::{ExpandedId, KeyEntry, KeyId, SerialNumber};
use subset137_codec::{Body, Checksum, KeyStruct};

use super::{KMC, RBC, TRAIN, offline};
use crate::output::say;

pub async fn change_key(folder: &Path) -> anyhow::Result<()> {
    say!("\nThe KMC replaces the KMAC on-line, over TLS with certificates of a throwaway CA.")?;
    let (key, mut options) = (KeyPair::generate()?, Options::default());
    options.ocsp = Ocsp::Off;
    let authority = Authority::with_key(key.clone())?;
    let tls = |id| anyhow::Ok(Tls::pki(&authority.certify(id, &key)?, &options)?);
    let kmac = offline::random()?;
    for (id, peer, server, client) in [(RBC, TRAIN, RBC, KMC), (TRAIN, RBC, KMC, TRAIN)] {
        let (listener, caller) = (tls(server)?.listen("127.0.0.1:0").await?, tls(client)?);
        let (called, calling) =
            tokio::try_join!(listener.accept(), caller.connect(server, listener.local_addr()))?;
        let (at_kmc, at_entity) = if server == KMC { (called, calling) } else { (calling, called) };
        let entity = Entity::new(&folder.join(id.to_string()), None)?;
        let ((), summary) = tokio::try_join!(replace(at_kmc, peer, &kmac), async {
            Ok(entity.answer(at_entity, KMC).await?)
        })?;
        say!("  {client} calls {server}; {summary}")?;
    }
    Ok(())
}

async fn replace(stream: Stream, peer: ExpandedId, kmac: &Kmac) -> anyhow::Result<()> {
    let (entity, peers) = (stream.peer(), [peer]);
    let [old, id] = [1, 2].map(|serial| KeyId { issuer: KMC, serial: SerialNumber(serial) });
    let entry = KeyEntry { id, peers: (&peers).into(), validity: offline::from_now()? };
    let mut session = Requester::start(stream, KMC, entity).await?;
    session.request(Body::DeleteKeys((&[old]).into())).await?;
    session.request(Body::AddKeys((&[KeyStruct::new(entry, entity, kmac.clone())]).into())).await?;
    let reply = session.request(Body::RequestKeyDbChecksum).await?;
    ensure!(
        matches!(reply, Reply::Checksum(field) if field.matches(Checksum::of(&entry))),
        "the checksums differ"
    );
    Ok(session.end().await?)
}
