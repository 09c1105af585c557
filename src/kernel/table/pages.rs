//! Numbered records of one width, in pages. Growth copies nothing, and a frozen copy shares the pages.
//!
//! A shared page is never written: the first write to it takes a copy. Pages that are not shared are plainly
//! owned, so a write costs no atomic operation.

use std::sync::Arc;

/// A page has `PAGE` records, which is a power of two.
#[derive(Clone, Debug)]
pub(super) struct Pages<T, const PAGE: usize = 1024> {
    pages: Vec<Page<T>>,
    width: usize,
    len: usize,
    /// The records that the pages have room for.
    capacity: usize,
}

#[derive(Clone, Debug)]
enum Page<T> {
    Owned(Vec<T>),
    Shared(Arc<Vec<T>>),
}

impl<T: Clone + Default, const PAGE: usize> Pages<T, PAGE> {
    pub fn new(width: usize) -> Self {
        Self { pages: Vec::new(), width, len: 0, capacity: 0 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> &[T] {
        self.span(at, self.width)
    }

    #[inline(always)]
    pub fn get_mut(&mut self, at: usize) -> &mut [T] {
        self.span_mut(at, self.width)
    }

    /// So many items from a record's first, within its page.
    #[inline(always)]
    pub fn span(&self, at: usize, items: usize) -> &[T] {
        let start = at % PAGE * self.width;
        &self.pages[at / PAGE].items()[start..start + items]
    }

    #[inline(always)]
    pub fn span_mut(&mut self, at: usize, items: usize) -> &mut [T] {
        let start = at % PAGE * self.width;
        &mut self.pages[at / PAGE].owned()[start..start + items]
    }

    /// Adds some records side by side, at most half of a page, and gives the first one's number.
    #[inline]
    pub fn push_span(&mut self, records: usize) -> usize {
        if self.len % PAGE + records > PAGE {
            self.len = self.capacity;
        }
        while self.len + records > self.capacity {
            self.grow();
        }
        self.len += records;
        self.len - records
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> {
        self.pages.iter().flat_map(|page| page.items().chunks_exact(self.width)).take(self.len)
    }

    /// Adds a record. It is blank, or as it was when it was popped. Gives the new length.
    #[inline]
    pub fn push(&mut self) -> usize {
        if self.len == self.capacity {
            self.grow();
        }
        self.len += 1;
        self.len
    }

    pub fn pop(&mut self) {
        self.len -= 1;
        // An emptied page stays until the one before it shrinks, in case the record comes back.
        self.pages.truncate(self.len / PAGE + 1);
        self.capacity = self.capacity.min(self.pages.len() * PAGE);
    }

    #[cold]
    fn grow(&mut self) {
        if self.capacity == self.pages.len() * PAGE {
            self.pages.push(Page::Owned(Vec::new()));
        }
        // The first page starts small, since many tables stay so.
        self.capacity += self.capacity.clamp(4, PAGE);
        self.pages[self.len / PAGE].owned().resize(self.capacity.min(PAGE) * self.width, T::default());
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
    #[inline(always)]
    fn items(&self) -> &[T] {
        match self {
            Self::Owned(page) => page,
            Self::Shared(page) => page,
        }
    }

    #[inline(always)]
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
