//! The messages that wait at one height.

use crate::kernel::circuit::label::{Address, Label};
use crate::kernel::circuit::terms::Term;
use crate::kernel::collections::{Element, prefetch};

/// Set in a message's owner if its word is a position among the mail's values.
const BOXED: Element = 1 << 31;
/// Set there if a best sum's term moves: it is the word, and the count is how far it moves.
const MOVED: Element = 1 << 30;
/// The index has at least 2 to this power slots.
const LEAST_BITS: u32 = 9;
/// An index of up to 2 to this power slots stays in the cache, with its messages.
const CACHED_BITS: u32 = 13;
/// A queue that grew past this gives its memory back.
const KEPT: usize = 1 << 18;

/// For an atom, a row's new value, or its removal if the count is negative. For a closed view, a change of
/// its terms. For an open view, the term whose product came, went or changed.
#[derive(Clone, Copy, Debug)]
pub(in crate::kernel::circuit) struct Message {
    pub label: Label,
    owner: Element,
    pub count: i32,
    pub word: i64,
}

impl Message {
    #[inline(always)]
    pub fn new(Address { owner, label }: Address, count: i32, word: i64) -> Self {
        Self { label, owner, count, word }
    }

    /// Replaces a term of a best sum with one message, if the two are near enough.
    #[inline(always)]
    pub fn moving(Address { owner, label }: Address, old: i64, new: i64) -> Option<Self> {
        Some(Self { label, owner: owner | MOVED, count: new.checked_sub(old)?.try_into().ok()?, word: old })
    }

    /// Where its term moves to, if it does.
    #[inline(always)]
    pub fn moved(&self) -> Option<i64> {
        (self.owner & MOVED != 0).then(|| self.word + i64::from(self.count))
    }

    #[inline(always)]
    pub fn owner(&self) -> Element {
        self.owner & !(BOXED | MOVED)
    }

    #[inline(always)]
    pub fn address(&self) -> Address {
        Address { owner: self.owner(), label: self.label }
    }

    /// The order of addresses, as one number that compares without a branch.
    #[inline(always)]
    pub fn order(&self) -> u128 {
        u128::from(self.owner()) << 64 | u128::from(self.label.bits())
    }

    #[inline(always)]
    pub fn is_boxed(&self) -> bool {
        self.owner & BOXED != 0
    }

    pub fn term(&self) -> Term {
        Term::unpack(self.word)
    }
}

#[derive(Clone, Debug)]
pub(in crate::kernel::circuit) struct Queue {
    messages: Vec<Message>,
    /// A hash table of the places of messages, each plus `base`. Raising `base` empties it.
    index: Vec<u32>,
    base: u32,
    /// Only the first 2 to this power slots are in use, so that a short queue stays in the cache.
    bits: u32,
    /// Whether the messages to one row must be brought together before any is applied.
    pub is_tangled: bool,
}

impl Default for Queue {
    fn default() -> Self {
        Self { messages: Vec::new(), index: Vec::new(), base: 1, bits: LEAST_BITS, is_tangled: false }
    }
}

impl Queue {
    #[inline(always)]
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    #[inline(always)]
    pub fn push(&mut self, message: Message) {
        self.messages.push(message);
    }

    /// Adds a message whose word is a position among the mail's values.
    pub fn push_boxed(&mut self, message: Message) {
        self.messages.push(Message { owner: message.owner | BOXED, ..message });
        self.is_tangled = true;
    }

