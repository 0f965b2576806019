//! Captures written octet by octet, without the libraries that read them.

use testkit::unhex;

pub const FIN: u8 = 0x01;
pub const SYN: u8 = 0x02;
pub const ACK: u8 = 0x10;
/// 2023-11-14T22:13:20Z
const SECONDS: u32 = 1_700_000_000;

#[derive(Clone)]
pub struct Segment {
    /// The caller's.
    pub port: u16,
    pub is_reply: bool,
    pub sequence: u32,
    pub acknowledged: u32,
    pub flags: u8,
    pub payload: Vec<u8>,
}

impl Segment {
    fn tcp(&self) -> Vec<u8> {
        let mut ports = [self.port, 7911].map(u16::to_be_bytes);
        ports.rotate_left(self.is_reply.into());
        let numbers = [self.sequence, self.acknowledged].map(u32::to_be_bytes).concat();
        [&ports.concat()[..], &numbers, &[0x50, self.flags, 0xFF, 0xFF, 0, 0, 0, 0], &self.payload]
            .concat()
    }

    fn hosts(&self) -> [u8; 2] {
        if self.is_reply { [2, 1] } else { [1, 2] }
    }

    pub fn ipv4(&self) -> Vec<u8> {
        let (tcp, [from, to]) = (self.tcp(), self.hosts());
        let header = format!(
            "4500 {:04X} 00004000 40060000 0A0000{from:02X} 0A0000{to:02X}",
            tcp.len() + 20
        );
        [unhex(&header), tcp].concat()
    }

    pub fn ipv6(&self) -> Vec<u8> {
        let (tcp, [from, to]) = (self.tcp(), self.hosts());
        [unhex(&format!("60000000 {:04X} 0640 FD{from:030X} FD{to:030X}", tcp.len())), tcp].concat()
    }
}

/// A handshake, and then each payload from its side. The numbers wrap inside the first one.
pub fn call(port: u16, payloads: impl IntoIterator<Item = (bool, Vec<u8>)>) -> Vec<Segment> {
    let mut next = [u32::MAX - 9; 2];
    let handshake = [(false, SYN, vec![]), (true, SYN | ACK, vec![])];
    let data = payloads.into_iter().map(|(is_reply, payload)| (is_reply, ACK, payload));
    let segment = |(is_reply, flags, payload): (bool, u8, Vec<u8>)| {
        let side = usize::from(is_reply);
        let sequence = next[side];
        next[side] = sequence.wrapping_add(len(&payload) + u32::from(flags & SYN != 0));
        Segment { port, is_reply, sequence, acknowledged: next[1 - side], flags, payload }
    };
    handshake.into_iter().chain(data).map(segment).collect()
}

fn len(octets: &[u8]) -> u32 {
    octets.len().try_into().unwrap()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Little,
    Big,
}

impl Order {
    fn words(self, words: &[u32]) -> Vec<u8> {
        words
            .iter()
            .flat_map(|it| if self == Self::Big { it.to_be_bytes() } else { it.to_le_bytes() })
            .collect()
    }

    /// The word that is written as these two halves.
    fn halves(self, first: u32, second: u32) -> u32 {
        if self == Self::Big { first << 16 | second } else { second << 16 | first }
    }

    /// Each frame is at half a second past.
    pub fn pcap(self, link: u32, frames: &[Vec<u8>]) -> Vec<u8> {
        let mut file = self.words(&[0xA1B2_C3D4, self.halves(2, 4), 0, 0, 0xFFFF, link]);
        for frame in frames {
            file.extend(self.words(&[SECONDS, 500_000, len(frame), len(frame)]));
            file.extend(frame);
        }
        file
    }

    /// The same times, as an offset and ticks of 2^-10 seconds.
    pub fn pcapng(self, link: u32, frames: &[Vec<u8>]) -> Vec<u8> {
        let block = |kind, mut body: Vec<u8>| {
            body.resize(body.len().next_multiple_of(4), 0);
            let total = len(&body) + 12;
            [self.words(&[kind, total]), body, self.words(&[total])].concat()
        };
        let offset = if self == Self::Big { [0, SECONDS] } else { [SECONDS, 0] };
        let interface = [
            self.words(&[self.halves(link, 0), 0, self.halves(9, 1)]),
            vec![0x8A, 0, 0, 0],
            self.words(&[self.halves(14, 8), offset[0], offset[1], 0]),
        ];
        let mut file = block(0x0A0D_0D0A, self.words(&[0x1A2B_3C4D, self.halves(1, 0), !0, !0]));
        file.extend(block(1, interface.concat()));
        file.extend(block(0x8000_1234, vec![1, 2, 3]));
        for frame in frames {
            file.extend(block(
                6,
                [self.words(&[0, 0, 512, len(frame), len(frame)]), frame.clone()].concat(),
            ));
        }
        file
    }
}
