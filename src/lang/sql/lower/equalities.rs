//! Makes a branch ready to be aggregated: all that its conditions equate becomes one variable.

use super::scalar::compare;
use super::subquery::Names;
use super::{Branch, Lowering};
use crate::plan::logical::{Fold, Formula, Op, Sums, Variable, Variables};
use crate::types::{Comparison, Extreme, Function};

/// A larger expression of an outer query doesn't take a variable's place.
const MOST_COPIED: usize = 30;

/// A branch's assignments, with some values of theirs.
pub(super) struct Closed {
    pub variables: Vec<Variable>,
    pub condition: Formula,
    pub values: Vec<Formula>,
    /// Whether the condition binds variables from outside, which are the keys of groups.
    pub is_keyed: bool,
}

impl Closed {
    pub fn sum(&self, test: Formula, body: Formula) -> Formula {
        let condition = Formula::all([self.condition.clone(), test]);
        if condition == Formula::Never || body == Formula::Never || body == Formula::number(0) {
            return Formula::number(0);
        }
        self.aggregate(Fold::Sum(Sums::Numbers), condition, body)
    }

    pub fn best(&self, extreme: Extreme, body: Formula) -> Formula {
        self.aggregate(Fold::Best(extreme), self.condition.clone(), body)
    }

    pub fn exists(&self, test: Formula) -> Formula {
        Formula::aggregate(
            Fold::Exists,
            self.variables.clone(),
            Formula::all([self.condition.clone(), test]),
            Formula::ALWAYS,
        )
    }

    fn aggregate(&self, fold: Fold, condition: Formula, body: Formula) -> Formula {
        if self.is_keyed || !self.variables.is_empty() {
            return Formula::aggregate(fold, self.variables.clone(), condition, body);
        }
        let empty = if let Fold::Sum(sums) = fold { sums.zero() } else { Formula::Never };
        Formula::apply(Op::Otherwise, [body.only_if(condition), empty])
    }
}

/// Terms that are all equal.
type Class = Vec<Formula>;

impl Lowering<'_> {
    /// A branch under more conditions.
    pub(super) fn close(
        &mut self,
        branch: &Branch,
        more: impl IntoIterator<Item = Formula>,
        values: Vec<Formula>,
    ) -> Closed {
        let condition = Formula::all(branch.conjuncts.iter().cloned().chain(more));
        let (mut conjuncts, classes) = classes(branch, &condition);
        let (mut variables, mut names) = (branch.variables.clone(), Names::default());
        for class in classes {
            let name = self.name(branch, &class, &mut variables);
            for term in class.into_iter().filter(|term| *term != name) {
                match term.variable().filter(|variable| variables.contains(variable)) {
                    Some(variable) => variables.retain(|own| *own != variable),
                    None => conjuncts.push(compare(Comparison::Equal, name.clone(), term.clone())),
                }
                names.known.push((term, name.clone()));
            }
        }

        let subqueries: Vec<_> = conjuncts.iter().chain(&values).flat_map(outermost).cloned().collect();
        let plainer =
            |subquery: Formula| (self.decorrelated((branch, &condition), &subquery, &mut names), subquery);
        let by_value: Vec<_> = subqueries.into_iter().map(plainer).collect();
        for (variable, binding) in names.new {
            variables.push(variable);
            conjuncts.push(binding);
        }

        let is_merged =
            |term: &Formula| term.variable().is_some_and(|variable| branch.variables.contains(&variable));
        let finish = |formula: Formula| {
            let named =
                formula.rewrite(&|part| Some(by_value.iter().find(|pair| pair.1 == *part)?.0.clone()));
            named.rewrite(&|part| {
                Some(names.known.iter().find(|name| is_merged(part) && name.0 == *part)?.1.clone())
            })
        };
        let (condition, values) = (finish(Formula::all(conjuncts)), values.into_iter().map(finish).collect());
        Closed { variables, condition, values, is_keyed: false }
    }

    /// The same for a branch whose conjuncts bind some keys of groups.
    pub(super) fn close_by(&mut self, branch: &Branch, keys: &[Variable], values: Vec<Formula>) -> Closed {
        let mut closed = Closed { is_keyed: !keys.is_empty(), ..self.close(branch, [], values) };
        if let (Some(&key), true) = (keys.first(), closed.variables.is_empty()) {
            // Without a variable, an `exists` would dissolve, and share no work with the sums beside it.
            closed.variables.push(self.variable());
            closed.condition =
                Formula::all([closed.condition, Formula::equal(closed.variables[0], Formula::Variable(key))]);
        }
        closed
    }

    /// What a class goes by: something from outside if it can, and else a variable wherever it joins two rows.
    fn name(&mut self, branch: &Branch, class: &Class, variables: &mut Vec<Variable>) -> Formula {
        let rank = |term: &&Formula| (branch.owns(term), term.variable().is_none());
        let best = class.iter().min_by_key(rank).expect("a class has two terms");
        if rank(&best) != (true, true) || class.iter().all(|term| term.free() == best.free()) {
            return best.clone();
        }
        variables.push(self.variable());
        Formula::Variable(variables[variables.len() - 1])
    }
}

/// The conjuncts that are no equalities between terms, and the classes that the others make.
fn classes(branch: &Branch, condition: &Formula) -> (Vec<Formula>, Vec<Class>) {
    let is_outer = |term: &Formula| {
        !branch.owns(term)
            && !term.free().is_empty()
            && outermost(term).is_empty()
            && term.size() <= MOST_COPIED
    };
    let (mut others, mut classes) = (Vec::new(), Vec::<Class>::new());
    for conjunct in condition.conjuncts() {
        match conjunct.operands(Function::Compare(Comparison::Equal)) {
            Some(sides)
                if sides[0] != sides[1]
                    && sides.iter().all(|side| is_outer(side) || is_own_term(branch, side)) =>
            {
                let mut class: Class = classes
                    .extract_if(.., |class| sides.iter().any(|side| class.contains(side)))
                    .flatten()
                    .collect();
                class.extend(Vec::from_iter(sides.iter().filter(|side| !class.contains(side)).cloned()));
                classes.push(class);
            }
            _ => others.push(conjunct.clone()),
        }
    }
    (others, classes)
}

/// Whether it is a variable of a branch, or is computed from one of its rows.
pub(super) fn is_own_term(branch: &Branch, term: &Formula) -> bool {
    fn reads_only(formula: &Formula, row: &Variables) -> bool {
        match formula {
            Formula::Aggregate(..) => false,
            Formula::Named(_, key) => {
                key.iter().all(|part| part.variable().is_some()) && formula.free() == *row
            }
            _ => formula.parts().iter().all(|part| reads_only(part, row)),
        }
    }
    let row = term.free();
    let is_one_row = row.len() == 1 || term.find(&|part| matches!(part, Formula::Named(..))).is_some();
    !row.is_empty()
        && row.iter().all(|variable| branch.variables.contains(variable))
        && is_one_row
        && reads_only(term, &row)
}

/// The aggregates that no other holds.
fn outermost(formula: &Formula) -> Vec<&Formula> {
    match formula {
        Formula::Aggregate(..) => vec![formula],
        _ => formula.parts().iter().flat_map(outermost).collect(),
    }
}
