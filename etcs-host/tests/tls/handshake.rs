use std::{
    io::Write,
    process::Stdio,
    time::{Duration, SystemTime},
};

use etcs_types::ExpandedId;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinSet,
};

use crate::rig::*;

// 137 §6.2.4.2, §6.2.4.5
#[tokio::test]
async fn the_profile_is_agreed_and_data_pass() {
    let (mut client, mut server) = call(&party(TRAIN), &party(KMC)).await.unwrap();
    assert_eq!((client.peer(), server.peer()), (KMC, TRAIN));
    for stream in [&client, &server] {
        assert_eq!(stream.version(), "TLSv1.2");
        assert_eq!(stream.suite(), Some("TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384"));
    }
    assert_eq!(client.curve(), Some("brainpoolP256r1"));
    let (sent, mut received) = (vec![7; 300_000], Vec::new());
    let send = async { client.write_all(&sent).await.and(client.shutdown().await) };
    tokio::try_join!(send, server.read_to_end(&mut received)).unwrap();
    assert!(sent == received);
}

#[tokio::test]
async fn tls13_needs_both_sides_to_ask() {
    let with = |id, tls13| {
        let mut options = options();
        options.tls13 = tls13;
        Tls::pki(&credentials(id), &options).unwrap()
    };
    for (client, server, version) in
        [(true, true, "TLSv1.3"), (true, false, "TLSv1.2"), (false, true, "TLSv1.2")]
    {
        let (_, stream) = call(&with(TRAIN, client), &with(KMC, server)).await.unwrap();
        assert_eq!((stream.version(), stream.peer()), (version, TRAIN));
    }
}

#[tokio::test]
async fn each_bad_certificate_is_refused_both_ways_with_its_cause() {
    let (now, hour) = (SystemTime::now(), Duration::from_hours(1));
    let (mut expired, mut early) = (CA.clone(), CA.clone());
    expired.validity = now - 2 * hour..now - hour;
    early.validity = now + hour..now + 2 * hour;
    let foreign = Authority::with_key(KEY.clone()).unwrap();

    let folder = tempfile::tempdir().unwrap();
    let [cert, key, ca] = ["cert", "key", "ca"].map(|name| folder.path().join(name));
    credentials(KMC).trust().save(&ca).unwrap();
    for (authority, cause) in [(expired, "expired"), (early, "not yet"), (foreign, "untrusted")] {
        // It trusts our root, so that only its own certificate is at fault.
        let bad = |id| {
            authority.certify(id, &KEY).unwrap().save(&cert, &key).unwrap();
            Tls::pki(&Credentials::load(&cert, &key, &ca).unwrap(), &options()).unwrap()
        };
        fails(call(&party(TRAIN), &bad(KMC)).await, cause);
        assert!(is_kept_out(&bad(RBC), &party(KMC), &party(TRAIN)).await);
    }
    fails(call(&party(TRAIN), &party(RBC)).await, "wrong CN");
}

#[tokio::test]
async fn a_silent_server_times_out() {
    let silent = TcpListener::bind(LOOPBACK).await.unwrap();
    let mut options = options();
    options.handshake_timeout = Duration::from_millis(100);
    let tls = Tls::pki(&credentials(TRAIN), &options).unwrap();
    fails(tls.connect(KMC, silent.local_addr().unwrap()).await, "timed out");
}

#[tokio::test]
async fn stalled_callers_block_nobody_and_are_dropped() {
    let (mut options, train) = (options(), party(TRAIN));
    (options.handshake_timeout, options.max_handshakes) = (Duration::from_secs(3), 4);
    let listener = Tls::pki(&credentials(KMC), &options).unwrap().listen(LOOPBACK).await.unwrap();
    let mut stalled = Vec::new();
    for _ in 0..10 {
        stalled.push(TcpStream::connect(listener.local_addr()).await.unwrap());
    }
    let _stream = train.connect(KMC, listener.local_addr()).await.unwrap();
    assert_eq!(listener.accept().await.unwrap().peer(), TRAIN);
    assert!(stalled[9].try_read(&mut [0]).is_err(), "the newest is still waiting");
    for mut socket in stalled {
        assert!(socket.read_u8().await.is_err());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_fleet_calls_at_once() {
    // Two sockets each must fit the usual limit of 1,024 files.
    const FLEET: u32 = 300;
    let listener = party(KMC).listen(LOOPBACK).await.unwrap();
    let (address, mut calls) = (listener.local_addr(), JoinSet::new());
    let ids: Vec<_> = (0..FLEET).map(|number| 0x0200_0000 + number).collect();
    for tls in ids.iter().map(|&id| party(ExpandedId::new(id))).collect::<Vec<_>>() {
        calls.spawn(async move { tls.connect(KMC, address).await.unwrap() });
    }
    let (_streams, mut seen) = (calls.join_all().await, Vec::new());
    for _ in 0..FLEET {
        seen.push(listener.accept().await.unwrap().peer().value());
    }
    seen.sort_unstable();
    assert_eq!(seen, ids);
}

/// What `openssl s_client` prints when it calls us and is given `input`.
async fn s_client(arguments: &str, input: &'static str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let (train, path) = (credentials(TRAIN), |name| folder.path().join(name));
    train.save(&path("cert"), &path("key")).unwrap();
    train.trust().save(&path("ca")).unwrap();
    let listener = party(KMC).listen(LOOPBACK).await.unwrap();
    let line = format!("s_client -connect {} -CAfile ca {arguments}", listener.local_addr());
    tokio::spawn(async move {
        while let Ok(mut stream) = listener.accept().await {
            tokio::spawn(async move { stream.read_u8().await });
        }
    });
    let run = move || {
        let mut command = openssl(&folder, &line);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        // It stops at the end of its input, so that stays open while it has something to do.
        let mut stdin = child.stdin.take().filter(|_| !input.is_empty());
        if let Some(stdin) = &mut stdin {
            stdin.write_all(input.as_bytes()).unwrap();
        }
        let output = child.wait_with_output().unwrap();
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
    };
    tokio::task::spawn_blocking(run).await.unwrap()
}

#[tokio::test]
async fn openssl_as_client_finds_the_profile() {
    const GOOD: &str = "-cert cert -key key -groups X25519:P-256:brainpoolP256r1";
    let text = s_client(&format!("{GOOD} -reconnect -msg"), "").await;
    assert!(text.contains("New, TLSv1.2, Cipher is ECDHE-RSA-AES256-GCM-SHA384"), "{text}");
    for wanted in ["ECDH, brainpoolP256r1", "Compression: NONE", "return code: 0 (ok)"] {
        assert!(text.contains(wanted), "{wanted}: {text}");
    }
    assert!(!text.contains("Reused") && !text.contains("NewSessionTicket"), "{text}");

    for (arguments, input, refusal) in [
        (GOOD.into(), "R\n", "no renegotiation"),
        (format!("{GOOD} -tls1_3"), "", "alert protocol version"),
        (format!("{GOOD} -cipher ECDHE-RSA-AES128-GCM-SHA256"), "", "alert handshake failure"),
        ("-cert cert -key key -groups P-256".into(), "", "alert handshake failure"),
        ("-tls1_2 -groups brainpoolP256r1".into(), "", "alert handshake failure"),
    ] {
        let text = s_client(&arguments, input).await;
        assert!(text.contains(refusal), "{arguments}: {text}");
    }
}
