use std::time::Duration;

use etcs_crypto::Kmac;
use etcs_host::{Connection, Endpoint, Error, Listener, blocking};
use etcs_types::ExpandedId;
use euroradio_sl::{Cause, Reason, Release, RequestError};
use testkit::example::{KMAC, KSMAC, RBC, TRAIN};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    time::timeout,
};

pub fn endpoint(id: ExpandedId) -> Endpoint {
    Endpoint::new(id, Kmac::new(&KMAC).unwrap())
}

async fn call(listener: &Listener) -> (Connection, Connection) {
    let train = endpoint(TRAIN);
    tokio::try_join!(train.connect(RBC, listener.local_addr()), listener.accept()).unwrap()
}

async fn pair() -> (Connection, Connection) {
    call(&endpoint(RBC).listen("127.0.0.1:0").await.unwrap()).await
}

async fn until(condition: impl Fn() -> bool) {
    let wait = async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    };
    timeout(Duration::from_secs(20), wait).await.unwrap();
}

#[tokio::test]
async fn a_release_loses_nothing_that_was_sent() {
    let (train, rbc) = pair().await;
    assert_eq!((train.peer(), rbc.peer()), (RBC, TRAIN));
    let sender = async {
        for number in 0..3000_u16 {
            train.send(&number.to_be_bytes().repeat(200)).await.unwrap();
        }
        train.close_with(Reason::normal(9)).await.unwrap();
    };
    let receiver = async {
        for number in 0..3000_u16 {
            assert_eq!(rbc.recv().await.unwrap().unwrap().data, number.to_be_bytes().repeat(200));
        }
        assert_eq!(rbc.recv().await.unwrap(), None);
    };
    tokio::join!(sender, receiver);
    assert_eq!(rbc.release(), Some(Release::Peer(Reason::normal(9))));
    assert!(matches!(rbc.send(b"late").await, Err(Error::Released(_))));
    assert_eq!(train.recv().await.unwrap(), None);
}

#[tokio::test]
async fn a_wrong_length_leaves_the_connection_up_and_a_drop_releases_it() {
    let (train, rbc) = pair().await;
    for data in [&[][..], &[0; 1024]] {
        assert!(matches!(train.send(data).await, Err(Error::Request(RequestError::Length { .. }))));
    }
    train.send(&[7; 1023]).await.unwrap();
    drop(train);
    assert_eq!(rbc.recv().await.unwrap().unwrap().data, [7; 1023]);
    assert_eq!(rbc.recv().await.unwrap(), None);
}

#[tokio::test]
async fn a_user_who_does_not_read_holds_the_sender_back() {
    let (train, rbc) = pair().await;
    let mut sent = 0;
    while timeout(Duration::from_millis(300), train.send(&[1; 1000])).await.is_ok() {
        sent += 1;
        assert!(sent < 50_000, "more than the system's buffers can hold");
    }
    for _ in 0..sent {
        rbc.recv().await.unwrap().unwrap();
    }
    assert!(timeout(Duration::from_millis(50), rbc.recv()).await.is_err());
}

#[tokio::test]
async fn a_caller_with_another_key_fails_and_is_only_counted() {
    let listener = endpoint(RBC).listen("127.0.0.1:0").await.unwrap();
    let stranger = Endpoint::new(TRAIN, Kmac::new_unchecked(&KSMAC));
    let error = stranger.connect(RBC, listener.local_addr()).await.unwrap_err();
    assert!(matches!(error, Error::Released(release) if release.reason() == Reason::AU2_MAC));
    until(|| listener.statistics().failed == 1).await;
    assert_eq!(listener.statistics().authenticated, 0);
}

#[tokio::test]
async fn the_user_can_refuse_a_caller() {
    let listener = endpoint(RBC).listen("127.0.0.1:0").await.unwrap();
    let train = endpoint(TRAIN);
    let refuse = async { listener.incoming().await.unwrap().refuse(42) };
    let (outcome, ()) = tokio::join!(train.connect(RBC, listener.local_addr()), refuse);
    assert!(matches!(outcome, Err(Error::Released(Release::Peer(it))) if it == Reason::normal(42)));
}

