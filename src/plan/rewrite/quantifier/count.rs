//! Counts the witnesses that some links allow, in a gate for each assignment of the links' other variables.
//!
//! A link that fails only on its support is counted by inclusion and exclusion: all witnesses, less those on which
//! it fails. Each such term needs the join of its links, which must be sparse.

use super::eliminate::Context;
use super::gates::Counted;
use super::support::{Supports, is_atom, support};
use crate::kernel::collections::bits;
use crate::plan::logical::{Formula, Variable, Variables};
use crate::plan::{Failure, Planned, Planner};

/// Each doubles the number of terms.
const MOST_NEGATED: usize = 4;

/// Conjuncts that all mention one witness.
#[derive(Clone)]
pub(super) struct Links {
    pub witness: Variable,
    /// Each is on the witness alone, or some support among them has its variables.
    pub held: Vec<Formula>,
    /// What must not hold. Each has a support.
    pub negated: Vec<Formula>,
    /// A condition on the witness under which it has few links, if it is known to have. After the last round of
    /// classes, all witnesses are taken to have few.
    pub light: Option<Formula>,
}

/// Conjuncts, as a join and a condition on its rows.
pub(super) struct Joined {
    pub atoms: Vec<Formula>,
    pub rest: Vec<Formula>,
}

impl Joined {
    /// The atoms are the widest supports, each with the plain conjuncts on the same variables.
    pub fn of(conjuncts: &[Formula]) -> Self {
        let supports: Vec<_> = conjuncts.iter().filter_map(support).collect();
        let (mut atoms, mut rest) = (Vec::<Formula>::new(), conjuncts.to_vec());
        for (support, variables) in supports.iter().map(|support| (support, support.free())) {
            let is_wider =
                |other: &Formula| other.free().is_superset(&variables) && other.free() != variables;
            if !supports.iter().any(is_wider) && atoms.iter().all(|atom| atom.free() != variables) {
                let fits =
                    |conjunct: &mut Formula| is_atom(&Formula::all([support.clone(), conjunct.clone()]));
                atoms.push(Formula::all(rest.extract_if(.., fits).chain([support.clone()])));
            }
        }
        Self { atoms, rest }
    }
}

impl Links {
    /// The conjuncts of the term in which these of the negated links hold.
    fn term(&self, chosen: u32) -> Vec<Formula> {
        let chosen = bits(chosen).map(|at| self.negated[at].clone());
        Formula::all(self.held.iter().cloned().chain(chosen)).conjuncts().to_vec()
    }

    fn terms(&self) -> std::ops::Range<u32> {
        0..1 << self.negated.len()
    }

    fn keys(&self, conjuncts: &[Formula]) -> Variables {
        conjuncts.iter().flat_map(Formula::free).filter(|&variable| variable != self.witness).collect()
    }
}

impl Planner<'_> {
    /// Sorts some conjuncts, each of which is a link or is covered by one.
    pub(super) fn links(&mut self, witness: Variable, own: &[Formula]) -> Planned<Links> {
        let supports = Supports::of(own);
        let (mut held, negated): (Vec<_>, Vec<_>) =
            own.iter().cloned().partition(|conjunct| supports.hold(conjunct));
        if supports.is_empty() {
            held.push(Formula::any(self.cover(&[witness].into(), &[])?));
        }
        if negated.len() > MOST_NEGATED {
            return Err(Failure::TooLarge);
        }
        Ok(Links {
            witness,
            held,
            negated: negated.into_iter().map(Formula::negation).collect(),
            light: None,
        })
    }

    pub(super) fn are_sparse(&self, links: &Links, context: &Context) -> bool {
        links.terms().all(|term| self.sparse_join(links, &links.term(term), context).is_some())
    }

    /// A term as a sparse join, with the guards that it takes.
    fn sparse_join(&self, links: &Links, conjuncts: &[Formula], context: &Context) -> Option<Joined> {
        let Joined { mut atoms, mut rest } = Joined::of(conjuncts);
        let is_function = |atom: &Formula| {
            atom.free().len() == 2 && self.determined_by(atom).is_some_and(|value| value != links.witness)
        };
        let wide: Vec<_> = atoms.iter().filter(|atom| !is_function(atom)).cloned().collect();
        match &links.light {
            // Whatever changes at a light witness changes few rows. Any other keeps its conditions in gates.
            Some(light) if *light != Formula::ALWAYS => {
                let is_own = |conjunct: &mut Formula| {
                    conjunct.free().len() == 1 && is_atom(&Formula::all([light.clone(), conjunct.clone()]))
                };
                atoms.push(Formula::all(rest.extract_if(.., is_own).chain([light.clone()])));
            }
            None if wide.len() > 1 => atoms.extend(self.guards_of(&links.keys(&wide), &context.guards)?),
            _ => {}
        }
        Some(Joined { atoms, rest })
    }

    /// The first so many negated links are `known` to have a row of their support, for some witness.
    pub(super) fn count_sparse(
        &mut self,
        least: i64,
        links: &Links,
        known: usize,
        context: &Context,
    ) -> Planned<Formula> {
        let keys = links.keys(&[&links.held[..], &links.negated].concat());
        if let Some(guards) = self.guards_of(&keys, &context.guards) {
            // The next elimination takes a gate as a link only beside a support.
            let support = if guards.len() > 1 { self.sparse_rows(&guards, &keys)? } else { Formula::ALWAYS };
            return Ok(Formula::all([support, self.count_in_gate(least, links, &keys, context)?]));
        }
        let mut support = |chosen: u32| {
            let conjuncts = links.term(chosen);
            let Some(Joined { atoms, .. }) = self.sparse_join(links, &conjuncts, context) else {
                unreachable!("checked")
            };
            if atoms.is_empty() {
                Ok(Formula::Never)
            } else {
                self.sparse_rows(&atoms, &links.keys(&conjuncts))
            }
        };
        if known < links.negated.len() {
            // Off that support, the link rules no witness out.
            let (meets, mut fewer) = (support(1 << known)?, links.clone());
            fewer.negated.remove(known);
            let near =
                self.count_sparse(least, links, known + 1, &context.under(std::slice::from_ref(&meets)))?;
            let far = self.count_sparse(least, &fewer, known, context)?;
            // A link only ever takes witnesses away.
            return Ok(Formula::all([far, Formula::all([meets, near.negation()]).negation()]));
        } else if known > 0 {
            return Err(Failure::TooLarge);
        }
        let support = support(0)?;
        Ok(Formula::all([support, self.count_in_gate(least, links, &keys, context)?]))
    }

    fn count_in_gate(
        &mut self,
        least: i64,
        links: &Links,
        keys: &Variables,
        context: &Context,
    ) -> Planned<Formula> {
        let mut terms = Vec::new();
        for chosen in links.terms() {
            let conjuncts = links.term(chosen);
            let Some(Joined { atoms, rest }) = self.sparse_join(links, &conjuncts, context) else {
                unreachable!("checked")
            };
            if atoms.is_empty() {
                continue;
            } else if least == 1 && links.negated.is_empty() && rest.is_empty() {
                return self.sparse_rows(&atoms, keys);
            }
            let rows = self.sparse_rows(&atoms, &Formula::all(conjuncts.clone()).free())?;
            let sign = if chosen.count_ones() % 2 == 0 { 1 } else { -1 };
            terms.push(Counted { sign, keys: links.keys(&conjuncts), rows, condition: Formula::all(rest) });
        }
        self.threshold_gate(least, keys, terms)
    }
}
