//! The caller's side of the conventions in `euroradio.h`.

use std::{mem::MaybeUninit, ptr};

pub use euroradio::result::er_result::{self, *};
use euroradio_fuzz::{Script, reach};

/// Memory that the library may keep pointers to, so no reference to it is ever held.
pub struct Block(*mut [u64], pub usize);

impl Block {
    /// `len` is rounded up to 8, for the alignment of handles.
    pub fn new(len: usize) -> Self {
        Self(Box::into_raw(vec![0; len.div_ceil(8)].into_boxed_slice()), len.next_multiple_of(8))
    }

    pub fn of<T>() -> Self {
        Self::new(size_of::<T>())
    }

    pub fn ptr<T>(&self) -> *mut T {
        self.0.cast()
    }

    /// Some of it, as data that lies in a handle's own buffer.
    pub fn part(&self, script: &mut Script) -> (*const u8, usize) {
        let at = script.below(self.1);
        (self.ptr::<u8>().wrapping_add(at), script.below(self.1 - at))
    }

    pub unsafe fn assert_wiped(&self) {
        assert!(
            std::slice::from_raw_parts(self.ptr::<u8>(), self.1) == vec![0; self.1],
            "not wiped"
        );
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: it comes from `Box::into_raw`.
        drop(unsafe { Box::from_raw(self.0) });
    }
}

pub fn steps(script: &mut Script, most: usize, mut step: impl FnMut(&mut Script) -> er_result) {
    for _ in 0..most {
        if script.is_empty() {
            break;
        }
        let result = step(script);
        reach!("result", result);
    }
}

/// The side that is called next. Without one both ends talk undisturbed, which gets a run deep.
pub fn side_or_rest(script: &mut Script) -> Option<usize> {
    script.below(5).checked_sub(1).map(|it| it % 2)
}

fn zeros<T>() -> MaybeUninit<T> {
    let mut it = MaybeUninit::<T>::zeroed();
    // SAFETY: it is used only for structs that start with their size.
    unsafe { it.as_mut_ptr().cast::<u32>().write(size_of::<T>().try_into().unwrap()) };
    it
}

/// A struct of zeros, with its size. It must hold no enum.
pub unsafe fn blank<T>() -> T {
    zeros().assume_init()
}

/// The struct that `call` fills.
pub unsafe fn fetch<T>(call: impl FnOnce(*mut T) -> er_result) -> Option<T> {
    let mut it = zeros();
    (call(it.as_mut_ptr()) == ER_OK).then(|| it.assume_init())
}

/// Reads what the library points to, which the sanitizer checks.
pub unsafe fn copy(data: *const u8, len: usize) -> Vec<u8> {
    if len == 0 { Vec::new() } else { std::slice::from_raw_parts(data, len).to_vec() }
}

/// Output of varying length: the length that it names must be enough, and one less too little.
pub fn output<T>(call: impl Fn(*mut T, usize, *mut usize) -> er_result) -> Option<Vec<u8>> {
    let (mut needed, mut len) = (0, 0);
    if call(ptr::null_mut(), 0, &raw mut needed) != ER_BUFFER {
        return None;
    }
    let (mut short, mut buffer) = (vec![0_u8; needed - 1], vec![0_u8; needed]);
    assert_eq!(call(short.as_mut_ptr().cast(), short.len(), &raw mut len), ER_BUFFER);
    let result = call(buffer.as_mut_ptr().cast(), needed, &raw mut len);
    assert!(result != ER_BUFFER && len == needed);
    (result == ER_OK).then_some(buffer)
}

/// A clock that mostly goes on, and at times jumps to any value.
pub fn tick(now: &mut u64, script: &mut Script) -> er_result {
    let usual = now.saturating_add(script.millis());
    *now = script.or(usual, |it| it.u64() ^ it.pick(&[0, u64::MAX]));
    ER_OK
}
