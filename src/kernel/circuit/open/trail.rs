//! The terms on the way up from some terms to the root. A walk that keeps to them meets only the
//! derivations through those terms.

use super::search::{Choice, Search};
use super::terms::{Position, Term};
use crate::kernel::circuit::address::{Address, Binding, Label};
use crate::kernel::circuit::blueprint::{Join, RuleId, Vars, View};
use crate::kernel::collections::{Element, bits};
use smallvec::SmallVec;

#[derive(Clone, Copy)]
pub(super) struct Mark {
    height: u32,
    address: Address,
    pub term: Term,
    position: Position,
}

/// Terms that are yet to be marked, each with its row.
pub(super) type Seeds = SmallVec<[(Address, Term); 16]>;

#[derive(Default)]
pub(super) struct Trail {
    /// The variables of the terms that it starts from.
    pub vars: Vars,
    /// By height, then row, then the row's own order.
    marks: SmallVec<[Mark; 12]>,
}

impl Trail {
    #[inline]
    pub fn leads_through(&self, view: &View) -> bool {
        view.inner & self.vars != 0
    }

    #[inline]
    pub fn marks(&self, choice: Choice<'_>) -> &[Mark] {
        let row = (choice.view.height as u32, choice.address);
        let from = &self.marks[self.marks.partition_point(|mark| (mark.height, mark.address) < row)..];
        &from[..from.partition_point(|mark| (mark.height, mark.address) == row)]
    }
}

impl Search<'_> {
    /// The trail from the elements of the fixed variables.
    pub fn trail_of_fixed(&mut self) -> Trail {
        let mut seeds = Seeds::new();
        for var in bits(self.fixed) {
            let owner = self.binding[var];
            for &id in &self.plan.open_rules[var] {
                let rule = &self.plan.rules[id];
                if self.plan.views[rule.head].vars() & !self.fixed == 0 {
                    // Its row is known, and the cell may be huge where there are no levels.
                    seeds.extend(self.seed(id, owner, &self.binding));
                } else {
                    self.sow(Address { owner, label: Label::new(0, 0, 0) }, &rule.whole, &mut seeds);
                }
            }
        }
        self.climb(self.fixed, seeds)
    }

    /// The trail from terms whose rules have these variables. Terms that their rows don't hold are left out.
    pub fn climb(&mut self, vars: Vars, mut seeds: Seeds) -> Trail {
        let plan = self.plan;
        let height_of = |address: Address| plan.view_of(address.label.shelf()).height;
        let mut trail = Trail { vars, marks: SmallVec::new() };
        let mut level = Seeds::new();
        while let Some(height) = seeds.iter().map(|seed| height_of(seed.0)).min() {
            level.clear();
            seeds.retain(|seed| {
                let waits = height_of(seed.0) > height;
                level.extend((!waits).then_some(*seed));
                waits
            });
            level.sort_unstable();
            level.dedup();
            self.touched += level.len() as u64;
            for group in level.chunk_by(|a, b| a.0 == b.0) {
                let address = group[0].0;
                let Some(terms) = self.reader.terms(address) else { continue };
                let first = trail.marks.len();
                let mark = |&(_, term): &(Address, Term)| {
                    Some(Mark { height: height as u32, address, term, position: terms.position(term)? })
                };
                trail.marks.extend(group.iter().filter_map(mark));
                if trail.marks.len() == first {
                    continue;
                }
                trail.marks[first..].sort_unstable_by_key(|mark| mark.position);
                for join in &plan.shelves[address.label.shelf()].joins {
                    self.sow(address, join, &mut seeds);
                }
            }
        }
        trail
    }

    /// Adds the products that a join finds from a row.
    fn sow(&self, row: Address, join: &Join, seeds: &mut Seeds) {
        let reader = self.reader;
        reader.gates.products(reader.directory, row, join, &mut |binding| {
            seeds.extend(self.seed(join.rule, row.owner, binding));
        });
        let going = reader.going(row.owner).iter().filter(|change| change.term.rule() == join.rule);
        seeds.extend(going.map(|change| (change.address, change.term)));
    }

    /// A product as a term of its row, unless it disagrees with the fixed variables.
    #[inline]
    fn seed(&self, id: RuleId, element: Element, binding: &Binding) -> Option<(Address, Term)> {
        let rule = &self.plan.rules[id];
        let head = &self.plan.views[rule.head];
        let agrees = |var: usize, element| self.fixed >> var & 1 == 0 || self.binding[var] == element;
        if !(rule.var.is_none_or(|var| agrees(var, element))
            && head.columns.iter().all(|column| agrees(column.var, binding[column.var])))
        {
            return None;
        }
        Some((
            self.reader.directory.find(self.plan, head, |at| binding[head.columns[at].var])?,
            Term::new(id, element),
        ))
    }
}
