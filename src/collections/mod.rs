//! Containers that grow without long pauses, and iterate in the same order in every run.

mod arena;
mod meter;
mod pages;
mod row_map;
mod tuple;

pub(crate) use arena::Arena;
pub(crate) use meter::{Counter, Guard, OutOfMemory};
pub(crate) use pages::Pages;
pub(crate) use row_map::RowMap;
pub(crate) use tuple::{Element, Tuple};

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
    const LINE: usize = 64;
    let span = values.as_ptr_range();
    let mut line = span.start.cast::<u8>().map_addr(|address| address & !(LINE - 1));
    while line < span.end.cast() && !values.is_empty() {
        prefetch_line(line);
        line = line.wrapping_add(LINE);
    }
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

/// Scrambles a word, the same way in every run.
#[inline(always)]
pub(crate) fn scramble(word: u64) -> u64 {
    let wide = u128::from(word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (wide >> 64) as u64 ^ wide as u64
}

/// The positions of a word's set bits, lowest first.
pub(crate) fn bits(word: impl Into<u128>) -> impl Iterator<Item = usize> + Clone {
    let mut word = word.into();
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}
