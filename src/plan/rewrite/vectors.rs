//! Lets a query's sums, counts and averages share one product, whose values are vectors.
//!
//! Vectors add and multiply component by component, so terms over the same variables can go through the same
//! joins. What all of them require stays a conjunct. The rest goes into one vector for each atom, with a zero for
//! a term that fails there, and a one for a term that asks nothing of that atom:
//!
//! ```text
//! sum x, y where e(x, y): a(x) * b(y)        sum x, y where e(x, y): [a(x), 1 if p(x)] * [b(y), c(y)]
//! sum x, y where e(x, y) and p(x): c(y)
//! ```
//!
//! Terms share only where their atoms have the same variables, so that none costs more than it would alone.

use super::lower::guards;
use super::sums::Term;
use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Formula, Op, Variable, Variables};
use crate::plan::{Planned, Planner};
use crate::types::{Function, Number};
use std::collections::BTreeSet;

/// So many terms of one sum stay apart, since plain numbers are quicker than vectors.
const FEW_TERMS: usize = 16;
/// With more variables, the joins cost more than the numbers do.
const FEW_VARIABLES: usize = 4;

/// Finished terms over the same variables, each a component of one product.
pub(super) struct Vector {
    /// Those that are summed over.
    variables: Vec<Variable>,
    terms: Vec<Term>,
    /// Whether something relies on the product having a row just where the common conjuncts are met.
    is_sealed: bool,
}

/// Where a term's value is: in which vector, and in which of its components.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub vector: usize,
    component: usize,
}

/// The vectors for some sums with the same keys.
pub(super) struct Vectors<'a> {
    keys: &'a [Variable],
    vectors: Vec<Vector>,
}

impl<'a> Vectors<'a> {
    pub fn new(keys: &'a [Variable]) -> Self {
        Self { keys, vectors: Vec::new() }
    }

    /// Places the terms of one sum.
    pub fn add(&mut self, planner: &mut Planner<'_>, terms: Vec<(Number, Term)>) -> Vec<(Number, Place)> {
        let (mut placed, mut taken, are_few) = (Vec::new(), Vec::new(), terms.len() <= FEW_TERMS);
        for (scale, term) in terms {
            let place = self.place(planner, &term, &taken);
            let is_small = self.keys.len() + self.vectors[place.vector].variables.len() <= FEW_VARIABLES;
            taken.extend((are_few && is_small).then_some(place.vector));
            placed.push((scale, place));
        }
        placed
    }

    /// The vectors that are `taken` get no new component.
    fn place(&mut self, planner: &mut Planner<'_>, term: &Term, taken: &[usize]) -> Place {
        let variables = self.summed(term);
        for (at, vector) in self.vectors.iter_mut().enumerate() {
            let Some(term) = vector.renamed(term, &variables) else { continue };
            let is_same = |own: &Term| own.factors == term.factors && own.has_conjuncts_of(&term);
            let component = match vector.terms.iter().position(is_same) {
                None if taken.contains(&at) || !vector.admits(&term) => continue,
                None => vector.push(term),
                Some(same) => same,
            };
            planner.widen_binders(&vector.variables, &variables);
            return Place { vector: at, component };
        }
        self.vectors.push(Vector { variables, terms: vec![term.clone()], is_sealed: false });
        Place { vector: self.vectors.len() - 1, component: 0 }
    }

    /// Finds or makes a vector that has a row just where a count, added after all sums, is not zero.
    pub fn add_presence(&mut self, planner: &mut Planner<'_>, count: &Term) -> Option<usize> {
        let variables = self.summed(count);
        self.vectors.iter_mut().position(|vector| {
            let Some(count) = vector.renamed(count, &variables) else { return false };
            if !vector.terms.iter().all(|term| term.requires(&count)) {
                return false;
            }
            // A factor across atoms may overflow, and so be none, where the conjuncts are met.
            let will_do =
                |term: &Term| count.requires(term) && term.factors.iter().all(Formula::is_pointwise);
            if !vector.terms.iter().any(will_do) {
                if vector.is_sealed || !vector.admits(&count) {
                    return false;
                }
                vector.push(count);
            }
            vector.is_sealed = true;
            planner.widen_binders(&vector.variables, &variables);
            true
        })
    }

    /// A look-up for each vector.
    pub fn products(&self, planner: &mut Planner<'_>) -> Planned<Vec<Formula>> {
        let product = |vector: &Vector| {
            let common = common(&vector.terms);
            planner.join(&Algebra::Ring(None), self.keys, &common, &vector.factors(&common))
        };
        self.vectors.iter().map(product).collect()
    }

    /// A term's value, given the look-up of its vector.
    pub fn read(&self, place: Place, look: Formula) -> Formula {
        match self.vectors[place.vector].terms.len() {
            1 => look,
            _ => look.under(Function::Component(place.component)),
        }
    }

    /// Whether a term's vector has a row only where the term has an assignment.
    pub fn is_exact(&self, place: Place) -> bool {
        let terms = &self.vectors[place.vector].terms;
        terms.iter().all(|term| term.requires(&terms[place.component]))
    }

