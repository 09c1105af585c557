//! Hints to the processor's cache.

const LINE: usize = 64;

/// Asks the processor to fetch a value's memory, so that several misses overlap. The value has 64 bytes at most.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    let start: *const u8 = std::ptr::from_ref(value).cast();
    prefetch_line(start);
    if size_of::<T>() > align_of::<T>() {
        prefetch_line(start.wrapping_add(size_of::<T>() - 1));
    }
}

#[inline(always)]
pub(crate) fn prefetch_all<T>(values: &[T]) {
    let span = values.as_ptr_range();
    let mut line = span.start.cast::<u8>().map_addr(|address| address & !(LINE - 1));
    while line < span.end.cast() && !values.is_empty() {
        prefetch_line(line);
        line = line.wrapping_add(LINE);
    }
}

/// Fetches two lines from an address that need not be valid.
#[inline]
pub(crate) fn prefetch_from<T>(start: *const T) {
    [0, LINE].into_iter().for_each(|offset| prefetch_line(start.cast::<u8>().wrapping_add(offset)));
}

/// Claims the memory that a vector is about to grow into. If another core has just read it, each write would
/// wait for that core: about a fifth of the time of a plain group-by.
#[cfg(feature = "cli")]
#[inline(always)]
pub(crate) fn claim_ahead<T>(values: &[T]) {
    const AHEAD: usize = 12;
    let start = values.as_ptr_range().end.wrapping_add(AHEAD).cast::<u8>();
    for line in
        (0..size_of::<T>()).step_by(LINE).map(|offset| start.wrapping_add(offset)).filter(|_| can_claim())
    {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: as in `prefetch_line`, and `can_claim` has asked the processor. The intrinsic would only fetch
        // it for reading.
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) line, options(nostack, readonly, preserves_flags));
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = line;
    }
}

/// Whether the processor has `prefetchw`.
#[cfg(feature = "cli")]
#[inline]
fn can_claim() -> bool {
    #[cfg(target_arch = "x86_64")]
    {
        static HAS: std::sync::LazyLock<bool> =
            std::sync::LazyLock::new(|| std::arch::x86_64::__cpuid(0x8000_0001).ecx >> 8 & 1 == 1);
        *HAS
    }
    #[cfg(not(target_arch = "x86_64"))]
    false
}

#[inline(always)]
fn prefetch_line(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch has no effect on the program's state, at any address, and every x86-64 has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
