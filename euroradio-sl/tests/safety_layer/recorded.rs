//! Against a connection between two instances of an independent implementation, `RsspII4net`.

use testkit::{Scripted, unhex};

use crate::rig::*;

#[test]
fn each_role_reproduces_the_recorded_connection() {
    let Some(recording) = testkit::recorded("session-rsspii-tts.json") else { return };
    assert_eq!(unhex(recording["kmac"].as_str().unwrap()), KMAC);
    let packets = recording["packets"].as_array().unwrap();
    // What follows the ALE header, and the addresses in the first two packets.
    let sapdu = |index: usize| {
        let offset = [19, 14].get(index).unwrap_or(&10);
        unhex(packets[index]["alepkt"].as_str().unwrap()).split_off(*offset)
    };
    let (b_id, a_id) = (ExpandedId::new(0x018A_C002), ExpandedId::new(0x018A_C001));
    let mut b = Rig::new(Role::Initiator, b_id, a_id);
    let mut a = Rig::new(Role::Responder, a_id, b_id);
    (b.cx.rng, a.cx.rng) = (Scripted::new(&sapdu(0)[5..13]), Scripted::new(&sapdu(1)[5..13]));

    assert_eq!(b.connect(a_id), [TConnect(sapdu(0))]);
    assert_eq!(a.called(&sapdu(0)), [TAccept(sapdu(1))]);
    assert_eq!(b.confirm(&sapdu(1)), [TData(sapdu(2))]);
    assert_eq!(a.data(&sapdu(2)), [Incoming(b_id)]);
    assert_eq!(a.accept(), [TData(sapdu(3))]);
    assert_eq!(b.data(&sapdu(3)), [Connected(a_id)]);

    for (index, packet) in packets.iter().enumerate().filter(|(_, packet)| packet["pdu"] == "DT") {
        let (from, to) =
            if packet["from"] == "initiator" { (&mut b, &mut a) } else { (&mut a, &mut b) };
        let dt = sapdu(index);
        let data = &dt[1..dt.len() - 8];
        if packet["mac_conforms"] == true {
            assert_eq!(to.data(&dt), [Data(from.local, data.to_vec())]);
            assert_eq!(from.send(data), [TData(dt)]);
        } else {
            assert_eq!(to.data(&dt), [Report(4, 1)]);
        }
    }
    assert_eq!([&a, &b].map(|rig| rig.layer.rejections().count(Cause::Mac)), [2, 2]);
}
