//! What somebody on the path can do, with or without the key.

use euroradio_fuzz::{Script, ledger::Promise, mend, octets, safety::forge};
use euroradio_transport::ale::Packet;

use crate::network::Network;

/// Works on what is under way to `side`.
pub fn tamper(network: &mut Network, link: usize, side: usize, script: &mut Script) {
    network.promise = Promise::Signed;
    let packets = &mut network.pipes[link].packets[side];
    let at = script.below(packets.len());
    let mut packet = packets.get(at).cloned().unwrap_or_default();
    let action = script.below(10);
    match action {
        0 => return drop(packets.remove(at)),
        1 => return packets.make_contiguous().reverse(),
        2 => {
            // Also onto another link, or back to its sender.
            let link = script.below(network.pipes.len());
            return network.pipes[link].packets[script.below(2)].push_back(packet);
        }
        3 => script.mutate(&mut packet),
        4 => {
            script.mutate(&mut packet);
            mend::ale(&mut packet);
        }
        5 => {
            // A header of the script's, so that it works on an empty link too.
            let [sequence, flag] = [script.u8(), script.u8() & 1];
            let kind = script.pick(&[3, 1, 2, 4, 251, 253, 254, 255]);
            let body = packet.get(10..).unwrap_or_default();
            packet = [&[0, 0, 1, 0x10, 0, sequence, flag, kind, 0, 0], body].concat();
            mend::ale(&mut packet);
            return packets.insert(at, packet);
        }
        _ => {
            let Ok(parsed) = Packet::parse(&packet) else { return };
            let mut sapdu = parsed.user_data.to_vec();
            script.mutate(&mut sapdu);
            if action > 6 {
                network.is_forged = true;
                let mut ledger = std::mem::take(&mut network.sides[side].ledger);
                forge(
                    &mut sapdu,
                    1 - side,
                    network.sides.each_ref().map(|it| &it.host),
                    &mut ledger,
                );
                network.sides[side].ledger = ledger;
            }
            packet = octets(&Packet { user_data: &sapdu[..], ..parsed });
        }
    }
    match packets.get_mut(at) {
        Some(place) => *place = packet,
        None => packets.push_back(packet),
    }
}
