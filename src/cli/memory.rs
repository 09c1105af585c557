//! `--max-memory`: counts the heap, so that the engine can refuse to outgrow it.
//!
//! The resident size would be simpler to ask for, but it doesn't fall when a transaction is undone.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

/// Zero while there is no limit. Nothing is counted then, so an allocation pays for one branch.
static LIMIT: AtomicIsize = AtomicIsize::new(0);
/// Bytes allocated since the limit was set, less those freed.
static USED: AtomicIsize = AtomicIsize::new(0);

/// How many times the limit may be in use for now.
static STRETCH: AtomicIsize = AtomicIsize::new(1);

thread_local! {
    /// So many bytes may be in use while this thread works, whatever the limit.
    static ALLOWED: Cell<usize> = const { Cell::new(0) };
}

/// An allocator that counts what another hands out.
pub struct Metered<A>(pub A);

/// Sets the limit, and starts to count.
pub(super) fn limit(bytes: u64) {
    LIMIT.store(bytes.try_into().unwrap_or(isize::MAX), Relaxed);
}

/// The bytes in use, where there is a limit.
pub(super) fn used() -> usize {
    USED.load(Relaxed).max(0) as usize
}

pub(super) fn is_exhausted() -> bool {
    USED.load(Relaxed) / STRETCH.load(Relaxed) > LIMIT.load(Relaxed) && used() > ALLOWED.get()
}

#[cfg(feature = "server")]
pub(super) fn allow(bytes: usize) {
    ALLOWED.set(bytes);
}

/// Allows a recovery four times the limit, or ends that.
#[cfg(feature = "server")]
pub(super) fn stretch_limit(on: bool) {
    STRETCH.store(if on { 4 } else { 1 }, Relaxed);
}

/// Reads a size such as `512M`, `1.5GiB` or `4000000`.
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power =
        ["", "k", "m", "g", "t"].iter().position(|prefix| *prefix == unit.trim_end_matches(['i', 'b']));
    let bytes = power.zip(number.trim().parse::<f64>().ok());
    let bytes = bytes.map(|(power, number)| (number * 1024f64.powi(power as i32)) as u64);
    bytes.filter(|bytes| *bytes > 0).ok_or_else(|| "expected a size, such as 512M or 8G".into())
}

#[inline]
fn count(bytes: isize) {
    if LIMIT.load(Relaxed) != 0 {
        USED.fetch_add(bytes, Relaxed);
    }
}

// SAFETY: every call goes to the inner allocator unchanged, and counting doesn't allocate.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Metered<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promises hold for the inner allocator too.
        unsafe { self.0.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: as in `alloc`.
        unsafe { self.0.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        // SAFETY: as in `alloc`, and the block came from the inner allocator.
        unsafe { self.0.realloc(block, layout, size) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: as in `realloc`.
        unsafe { self.0.dealloc(block, layout) }
    }
}
