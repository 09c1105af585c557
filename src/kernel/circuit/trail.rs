//! The terms on the way up from some terms to the root. A walk that keeps to them meets only the
//! derivations through those terms.

use super::blueprint::{Kind, MAX_VARS, RuleId, Table, Vars};
use super::join::Joiner;
use super::label::{Address, Binding};
use super::search::{Choice, Search};
use super::terms::{Position, Term};
use crate::kernel::collections::{Element, bits};
use crate::kernel::semiring::Product;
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
    pub fn leads_through(&self, table: &Table) -> bool {
        table.inner & self.vars != 0
    }

    #[inline]
    pub fn marks(&self, choice: Choice<'_>) -> &[Mark] {
        let row = (choice.table.height as u32, choice.address);
        let from = &self.marks[self.marks.partition_point(|mark| (mark.height, mark.address) < row)..];
        &from[..from.partition_point(|mark| (mark.height, mark.address) == row)]
    }
}

impl Search<'_> {
    /// The trail from the elements of the fixed variables.
    pub fn trail_of_fixed(&mut self) -> Trail {
        let (mut seeds, mut binding) = (Seeds::new(), [0; MAX_VARS]);
        for var in bits(self.fixed) {
            let element = self.binding[var];
            let Some(joiner) = self.joiner(element) else {
                return Trail { vars: self.fixed, ..Trail::default() };
            };
            for &id in &self.plan.open_rules[var] {
                let rule = &self.plan.rules[id];
                if self.plan.tables[rule.head].vars() & !self.fixed == 0 {
                    // Its row is known, and the cell may be huge where there are no levels.
                    seeds.extend(self.seed(id, element, &self.binding));
                } else {
                    joiner.whole(
                        &rule.whole,
                        &mut binding,
                        Product::one(joiner.algebra),
                        &mut |binding, _| seeds.extend(self.seed(id, element, binding)),
                    );
                }
            }
        }
        self.climb(self.fixed, seeds)
    }

    /// The trail from terms whose rules have these variables. Terms that their rows don't hold are left out.
    pub fn climb(&mut self, vars: Vars, mut seeds: Seeds) -> Trail {
        let (circuit, plan) = (self.circuit, self.plan);
        let height_of = |address: Address| plan.table_of(address.label.shelf()).height;
        let (mut trail, mut binding) = (Trail { vars, marks: SmallVec::new() }, [0; MAX_VARS]);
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
                let Some(joiner) = self.joiner(address.owner) else { continue };
                let Some(row) = joiner.cell.find(address.label) else { continue };
                let (terms, first) = (&circuit.terms[row.sum.store], trail.marks.len());
                let mark = |&(_, term): &(Address, Term)| {
                    Some(Mark { height: height as u32, address, term, position: terms.position(term)? })
                };
                trail.marks.extend(group.iter().filter_map(mark));
                if trail.marks.len() == first {
                    continue;
                }
                trail.marks[first..].sort_unstable_by(|a, b| terms.order(a.position, b.position));
                for join in &plan.shelves[address.label.shelf()].joins {
                    joiner.through(
                        join,
                        address.label,
                        &mut binding,
                        Product::one(joiner.algebra),
                        &mut |binding, _| seeds.extend(self.seed(join.rule, address.owner, binding)),
                    );
                }
            }
        }
        trail
    }

    /// A product as a term of its row, unless it disagrees with the fixed variables.
    #[inline]
    fn seed(&self, id: RuleId, element: Element, binding: &Binding) -> Option<(Address, Term)> {
        let rule = &self.plan.rules[id];
        let head = &self.plan.tables[rule.head];
        debug_assert_eq!(head.kind, Kind::Open);
        let agrees = |var: usize, element| self.fixed >> var & 1 == 0 || self.binding[var] == element;
        if !(rule.var.is_none_or(|var| agrees(var, element))
            && head.columns.iter().all(|column| agrees(column.var, binding[column.var])))
        {
            return None;
        }
        Some((
            self.circuit.directory.find(self.plan, head, |at| binding[head.columns[at].var])?,
            Term::new(id, element),
        ))
    }
}

impl<'a> Search<'a> {
    #[inline]
    fn joiner(&self, element: Element) -> Option<Joiner<'a>> {
        let circuit = self.circuit;
        Some(Joiner {
            cell: circuit.cells.get(element)?,
            directory: &circuit.directory,
            algebra: &self.plan.algebra,
            changing: None,
        })
    }
}