#[tokio::test]
async fn silent_and_half_open_callers_are_dropped_at_their_deadline() {
    let mut rbc = endpoint(RBC);
    rbc.ale.set_up_timeout = Duration::from_millis(500);
    rbc.safety.responder_timeout = Duration::from_millis(500);
    let listener = rbc.listen("127.0.0.1:0").await.unwrap();
    let mut silent = TcpStream::connect(listener.local_addr()).await.unwrap();
    let mut half_open = TcpStream::connect(listener.local_addr()).await.unwrap();
    let au1 = "001E0110000001015627 02000001 0193C0F5 03 42 000001 01 0102030405060708";
    half_open.write_all(&testkit::unhex(au1)).await.unwrap();

    let (train, _rbc) = call(&listener).await;
    assert_eq!(silent.read(&mut [0]).await.unwrap(), 0);
    let mut answers = Vec::new();
    half_open.read_to_end(&mut answers).await.unwrap();
    assert!(answers.ends_with(&[0x11, 7, 127]), "AU2, then a DI");
    drop(half_open);
    until(|| listener.statistics().failed == 2).await;
    assert_eq!(listener.statistics().refused[&Cause::Timeout], 1);
    train.send(b"still up").await.unwrap();
}

#[tokio::test]
async fn silent_callers_cannot_lock_a_train_out() {
    let mut rbc = endpoint(RBC);
    rbc.max_unproven = 4;
    let listener = rbc.listen("127.0.0.1:0").await.unwrap();
    let mut silent = Vec::new();
    for _ in 0..10 {
        silent.push(TcpStream::connect(listener.local_addr()).await.unwrap());
    }
    call(&listener).await;
    assert_eq!(listener.statistics().evicted, 7);
    assert!(silent[0].read(&mut [0]).await.is_err());
}

#[tokio::test]
async fn a_server_that_is_no_rbc_gives_a_clear_error() {
    let server = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut train = endpoint(TRAIN);
    let serve = async {
        let (mut stream, _) = server.accept().await.unwrap();
        stream.write_all(b"HTTP/1.1 400 Bad Request\r\n").await.unwrap();
        stream
    };
    let (outcome, _stream) = tokio::join!(train.connect(RBC, server.local_addr().unwrap()), serve);
    assert_eq!(outcome.unwrap_err().to_string(), "the checksum of the ALE header is wrong");

    train.safety.testab = Duration::from_millis(100);
    train.ale.closing_timeout = Duration::from_millis(100);
    let error = train.connect(RBC, server.local_addr().unwrap()).await.unwrap_err();
    assert!(matches!(error, Error::Released(release) if release.reason() == Reason::TESTAB));
}

#[test]
fn a_blocking_time_out_leaves_the_connection_up() {
    let listener = blocking::listen(&endpoint(RBC), "127.0.0.1:0").unwrap();
    let address = listener.local_addr();
    let echo = std::thread::spawn(move || {
        let rbc = listener.accept().unwrap();
        while let Some(message) = rbc.recv().unwrap() {
            rbc.send(&message.data).unwrap();
        }
    });
    let train = blocking::connect(&endpoint(TRAIN), RBC, address).unwrap();
    assert!(matches!(train.recv_timeout(Duration::from_millis(10)), Err(Error::Io(_))));
    train.send(b"ping").unwrap();
    assert_eq!(train.recv().unwrap().unwrap().data, b"ping");
    train.close().unwrap();
    echo.join().unwrap();
}

#[tokio::test]
async fn a_release_that_leaves_messages_behind_says_so() {
    let listener = endpoint(RBC).listen("127.0.0.1:0").await.unwrap();
    let mut train = endpoint(TRAIN);
    train.ale.closing_timeout = Duration::from_millis(300);
    let (train, _deaf) =
        tokio::try_join!(train.connect(RBC, listener.local_addr()), listener.accept()).unwrap();
    for _ in 0..50_000 {
        if timeout(Duration::from_millis(300), train.send(&[1; 1000])).await.is_err() {
            break;
        }
    }
    assert!(matches!(train.close().await, Err(Error::Unsent)));
}
