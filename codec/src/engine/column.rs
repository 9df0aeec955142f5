//! The one container for learned state, so that all of it can be saved, loaded and rewound.

use std::ops::Deref;

use bytemuck::Pod;

pub(crate) struct Column<T> {
    items: Vec<T>,
    /// How many items the checkpoint holds; 0 without one.
    protected: usize,
    overwritten: Vec<(u32, T)>,
}

impl<T: Pod> Column<T> {
    pub fn new() -> Self {
        Vec::new().into()
    }

    pub fn zeroed(length: usize) -> Self {
        let mut items = with_capacity(length);
        items.resize(length, T::zeroed());
        items.into()
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, item: T) {
        *self.edit(index) = item;
    }

    #[inline(always)]
    pub fn edit(&mut self, index: usize) -> &mut T {
        let item = &mut self.items[index];
        if index < self.protected {
            record(&mut self.overwritten, index, item);
        }
        item
    }

    /// The items, for many writes in a row, unless a checkpoint needs those recorded.
    #[inline(always)]
    pub fn unprotected(&mut self) -> Option<&mut [T]> {
        (self.protected == 0).then_some(&mut self.items)
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) {
        self.items.push(item);
    }

    #[inline(always)]
    pub fn extend(&mut self, items: &[T]) {
        self.items.extend_from_slice(items);
    }

    pub fn extend_from_within(&mut self, range: std::ops::Range<usize>) {
        self.items.extend_from_within(range);
    }

    /// The index that the top bits of `hash` select.
    #[inline(always)]
    pub fn index_for(&self, hash: u64) -> usize {
        (((hash >> 32) * u64::from(self.items.len() as u32)) >> 32) as usize
    }

    /// Starts to load an item. Any index will do.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(self.items.as_ptr().wrapping_add(index));
    }
}

/// Out of line, since it would make every write several times as long.
#[cold]
#[inline(never)]
fn record<T: Copy>(overwritten: &mut Vec<(u32, T)>, index: usize, item: &T) {
    overwritten.push((index as u32, *item));
}

/// Hides most of the wait for memory, which is the coder's largest cost.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address, and SSE is part of x86-64.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the same. Rust has no stable intrinsic for it.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

impl<T: Pod> Clone for Column<T> {
    fn clone(&self) -> Self {
        let mut items = with_capacity(self.items.len());
        items.extend_from_slice(&self.items);
        Column { items, protected: self.protected, overwritten: self.overwritten.clone() }
    }
}

impl<T> From<Vec<T>> for Column<T> {
    fn from(items: Vec<T>) -> Self {
        Column { items, protected: 0, overwritten: Vec::new() }
    }
}

impl<T> Deref for Column<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

pub(crate) trait AnyColumn {
    /// Marks the state that `rewind` returns to.
    fn checkpoint(&mut self);
    fn rewind(&mut self);
    /// Drops the checkpoint.
    fn release(&mut self);
    fn bytes(&self) -> &[u8];
    /// Replaces the items by those that `bytes` once returned on this machine.
    fn load(&mut self, bytes: &[u8]);
}

impl<T: Pod> AnyColumn for Column<T> {
    fn checkpoint(&mut self) {
        self.protected = self.items.len();
        self.overwritten.clear();
    }

    fn rewind(&mut self) {
        for (index, item) in self.overwritten.drain(..).rev() {
            self.items[index as usize] = item;
        }
        self.items.truncate(self.protected);
    }

    fn release(&mut self) {
        self.protected = 0;
        self.overwritten.clear();
    }

    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.items)
    }

    fn load(&mut self, bytes: &[u8]) {
        let chunks = bytes.chunks_exact(size_of::<T>());
        let mut items = with_capacity(chunks.len());
        items.extend(chunks.map(bytemuck::pod_read_unaligned::<T>));
        *self = items.into();
    }
}

/// Room for `length` items, on huge pages where the system offers them.
fn with_capacity<T>(length: usize) -> Vec<T> {
    let items = Vec::<T>::with_capacity(length);
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = items.as_ptr().cast::<u8>();
        let skipped = start.align_offset(HUGE_PAGE);
        let span = (length * size_of::<T>()).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if span > 0 {
            // SAFETY: the span lies inside the allocation, and the advice changes no contents.
            // Random access to tables of small pages misses the TLB on nearly every lookup.
            unsafe {
                libc::madvise(start.add(skipped).cast_mut().cast(), span, libc::MADV_HUGEPAGE);
            }
        }
    }
    items
}
