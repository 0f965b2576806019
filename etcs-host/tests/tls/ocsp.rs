use std::{fs, time::Duration};

use etcs_host::pki::lab::index_line;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpListener,
};

use crate::rig::*;

/// An HTTP server that gives what `answer` makes of each request's body.
async fn mock(answer: impl Fn(&[u8]) -> Vec<u8> + Send + 'static) -> HttpUrl {
    let listener = TcpListener::bind(LOOPBACK).await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let (mut socket, mut header) = (BufReader::new(socket), String::new());
            while socket.read_line(&mut header).await.unwrap() > 2 {}
            let mut body = vec![0; header.split_whitespace().last().unwrap().parse().unwrap()];
            socket.read_exact(&mut body).await.unwrap();
            let answer = answer(&body);
            let _ = socket.write_all(&answer).await;
        }
    });
    url.parse().unwrap()
}

/// Has `openssl ocsp` answer for the CA, from `index`, without nextUpdate.
fn responder(index: &str, signer: &Authority) -> impl Fn(&[u8]) -> Vec<u8> + use<> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    CA.save(&path("ca"), &path("key")).unwrap();
    signer.save(&path("signer"), &path("key")).unwrap();
    fs::write(path("index"), index).unwrap();
    move |request| {
        fs::write(folder.path().join("in"), request).unwrap();
        let line = "ocsp -index index -CA ca -rsigner signer -rkey key -reqin in -respout out";
        assert!(openssl(&folder, line).output().unwrap().status.success());
        [b"HTTP/1.0 200 OK\r\n\r\n".into(), fs::read(folder.path().join("out")).unwrap()].concat()
    }
}

fn revoked(credentials: &Credentials) -> String {
    index_line(credentials).unwrap().replacen('V', "R", 1).replace("\t\t", "\t250101000000Z\t")
}

fn asking(url: HttpUrl) -> Options {
    let mut options = Options::default();
    options.ocsp_url = Some(url);
    options
}

async fn verdict(kmc: &Credentials, asking: &Options) -> Result<Stream, Error> {
    let (train, kmc) = (Tls::pki(&credentials(TRAIN), asking)?, Tls::pki(kmc, &options())?);
    Ok(call(&train, &kmc).await?.0)
}

// 137 §6.4
#[tokio::test]
async fn only_a_good_status_from_the_issuer_passes() {
    let kmc = credentials(KMC);
    let (good, stranger) = (index_line(&kmc).unwrap(), Authority::with_key(KEY.clone()).unwrap());
    let ask = async |answer| verdict(&kmc, &asking(mock(answer).await)).await;
    assert_eq!(ask(responder(&good, &CA)).await.unwrap().peer(), KMC);
    fails(ask(responder(&revoked(&kmc), &CA)).await, "is revoked");
    fails(ask(responder("", &CA)).await, "is unknown");
    fails(ask(responder(&good, &stranger)).await, "signature is untrusted");
    fails(verdict(&kmc, &Options::default()).await, "names no responder");
}

#[tokio::test]
async fn an_intermediate_is_checked_too() {
    let kmc = CA.subordinate(KEY.clone()).unwrap().certify(KMC, &KEY).unwrap();
    fails(verdict(&kmc, &asking(mock(responder("", &CA)).await)).await, "OU=CA");
}

#[tokio::test]
async fn a_server_keeps_out_a_revoked_caller() {
    let (train, rbc) = (credentials(TRAIN), credentials(RBC));
    let url = mock(responder(&(index_line(&train).unwrap() + &revoked(&rbc)), &CA)).await;
    let [train, rbc] = [train, rbc].map(|it| Tls::pki(&it, &options()).unwrap());
    assert!(is_kept_out(&rbc, &Tls::pki(&credentials(KMC), &asking(url)).unwrap(), &train).await);
}

#[tokio::test]
async fn a_replayed_answer_serves_only_its_certificate_and_not_for_long() {
    let kmc = credentials(KMC);
    let (answer, first) = (responder(&index_line(&kmc).unwrap(), &CA), std::sync::OnceLock::new());
    let mut options = asking(mock(move |it| first.get_or_init(|| answer(it)).clone()).await);
    verdict(&kmc, &options).await.unwrap();
    fails(verdict(&credentials(KMC), &options).await, "another certificate");
    options.ocsp_max_age = Duration::from_secs(1);
    tokio::time::sleep(Duration::from_millis(2100)).await;
    fails(verdict(&kmc, &options).await, "not current");
}

#[tokio::test]
async fn a_broken_responder_means_refusal() {
    let (kmc, ok) = (credentials(KMC), &b"HTTP/1.0 200 OK\r\n"[..]);
    for (answer, cause) in [
        (vec![], "cut short"),
        (b"hello\r\n".into(), "not HTTP"),
        (b"HTTP/1.0 503 Busy\r\n\r\n".into(), "HTTP status 503"),
        ([ok, b"Content-Length: 9\r\n\r\nshort"].concat(), "cut short"),
        ([ok, b"\r\nhello"].concat(), "not OCSP"),
        ([ok, b"\r\n\x30\x03\x0A\x01\x03"].concat(), "refuses, with code 3"),
        ([ok, b"\r\n", &vec![0; 70_000]].concat(), "longer than"),
    ] {
        fails(verdict(&kmc, &asking(mock(move |_| answer.clone()).await)).await, cause);
    }
    let silent = TcpListener::bind(LOOPBACK).await.unwrap();
    let mut options = asking(format!("http://{}", silent.local_addr().unwrap()).parse().unwrap());
    options.handshake_timeout = Duration::from_secs(4);
    fails(verdict(&kmc, &options).await, "no answer in 2s");
}
