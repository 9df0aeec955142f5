//! Keeps the C library's allocator within a mount's memory.

/// Glibc gives threads up to eight arenas for each core, and an arena keeps what was freed in it.
/// Each cold read has a thread of its own, so a walk through git/git held 700 MB with 190 in use.
pub(crate) fn share_one_arena() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes two integers, and sets a limit under the allocator's own lock.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}
