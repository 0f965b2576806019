//! A conversation over loopback TCP, through a relay that shows each packet and forges one.

use std::net::SocketAddr;

use anyhow::{Context, bail};
use etcs_host::{Connection, Endpoint, Event};
use etcs_types::Encode;
use euroradio_sl::sapdu::SaPdu;
use euroradio_transport::ale::{BUFFER_LEN, HEADER_LEN, Reassembler};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream, tcp},
};

use crate::output::say;

const GENUINE: &[u8] = b"stop at km 14";
const FORGED: &[u8] = b"stop at km 94";

pub async fn converse(train: &Endpoint, rbc: &Endpoint) -> anyhow::Result<()> {
    let listener = rbc.listen("127.0.0.1:0").await?;
    let door = TcpListener::bind("127.0.0.1:0").await?;
    let story = async {
        say!("\nThe train calls over TCP. Each side proves that it has the key.")?;
        let call = train.connect(rbc.safety.local, door.local_addr()?);
        let (train, rbc) = tokio::try_join!(call, listener.accept())?;

        say!("\nEvery message carries a MAC under the session key.")?;
        train.send(b"at km 12").await?;
        receive("RBC", &rbc).await?;
        rbc.send(b"proceed").await?;
        receive("train", &train).await?;

        say!("\nA forger on the line changes one character.")?;
        rbc.send(GENUINE).await?;
        let Some(Event::Report(rejection)) = train.next_event().await? else {
            bail!("the forged message was not rejected");
        };
        say!("  The train rejects the forged message: {rejection}")?;

        say!("\nThe connection stays, until the train releases it.")?;
        rbc.send(b"stop now").await?;
        receive("train", &train).await?;
        Ok(train.close().await?)
    };
    tokio::try_join!(story, relay(&door, listener.local_addr())).map(drop)
}

async fn receive(name: &str, connection: &Connection) -> anyhow::Result<()> {
    let message = connection.recv().await?.context("the connection was released")?;
    say!("  The {name} accepts \"{}\" from {}.", message.data.escape_ascii(), message.peer)
}

async fn relay(door: &TcpListener, rbc: SocketAddr) -> anyhow::Result<()> {
    let (mut train, mut rbc) = (door.accept().await?.0, TcpStream::connect(rbc).await?);
    let ((from_train, to_train), (from_rbc, to_rbc)) = (train.split(), rbc.split());
    let up = forward("train -> RBC", from_train, to_rbc);
    tokio::try_join!(up, forward("RBC -> train", from_rbc, to_train)).map(drop)
}

async fn forward(
    way: &str,
    mut from: tcp::ReadHalf<'_>,
    mut to: tcp::WriteHalf<'_>,
) -> anyhow::Result<()> {
    let (mut stream, mut buffer) = (Reassembler::new(vec![0; BUFFER_LEN])?, vec![0; BUFFER_LEN]);
    while let len @ 1.. = from.read(&mut buffer).await? {
        let mut input = &buffer[..len];
        while let Some(frame) = stream.push(&mut input)? {
            let (packet, sapdu) = (frame.packet, frame.packet.user_data);
            let mut octets = packet.encode(&mut [0; BUFFER_LEN])?.to_vec();
            say!(
                "  {way}  {:<3} {}",
                SaPdu::parse(sapdu)?.message_type(),
                hex::encode_upper(sapdu)
            )?;
            if sapdu[1..].starts_with(GENUINE) {
                octets[HEADER_LEN + 1..][..FORGED.len()].copy_from_slice(FORGED);
                say!("  forged to         {}", hex::encode_upper(&octets[HEADER_LEN..]))?;
            }
            to.write_all(&octets).await?;
        }
    }
    // The other side may have closed already.
    let _ = to.shutdown().await;
    Ok(())
}
