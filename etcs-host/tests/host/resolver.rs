use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use etcs_host::{ResolveError, Resolver};
use etcs_types::ExpandedId;
use euroradio_transport::dns::TcpSettings;
use testkit::example::{RBC, TRAIN};
use tokio::net::UdpSocket;

use crate::radio::endpoint;

/// A name server (RFC 1035 §4.1) with these records for every name. It notes each question.
async fn name_server(
    a: Option<[u8; 4]>,
    txt: &'static [&str],
) -> (Resolver, Arc<Mutex<Vec<Vec<u8>>>>) {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let resolver = Resolver::with_server(socket.local_addr().unwrap()).unwrap();
    let questions = Arc::<Mutex<Vec<Vec<u8>>>>::default();
    let noted = Arc::clone(&questions);
    tokio::spawn(async move {
        let mut query = [0; 512];
        while let Ok((_, from)) = socket.recv_from(&mut query).await {
            let name_end = 12 + query[12..].iter().position(|&octet| octet == 0).unwrap();
            noted.lock().unwrap().push(query[12..name_end].to_vec());
            let kind = query[name_end + 2];
            let len = |octets: &[u8]| u8::try_from(octets.len()).unwrap();
            let records: Vec<Vec<u8>> = match kind {
                1 => a.iter().map(|a| a.to_vec()).collect(),
                _ => txt.iter().map(|it| [&[len(it.as_bytes())], it.as_bytes()].concat()).collect(),
            };
            let count = u8::try_from(records.len()).unwrap();
            let mut answer =
                [&query[..2], &[0x85, 0x80, 0, 1, 0, count, 0, 0, 0, 0], &query[12..name_end + 5]]
                    .concat();
            for record in records {
                answer.extend([0xC0, 12, 0, kind, 0, 1, 0, 0, 14, 16, 0, len(&record)]);
                answer.extend(record);
            }
            socket.send_to(&answer, from).await.unwrap();
        }
    });
    (resolver, questions)
}

/// 037 §8.3.2.3.3, §8.3.2.3.5
#[tokio::test]
async fn every_call_asks_dns_again() {
    let (mut resolver, questions) =
        name_server(Some([127, 0, 0, 1]), &["v=other", "tp=10,2,,11,1400;"]).await;
    let listener = endpoint(RBC).listen("127.0.0.1:0").await.unwrap();
    resolver.port = listener.local_addr().port();
    let train = endpoint(TRAIN);
    let (call, _) =
        tokio::try_join!(train.connect_by_name(RBC, &resolver), listener.accept()).unwrap();
    assert_eq!(call.peer(), RBC);

    let location = resolver.locate(RBC).await.unwrap();
    assert_eq!(location.txt.apply(TcpSettings::RECOMMENDED).segment_size, 1400);
    assert_eq!(*questions.lock().unwrap(), vec![b"\x08id123456\x04ty01\x04etcs".to_vec(); 4]);
}

#[tokio::test]
async fn no_address_is_explained() {
    let (resolver, questions) = name_server(None, &["txm=cs;"]).await;
    assert!(matches!(resolver.locate(ExpandedId::UNKNOWN_RBC).await, Err(ResolveError::UnknownId)));
    assert!(questions.lock().unwrap().is_empty());
    assert!(matches!(resolver.locate(RBC).await, Err(ResolveError::CircuitSwitched(_))));

    let error = name_server(None, &[]).await.0.locate(RBC).await.unwrap_err();
    assert_eq!(error.to_string(), "DNS has no address for id123456.ty01.etcs: the answer is empty");

    let silent = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let mut resolver = Resolver::with_server(silent.local_addr().unwrap()).unwrap();
    resolver.timeout = Duration::from_millis(50);
    assert!(resolver.locate(RBC).await.unwrap_err().to_string().ends_with("no answer in time"));
}
