//! Reports where each key, and each class that some key reaches, leads in the next tier.

use super::tier::Tiers;
use super::wires::{GateId, key};
use crate::kernel::Change;
use crate::kernel::collections::{RowMap, Tuple};

/// A test of some tier or its opposite, or the truth itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Class(u32);

#[derive(Clone, Debug)]
struct Watch {
    /// A key in the first tier, and later the class's own number.
    key: Tuple,
    /// How many watches of the tier before lead here.
    uses: u32,
    /// Where it was last said to lead. A false one leads nowhere.
    reported: Option<Class>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Watches {
    watches: RowMap<Watch>,
    due: Vec<Class>,
}

impl Class {
    const TRUE: Self = Self(0);

    pub fn new(gate: GateId, is_negated: bool) -> Self {
        Self((gate + 1) << 1 | u32::from(is_negated))
    }

    fn gate(self) -> Option<GateId> {
        (self.0 >> 1).checked_sub(1)
    }
}

impl Watches {
    /// A gate shows another residual.
    #[inline]
    pub fn moved(&mut self, gate: GateId) {
        self.due.extend([Class::new(gate, false), Class::new(gate, true)]);
    }
}

impl Tiers<'_> {
    /// Watches a class once more (1) or once less (-1), under a name.
    pub fn watch(&mut self, class: Class, name: impl FnOnce() -> Tuple, change: i8) {
        let Watches { watches, due } = self.watches();
        let watch =
            watches.get_or_insert_with(&key(class.0), || Watch { key: name(), uses: 0, reported: None });
        let before = watch.uses;
        watch.uses = before.wrapping_add_signed(change.into());
        if before == 0 || watch.uses == 0 {
            due.push(class);
            class.gate().into_iter().for_each(|gate| self.hold_watched(gate, change));
        }
    }

    /// Appends the changes to this tier's function. It must have settled.
    pub fn report(&mut self, changes: &mut Vec<Change>) {
        while let Some(class) = self.watches().due.pop() {
            let Some(watch) = self.watches().watches.get(&key(class.0)) else { continue };
            let (name, old, is_used) = (watch.key.clone(), watch.reported, watch.uses > 0);
            let new = is_used.then(|| self.image(class)).flatten();
            if old != new {
                for (target, change) in [(new, 1), (old, -1)] {
                    let Some(target) = target else { continue };
                    changes
                        .push(Change::toggle(name.iter().copied().chain([target.0]).collect(), change > 0));
                    if !self.is_last() {
                        self.next().watch(target, || key(target.0), change);
                    }
                }
            }
            let watches = &mut self.watches().watches;
            match is_used {
                true => watches.get_or_insert_with(&key(class.0), || unreachable!("found")).reported = new,
                false => drop(watches.remove(&key(class.0))),
            }
        }
    }

    fn image(&self, class: Class) -> Option<Class> {
        let Some(gate) = class.gate() else { return Some(Class::TRUE) };
        let shown = self.shown(gate);
        let is_opposite = (shown.offset == 1) != (class.0 & 1 == 1);
        shown.symbol().map(|symbol| Class::new(symbol, is_opposite)).or(is_opposite.then_some(Class::TRUE))
    }
}
