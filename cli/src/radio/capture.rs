//! `--capture`: a pcap file, with IP and TCP headers made up around the octets of each socket.

use std::{
    fs::File,
    io::{self, Write},
    net::{IpAddr, SocketAddr},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, SystemTime},
};

use anyhow::Context;
use etcs_host::{Observer, Traffic};
use etherparse::{PacketBuilder, TcpHeader};
use euroradio_sl::Role;
use tracing::warn;

/// Microseconds, version 2.4, no zone, no accuracy, the longest frame, and raw IP.
const FILE_HEADER: [u32; 6] = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 0xFFFF, 101];
/// Well within the length field of IP.
const MAX_SEGMENT_LEN: usize = 32 * 1024;
const HOP_LIMIT: u8 = 64;

#[derive(Clone, Debug)]
pub struct Capture(Arc<Mutex<Sink>>);

#[derive(Debug)]
struct Sink {
    path: PathBuf,
    /// Unbuffered, so that a kill loses nothing. Gone after a failure.
    file: Option<File>,
    /// Up to the end of the last whole frame.
    len: u64,
}

impl Capture {
    pub fn create(path: &Path) -> anyhow::Result<Self> {
        let header = FILE_HEADER.map(u32::to_le_bytes).concat();
        let file = File::create_new(path)
            .and_then(|mut file| file.write_all(&header).map(|()| file))
            .with_context(|| format!("cannot create the capture {}", path.display()))?;
        let sink = Sink { path: path.into(), file: Some(file), len: header.len() as u64 };
        Ok(Self(Arc::new(Mutex::new(sink))))
    }

    fn add(&self, from: IpAddr, to: IpAddr, tcp: TcpHeader, payload: &[u8]) {
        let mut guard = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let Sink { path, file: Some(file), len } = &mut *guard else { return };
        match frame(from, to, tcp, payload).and_then(|it| file.write_all(&it).map(|()| it.len())) {
            Ok(written) => *len += written as u64,
            Err(error) => {
                warn!("the capture {} stops here: {error}", path.display());
                // Half a frame would make readers call the file damaged.
                let _ = file.set_len(*len);
                guard.file = None;
            }
        }
    }
}

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// One record of the file.
fn frame(from: IpAddr, to: IpAddr, tcp: TcpHeader, payload: &[u8]) -> io::Result<Vec<u8>> {
    let long = |address| match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
        IpAddr::V6(address) => address.octets(),
    };
    // A socket for both versions shows an IPv4 peer in the form of IPv6.
    let builder = match (from.to_canonical(), to.to_canonical()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            PacketBuilder::ipv4(from.octets(), to.octets(), HOP_LIMIT)
        }
        _ => PacketBuilder::ipv6(long(from), long(to), HOP_LIMIT),
    };
    let (builder, time) = (builder.tcp_header(tcp), now());
    let len = u32::try_from(builder.size(payload.len())).map_err(io::Error::other)?;
    let seconds = u32::try_from(time.as_secs()).map_err(io::Error::other)?;
    let mut frame = [seconds, time.subsec_micros(), len, len].map(u32::to_le_bytes).concat();
    builder.write(&mut frame, payload).map_err(io::Error::other)?;
    Ok(frame)
}

impl Observer for Capture {
    fn opened(
        &self,
        local: SocketAddr,
        peer: SocketAddr,
        role: Role,
    ) -> Box<dyn FnMut(Traffic<'_>) + Send> {
        // Readers tell two connections between the same ports apart by their first numbers.
        let next = now().subsec_nanos();
        let ends = [local, peer].map(|address| End { address, next, is_done: false });
        let mut connection = Connection { capture: self.clone(), ends };
        let caller = if role == Role::Initiator { Side::Local } else { Side::Peer };
        connection.segment(caller, Kind::Syn, &[]);
        connection.segment(caller.other(), Kind::SynAck, &[]);
        connection.segment(caller, Kind::Ack, &[]);
        Box::new(move |traffic| connection.record(traffic))
    }
}

#[derive(Clone, Copy)]
enum Side {
    Local,
    Peer,
}

impl Side {
    fn other(self) -> Self {
        match self {
            Self::Local => Self::Peer,
            Self::Peer => Self::Local,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Syn,
    SynAck,
    Ack,
    Fin,
    Rst,
}

#[derive(Clone, Copy)]
struct End {
    address: SocketAddr,
    /// Its next sequence number.
    next: u32,
    is_done: bool,
}

struct Connection {
    capture: Capture,
    /// By side.
    ends: [End; 2],
}

impl Connection {
    fn record(&mut self, traffic: Traffic<'_>) {
        match traffic {
            Traffic::Sent(octets) => self.data(Side::Local, octets),
            Traffic::Received(octets) => self.data(Side::Peer, octets),
            Traffic::Shut => self.segment(Side::Local, Kind::Fin, &[]),
            Traffic::PeerShut => self.segment(Side::Peer, Kind::Fin, &[]),
            Traffic::Reset => self.segment(Side::Local, Kind::Rst, &[]),
            Traffic::PeerReset => self.segment(Side::Peer, Kind::Rst, &[]),
            _ => {}
        }
    }

    fn data(&mut self, side: Side, octets: &[u8]) {
        octets.chunks(MAX_SEGMENT_LEN).for_each(|part| self.segment(side, Kind::Ack, part));
    }

    fn segment(&mut self, side: Side, kind: Kind, payload: &[u8]) {
        let (from, to) = (self.ends[side as usize], self.ends[side.other() as usize]);
        if from.is_done && kind == Kind::Fin {
            return;
        }
        let mut tcp = TcpHeader::new(from.address.port(), to.address.port(), from.next, u16::MAX);
        (tcp.syn, tcp.ack) = (matches!(kind, Kind::Syn | Kind::SynAck), kind != Kind::Syn);
        (tcp.fin, tcp.rst, tcp.psh) = (kind == Kind::Fin, kind == Kind::Rst, !payload.is_empty());
        tcp.acknowledgment_number = if tcp.ack { to.next } else { 0 };

        #[allow(clippy::cast_possible_truncation, reason = "at most MAX_SEGMENT_LEN")]
        let len = payload.len() as u32 + u32::from(tcp.syn || tcp.fin);
        self.ends[side as usize].next = from.next.wrapping_add(len);
        self.ends[side as usize].is_done |= tcp.fin;
        self.ends.iter_mut().for_each(|end| end.is_done |= tcp.rst);
        self.capture.add(from.address.ip(), to.address.ip(), tcp, payload);
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.record(Traffic::Shut);
    }
}
