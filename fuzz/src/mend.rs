//! Puts lengths, checksums and MACs right, which no fuzzer would guess.

use crc::Crc;
use etcs_crypto::{Key, purpose::Authenticates};

/// The length and the checksum of an ALE packet.
pub fn ale(packet: &mut [u8]) {
    static CRC: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_IBM_3740);
    if let (10.., Ok(len)) = (packet.len(), u16::try_from(packet.len())) {
        packet[..2].copy_from_slice(&(len - 2).to_be_bytes());
        let sum = CRC.checksum(&packet[..8]);
        packet[8..10].copy_from_slice(&sum.to_be_bytes());
    }
}

/// Any octets as an HDLC frame on the line.
pub fn hdlc(content: &[u8]) -> Vec<u8> {
    static FCS: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);
    let mut line = vec![0x7E];
    for &octet in content.iter().chain(&FCS.checksum(content).to_le_bytes()) {
        match octet {
            0x7D | 0x7E => line.extend([0x7D, octet ^ 0x20]),
            _ => line.push(octet),
        }
    }
    line.push(0x7E);
    line
}

/// The length at the start of a message of SUBSET-114 or SUBSET-137.
pub fn length(message: &mut [u8]) {
    let len = u32::try_from(message.len()).unwrap();
    if let Some(field) = message.first_chunk_mut() {
        *field = len.to_be_bytes();
    }
}

/// The MAC at the end of a message of SUBSET-114 or SUBSET-038.
pub fn mac(message: &mut [u8], key: &Key<impl Authenticates>) {
    if let Some((covered, mac)) = message.split_last_chunk_mut() {
        *mac = key.expand().mac(covered).0;
    }
}
