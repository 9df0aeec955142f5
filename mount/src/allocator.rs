//! Keeps the C library's allocator within a mount's memory.

/// Makes glibc give back what is freed. Otherwise a walk through git/git holds several times what is in use.
pub(crate) fn return_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes two integers, and sets a limit under the allocator's own lock.
    unsafe {
        // Each cold read has a thread of its own, and an arena keeps what was freed in it.
        libc::mallopt(libc::M_ARENA_MAX, 1);
        // Unless it is set, this rises to 32 MiB, and the coder's tables then leave holes in the heap.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 256 << 10);
    }
}
