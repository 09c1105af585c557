//! Quantifiers over neighbours, such that flipping a hub's predicate doesn't visit the hub's neighbours.
//!
//! Each x names its greatest hubs in slots, and counts only its other neighbours. The block that uses the
//! quantifier then groups the x by their hubs, like any other atom's rows.

use super::cases::Case;
use crate::plan::logical::{Fold, Formula, Variable};
use crate::plan::physical::node::{SLOTS, Step};
use crate::plan::{Effort, Planned, Planner};

/// `exists y where link(x, y) and predicate(y)`, beside conjuncts that don't concern y.
struct Neighbourhood {
    neighbour: Variable,
    link: Formula,
    predicate: Formula,
    outside: Formula,
}

impl Neighbourhood {
    fn of(condition: &Formula, keys: &[Variable]) -> Option<Self> {
        let sort = |conjunct: &Formula| {
            (
                conjunct.free().iter().any(|variable| keys.contains(variable)),
                conjunct.free().iter().any(|variable| !keys.contains(variable)),
            )
        };
        let part = |wanted: &dyn Fn((bool, bool)) -> bool| {
            Formula::all(condition.conjuncts().iter().filter(|conjunct| wanted(sort(conjunct))).cloned())
        };
        let (link, predicate, outside) =
            (part(&|(key, own)| key && own), part(&|(key, own)| !key && own), part(&|(_, own)| !own));
        let columns = link.free();
        let neighbour = *columns.iter().find(|variable| !keys.contains(variable))?;
        let is_link = columns.len() == keys.len() + 1
            && keys.iter().all(|key| columns.contains(key))
            && link.is_pointwise()
            && link.cover().is_some();
        let can_flip = predicate.free().contains(&neighbour) && !predicate.reads().is_empty();
        (is_link && can_flip).then_some(Self { neighbour, link, predicate, outside })
    }
}

impl Planner<'_> {
    pub(super) fn is_slotted(&self, formula: &Formula) -> bool {
        let Formula::Aggregate(Fold::Exists, _, parts) = formula else { return false };
        let keys = formula.free_in_order();
        self.tries(Effort::Full) && !keys.is_empty() && Neighbourhood::of(&parts[0], &keys).is_some()
    }

    /// The case for keys without hubs, and the case for those with.
    pub(super) fn split_by_slots(&mut self, case: &Case, quantifier: &Formula) -> Planned<Vec<Case>> {
        let keys = quantifier.free_in_order();
        let opened = self.open(quantifier).condition;
        let Neighbourhood { neighbour, link, predicate, outside } =
            Neighbourhood::of(&opened, &keys).expect("it is slotted");
        let columns = [&keys[..], &[neighbour]].concat();
        let link = self.rows(&columns, link)?;
        let link = self.arrange(&link, &columns);
        let predicate = self.rows(&[neighbour], predicate)?;

        let slots = self.add(keys.len() + SLOTS, Step::Slots(link));
        let spill = Formula::look(self.add(columns.len(), Step::Spill(slots)), &columns);
        let spilled = self.map(&columns, vec![spill.clone()], Formula::all([spill, predicate.clone()]));
        let in_spill =
            if spilled == Formula::Never { spilled } else { self.project(&spilled, &quantifier.free()) };

        let hubs: Vec<_> = (0..SLOTS).map(|_| self.variable()).collect();
        let slots = Formula::look(slots, keys.iter().chain(&hubs));
        hubs.iter().for_each(|&hub| self.binders[hub] = slots.clone());
        let anywhere = Formula::any(
            [in_spill.clone()]
                .into_iter()
                .chain(hubs.iter().map(|&hub| predicate.rename(&[neighbour], &[hub]))),
        );
        let has_hubs = self.project(&slots, &quantifier.free());
        Ok(vec![
            case.given(has_hubs.negation(), quantifier, &Formula::all([outside.clone(), in_spill])),
            case.given(slots, quantifier, &Formula::all([outside, anywhere])),
        ])
    }
}
