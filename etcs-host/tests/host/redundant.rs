//! Several TCP connections through relays that can be cut, with the SAI on top.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use etcs_crypto::Kmac;
use etcs_host::{Connection, Endpoint, Error, Event, Port};
use etcs_types::{ApplicationType, ExpandedId};
use euroradio_sai::{Config, Defence, ExecutionCycle, TimeStamps};
use euroradio_transport::ale::{Class, LinkIndex, LinkState};
use testkit::example::{KMAC, RBC};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::Notify,
};

const OTHER: ExpandedId = ExpandedId::new(0x0100_0001);

fn rbc(id: ExpandedId, class: Class, defence: Option<Defence>) -> Endpoint {
    let mut it = Endpoint::new(id, Kmac::new(&KMAC).unwrap());
    (it.application, it.safety.applications) =
        (ApplicationType::RBC_RBC, ApplicationType::RBC_RBC.into());
    (it.ale.class, it.sai, it.redundancy.retry) =
        (class, defence.map(Config::new), Duration::from_millis(20));
    it
}

fn ports() -> [Port; 2] {
    ["127.0.0.1:0".parse::<SocketAddr>().unwrap().into(); 2]
}

/// Each notice cuts the TCP connection that runs through it.
async fn relay(to: SocketAddr) -> (SocketAddr, Arc<Notify>) {
    let (door, cut) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::new(Notify::new()));
    let result = (door.local_addr().unwrap(), cut.clone());
    tokio::spawn(async move {
        while let (Ok((mut near, _)), Ok(mut far)) =
            (door.accept().await, TcpStream::connect(to).await)
        {
            tokio::select! {
                _ = tokio::io::copy_bidirectional(&mut near, &mut far) => {}
                () = cut.notified() => {}
            }
        }
    });
    result
}

async fn pair(
    class: Class,
    defence: Option<Defence>,
) -> (Connection, Connection, [Arc<Notify>; 2], etcs_host::Listener) {
    let listener = rbc(RBC, class, defence).listen_redundant(&ports()).await.unwrap();
    let (normal, redundant) =
        (relay(listener.local_addrs()[0]).await, relay(listener.local_addrs()[1]).await);
    let (caller, to) = (rbc(OTHER, class, defence), [normal.0, redundant.0]);
    let (caller, called) =
        tokio::try_join!(caller.connect_redundant(RBC, &to), listener.accept()).unwrap();
    (caller, called, [normal.1, redundant.1], listener)
}

async fn sees(connection: &Connection, link: u8, state: LinkState) {
    let wait = async {
        while connection.next_event().await.unwrap().unwrap() != Event::Link(LinkIndex(link), state)
        {
        }
    };
    tokio::time::timeout(Duration::from_secs(30), wait).await.unwrap();
}

// 098 §6.6.2.2.7, §6.6.2.3
#[tokio::test]
async fn class_d_loses_nothing_while_links_come_and_go() {
    let (caller, called, cuts, _listener) =
        pair(Class::D, Some(Defence::TimeStamp(TimeStamps::default()))).await;
    let (mut sent, mut got, mut is_up) = (0_u32, 0_u32, [false; 2]);
    let mut exchange = async |until: [bool; 2]| {
        while is_up != until {
            for _ in 0..10 {
                caller.send(&sent.to_be_bytes()).await.unwrap();
                sent += 1;
            }
            while got < sent {
                match called.next_event().await.unwrap().unwrap() {
                    Event::Message(it) => assert_eq!(
                        it.data,
                        std::mem::replace(
                            &mut got,
                            u32::from_be_bytes(it.data[..].try_into().unwrap()) + 1
                        )
                        .to_be_bytes()
                    ),
                    Event::Link(link, state) => {
                        is_up[usize::from(link.0)] = state == LinkState::Active;
                    }
                    other => panic!("{other:?}"),
                }
            }
            assert!(sent < 1_000_000);
        }
    };
    for link in [0, 1, 0] {
        exchange([true; 2]).await;
        cuts[link].notify_one();
        exchange([link != 0, link != 1]).await;
    }
    caller.close().await.unwrap();
    assert_eq!(called.recv().await.unwrap(), None);
}

