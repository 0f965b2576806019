//! The caller's pointers, checked as far as they can be.

use core::{ffi::c_char, fmt, ptr::NonNull};

use etcs_types::Encode;

use crate::result::{Outcome, er_result::*};

pub(crate) fn checked<T>(pointer: *const T) -> Outcome<NonNull<T>> {
    let pointer = NonNull::new(pointer.cast_mut()).ok_or(ER_NULL)?;
    if pointer.is_aligned() { Ok(pointer) } else { Err(ER_MISALIGNED) }
}

/// An array of the caller's, as a pointer. An empty one may be null.
pub(crate) fn region<T>(start: *const T, len: usize) -> Outcome<NonNull<[T]>> {
    let start = if len == 0 { NonNull::dangling() } else { checked(start)? };
    let size = len.checked_mul(size_of::<T>()).filter(|&size| isize::try_from(size).is_ok());
    size.and_then(|size| start.addr().checked_add(size)).ok_or(ER_ARGUMENT)?;
    Ok(NonNull::slice_from_raw_parts(start, len))
}

pub(crate) unsafe fn slice<'a, T>(start: *const T, len: usize) -> Outcome<&'a [T]> {
    Ok(region(start, len)?.as_ref())
}

pub(crate) unsafe fn octets<'a, const N: usize>(start: *const u8) -> Outcome<&'a [u8; N]> {
    Ok(checked(start.cast::<[u8; N]>())?.as_ref())
}

pub(crate) fn apart(one: *const [u8], other: *const [u8]) -> Outcome {
    let ends_before = |a: *const [u8], b: *const [u8]| a.addr().saturating_add(a.len()) <= b.addr();
    let empty = one.is_empty() || other.is_empty();
    if empty || ends_before(one, other) || ends_before(other, one) {
        Ok(())
    } else {
        Err(ER_ARGUMENT)
    }
}

/// A struct whose first field is its size, as a `uint32_t`.
///
/// When a struct grows, its earlier sizes must be accepted here, with defaults for the rest.
unsafe fn sized<T>(pointer: *const T) -> Outcome<NonNull<T>> {
    let pointer = checked(pointer)?;
    if pointer.cast::<u32>().read() == size_field::<T>() { Ok(pointer) } else { Err(ER_SIZE) }
}

#[allow(clippy::cast_possible_truncation, reason = "our structs are small")]
pub(crate) const fn size_field<T>() -> u32 {
    size_of::<T>() as u32
}

/// A struct that may hold a key, and so is not copied.
pub(crate) unsafe fn borrow<'a, T>(pointer: *const T) -> Outcome<&'a T> {
    Ok(sized(pointer)?.as_ref())
}

pub(crate) unsafe fn read<T: Copy>(pointer: *const T) -> Outcome<T> {
    Ok(sized(pointer)?.read())
}

/// Where a result goes. It is checked before the work and written after it, and never borrowed,
/// so it may be uninitialised or the same memory as an input.
pub(crate) struct Out<T>(NonNull<T>);

impl<T> Out<T> {
    pub(crate) unsafe fn new(pointer: *mut T) -> Outcome<Self> {
        checked(pointer).map(Self)
    }

    pub(crate) unsafe fn sized(pointer: *mut T) -> Outcome<Self> {
        sized(pointer).map(Self)
    }

    /// For a struct that is filled with defaults, whose size comes as a parameter.
    pub(crate) unsafe fn with_size(pointer: *mut T, size: usize) -> Outcome<Self> {
        Self::new(pointer)
            .and_then(|out| if size == size_of::<T>() { Ok(out) } else { Err(ER_SIZE) })
    }

    #[allow(clippy::unnecessary_wraps, reason = "it ends the body of a function")]
    pub(crate) fn set(self, value: T) -> Outcome {
        // SAFETY: whoever made this has vouched for the pointer.
        unsafe { self.0.write(value) };
        Ok(())
    }
}

impl<const N: usize> Out<[u8; N]> {
    pub(crate) unsafe fn octets(start: *mut u8) -> Outcome<Self> {
        Self::new(start.cast())
    }
}

/// A buffer for a result whose length varies. The length is set even if the buffer is too short.
pub(crate) struct Sink {
    pub(crate) buffer: NonNull<[u8]>,
    len: Out<usize>,
}

impl Sink {
    pub(crate) unsafe fn new(buffer: *mut u8, capacity: usize, len: *mut usize) -> Outcome<Self> {
        Ok(Self { buffer: region(buffer, capacity)?, len: Out::new(len)? })
    }

    /// The first `needed` octets of the buffer, which nothing else may borrow.
    pub(crate) unsafe fn take<'a>(mut self, needed: usize) -> Outcome<&'a mut [u8]> {
        self.len.set(needed)?;
        self.buffer.as_mut().get_mut(..needed).ok_or(ER_BUFFER)
    }

    /// `message` must not borrow from the buffer.
    pub(crate) unsafe fn encode(self, message: &(impl Encode + ?Sized)) -> Outcome {
        Ok(message.encode(self.take(message.encoded_len())?).map(drop)?)
    }
}

/// Writes text with a closing NUL, which the length counts.
pub(crate) unsafe fn words(
    text: &str,
    buffer: *mut c_char,
    capacity: usize,
    len: *mut usize,
) -> Outcome {
    let mut out =
        etcs_types::Writer::new(Sink::new(buffer.cast(), capacity, len)?.take(text.len() + 1)?);
    out.put(text.as_bytes());
    out.put(&[0]);
    Ok(())
}

/// As [`words`], for what needs formatting. That takes a KiB of flash.
pub(crate) unsafe fn text(
    text: &dyn fmt::Display,
    buffer: *mut c_char,
    capacity: usize,
    len: *mut usize,
) -> Outcome {
    struct Text<'a>(&'a dyn fmt::Display);

    impl Encode for Text<'_> {
        fn write(&self, out: &mut etcs_types::Writer<'_>) {
            let _ = fmt::write(out, format_args!("{}\0", self.0));
        }
    }
    Sink::new(buffer.cast(), capacity, len)?.encode(&Text(text))
}

pub(crate) fn flag(value: u8) -> Outcome<bool> {
    if value <= 1 { Ok(value == 1) } else { Err(ER_ARGUMENT) }
}
