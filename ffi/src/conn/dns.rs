//! How a train finds an RBC.

use core::{ffi::c_char, time::Duration};

use etcs_types::ExpandedId;
use euroradio_transport::dns::{Answer, Mode, Name, TcpSettings, Txt};

use crate::{
    arg::{self, Out, size_field},
    result::{er_result, er_result::*, run},
};

/// Writes the DNS name of `id` to `text`; 19 octets are enough. Ask for it before every call.
/// Results: ER_ARGUMENT for the "unknown" ID, ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_dns_name(
    id: u32,
    text: *mut c_char,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    run(|| arg::text(&Name::of(ExpandedId::new(id)).ok_or(ER_ARGUMENT)?, text, capacity, len))
}

/// The TCP settings for an RBC.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct er_tcp_settings {
    /// sizeof(er_tcp_settings)
    pub size: u32,
    /// The silence after which keep-alive probes start.
    pub keep_alive_idle_s: u32,
    /// The time between probes.
    pub keep_alive_interval_s: u32,
    /// The unanswered probes after which the connection is dead.
    pub keep_alive_probes: u32,
    /// How long sent data may stay unacknowledged.
    pub user_timeout_s: u32,
    /// The greatest segment, in octets.
    pub segment_size: u32,
    /// 1 if the record says txm=cs, else 0.
    pub circuit_switched: u32,
}

/// Fills `settings` with what SUBSET-037 recommends, changed by the `len` octets of a TXT record;
/// 0 if there is none. Results: ER_MALFORMED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_dns_settings(
    txt: *const u8,
    len: usize,
    settings: *mut er_tcp_settings,
) -> er_result {
    run(|| {
        let txt = match arg::slice(txt, len)? {
            [] => Txt::default(),
            text => Txt::parse(text).map_err(|_| ER_MALFORMED)?,
        };
        let (tcp, seconds) = (txt.apply(TcpSettings::RECOMMENDED), |it: Duration| {
            it.as_secs().try_into().unwrap_or(u32::MAX)
        });
        Out::sized(settings)?.set(er_tcp_settings {
            size: size_field::<er_tcp_settings>(),
            keep_alive_idle_s: seconds(tcp.keep_alive_idle),
            keep_alive_interval_s: seconds(tcp.keep_alive_interval),
            keep_alive_probes: tcp.keep_alive_probes,
            user_timeout_s: seconds(tcp.user_timeout),
            segment_size: tcp.segment_size,
            circuit_switched: txt.is_circuit_switched().into(),
        })
    })
}

/// Mode: none is known, none was answered, or none is to be used.
pub const ER_MODE_NONE: u8 = 0;
/// Mode: by TCP.
pub const ER_MODE_PACKET: u8 = 1;
/// Mode: by dialling.
pub const ER_MODE_CIRCUIT: u8 = 2;

/// Chooses how to reach an RBC, from the ER_MODE_ that is `remembered` for it and the one that DNS
/// has `answered`. Sets `*connect` to the mode to use now, and `*remember` to the one to keep.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_dns_choose_mode(
    remembered: u8,
    answered: u8,
    connect: *mut u8,
    remember: *mut u8,
) -> er_result {
    const MODES: [(Option<Mode>, Answer); 3] = [
        (None, Answer::Nothing),
        (Some(Mode::PacketSwitched), Answer::Address),
        (Some(Mode::CircuitSwitched), Answer::CircuitSwitched),
    ];
    let named = |number: u8| MODES.get(usize::from(number)).ok_or(ER_ARGUMENT);
    let number = |mode| if mode == Mode::PacketSwitched { ER_MODE_PACKET } else { ER_MODE_CIRCUIT };
    run(|| {
        let (choice, remember) =
            (Mode::choose(named(remembered)?.0, named(answered)?.1), Out::new(remember)?);
        Out::new(connect)?.set(choice.connect.map_or(ER_MODE_NONE, number))?;
        remember.set(number(choice.remember))
    })
}
