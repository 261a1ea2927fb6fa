//! From C's pointers and counts to checked values. Nothing here is collective.
//!
//! The functions are unsafe as one: a pointer that is neither null nor misaligned must lead to what it is said to.

use radapt::Result;
use radapt::embed::refusal;
use std::ffi::{CStr, c_char};

pub fn count(value: impl Into<i64>, name: &str) -> Result<usize> {
    let value = value.into();
    usize::try_from(value).map_err(|_| refusal(format!("{name} is {value}, which is negative")))
}

fn check<T>(pointer: *const T, name: &str) -> Result<()> {
    match pointer {
        _ if pointer.is_null() => Err(refusal(format!("{name} is NULL"))),
        _ if !pointer.is_aligned() => Err(refusal(format!("{name} is not aligned for its type"))),
        _ => Ok(()),
    }
}

pub unsafe fn given<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    // SAFETY: the caller's promise.
    check(pointer, name).map(|()| unsafe { &*pointer })
}

pub unsafe fn given_mut<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    // SAFETY: the caller's promise.
    check(pointer, name).map(|()| unsafe { &mut *pointer })
}

/// The place for a new handle, which is null until the call has made one.
pub unsafe fn slot<'a, T>(pointer: *mut *mut T, name: &str) -> Result<&'a mut *mut T> {
    check(pointer, name)?;
    // SAFETY: the caller's promise. The place has a value before anything refers to it.
    unsafe {
        pointer.write(std::ptr::null_mut());
        Ok(&mut *pointer)
    }
}

/// A copy of `rows` rows of `width` values.
pub unsafe fn array<T: Copy>(pointer: *const T, rows: i64, width: usize, name: &str) -> Result<Vec<T>> {
    let (length, mut copy) =
        (count(rows, &format!("the count of {name}"))?.saturating_mul(width), Vec::new());
    if length > 0 {
        check(pointer, name)?;
        let too_many = |_| refusal(format!("the count of {name} is {rows}, more than the memory holds"));
        copy.try_reserve_exact(length).map_err(too_many)?;
        // SAFETY: the caller's promise.
        copy.extend_from_slice(unsafe { std::slice::from_raw_parts(pointer, length) });
    }
    Ok(copy)
}

/// Fills an array that the caller says has `length` entries.
pub unsafe fn fill<T: Copy>(pointer: *mut T, length: i64, name: &str, values: &[T]) -> Result<()> {
    if usize::try_from(length) != Ok(values.len()) {
        return Err(refusal(format!("{name} needs {} entries, but has {length}", values.len())));
    } else if length > 0 {
        check(pointer, name)?;
        // SAFETY: the caller's promise, and `values` are ours.
        unsafe { pointer.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    }
    Ok(())
}

pub unsafe fn text(pointer: *const c_char, name: &str) -> Result<String> {
    check(pointer, name)?;
    // SAFETY: the caller's promise.
    let bytes = unsafe { CStr::from_ptr(pointer) };
    bytes.to_str().map(String::from).map_err(|_| refusal(format!("{name} is not UTF-8")))
}