    fn summed(&self, term: &Term) -> Vec<Variable> {
        let mut variables = Formula::Apply(Op::And, term.parts().cloned().collect()).free_in_order();
        variables.retain(|variable| !self.keys.contains(variable));
        variables
    }
}

impl Vector {
    /// Variables are matched in the order in which they occur. Any matching is right, and this one finds the
    /// conjuncts that were written alike.
    fn renamed(&self, term: &Term, variables: &[Variable]) -> Option<Term> {
        let rename =
            |parts: &[Formula]| parts.iter().map(|part| part.rename(variables, &self.variables)).collect();
        (variables.len() == self.variables.len())
            .then(|| Term { conjuncts: rename(&term.conjuncts), factors: rename(&term.factors) })
    }

    fn push(&mut self, term: Term) -> usize {
        self.terms.push(term);
        self.terms.len() - 1
    }

    fn admits(&self, term: &Term) -> bool {
        let atoms = term.atoms();
        if atoms != self.terms[0].atoms() {
            return false;
        }
        let terms = [&self.terms[..], std::slice::from_ref(term)].concat();
        let common = common(&terms);
        let is_local =
            |part: &Formula| part.is_pointwise() && atoms.iter().any(|atom| atom.is_superset(&part.free()));
        // A join of two unions of links may be much larger than the terms' own joins together.
        let shared = guards(&common);
        let is_union =
            |atom: &&Variables| atom.len() > 1 && !shared.iter().any(|look| look.free().is_superset(atom));
        // A variable that no shared atom binds also takes the other terms' values, which may be of another type.
        let is_typed = |part: &Formula| {
            let mut loose =
                self.variables.iter().filter(|&&own| !shared.iter().any(|look| look.mentions(own)));
            loose.all(|&own| !computes_with(part, own))
        };
        atoms.iter().filter(is_union).count() <= 1
            && terms.iter().all(|term| term.beyond(&common).all(|part| is_local(part) && is_typed(part)))
    }

    /// A vector for each set of variables on which the terms have more than the common conjuncts.
    fn factors(&self, common: &[Formula]) -> Vec<Formula> {
        if let [only] = &self.terms[..] {
            return only.factors.clone();
        }
        let atoms: BTreeSet<_> =
            self.terms.iter().flat_map(|term| term.beyond(common)).map(Formula::free).collect();
        let component = |term: &Term, atom: &Variables| {
            let is_here = |part: &&Formula| part.free() == *atom;
            let factors = term.factors.iter().filter(is_here).cloned();
            let value =
                factors.reduce(|product, factor| Formula::apply(Function::Multiply, [product, factor]));
            let value = value.unwrap_or(Formula::number(1));
            let implied = value.clone().holds();
            let is_own =
                |conjunct: &&Formula| !common.contains(conjunct) && !implied.conjuncts().contains(conjunct);
            value.only_if(Formula::all(term.conjuncts.iter().filter(is_here).filter(is_own).cloned()))
        };
        let vector = |atom| Formula::apply(Op::Vector, self.terms.iter().map(|term| component(term, atom)));
        atoms.iter().map(vector).collect()
    }
}

/// Whether a formula uses a variable's value, and not only as a key.
fn computes_with(formula: &Formula, variable: Variable) -> bool {
    match formula {
        Formula::Look(..) => false,
        _ => {
            formula.variable() == Some(variable)
                || formula.parts().iter().any(|part| computes_with(part, variable))
        }
    }
}

fn common(terms: &[Term]) -> Vec<Formula> {
    let is_common = |conjunct: &&Formula| terms.iter().all(|term| term.conjuncts.contains(conjunct));
    terms[0].conjuncts.iter().filter(is_common).cloned().collect()
}

impl Term {
    fn parts(&self) -> impl Iterator<Item = &Formula> {
        self.conjuncts.iter().chain(&self.factors)
    }

    /// The variables of each thing that it reads.
    fn atoms(&self) -> BTreeSet<Variables> {
        self.parts().flat_map(Formula::reads).map(Formula::free).collect()
    }

    fn beyond<'a>(&'a self, common: &'a [Formula]) -> impl Iterator<Item = &'a Formula> {
        self.conjuncts.iter().filter(|conjunct| !common.contains(conjunct)).chain(&self.factors)
    }

    /// Whether it has all the conjuncts of another.
    fn requires(&self, other: &Self) -> bool {
        other.conjuncts.iter().all(|conjunct| self.conjuncts.contains(conjunct))
    }

    fn has_conjuncts_of(&self, other: &Self) -> bool {
        self.requires(other) && other.requires(self)
    }
}

impl Planner<'_> {
    /// Lets some variables range over the values of others too.
    fn widen_binders(&mut self, variables: &[Variable], others: &[Variable]) {
        for (&variable, &other) in variables.iter().zip(others).filter(|(variable, other)| variable != other)
        {
            let wider = Formula::equal(variable, Formula::Variable(other));
            self.binders[variable] = Formula::any([self.binders[variable].clone(), wider]);
        }
    }
}
