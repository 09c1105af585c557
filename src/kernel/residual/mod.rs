//! Keeps a condition with nested quantifiers current, though one hub may flip it for all its neighbours.
//!
//! The condition is *ground* into gates that count. A gate with many readers is not passed on as its value but as
//! a symbol, so what each gate knows is a *residual*: a constant, or a function of the symbols. Equal residuals are
//! one gate of the next *tier*, which is evaluated in the same way. In the last tier all values are passed on.
//!
//! For `exists y where edge(x, y) and p(y)`, where `a` and `b` have the hubs `g` and `h` and no other `p` near them:
//!
//! ```text
//! tier 0:   a, b ──► the class of "p(g) or p(h)"          tier 1:   p(g), p(h) ──► "p(g) or p(h)" ──► true
//! ```
//!
//! A flip of `p(h)` touches the few gates of tier 1, and neither `a` nor `b`. So the result is not a set of keys but a
//! chain of functions, one for each tier: from a key to a class, and from a class to the next. A key passes the
//! condition just if its chain doesn't break off. A block sums its keys class by class, like any other groups.

mod ground;
pub(crate) mod program;
mod shared;
mod tier;
mod watch;
mod wires;

use super::Change;
use super::collections::{Element, Guard, OutOfMemory};
use ground::Ground;
use program::Program;
use std::sync::Arc;
use tier::{Tier, Tiers};

/// Each tier cuts the readers of a hub by about a cell's room.
pub(crate) const TIERS: usize = 3;

#[derive(Clone)]
pub(crate) struct Residuals {
    ground: Ground,
    tiers: Vec<Tier>,
    guard: Guard,
}

impl Residuals {
    /// A gate with more than `room` readers is a symbol to them.
    pub fn new(program: Arc<Program>, room: usize, guard: Guard) -> Self {
        Self { ground: Ground::new(program), tiers: vec![Tier::new(room); TIERS], guard }
    }

    /// Notes that a row of an input came or went.
    #[inline]
    pub fn post(&mut self, input: usize, row: &[Element], present: bool) -> Result<(), OutOfMemory> {
        self.ground.post(&mut Tiers::new(&mut self.tiers), input, row, present);
        self.guard.poll(self.tiers[0].touched())
    }

    /// Passes on what was posted, and appends the changes of each tier's function, in the order of time. A row has
    /// the key, or the number of a class, and then the number of a class.
    pub fn settle(&mut self, changes: &mut [Vec<Change>]) -> Result<(), OutOfMemory> {
        for (at, changes) in changes.iter_mut().enumerate() {
            let mut tiers = Tiers::new(&mut self.tiers[at..]);
            tiers.collect();
            tiers.settle(self.guard.anew())?;
            tiers.report(changes);
        }
        let relaxes = |at: usize| {
            let (before, after) = self.tiers.split_at_mut(at);
            before[at - 1].relax(&after[0])
        };
        if (1..TIERS).any(relaxes) { self.settle(changes) } else { Ok(()) }
    }

    pub fn set_guard(&mut self, guard: Guard) {
        self.guard = guard;
    }

    /// Its gates and their wires.
    pub fn gates(&self) -> u64 {
        self.tiers.iter().map(Tier::size).sum()
    }

    #[inline]
    pub fn touched(&self) -> u64 {
        self.tiers.iter().map(Tier::touched).sum()
    }

    /// Checks that each gate knows what its inputs show, and that nothing has leaked.
    pub fn check(&self) -> Result<(), String> {
        let mut held = self.ground.gates().collect();
        for (at, tier) in self.tiers.iter().enumerate() {
            held = tier.check(held).map_err(|fault| format!("in tier {at}, {fault}"))?;
        }
        Ok(())
    }
}