// 098 §6.6.1.4.1, §6.6.1.4.3
#[tokio::test]
async fn class_a_switches_and_keeps_the_returned_link_as_standby() {
    let (caller, called, cuts, _listener) = pair(Class::A, None).await;
    sees(&caller, 1, LinkState::Standby).await;
    cuts[0].notify_one();
    sees(&called, 0, LinkState::Standby).await;
    caller.send(b"on the other link").await.unwrap();
    assert_eq!(called.recv().await.unwrap().unwrap().data, b"on the other link");
}

#[tokio::test]
async fn class_a_holds_a_fast_sender_back_from_the_start() {
    let (caller, called, _cuts, _listener) = pair(Class::A, None).await;
    let send = async {
        for _ in 0..3000 {
            tokio::task::unconstrained(caller.send(&[7; 1023])).await.unwrap();
        }
        caller.close().await.unwrap();
    };
    let mut count = 0;
    tokio::join!(send, async {
        while called.recv().await.unwrap().is_some() {
            count += 1;
        }
    });
    assert_eq!(count, 3000);
}

#[tokio::test]
async fn a_healthy_standby_does_not_hide_unsent_data() {
    let mut endpoints = [OTHER, RBC].map(|id| rbc(id, Class::A, None));
    for it in &mut endpoints {
        (it.redundancy.silence, it.ale.closing_timeout) =
            (Duration::from_mins(1), Duration::from_millis(50));
    }
    let listener = endpoints[1].listen_redundant(&ports()).await.unwrap();
    let (caller, _called) = tokio::try_join!(
        endpoints[0].connect_redundant(RBC, listener.local_addrs()),
        listener.accept()
    )
    .unwrap();
    let patience = Duration::from_millis(500);
    while let Ok(sent) = tokio::time::timeout(patience, caller.send(&[7; 1023])).await {
        sent.unwrap();
    }
    assert!(matches!(caller.close().await, Err(Error::Unsent)));
}

#[tokio::test]
async fn what_the_cycle_holds_comes_out_before_the_release() {
    let (caller, called, _cuts, _listener) =
        pair(Class::D, Some(Defence::ExecutionCycle(ExecutionCycle::default()))).await;
    called.send(b"ready").await.unwrap();
    caller.recv().await.unwrap();
    caller.send(b"last words").await.unwrap();
    caller.close().await.unwrap();
    assert_eq!(called.recv().await.unwrap().unwrap().data, b"last words");
    assert_eq!(called.recv().await.unwrap(), None);
}

#[tokio::test]
async fn wrong_peers_and_settings_are_refused() {
    let (mut ports, stamps) = (ports(), Some(Defence::TimeStamp(TimeStamps::default())));
    assert!(matches!(
        rbc(RBC, Class::A, None).listen_redundant(&[ports[0]; 3]).await,
        Err(Error::Links { most: 2 })
    ));
    let listener = rbc(RBC, Class::D, Some(Defence::ExecutionCycle(ExecutionCycle::default())))
        .listen_redundant(&ports)
        .await
        .unwrap();
    let caller = rbc(OTHER, Class::D, stamps);
    let (call, called) =
        tokio::join!(caller.connect_redundant(RBC, listener.local_addrs()), async {
            listener.accept().await.unwrap().recv().await
        });
    assert!(call.is_err() && matches!(called, Err(Error::Sai(_))), "{called:?}");

    for port in &mut ports {
        port.from = Some([192, 0, 2, 1].into());
    }
    let listener = rbc(RBC, Class::D, stamps).listen_redundant(&ports).await.unwrap();
    assert!(caller.connect_redundant(RBC, listener.local_addrs()).await.is_err());
    assert_eq!(listener.statistics().authenticated, 0);
}
