//! Ends the program with one line when memory runs out, where Rust would abort with a backtrace.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

struct Checked;

#[global_allocator]
static ALLOCATOR: Checked = Checked;

// SAFETY: every call goes to the system's allocator as it came.
unsafe impl GlobalAlloc for Checked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises.
        checked(unsafe { System.realloc(old, layout, size) }, size)
    }

    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises.
        unsafe { System.dealloc(old, layout) }
    }
}

#[inline]
fn checked(found: *mut u8, bytes: usize) -> *mut u8 {
    if found.is_null() { give_up(bytes) } else { found }
}

/// Allocates nothing. The launcher ends the other ranks.
#[cold]
fn give_up(bytes: usize) -> ! {
    static HAS_SPOKEN: AtomicBool = AtomicBool::new(false);
    while HAS_SPOKEN.swap(true, Ordering::SeqCst) {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    let cure = "give the job more memory or more nodes";
    _ = writeln!(std::io::stderr(), "error: out of memory, in asking for {bytes} more bytes; {cure}");
    signal_hook::low_level::exit(1)
}
