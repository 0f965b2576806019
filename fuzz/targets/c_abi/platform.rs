//! The caller's functions, which fail on cue.

use std::{cell::Cell, ffi::c_void};

use euroradio::{crypto::er_ksmac_derive, platform::er_platform};
use euroradio_fuzz::Script;

use crate::memory::*;

/// How many more calls succeed.
pub struct Fuse(Cell<u32>);

impl Fuse {
    pub fn new(script: &mut Script) -> Self {
        Self(script.or(u32::MAX, |it| it.u8().into()).into())
    }

    pub fn context(&self) -> *mut c_void {
        std::ptr::from_ref(self).cast_mut().cast()
    }

    pub fn burn(&self) -> i32 {
        let left = self.0.get();
        self.0.set(left.wrapping_sub(1));
        if left == 0 { -1 } else { ER_OK as i32 }
    }

    pub unsafe fn platform(&self, has_des: bool) -> er_platform {
        er_platform {
            context: self.context(),
            random: Some(random),
            session_key: Some(session_key),
            des: if has_des { Some(des) } else { None },
            ..blank()
        }
    }
}

pub unsafe extern "C" fn random(context: *mut c_void, out: *mut u8, len: usize) -> i32 {
    let fuse = &*context.cast::<Fuse>();
    let mut state = u64::from(fuse.0.get());
    for at in 0..len {
        state = (state ^ state >> 29 ^ 1).wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(7);
        out.add(at).write(state.to_be_bytes()[0]);
    }
    fuse.burn()
}

unsafe extern "C" fn session_key(
    context: *mut c_void,
    _: u32,
    ra: *const u8,
    rb: *const u8,
    ksmac: *mut u8,
) -> i32 {
    assert_eq!(er_ksmac_derive([7; 24].as_ptr(), ra, rb, ksmac), ER_OK);
    (*context.cast::<Fuse>()).burn()
}

/// No cipher, but both ends agree on it.
unsafe extern "C" fn des(context: *mut c_void, key: *const u8, _: u8, block: *mut u8) -> i32 {
    (0..8).for_each(|at| *block.add(at) ^= *key.add(at));
    (*context.cast::<Fuse>()).burn()
}
