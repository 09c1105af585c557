//! Containers that grow without long pauses, and iterate in the same order in every run.

mod cache;
mod meter;
mod pace;
mod row_map;
mod tuple;

#[cfg(feature = "cli")]
pub(crate) use cache::claim_ahead;
pub(crate) use cache::{prefetch, prefetch_all, prefetch_from};
pub(crate) use meter::{Counter, Guard, OutOfMemory, allowance};
pub(crate) use pace::{Pace, draw};
pub(crate) use row_map::RowMap;
pub(crate) use tuple::{Element, Tuple};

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
