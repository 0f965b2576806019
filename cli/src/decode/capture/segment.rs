//! Finding the TCP segment in a frame.

use std::net::{IpAddr, SocketAddr};

use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, TcpSlice, TransportSlice};
use pcap_parser::Linktype;

use super::file::Frame;

pub struct Segment<'a> {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub tcp: TcpSlice<'a>,
}

/// Why a frame that may have held TCP could not be read, or not all of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Obstacle {
    #[error("frames passed over, since their link type {0} is not supported")]
    Link(i32),
    #[error("IP fragments passed over, since they are not reassembled")]
    Fragment,
    #[error("TCP segments that the capture holds only in part (is the snapshot length too small?)")]
    Cut,
}

/// Checksums are not judged: a sender's own capture has them before its network card fills them in.
pub fn find<'a>(frame: &Frame<'a>, mut note: impl FnMut(Obstacle)) -> Option<Segment<'a>> {
    let octets = frame.octets;
    let cooked = |type_at: usize, len: usize| {
        let ether_type = u16::from_be_bytes(*octets.get(type_at..)?.first_chunk()?);
        Some(LaxSlicedPacket::from_ether_type(EtherType(ether_type), octets.get(len..)?))
    };
    let packet = match frame.link {
        Linktype::ETHERNET => LaxSlicedPacket::from_ethernet(octets).ok(),
        Linktype::LINUX_SLL => cooked(14, 16),
        Linktype::LINUX_SLL2 => cooked(0, 20),
        // Some systems write their own number for raw IP.
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | Linktype(12 | 14) => {
            LaxSlicedPacket::from_ip(octets).ok()
        }
        // The family's number differs between systems, and IP names its version anyway.
        Linktype::NULL | Linktype::LOOP => LaxSlicedPacket::from_ip(octets.get(4..)?).ok(),
        Linktype(other) => {
            note(Obstacle::Link(other));
            None
        }
    }?;
    let payload = packet.ip_payload().filter(|it| it.ip_number == IpNumber::TCP)?;
    if payload.fragmented {
        note(Obstacle::Fragment);
    } else if payload.incomplete {
        note(Obstacle::Cut);
    }
    let (from, to): (IpAddr, IpAddr) = match packet.net? {
        LaxNetSlice::Ipv4(ip) => {
            (ip.header().source_addr().into(), ip.header().destination_addr().into())
        }
        LaxNetSlice::Ipv6(ip) => {
            (ip.header().source_addr().into(), ip.header().destination_addr().into())
        }
        LaxNetSlice::Arp(_) => return None,
    };
    let TransportSlice::Tcp(tcp) = packet.transport? else { return None };
    Some(Segment {
        from: (from, tcp.source_port()).into(),
        to: (to, tcp.destination_port()).into(),
        tcp,
    })
}
