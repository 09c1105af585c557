//! Values behind 32-bit handles.

use std::ops::{Index, IndexMut};

const PAGE: usize = 1 << 12;

/// Grows a page at a time, so growth never copies what is there. Handles are reused.
#[derive(Clone, Debug)]
pub(crate) struct Arena<T> {
    pages: Vec<Vec<Option<T>>>,
    free: Vec<u32>,
    len: usize,
}

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), free: Vec::new(), len: 0 }
    }
}

impl<T> Arena<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn insert(&mut self, value: T) -> u32 {
        self.len += 1;
        if let Some(handle) = self.free.pop() {
            *self.slot(handle) = Some(value);
            return handle;
        }
        let handle = self.len - 1;
        if handle.is_multiple_of(PAGE) {
            self.pages.push(Vec::with_capacity(if handle == 0 { 0 } else { PAGE }));
        }
        self.pages[handle / PAGE].push(Some(value));
        handle as u32
    }

    pub fn remove(&mut self, handle: u32) -> T {
        self.len -= 1;
        self.free.push(handle);
        self.slot(handle).take().expect("a live handle")
    }

    #[inline]
    pub fn get(&self, handle: u32) -> Option<&T> {
        self.pages.get(handle as usize / PAGE)?.get(handle as usize % PAGE)?.as_ref()
    }

    #[inline]
    fn slot(&mut self, handle: u32) -> &mut Option<T> {
        &mut self.pages[handle as usize / PAGE][handle as usize % PAGE]
    }
}

impl<T> Index<u32> for Arena<T> {
    type Output = T;

    #[inline]
    fn index(&self, handle: u32) -> &T {
        self.get(handle).expect("a live handle")
    }
}

impl<T> IndexMut<u32> for Arena<T> {
    #[inline]
    fn index_mut(&mut self, handle: u32) -> &mut T {
        self.slot(handle).as_mut().expect("a live handle")
    }
}
