//! A host's floating-point traps.

use std::ffi::c_int;

/// Room for any platform's `fenv_t`.
#[repr(C, align(16))]
struct Environment([u8; 128]);

unsafe extern "C" {
    fn feholdexcept(saved: *mut Environment) -> c_int;
    fn fesetenv(saved: *const Environment) -> c_int;
}

/// Runs `work` with no trap, and then puts the host's traps and flags back. Infinities mark invalid elements, and
/// unused lanes hold anything. The threads that `work` starts inherit its state.
pub fn untrapped<T>(work: impl FnOnce() -> T) -> T {
    let mut held = Held(Environment([0; 128]));
    // SAFETY: there is room for the environment.
    unsafe { feholdexcept(&mut held.0) };
    apart(work)
}

/// Keeps the compiler from moving arithmetic out from between the two changes.
#[inline(never)]
fn apart<T>(work: impl FnOnce() -> T) -> T {
    work()
}

struct Held(Environment);

impl Drop for Held {
    fn drop(&mut self) {
        // SAFETY: `feholdexcept` has filled it.
        unsafe { fesetenv(&self.0) };
    }
}
