//! The binary's allocator: mimalloc, but on Linux each large block is a mapping of its own.
//!
//! Both ask for huge pages, which make updates on large data about a third faster. They would double the size of a
//! small process, so they are held off until it has grown. A mapping grows without being
//! copied, and goes back to the system as soon as it is freed. In mimalloc, a table that doubled would be resident
//! twice for a while. A block's layout alone says which of the two it came from.

#[cfg(target_os = "linux")]
pub use linux::Heap;
#[cfg(not(target_os = "linux"))]
pub use mimalloc::MiMalloc as Heap;

/// From now on, gives freed pages back at once, and takes no huge ones. That costs speed, and saves tens of megabytes.
#[cfg(feature = "server")]
pub(super) fn be_frugal() {
    use std::ffi::{c_int, c_long};
    /// `mi_option_purge_delay` in mimalloc.h, which the crate has no name for.
    const PURGE_DELAY: c_int = 15;
    unsafe extern "C" {
        fn mi_option_set(option: c_int, value: c_long);
    }
    // SAFETY: the signature is that of mimalloc.h. Options are not synchronised, and no other thread runs yet.
    unsafe { mi_option_set(PURGE_DELAY, 0) };
    #[cfg(target_os = "linux")]
    linux::hold_off_huge_pages(isize::MAX);
}

/// Takes no huge pages until the heap is large.
pub(super) fn start_small() {
    #[cfg(target_os = "linux")]
    if !linux::are_huge_pages_off() {
        linux::hold_off_huge_pages(16 << 20);
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use mimalloc::MiMalloc;
    use std::alloc::{GlobalAlloc, Layout};
    use std::ffi::c_long;
    use std::ptr::null_mut;
    use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

    const HUGE_PAGE: usize = 2 << 20;
    /// Every mapping is aligned to at least this.
    const PAGE: usize = 4096;

    /// Only blocks of this size are counted. A heap that grows has many.
    const SIZABLE: usize = 1 << 14;

    /// The bytes to be allocated until huge pages are taken again. It is not positive unless they are held off.
    static AWAITED: AtomicIsize = AtomicIsize::new(0);

    pub(super) fn hold_off_huge_pages(bytes: isize) {
        AWAITED.store(bytes, Relaxed);
        control(libc::PR_SET_THP_DISABLE, 1);
    }

    pub(super) fn are_huge_pages_off() -> bool {
        control(libc::PR_GET_THP_DISABLE, 0) != 0
    }

    fn control(option: i32, value: c_long) -> i32 {
        // SAFETY: these options take no pointer and change no contents. Where one is refused, only its gain is lost.
        unsafe { libc::prctl(option, value, 0 as c_long, 0 as c_long, 0 as c_long) }
    }

    #[inline]
    fn note(size: usize) {
        let size = size as isize;
        if size >= SIZABLE as isize && AWAITED.load(Relaxed) > 0 && AWAITED.fetch_sub(size, Relaxed) <= size {
            control(libc::PR_SET_THP_DISABLE, 0);
        }
    }

    /// The allocator that the binary uses.
    pub struct Heap;

    #[inline]
    fn is_mapped(size: usize, align: usize) -> bool {
        size >= HUGE_PAGE && align <= PAGE
    }

    /// The kernel aligns a mapping to huge pages if it is a whole number of them.
    fn mapped_size(size: usize) -> usize {
        size.next_multiple_of(HUGE_PAGE)
    }

    /// A block of zeros, or null.
    #[cold]
    fn map(size: usize) -> *mut u8 {
        let (size, access) = (mapped_size(size), libc::PROT_READ | libc::PROT_WRITE);
        // SAFETY: a new anonymous mapping overlaps nothing.
        let block =
            unsafe { libc::mmap(null_mut(), size, access, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0) };
        if block == libc::MAP_FAILED {
            return null_mut();
        }
        // SAFETY: the advice changes no contents. Where it is refused, small pages serve.
        unsafe { libc::madvise(block, size, libc::MADV_HUGEPAGE) };
        block.cast()
    }

    // SAFETY: a block is resized and freed by whichever made it, since `is_mapped` depends only on the layout, which
    // callers must give back unchanged. `realloc` moves a block for which that answer changes.
    unsafe impl GlobalAlloc for Heap {
        #[inline]
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            note(layout.size());
            if is_mapped(layout.size(), layout.align()) {
                return map(layout.size());
            }
            // SAFETY: the caller's promises hold for mimalloc too.
            unsafe { MiMalloc.alloc(layout) }
        }

        #[inline]
        unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
            note(layout.size());
            if is_mapped(layout.size(), layout.align()) {
                return map(layout.size());
            }
            // SAFETY: as in `alloc`.
            unsafe { MiMalloc.alloc_zeroed(layout) }
        }

        #[inline]
        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            if is_mapped(layout.size(), layout.align()) {
                // SAFETY: the block is a whole mapping of this size, and the caller is done with it.
                unsafe { libc::munmap(block.cast(), mapped_size(layout.size())) };
            } else {
                // SAFETY: the block came from mimalloc.
                unsafe { MiMalloc.dealloc(block, layout) }
            }
        }

        #[inline]
        unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
            note(size.saturating_sub(layout.size()));
            match [layout.size(), size].map(|size| is_mapped(size, layout.align())) {
                // SAFETY: the block came from mimalloc.
                [false, false] => unsafe { MiMalloc.realloc(block, layout, size) },
                [true, true] => {
                    let (old, new) = (mapped_size(layout.size()), mapped_size(size));
                    // SAFETY: the block is a whole mapping of the old size. It stays as it is if this fails.
                    let moved = unsafe { libc::mremap(block.cast(), old, new, libc::MREMAP_MAYMOVE) };
                    if moved == libc::MAP_FAILED { null_mut() } else { moved.cast() }
                }
                // SAFETY: the caller promises that the new size makes a layout, and both blocks hold what is copied.
                _ => unsafe {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                        self.dealloc(block, layout);
                    }
                    moved
                },
            }
        }
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        #[test]
        fn a_block_keeps_its_bytes_and_alignment_through_every_change_of_size() {
            let sizes = [100, 5000, HUGE_PAGE - 1, HUGE_PAGE, HUGE_PAGE + 1, 3 * HUGE_PAGE];
            let mut random = fastrand::Rng::with_seed(1);
            for align in [1, 64, PAGE, 4 * PAGE] {
                let layout = |size| Layout::from_size_align(size, align).unwrap();
                let mut expected = vec![0; HUGE_PAGE];
                // SAFETY: the block is always used with the size that it last got, and is written before it is read.
                unsafe {
                    let mut block = Heap.alloc_zeroed(layout(expected.len()));
                    for fill in 1..40 {
                        let (old, new) = (expected.len(), sizes[random.usize(..sizes.len())]);
                        block = Heap.realloc(block, layout(old), new);
                        assert!(!block.is_null() && block.addr().is_multiple_of(align));
                        block.add(old.min(new)).write_bytes(fill, new.saturating_sub(old));
                        expected.resize(new, fill);
                        assert!(std::slice::from_raw_parts(block, new) == expected);
                    }
                    Heap.dealloc(block, layout(expected.len()));
                }
            }
        }
    }
}