    /// Adds a change to the message that its row already has, if there is one.
    #[inline(always)]
    pub fn merge(&mut self, message: Message) {
        let mut slot = self.home(&message);
        while let Some(entry) = self.index.get_mut(slot) {
            let (at, len) = (entry.wrapping_sub(self.base) as usize, self.messages.len());
            let Some(earlier) = self.messages.get_mut(at) else {
                if len >> (self.bits - 1) != 0 {
                    break;
                }
                *entry = self.base + len as u32;
                return self.messages.push(message);
            };
            if (earlier.owner == message.owner) & (earlier.label == message.label) {
                let Some(sum) = earlier.word.checked_add(message.word) else {
                    self.is_tangled = true;
                    return self.messages.push(message);
                };
                (earlier.word, earlier.count) = (sum, earlier.count + message.count);
                return;
            }
            slot = (slot + 1) & ((1 << self.bits) - 1);
        }
        self.grow(message);
    }

    /// Merges many messages, with their cache misses overlapped.
    #[inline(never)]
    pub fn merge_all(&mut self, messages: &mut Vec<Message>) {
        if self.bits > CACHED_BITS {
            messages.iter().for_each(|message| prefetch(&self.index[self.home(message)]));
            let last = self.messages.len().saturating_sub(1);
            for message in messages.iter() {
                let at = self.index[self.home(message)].wrapping_sub(self.base) as usize;
                // Half the slots are empty. To fetch something else for those is quicker than to ask.
                self.messages.get(at.min(last)).into_iter().for_each(prefetch);
            }
        }
        messages.iter().for_each(|&message| self.merge(message));
        messages.clear();
    }

    /// Takes the messages out, until `restore`.
    #[inline(always)]
    pub fn take(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.messages)
    }

    /// Gives the room of the delivered messages back.
    #[inline(always)]
    pub fn restore(&mut self, mut delivered: Vec<Message>) {
        self.forget(delivered.len());
        if self.bits > LEAST_BITS && delivered.len() >> (self.bits - 4) == 0 {
            self.bits -= 1;
        }
        if delivered.capacity() > KEPT {
            (delivered, self.index, self.bits) = (Vec::new(), Vec::new(), LEAST_BITS);
        }
        delivered.clear();
        (self.messages, self.is_tangled) = (delivered, false);
    }

    #[inline(always)]
    fn home(&self, message: &Message) -> usize {
        let mixed = message.label.bits().rotate_left(5) ^ u64::from(message.owner) << 5;
        (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - self.bits)) as usize
    }

    /// Empties the index, which has places below `len`.
    #[inline(always)]
    fn forget(&mut self, len: usize) {
        self.base += len as u32;
        if self.base >= 1 << 31 {
            self.index.fill(0);
            self.base = 1;
        }
    }

    /// Indexes all messages anew, with room for more.
    #[cold]
    #[inline(never)]
    fn grow(&mut self, message: Message) {
        self.forget(self.messages.len());
        self.messages.push(message);
        self.bits = self.bits.max(self.messages.len().ilog2() + 3);
        self.index.resize(self.index.len().max(1 << self.bits), 0);
        for (at, message) in self.messages.iter().enumerate() {
            let mut slot = self.home(message);
            while self.index[slot] >= self.base {
                slot = (slot + 1) & ((1 << self.bits) - 1);
            }
            self.index[slot] = self.base + at as u32;
        }
    }
}

/// Room to gather a long queue in.
pub(in crate::kernel::circuit) type Spare = (Vec<Message>, Vec<u32>);

/// Brings the messages to each shelf of each cell together, but for a few, and keeps their order.
pub(super) fn gather(messages: &mut Vec<Message>, (spare, starts): &mut Spare) {
    let bits = messages.len().ilog2().min(12);
    let bucket = |message: &Message| {
        let cell = message.owner().wrapping_mul(0x9e37_79b9) >> (32 - bits);
        (cell as usize + message.label.shelf()) & ((1 << bits) - 1)
    };
    starts.clear();
    starts.resize(1 << bits, 0);
    messages.iter().for_each(|message| starts[bucket(message)] += 1);
    starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    spare.clone_from(messages);
    for message in spare.drain(..) {
        let start = &mut starts[bucket(&message)];
        messages[*start as usize] = message;
        *start += 1;
    }
    spare.shrink_to(KEPT);
}
