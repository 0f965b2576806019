//! The state of an SAI, and words for its faults.

use core::ffi::c_char;

use euroradio_sai::Fault;

use super::er_sai;
use crate::{
    arg::{self, Out},
    handle,
    result::{Outcome, er_result, er_result::ER_ARGUMENT, run},
};

/// Sets `*state`: 0 idle, 1 starting, 2 connected, 3 over but with output still due.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_state(sai: *const er_sai, state: *mut u8) -> er_result {
    run(|| Out::new(state)?.set(handle::get(sai)?.sai.state() as u8))
}

fn numbered(fault: u32) -> Outcome<Fault> {
    Fault::ALL.iter().copied().find(|&known| known as u32 == fault).ok_or(ER_ARGUMENT)
}

/// Sets `*count` to how often `fault` has occurred. Faults are numbered from 1. Results:
/// ER_ARGUMENT after the last fault.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_faults(
    sai: *const er_sai,
    fault: u32,
    count: *mut u32,
) -> er_result {
    run(|| Out::new(count)?.set(handle::get(sai)?.sai.faults().count(numbered(fault)?)))
}

/// Writes what `fault` means to `text`; 100 octets are enough. Results: ER_ARGUMENT, ER_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn er_sai_fault_text(
    fault: u32,
    text: *mut c_char,
    capacity: usize,
    len: *mut usize,
) -> er_result {
    run(|| arg::words(numbered(fault)?.text(), text, capacity, len))
}
