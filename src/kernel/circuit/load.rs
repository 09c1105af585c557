//! Fills an empty circuit, a height at a time. Each product is found once, by a join over a whole cell.

use super::Circuit;
use super::blueprint::Blueprint;
use crate::kernel::collections::{Element, OutOfMemory};
use crate::types::Datum;

/// Messages are delivered in lots of about this size, which stay in the cache.
const LOT: u64 = 1 << 12;
/// How many cells are joined between two looks at the size of the lot.
const STRIDE: Element = 16;
/// How many links of each input are looked at to learn how dense the data is.
const SAMPLE: usize = 1 << 12;

/// Shows each term of the input with this number to a visitor.
pub(crate) type Inputs<'a> =
    dyn FnMut(usize, &mut dyn FnMut(&[Element], &Datum)) -> Result<(), OutOfMemory> + 'a;

/// The terms of an input that links elements. It has no values unless an atom wants them.
#[derive(Clone, Default)]
struct Links {
    width: usize,
    keys: Vec<Element>,
    values: Vec<Datum>,
}

impl Links {
    fn keys(&self) -> impl Iterator<Item = &[Element]> {
        self.keys.chunks(self.width.max(1))
    }
}

impl Circuit {
    pub fn load(&mut self, inputs: &mut Inputs<'_>) -> Result<(), OutOfMemory> {
        let plan = &*self.plan.clone();
        // Links wait until their elements have levels.
        let mut links = vec![Links::default(); plan.inputs.len()];
        for (input, links) in links.iter_mut().enumerate().filter(|&(input, _)| plan.links(input)) {
            let is_valued = plan.inputs[input].iter().any(|&atom| plan.views[atom].valued);
            inputs(input, &mut |key, value| {
                links.width = key.len();
                links.keys.extend_from_slice(key);
                links.values.extend(is_valued.then(|| value.clone()));
            })?;
        }
        self.survey(plan, &links);
        let Self { gates, ledger, .. } = self;
        let (mut outcome, mut delivered) = (Ok(()), 0);
        for ((input, atoms), links) in plan.inputs.iter().enumerate().zip(links) {
            let mut post = |key: &[Element], value: &Datum| {
                if outcome.is_ok() {
                    atoms.iter().for_each(|&atom| gates.post(plan, ledger, atom, key, [None, Some(value)]));
                    if ledger.touched - delivered >= LOT {
                        (outcome, delivered) = (gates.absorb(plan, ledger, 0), ledger.touched);
                    }
                }
            };
            if plan.links(input) {
                links
                    .keys()
                    .enumerate()
                    .for_each(|(at, key)| post(key, links.values.get(at).unwrap_or(&Datum::Unit)));
            } else {
                inputs(input, &mut post)?;
            }
        }
        outcome.and_then(|()| gates.absorb(plan, ledger, 0))?;
        (1..=plan.depth()).try_for_each(|height| self.fill(plan, height))?;
        self.rebalance(plan)
    }

    /// Gives each element the level of its degree, and its cell room for what it will own. Cells that grew row
    /// by row, all at the same pace, would leave as much memory behind as they use.
    fn survey(&mut self, plan: &Blueprint, links: &[Links]) {
        let (levels, directory) = (&mut self.ledger.levels, &mut self.ledger.directory);
        links.iter().flat_map(|links| &links.keys).for_each(|&element| levels.count(element, 1));
        levels.calibrate(links.iter().flat_map(|links| links.keys().take(SAMPLE)));
        (0..levels.end()).rev().for_each(|element| directory.set_level(element, levels.deserved(element)));

        let mut counts = vec![0u8; levels.end() as usize];
        for (links, atoms) in links.iter().zip(&plan.inputs) {
            for (key, &atom) in links.keys().flat_map(|key| atoms.iter().map(move |atom| (key, atom))) {
                if let Some(address) = directory.find(plan, &plan.views[atom], |at| key[at]) {
                    counts[address.owner as usize] = counts[address.owner as usize].saturating_add(1);
                }
            }
        }
        // A view with one column has a row for each element, and a wider one about as many as the atoms.
        let single = plan.views.iter().filter(|view| view.columns.len() == 1).count().min(4);
        let is_wide =
            plan.symmetric && plan.views.iter().any(|view| view.height > 0 && view.columns.len() > 1);
        for (element, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            self.gates.reserve(element as Element, usize::from(count) * (1 + usize::from(is_wide)) + single);
        }
    }

    fn fill(&mut self, plan: &Blueprint, height: usize) -> Result<(), OutOfMemory> {
        let is_here = |&rule: &usize| plan.views[plan.rules[rule].head].height == height;
        let rules: Vec<_> = (0..plan.rules.len()).filter(is_here).collect();
        let (end, mut delivered) = (self.gates.end(), self.ledger.touched);
        for start in (0..end).step_by(STRIDE as usize) {
            let owners = start..end.min(start.saturating_add(STRIDE));
            self.gates.multiply(plan, &mut self.ledger, owners.clone(), &rules);
            if self.ledger.touched - delivered >= LOT || owners.end == end {
                self.gates.absorb(plan, &mut self.ledger, height)?;
                self.open.deliver(plan, &mut *self.gates, &mut self.ledger, height, false)?;
                delivered = self.ledger.touched;
            }
        }
        Ok(())
    }
}
