//! From results and panics to codes and a message.

use radapt::{Error, Result, embed};
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};

/// The call did what was asked.
pub const RADAPT_OK: c_int = 0;
/// MPI, PETSc, an output or radapt itself failed.
pub const RADAPT_FAILED: c_int = 1;
/// An argument, a setting or a file cannot be used. Nothing has changed.
pub const RADAPT_BAD_INPUT: c_int = 2;
/// A run has returned a mesh, but was cut short or could not prove it valid.
pub const RADAPT_UNFINISHED: c_int = 3;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Why this thread's last call with a code did not return RADAPT_OK, or "". It lasts until the next such call.
#[unsafe(no_mangle)]
pub extern "C" fn radapt_error_message() -> *const c_char {
    MESSAGE.with_borrow(|message| message.as_ptr())
}

/// The version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn radapt_library_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Leaves the message, and returns the code.
pub fn tell(code: c_int, message: &str) -> c_int {
    MESSAGE.set(c_text(message));
    code
}

/// The code of some work, which may panic.
pub fn code_of(work: impl FnOnce() -> Result<()>) -> c_int {
    match embed::caught(work) {
        Ok(()) => tell(RADAPT_OK, ""),
        Err(error @ Error::Input { .. }) => tell(RADAPT_BAD_INPUT, &error.to_string()),
        Err(error) => tell(RADAPT_FAILED, &error.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_code() {
        assert_eq!(code_of(|| panic!("on purpose")), RADAPT_FAILED);
        assert_eq!(MESSAGE.take().to_str(), Ok("radapt: internal error: on purpose"));
    }
}
