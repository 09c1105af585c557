//! Takes the correlation out of subqueries.
//!
//! One that meets the outer row only in equalities comes to depend on variables for those values, and so is computed once
//! for each of them. Any other depends on the outer row itself, and the planner joins it with that row's table.

use super::equalities::is_own_term;
use super::scalar::compare;
use super::{Branch, Lowering, Value};
use crate::plan::catalog::{Place, TableId};
use crate::plan::logical::{Fold, Formula, Sums, Symbol, Variable, Variables};
use crate::types::{Comparison, Function};

/// The variables that some terms of a branch go by, and the new ones among them with the conjuncts that bind them.
#[derive(Default)]
pub(super) struct Names {
    pub known: Vec<(Formula, Formula)>,
    pub new: Vec<(Variable, Formula)>,
}

impl Lowering<'_> {
    /// A subquery, in a form that is the same wherever the outer branch's condition holds.
    pub(super) fn decorrelated(
        &mut self,
        (branch, condition): (&Branch, &Formula),
        subquery: &Formula,
        names: &mut Names,
    ) -> Formula {
        let Some((peers, own, outer)) = rivals(subquery, condition) else {
            return guarded(self.by_value(branch, subquery, names), branch, condition);
        };
        let Formula::Aggregate(_, variables, parts) = self.by_value(branch, &peers, names) else {
            return subquery.clone();
        };
        let value = self.variable();
        let is_taken = Formula::all([parts[0].clone(), Formula::equal(value, own)]);
        let is_taken = Formula::aggregate(Fold::Exists, variables, is_taken, Formula::ALWAYS);
        let values = Formula::aggregate(Fold::Sum(Sums::Numbers), vec![value], is_taken, Formula::number(1));
        Formula::all([outer.holds(), compare(Comparison::Greater, values, Formula::number(1))])
    }

    fn by_value(&mut self, branch: &Branch, subquery: &Formula, names: &mut Names) -> Formula {
        let arguments = arguments(branch, subquery);
        for argument in &arguments {
            if !names.known.iter().any(|name| name.0 == *argument) {
                let variable = self.variable();
                names.new.push((variable, Formula::equal(variable, self.key_of(argument))));
                names.known.push((argument.clone(), Formula::Variable(variable)));
            }
        }
        subquery.rewrite(&|part| {
            Some(names.known.iter().find(|name| name.0 == *part && arguments.contains(part))?.1.clone())
        })
    }

    fn key_of(&self, term: &Formula) -> Formula {
        let is_it = |place: Place| matches!((place, term), (Place::Fact(own), Formula::Named(Symbol::Fact(fact), _)) if own == *fact);
        let mut fields = self.catalog.stored().flat_map(|(_, stored)| &stored.fields);
        // A column that can't be null is still none for a row that isn't there.
        let is_present =
            |anchor: &Formula| anchor.parts() == term.parts() && self.table_of(anchor) == self.table_of(term);
        let is_total = fields.any(|field| is_it(field.place) && !field.nullable)
            && term.free().first().is_some_and(|&variable| is_present(&self.anchors[variable]));
        self.in_row(Value { formula: term.clone(), is_total }.key(), is_total)
    }

    fn table_of(&self, look: &Formula) -> Option<TableId> {
        if let Formula::Named(Symbol::Fact(fact), _) = look { Some(self.catalog[*fact].table) } else { None }
    }
}

/// A subquery that depends on several outer rows, with the equalities that join those. Otherwise it would be computed for
/// all their combinations.
fn guarded(subquery: Formula, branch: &Branch, outer: &Formula) -> Formula {
    let (Formula::Aggregate(_, _, parts), keys) = (&subquery, subquery.free()) else { return subquery };
    let joins = |conjunct: &&Formula| {
        let Some([a, b]) = conjunct.operands(Function::Compare(Comparison::Equal)) else { return false };
        [a, b].iter().all(|side| is_own_term(branch, side) && side.free().is_subset(&keys))
            && a.free().is_disjoint(&b.free())
            && a.variable().and(b.variable()).is_none()
    };
    let condition =
        Formula::all([&parts[0]].into_iter().chain(outer.conjuncts().iter().filter(joins)).cloned());
    subquery.with_parts(vec![condition, parts[1].clone()])
}

