use etcs_host::{
    online::{Error, Reply, Requester},
    pki::{KeyPair, lab::Authority},
    tls::{Ocsp, Options, Stream, Tls},
};
use etcs_types::ExpandedId;
use subset137_codec::{Body, KeyResult, KeyStruct};
use testkit::keys::*;

use crate::rig::*;

/// Makes the store and the certificate of `entity`, and gives the options that name them.
fn equip(desk: &Desk, entity: &str) -> (String, impl Fn(ExpandedId) -> Tls + use<>) {
    let key = KeyPair::generate().unwrap();
    let authority = Authority::with_key(key.clone()).unwrap();
    let credentials = authority.certify(entity.parse().unwrap(), &key).unwrap();
    credentials.save(&desk.path("cert"), &desk.path("key")).unwrap();
    credentials.trust().save(&desk.path("ca")).unwrap();
    desk.run(&format!("entity init --store s --id {entity} --home-kmc {KMC}")).ok();
    let mut options = Options::default();
    options.ocsp = Ocsp::Off;
    let tls = move |id| Tls::pki(&authority.certify(id, &key).unwrap(), &options).unwrap();
    ("--store s --cert cert --key key --ca ca --ocsp off".into(), tls)
}

async fn add(stream: Stream, local: ExpandedId, serial: u32) -> Result<Reply, Error> {
    let entity = stream.peer();
    let mut session = Requester::start(stream, local, entity).await?;
    let reply = session
        .request(Body::AddKeys(
            (&[KeyStruct::new(entry(serial, &[KMC]), entity, kmac(serial))]).into(),
        ))
        .await?;
    session.end().await.and(Ok(reply))
}

#[tokio::test]
async fn a_trackside_entity_obeys_only_its_home_kmc() {
    let (desk, rbc, other) = (Desk::new(), RBC.parse().unwrap(), ExpandedId::new(0x0500_0002));
    let (options, tls) = equip(&desk, RBC);
    let server = desk.serve(&format!("entity serve {options} --bind 0"));
    let call = async |id| tls(id).connect(rbc, &server.address).await.unwrap();

    let _stalled = std::net::TcpStream::connect(&server.address).unwrap();
    let _abandoned = Requester::start(call(KMC).await, KMC, rbc).await.unwrap();
    assert!(add(call(other).await, KMC, 1).await.is_err());
    server.logs("05000002 at 127.0.0.1");
    assert_eq!(add(call(KMC).await, KMC, 2).await.unwrap(), Reply::Done(vec![KeyResult::DONE]));
    let keys = desk.run("entity list --store s --json").ok().json();
    assert_eq!((keys.len(), &keys[0]["serial"]), (1, &2.into()));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_on_board_unit_calls_home_and_nobody_else() {
    let desk = Desk::new();
    let (options, tls) = equip(&desk, TRAIN);
    for (id, status, text) in
        [(ExpandedId::new(0x0500_0002), 1, "05000002"), (KMC, 0, "keys changed: 1")]
    {
        let listener = tls(id).listen("127.0.0.1:0").await.unwrap();
        let line = format!("entity sync {options} --to {}", listener.local_addr());
        tokio::spawn(async move { add(listener.accept().await.unwrap(), KMC, 1).await });
        let run = desk.run(&line);
        assert!(run.status == status && (run.out.clone() + &run.err).contains(text), "{run:?}");
    }
}

#[test]
fn decode_hides_keys_unless_asked() {
    let add = format!(
        "00000049 02 010000A9 05000001 00000001 0001 00 0001 18 05000001 0000FEDC 010000A9 {KMAC} 0001 02E6A54B 14210315 FFFFFFFF"
    );
    let stream = testkit::unhex(&format!("{add} 00000014 02 010000A9 05000001 00000000 0007 0A"));
    let decode = |flag| {
        Desk::new()
            .feed(&format!("decode --as subset137 --json {flag} -"), stream.clone())
            .ok()
            .json()
    };
    assert_eq!(
        (&decode("")[0]["keys"][0]["kmac"], &decode("")[1]["type"]),
        (&"hidden".into(), &"NOTIF_END_OF_UPDATE".into())
    );
    assert_eq!(decode("--show-keys")[0]["keys"][0]["kmac"], KMAC.replace(' ', ""));
}
