//! The functions that take no handle.

use std::ffi::{CStr, c_char};

use euroradio::{
    conn::{dns::*, status::*},
    crypto::*,
    er_id_parse,
    keys::{offline::*, online::er_137_next_call},
    result::er_result_text,
    sai::status::er_sai_fault_text,
};
use euroradio_fuzz::Script;

use crate::memory::*;

/// `most` is what the header says is enough.
fn text(most: usize, call: impl Fn(*mut c_char, usize, *mut usize) -> er_result) {
    if let Some(text) = output(call) {
        assert!(CStr::from_bytes_with_nul(&text).is_ok() && text.len() <= most, "{text:?}");
    }
}

pub unsafe fn run(script: &mut Script) {
    let (action, [first, second], number, time) =
        (script.below(10), script.array(), script.u32(), script.u64());
    let mut rest = script.0.to_vec();
    match action {
        0 => text(19, |to, room, len| er_dns_name(number, to, room, len)),
        1 => text(19, |to, room, len| er_114_file_stem(time, number, to, room, len)),
        2 => text(100, |to, room, len| er_cause_text(number, to, room, len)),
        3 => text(100, |to, room, len| er_reason_text(first, second, to, room, len)),
        4 => text(100, |to, room, len| er_114_result_text(first, to, room, len)),
        5 => text(100, |to, room, len| er_sai_fault_text(number, to, room, len)),
        6 => assert!(!CStr::from_ptr(er_result_text(number.cast_signed())).is_empty()),
        7 => {
            er_dns_choose_mode(first, second, &mut 0, &mut 0);
            er_137_next_call(time, script.u16(), first, &mut 0);
        }
        8 => {
            er_id_parse(rest.as_ptr().cast(), rest.len(), &mut 0);
            fetch(|it| er_dns_settings(rest.as_ptr(), rest.len(), it));
            er_wipe(rest.as_mut_ptr().cast(), rest.len());
            assert!(rest.iter().all(|&it| it == 0));
        }
        _ => {
            let (mut key, kmac, mut defects) = (script.array::<24>(), script.array::<24>(), 0);
            er_key_repair_parity(key.as_mut_ptr());
            er_key_defects(key.as_ptr(), &raw mut defects);
            assert_eq!(defects & ER_DEFECT_PARITY, 0);
            let (mut wrapped, mut back) = ([0; 24], [0; 24]);
            er_key_wrap(key.as_ptr(), kmac.as_ptr(), wrapped.as_mut_ptr());
            er_key_unwrap(key.as_ptr(), wrapped.as_ptr(), back.as_mut_ptr());
            assert_eq!(back, kmac);
        }
    }
}
