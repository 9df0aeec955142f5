//! Counts the nodes that tree-sitter builds in error recovery, by the `realloc` that each takes.
//!
//! Its own count of operations leaves those out, and there can be one for every level of the stack
//! at every token: unchecked, 4 KB of `)|` takes 11 seconds as Rust, and 16 KB minutes. A clock
//! would stop that too, but not at the same point every time.

use std::cell::Cell;
use std::ffi::c_void;
use std::sync::OnceLock;

type Realloc = unsafe extern "C" fn(*mut c_void, usize) -> *mut c_void;

unsafe extern "C" {
    static mut ts_current_realloc: Realloc;
}

static REPLACED: OnceLock<Realloc> = OnceLock::new();

thread_local! {
    static CALLS: Cell<u64> = const { Cell::new(0) };
}

/// The calls that this thread has made. Counting begins with the first call of this.
pub(super) fn count() -> u64 {
    // SAFETY: this runs once, and every parser of ours waits for it. The new function only passes
    // its calls on, so memory from before is still freed by its own allocator.
    REPLACED.get_or_init(|| unsafe { (&raw mut ts_current_realloc).replace(counting_realloc) });
    CALLS.get()
}

unsafe extern "C" fn counting_realloc(memory: *mut c_void, size: usize) -> *mut c_void {
    CALLS.set(CALLS.get() + 1);
    // SAFETY: the arguments are tree-sitter's own for this very function.
    unsafe { REPLACED.wait()(memory, size) }
}
