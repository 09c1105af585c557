//! The messages that wait at one height. Those to one row stay in the order of their sending, or are merged.

use crate::kernel::circuit::address::{Address, Label};
use crate::kernel::collections::Element;
use crate::kernel::semiring::Semiring;

/// The index has at least 2 to this power slots.
const LEAST_BITS: u32 = 8;
/// A queue that grew past this gives its memory back.
const KEPT: usize = 1 << 18;

/// A change to the terms of a closed row, addressed to its owner.
#[derive(Clone)]
pub(super) struct Message<S: Semiring> {
    pub label: Label,
    pub owner: Element,
    /// How many terms came.
    pub count: i32,
    pub delta: S::Delta,
}

#[derive(Clone)]
pub(super) struct Queue<S: Semiring> {
    messages: Vec<Message<S>>,
    /// A hash table of the places of messages, each plus `base`. Raising `base` empties it.
    index: Vec<u32>,
    base: u32,
    /// Only the first 2 to this power slots are in use, so that a short queue stays in the cache.
    bits: u32,
}

impl<S: Semiring> Queue<S> {
    pub fn new() -> Self {
        Self {
            messages: Vec::new(),
            index: vec![0; if S::MERGES { 1 << LEAST_BITS } else { 0 }],
            base: 1,
            bits: LEAST_BITS,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.messages.len()
    }

    #[inline(always)]
    pub fn post(&mut self, semiring: &S, Address { owner, label }: Address, count: i32, delta: S::Delta) {
        if S::MERGES {
            let mut slot = self.home(owner, label);
            loop {
                let (entry, len) = (&mut self.index[slot], self.messages.len());
                let Some(earlier) = self.messages.get_mut(entry.wrapping_sub(self.base) as usize) else {
                    *entry = self.base + len as u32;
                    break;
                };
                if (earlier.owner == owner) & (earlier.label == label) {
                    earlier.count += count;
                    return semiring.merge(&mut earlier.delta, delta);
                }
                slot = (slot + 1) & ((1 << self.bits) - 1);
            }
        }
        self.messages.push(Message { label, owner, count, delta });
        if S::MERGES && self.messages.len() >> (self.bits - 1) != 0 {
            self.grow();
        }
    }

    /// The same, for a row that the last message is likely to be for too.
    #[inline(always)]
    pub fn post_again(&mut self, semiring: &S, address: Address, count: i32, delta: S::Delta) {
        match self.messages.last_mut() {
            Some(last) if S::MERGES && last.owner == address.owner && last.label == address.label => {
                last.count += count;
                semiring.merge(&mut last.delta, delta);
            }
            _ => self.post_aside(semiring, address, count, delta),
        }
    }

    #[inline(never)]
    fn post_aside(&mut self, semiring: &S, address: Address, count: i32, delta: S::Delta) {
        self.post(semiring, address, count, delta);
    }

    /// Takes the messages out. Nothing may be posted until `restore`.
    #[inline]
    pub fn take(&mut self) -> Vec<Message<S>> {
        std::mem::take(&mut self.messages)
    }

    /// Gives the room of the delivered messages back.
    #[inline]
    pub fn restore(&mut self, mut delivered: Vec<Message<S>>) {
        self.forget(delivered.len());
        if self.bits > LEAST_BITS && delivered.len() >> (self.bits - 4) == 0 {
            self.bits -= 1;
        }
        if delivered.capacity() > KEPT {
            return *self = Self::new();
        }
        delivered.clear();
        std::mem::swap(&mut self.messages, &mut delivered);
        // What `take` left has no memory to free.
        std::mem::forget(delivered);
    }

    #[inline]
    fn home(&self, owner: Element, label: Label) -> usize {
        let mixed = label.digest().rotate_left(27) ^ u64::from(owner) << 4;
        (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - self.bits)) as usize
    }

    /// Empties the index, which has places below `len`.
    #[inline]
    fn forget(&mut self, len: usize) {
        self.base += len as u32;
        if self.base >= 1 << 31 {
            self.index.fill(0);
            self.base = 1;
        }
    }

    /// Indexes all messages anew, with room for more.
    #[cold]
    fn grow(&mut self) {
        self.forget(self.messages.len());
        self.bits = self.bits.max(self.messages.len().ilog2() + 3);
        self.index.resize(self.index.len().max(1 << self.bits), 0);
        for (at, message) in self.messages.iter().enumerate() {
            let mut slot = self.home(message.owner, message.label);
            while self.index[slot] >= self.base {
                slot = (slot + 1) & ((1 << self.bits) - 1);
            }
            self.index[slot] = self.base + at as u32;
        }
    }
}

/// Brings the messages to each shelf of each cell together, but for a few, and keeps their order. Each cell of
/// a long queue is then fetched once.
pub(super) fn gather<S: Semiring>(
    messages: &mut [Message<S>],
    (spare, starts): &mut (Vec<Message<S>>, Vec<u32>),
) {
    let bits = messages.len().ilog2().min(12);
    let bucket = |message: &Message<S>| {
        let cell = message.owner.wrapping_mul(0x9e37_79b9) >> (32 - bits);
        (cell as usize + message.label.shelf()) & ((1 << bits) - 1)
    };
    starts.clear();
    starts.resize(1 << bits, 0);
    messages.iter().for_each(|message| starts[bucket(message)] += 1);
    starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    spare.extend_from_slice(messages);
    for message in spare.drain(..) {
        let start = &mut starts[bucket(&message)];
        messages[*start as usize] = message;
        *start += 1;
    }
    spare.shrink_to(KEPT);
}
