//! Looking into single SaPDUs and ALE packets, for traces and test equipment.

use euroradio_sl::sapdu::{Body, SaPdu};

use crate::{
    arg::{self, Out, size_field},
    result::{er_result, er_result::*, run},
};

/// The fields of an SaPDU. Those that its type does not have are zero.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_sapdu {
    /// sizeof(er_sapdu)
    pub size: u32,
    /// AU1, AU2: the sender's ID.
    pub id: u32,
    /// DT: the user data, inside the SaPDU.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// AU1, AU2: the sender's nonce.
    pub nonce: [u8; 8],
    /// AU2, AU3, AR, DT: the MAC.
    pub mac: [u8; 8],
    /// 1 AU1, 2 AU2, 3 AU3, 5 DT, 8 DI, 9 AR.
    pub message_type: u8,
    /// 0 from the initiator, 1 from the responder.
    pub direction: u8,
    /// DI: the reason.
    pub reason: u8,
    /// DI: the sub-reason.
    pub sub_reason: u8,
}

/// Fills `sapdu` from `len` octets, without checking the MAC. Never act on it. Results: ER_MALFORMED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sapdu_inspect_unauthenticated(
    octets: *const u8,
    len: usize,
    sapdu: *mut er_sapdu,
) -> er_result {
    run(|| {
        let parsed = SaPdu::parse(arg::slice(octets, len)?).map_err(|_| ER_MALFORMED)?;
        let (id, nonce) =
            parsed.introduction().map_or((0, [0; 8]), |(id, own)| (id.value(), own.nonce.0));
        let data = if let Body::Dt(data, _) = parsed.body {
            Some(data.inspect_unauthenticated())
        } else {
            None
        };
        let (reason, sub_reason) =
            if let Body::Di(it) = parsed.body { (it.code, it.sub_code) } else { (0, 0) };
        Out::sized(sapdu)?.set(er_sapdu {
            size: size_field::<er_sapdu>(),
            id,
            data: data.map_or(core::ptr::null(), <[u8]>::as_ptr),
            len: data.map_or(0, <[u8]>::len),
            nonce,
            mac: parsed.mac().unwrap_or_default().0,
            message_type: parsed.message_type() as u8,
            direction: parsed.sender as u8,
            reason,
            sub_reason,
        })
    })
}

/// The fields of an ALE packet. Those that its type does not have are zero.
#[cfg(feature = "ale")]
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_ale_packet {
    /// sizeof(er_ale_packet)
    pub size: u32,
    /// Type 1: the calling address. Type 2: the responding one.
    pub sender: u32,
    /// The SaPDU, inside the packet.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// Type 1: the called address.
    pub called: u32,
    /// TSeqNo.
    pub sequence: u16,
    /// 1 connect request, 2 connect confirm, 3 data, 4 disconnect.
    pub packet_type: u8,
    /// The version.
    pub version: u8,
    /// The application type.
    pub application: u8,
    /// N/R.
    pub link: u8,
    /// Type 1: the class of service.
    pub service_class: u8,
}

/// Fills `packet` from the `len` octets of one whole packet. Results: ER_MALFORMED.
#[cfg(feature = "ale")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_ale_inspect(
    octets: *const u8,
    len: usize,
    packet: *mut er_ale_packet,
) -> er_result {
    use euroradio_transport::ale::{Kind, Packet};
    run(|| {
        let parsed = Packet::parse(arg::slice(octets, len)?).map_err(|_| ER_MALFORMED)?;
        let (sender, called, service_class) = match parsed.kind {
            Kind::Au1 { calling, called, class } => (calling.value(), called.value(), class.0),
            Kind::Au2 { responding } => (responding.value(), 0, 0),
            _ => (0, 0, 0),
        };
        Out::sized(packet)?.set(er_ale_packet {
            size: size_field::<er_ale_packet>(),
            sender,
            data: parsed.user_data.as_ptr(),
            len: parsed.user_data.len(),
            called,
            sequence: parsed.sequence.0,
            packet_type: parsed.kind.packet_type(),
            version: parsed.version.0,
            application: parsed.application.0,
            link: parsed.link.0,
            service_class,
        })
    })
}
