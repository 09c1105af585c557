//! Values behind 32-bit handles.

use super::Pages;
use std::ops::{Index, IndexMut};

/// Handles are reused.
#[derive(Clone, Debug)]
pub(crate) struct Arena<T> {
    slots: Pages<Option<T>>,
    free: Vec<u32>,
}

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Self { slots: Pages::default(), free: Vec::new() }
    }
}

impl<T> Arena<T> {
    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    pub fn insert(&mut self, value: T) -> u32 {
        let handle = self.free.pop().unwrap_or(self.slots.len() as u32);
        *self.slots.reach(handle) = Some(value);
        handle
    }

    pub fn remove(&mut self, handle: u32) -> T {
        self.free.push(handle);
        self.slots[handle].take().expect("a live handle")
    }

    #[inline]
    pub fn prefetch(&self, handle: u32) {
        self.slots.prefetch(handle);
    }

    #[inline]
    pub fn get(&self, handle: u32) -> Option<&T> {
        self.slots.get(handle)?.as_ref()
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
        self.slots[handle].as_mut().expect("a live handle")
    }
}
