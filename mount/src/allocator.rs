//! Keeps the C library's allocator within a mount's memory.

/// Each cold read has a thread of its own, and an arena of glibc's keeps what was freed in it. With many,
/// a walk through git/git holds several times what is in use.
pub(crate) fn use_one_arena() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes two integers, and sets a limit under the allocator's own lock.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}