/// The columns of a branch that a subquery depends on, if it only equates them, and with one row of its own.
fn arguments(branch: &Branch, subquery: &Formula) -> Vec<Formula> {
    let Formula::Aggregate(_, own, parts) = subquery else { return Vec::new() };
    // A variable may stand for a null, which the argument's own stand-in would then equal.
    let is_inner =
        |term: &Formula| term.variable().is_none() && own.iter().any(|&variable| term.mentions(variable));
    let (mut arguments, mut rows, mut rest) = (Vec::new(), Variables::new(), parts[1].free());
    for conjunct in parts[0].conjuncts() {
        let sides = conjunct.operands(Function::Compare(Comparison::Equal)).unwrap_or_default();
        let is_argument = |term: &Formula| term.variable().is_none() && is_own_term(branch, term);
        match (0..sides.len()).find(|&at| is_argument(&sides[at]) && is_inner(&sides[1 - at])) {
            Some(at) => _ = (arguments.push(sides[at].clone()), rows.extend(sides[1 - at].free())),
            None => rest.extend(conjunct.free()),
        }
    }
    rest.retain(|variable| !own.contains(variable));
    let holds_all =
        |it: &Formula| matches!(it, Formula::Named(..)) && it.free().is_superset(&(&rows | &rest));
    let is_single =
        arguments.len() == 1 && rest.is_empty() && rows.iter().all(|variable| own.contains(variable));
    if is_single || parts[0].conjuncts().iter().any(holds_all) { arguments } else { Vec::new() }
}

/// Finds an `exists` that asks for a row like the outer one, but with another value. The outer row is then one of those
/// *peers*, so it holds just if they have two values. Gives the `exists` of any peer, and the peer's and the outer value.
fn rivals(subquery: &Formula, outer: &Formula) -> Option<(Formula, Formula, Formula)> {
    let Formula::Aggregate(Fold::Exists, own, parts) = subquery else { return None };
    let tests = parts[0]
        .conjuncts()
        .iter()
        .filter_map(|it| Some((it, it.operands(Function::Compare(Comparison::Unequal))?)));
    tests.flat_map(|(test, sides)| [(test, &sides[0], &sides[1]), (test, &sides[1], &sides[0])]).find_map(
        |(test, inner, other)| {
            let peers =
                Formula::all(parts[0].conjuncts().iter().filter(|conjunct| *conjunct != test).cloned());
            let (from, to) = (inner.free_in_order(), other.free_in_order());
            let is_alike = from.len() == to.len()
                && inner.rename(&from, &to) == *other
                && from
                    .iter()
                    .zip(&to)
                    .all(|(from, to)| own.contains(from) != (from == to) && !own.contains(to))
                && own.iter().all(|variable| from.contains(variable));
            let holds = |conjunct: &Formula| {
                let sides = conjunct.operands(Function::Compare(Comparison::Equal));
                outer.conjuncts().contains(conjunct)
                    || sides.is_some_and(|sides| sides[0] == sides[1] && is_fixed(&peers, &sides[0]))
            };
            (is_alike && peers.rename(&from, &to).conjuncts().iter().all(holds)).then(|| {
                (
                    Formula::aggregate(Fold::Exists, own.clone(), peers.clone(), Formula::ALWAYS),
                    inner.clone(),
                    other.clone(),
                )
            })
        },
    )
}

/// Whether a condition fails without a term's value. The outer row may then fail to equal itself, but has no peers.
fn is_fixed(peers: &Formula, term: &Formula) -> bool {
    peers
        .conjuncts()
        .iter()
        .filter_map(|it| it.operands(Function::Compare(Comparison::Equal)))
        .any(|sides| sides.contains(term))
}
