//! Rust values in storage that the caller provides.

use core::{mem::MaybeUninit, ptr::NonNull};

use zeroize::Zeroize;

use crate::{
    arg,
    result::{Outcome, er_result, er_result::*, run},
};

/// An opaque C struct, and what lives in it.
pub(crate) trait Handle: Sized {
    type Content;
    /// Differs from type to type.
    const MAGIC: u32;
}

#[repr(C)]
struct Slot<T> {
    /// Depends on the address, so a copy is no handle, and the content may point into itself.
    seal: u64,
    content: MaybeUninit<T>,
}

/// Marks a handle during a call, when a callback might try to use it.
const IN_USE: u64 = 1;

fn slot<H: Handle>(handle: *const H) -> Outcome<(*mut Slot<H::Content>, u64)> {
    const {
        assert!(size_of::<Slot<H::Content>>() <= size_of::<H>());
        assert!(align_of::<Slot<H::Content>>() <= align_of::<H>());
    }
    let handle = arg::checked(handle)?;
    Ok((handle.as_ptr().cast(), u64::from(H::MAGIC) << 32 ^ handle.addr().get() as u64))
}

/// The storage, for checks that other memory does not overlap it.
pub(crate) fn storage<H: Handle>(handle: *const H) -> *const [u8] {
    core::ptr::slice_from_raw_parts(handle.cast(), size_of::<H>())
}

/// Makes a handle. `fill` must initialise the content unless it fails.
#[inline]
pub(crate) unsafe fn init<H: Handle>(
    handle: *mut H,
    size: usize,
    fill: impl FnOnce(NonNull<H::Content>) -> Outcome,
) -> Outcome {
    let (slot, seal) = slot(handle)?;
    if size < size_of::<H>() {
        return Err(ER_SIZE);
    }
    (*slot).seal = 0;
    fill(NonNull::new_unchecked(&raw mut (*slot).content).cast())?;
    (*slot).seal = seal;
    Ok(())
}

unsafe fn sealed<H: Handle>(handle: *const H) -> Outcome<*mut Slot<H::Content>> {
    let (slot, seal) = slot(handle)?;
    // Volatile, since the caller may never have written there.
    match (&raw const (*slot).seal).read_volatile() ^ seal {
        0 => Ok(slot),
        IN_USE => Err(ER_BUSY),
        _ => Err(ER_HANDLE),
    }
}

/// The content, to read. Several threads may do so at once.
pub(crate) unsafe fn get<'a, H: Handle>(handle: *const H) -> Outcome<&'a H::Content> {
    Ok((*sealed(handle)?).content.assume_init_ref())
}

/// The body of an exported function that changes a handle.
#[inline]
pub(crate) unsafe fn with<H: Handle>(
    handle: *mut H,
    body: impl FnOnce(&mut H::Content) -> Outcome,
) -> er_result {
    run(|| {
        let slot = sealed(handle)?;
        (*slot).seal ^= IN_USE;
        let outcome = body((*slot).content.assume_init_mut());
        (*slot).seal ^= IN_USE;
        outcome
    })
}

/// Drops the content, and wipes the whole storage.
pub(crate) unsafe fn release<H: Handle>(handle: *mut H) -> er_result {
    run(|| {
        (*sealed(handle)?).content.assume_init_drop();
        wipe(NonNull::slice_from_raw_parts(NonNull::new_unchecked(handle).cast(), size_of::<H>()));
        Ok(())
    })
}

pub(crate) unsafe fn wipe(memory: NonNull<[u8]>) {
    let start = memory.cast::<MaybeUninit<u8>>().as_ptr();
    core::slice::from_raw_parts_mut(start, memory.len()).iter_mut().for_each(Zeroize::zeroize);
}
