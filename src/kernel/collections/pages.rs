//! A vector that grows a page at a time, so that growth never copies what is there.

use std::ops::{Index, IndexMut};

const PAGE: usize = 1 << 12;

#[derive(Clone, Debug)]
pub(crate) struct Pages<T> {
    pages: Vec<Vec<T>>,
    len: usize,
}

impl<T> Default for Pages<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T> Pages<T> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn push(&mut self, value: T) {
        if self.len.is_multiple_of(PAGE) {
            // The first page starts small, since most vectors stay so.
            self.pages.push(Vec::with_capacity(if self.len == 0 { 0 } else { PAGE }));
        }
        self.pages[self.len / PAGE].push(value);
        self.len += 1;
    }

    #[inline(always)]
    pub fn get(&self, at: u32) -> Option<&T> {
        self.pages.get(at as usize / PAGE)?.get(at as usize % PAGE)
    }

    /// The value at a place, up to which the vector is filled with defaults if need be.
    #[inline]
    pub fn reach(&mut self, at: u32) -> &mut T
    where
        T: Default,
    {
        while self.len <= at as usize {
            self.push(T::default());
        }
        &mut self[at]
    }

    #[inline(always)]
    pub fn prefetch(&self, at: u32) {
        if let Some(value) = self.get(at) {
            super::prefetch(value);
        }
    }
}

impl<T> Index<u32> for Pages<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, at: u32) -> &T {
        &self.pages[at as usize / PAGE][at as usize % PAGE]
    }
}

impl<T> IndexMut<u32> for Pages<T> {
    #[inline(always)]
    fn index_mut(&mut self, at: u32) -> &mut T {
        &mut self.pages[at as usize / PAGE][at as usize % PAGE]
    }
}
