//! Numbered records of one width, in pages. Growth copies nothing, and a frozen copy shares the pages.
//!
//! A shared page is never written: the first write to it takes a copy. Pages that are not shared are plainly
//! owned, so a write costs no atomic operation.

use std::sync::Arc;

/// Records in a page.
const PAGE: usize = 1 << 10;

#[derive(Clone, Debug)]
pub(super) struct Pages<T> {
    pages: Vec<Page<T>>,
    width: usize,
    len: usize,
}

#[derive(Clone, Debug)]
enum Page<T> {
    Owned(Vec<T>),
    Shared(Arc<Vec<T>>),
}

impl<T: Clone> Pages<T> {
    pub fn new(width: usize) -> Self {
        Self { pages: Vec::new(), width, len: 0 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[T] {
        let page = match &self.pages[at / PAGE] {
            Page::Owned(page) => page,
            Page::Shared(page) => &**page,
        };
        &page[at % PAGE * self.width..][..self.width]
    }

    #[inline]
    pub fn get_mut(&mut self, at: usize) -> &mut [T] {
        &mut self.pages[at / PAGE].owned()[at % PAGE * self.width..][..self.width]
    }

    /// Adds a record that is filled with one value, and gives its number.
    #[inline]
    pub fn push(&mut self, filler: T) -> usize {
        if self.len == self.pages.len() * PAGE {
            // The first page starts small, since many tables stay so.
            let room = if self.len == 0 { 0 } else { PAGE * self.width };
            self.pages.push(Page::Owned(Vec::with_capacity(room)));
        }
        self.pages[self.len / PAGE].owned().extend(std::iter::repeat_n(filler, self.width));
        self.len += 1;
        self.len - 1
    }

    pub fn pop(&mut self) {
        self.len -= 1;
        self.pages[self.len / PAGE].owned().truncate(self.len % PAGE * self.width);
        // An emptied page stays until the one before it shrinks, in case the record comes back.
        self.pages.truncate(self.len / PAGE + 1);
    }

    /// A copy that later writes don't reach, in time linear in the pages.
    pub fn freeze(&mut self) -> Self {
        for page in &mut self.pages {
            if let Page::Owned(owned) = page {
                *page = Page::Shared(Arc::new(std::mem::take(owned)));
            }
        }
        self.clone()
    }
}

impl<T: Clone> Page<T> {
    #[inline]
    fn owned(&mut self) -> &mut Vec<T> {
        if let Self::Shared(_) = self {
            self.thaw();
        }
        let Self::Owned(page) = self else { unreachable!("it has just been thawed") };
        page
    }

    #[cold]
    fn thaw(&mut self) {
        if let Self::Shared(shared) = std::mem::replace(self, Self::Owned(Vec::new())) {
            *self = Self::Owned(Arc::unwrap_or_clone(shared));
        }
    }
}
