use etcs_types::ExpandedId;

use crate::rig::*;

fn keys(peer: ExpandedId, octet: u8) -> impl Fn(ExpandedId) -> Option<Psk> {
    move |id| Psk::new(&[octet; 32]).filter(|_| id == peer)
}

fn ecdhe() -> Options {
    let mut options = options();
    options.psk_suite = PskSuite::Ecdhe;
    options
}

fn holder(local: ExpandedId, peer: ExpandedId, octet: u8) -> Tls {
    Tls::psk(local, keys(peer, octet), &ecdhe()).unwrap()
}

// 137 §6.2.3.8-9
#[tokio::test]
async fn only_the_right_key_under_the_right_name_passes() {
    let (train, kmc) = (holder(TRAIN, KMC, 1), holder(KMC, TRAIN, 1));
    let (client, server) = call(&train, &kmc).await.unwrap();
    assert_eq!((client.peer(), server.peer()), (KMC, TRAIN));

    fails(call(&holder(TRAIN, KMC, 2), &kmc).await, "handshake failed");
    fails(call(&holder(RBC, KMC, 1), &kmc).await, "unknown psk identity");
    fails(call(&holder(TRAIN, RBC, 1), &kmc).await, "no pre-shared key");
    fails(call(&party(TRAIN), &kmc).await, "handshake failed");
    let knows_all = Tls::psk(TRAIN, |_| Psk::new(&[1; 32]), &ecdhe()).unwrap();
    fails(call(&knows_all, &holder(RBC, TRAIN, 1)).await, "wrong PSK identity");
    assert!(Psk::new(&[1; 31]).is_none());
}

#[tokio::test]
async fn one_port_serves_both_kinds() {
    let kmc = Tls::pki_and_psk(&credentials(KMC), keys(TRAIN, 1), &ecdhe()).unwrap();
    for entity in [holder(TRAIN, KMC, 1), party(RBC)] {
        assert_eq!(call(&entity, &kmc).await.unwrap().1.peer(), entity.local());
        let listener = entity.listen(LOOPBACK).await.unwrap();
        let _stream = kmc.connect(entity.local(), listener.local_addr()).await.unwrap();
        assert_eq!(listener.accept().await.unwrap().peer(), KMC);
    }
}

#[tokio::test]
async fn the_standard_suite_works_where_openssl_has_it() {
    let train = match Tls::psk(TRAIN, keys(KMC, 1), &options()) {
        Err(error @ Error::Unsupported(_)) => return eprintln!("SKIPPED: {error}"),
        outcome => outcome.unwrap(),
    };
    let kmc = Tls::psk(KMC, keys(TRAIN, 1), &options()).unwrap();
    let (_, stream) = call(&train, &kmc).await.unwrap();
    assert_eq!(stream.suite(), Some("TLS_DHE_PSK_WITH_AES_256_GCM_SHA384"));
}
