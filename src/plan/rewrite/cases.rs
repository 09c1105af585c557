//! Cuts an aggregate into cases, each a conjunction whose parts can become atoms.

use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Fold, Formula, Op, Variable, Variables};
use crate::plan::{Effort, Planned, Planner};
use crate::types::{Comparison, Function};

/// The assignments that meet a condition, each worth the body. All variables but the keys are summed over.
#[derive(Clone, Debug)]
pub(super) struct Case {
    /// It implies that the body has a value.
    pub condition: Formula,
    pub body: Formula,
}

impl Case {
    pub fn new(condition: Formula, body: Formula) -> Self {
        Self { condition: Formula::all([condition, body.clone()]), body }
    }

    /// The same assignments, each worth one.
    pub fn count(&self) -> Self {
        Self { condition: self.condition.clone(), body: Formula::number(1) }
    }

    /// The case without one conjunct, but with some others.
    pub fn trade(&self, old: &Formula, new: impl IntoIterator<Item = Formula>) -> Self {
        let kept = self.condition.conjuncts().iter().filter(|conjunct| *conjunct != old).cloned();
        Self { condition: Formula::all(kept.chain(new)), body: self.body.clone() }
    }

    /// The part of the case where `given` holds, under which `old` is the same as `new`.
    pub fn given(&self, given: Formula, old: &Formula, new: &Formula) -> Self {
        Self {
            condition: Formula::all([self.condition.replace(old, new), given]),
            body: self.body.replace(old, new),
        }
    }

    /// A case for each of the options that a conjunct has.
    pub fn choose(&self, conjunct: &Formula, options: &[Formula], are_disjoint: bool) -> Vec<Self> {
        let before = |at: usize| {
            let earlier = options[..if are_disjoint { at } else { 0 }].iter();
            earlier.filter(move |other| !are_exclusive(other, &options[at])).cloned().map(Formula::negation)
        };
        (0..options.len()).map(|at| self.trade(conjunct, before(at).chain([options[at].clone()]))).collect()
    }

    pub fn find(&self, test: impl Fn(&Formula) -> bool) -> Option<&Formula> {
        self.condition.find(&test).or_else(|| self.body.find(&test))
    }

    /// Whether a conjunct has rows that hold all these variables.
    pub fn covers(&self, variables: &Variables) -> bool {
        let holds_all =
            |conjunct: &Formula| conjunct.free().is_superset(variables) && conjunct.cover().is_some();
        variables.len() <= 1 || self.condition.conjuncts().iter().any(holds_all)
    }

    /// Whether a part can be an atom, or a filter on one, as it stands.
    pub fn is_local(&self, part: &Formula) -> bool {
        part.is_pointwise() && (part.cover().is_some() || self.covers(&part.free()))
    }

    /// The conjuncts that rule out pairs of variables which no atom holds together.
    pub fn crossings(&self) -> impl Iterator<Item = &Formula> {
        self.condition
            .conjuncts()
            .iter()
            .filter(|conjunct| is_exclusion(conjunct) && !self.covers(&conjunct.free()))
    }
}

/// Whether it says that two variables differ, or that an atom has no row.
pub fn is_exclusion(conjunct: &Formula) -> bool {
    let is_atom = |negated: &[Formula]| negated[0].is_pointwise() && negated[0].cover().is_some();
    conjunct.between(Comparison::Unequal).is_some() || conjunct.operands(Op::Not).is_some_and(is_atom)
}

impl Planner<'_> {
    /// The cases are disjoint, unless the algebra doesn't mind an assignment counted twice.
    pub(super) fn cases(&mut self, keys: &[Variable], whole: Case, algebra: &Algebra) -> Planned<Vec<Case>> {
        let (mut waiting, mut done) = (vec![whole], Vec::new());
        while let Some(Case { condition, body }) = waiting.pop() {
            let case = Case { condition: self.by_presence(condition), body };
            self.spend(case.condition.size() + case.body.size())?;
            if case.condition != Formula::Never && case.body != Formula::Never {
                match self.split(keys, &case, algebra)? {
                    Some(parts) => waiting.extend(parts.into_iter().rev()),
                    None => done.push(case),
                }
            }
        }
        Ok(done)
    }

    fn split(&mut self, keys: &[Variable], case: &Case, algebra: &Algebra) -> Planned<Option<Vec<Case>>> {
        let conjuncts = case.condition.conjuncts();
        let overlaps = matches!(algebra, Algebra::Boolean | Algebra::Best(..));
        let pairs = conjuncts.iter().filter_map(|conjunct| conjunct.between(Comparison::Equal));
        if let Some((old, new)) =
            pairs.flat_map(|(a, b)| [(b, a), (a, b)]).find(|(old, _)| !keys.contains(old))
        {
            return Ok(Some(vec![Case {
                condition: case.condition.rename(&[old], &[new]),
                body: case.body.rename(&[old], &[new]),
            }]));
        }
        if let Some(branches) = (*algebra == Algebra::Tokens).then(|| branching(&case.body)).flatten() {
            return Ok(Some(split_branches(case, branches)));
        }
        if !self.tries(Effort::Plain) {
            return Ok(None);
        }
        let is_inner = |conjunct: &&Formula| {
            matches!(conjunct, Formula::Aggregate(Fold::Exists, ..)) && !conjunct.free().is_empty()
        };
        if let Some(exists) = conjuncts.iter().find(is_inner).filter(|_| overlaps) {
            return Ok(Some(vec![case.trade(exists, [self.open(exists).condition])]));
        }
        if let Some(cases) = self.split_eliminated(case)? {
            return Ok(Some(cases));
        }
        if let Some(argument) = case.find(|part| part.applied().is_some()).and_then(Formula::applied) {
            // Only an argument that may be none needs a case for that. A join's foreign keys are named at once.
            let mut needed = Vec::new();
            needed_arguments(&case.condition, &mut needed);
            return Ok(Some(if needed.is_empty() {
                let missing = case.given(argument.clone().negation(), argument, &Formula::Never);
                vec![self.name_arguments(case, &[argument]), missing]
            } else {
                vec![self.name_arguments(case, &needed)]
            }));
        }
        if let Some(case) = self.eliminate_quantifiers(case)? {
            return Ok(Some(vec![case]));
        }
        let mut alternatives = conjuncts.iter().filter(|conjunct| !case.is_local(conjunct));
        if let Some(cases) = alternatives.find_map(|it| Some(case.choose(it, &options(it)?, !overlaps))) {
            return Ok(Some(cases));
        }
        if let Some(branches) = case
            .find(|part| matches!(part, Formula::Apply(Op::If | Op::Otherwise, _)) && !case.is_local(part))
        {
            return Ok(Some(split_branches(case, branches)));
        }
        Ok(conjuncts.iter().find_map(|conjunct| self.join_by_value(case, conjunct)).map(|case| vec![case]))
    }

    /// A new variable, and the conjunct that makes it equal to a value.
    fn name(&mut self, value: &Formula) -> (Formula, Formula) {
        let variable = self.variable();
        self.binders[variable] = Formula::equal(variable, value.clone());
        (Formula::Variable(variable), self.binders[variable].clone())
    }

    /// The part of a case in which some arguments have values, with a new variable in the place of each.
    pub(super) fn name_arguments(&mut self, case: &Case, arguments: &[&Formula]) -> Case {
        let variables: Vec<_> = arguments.iter().map(|_| self.variable()).collect();
        let named = |formula: &Formula| {
            formula.rewrite(&|part| match arguments.iter().position(|argument| *argument == part) {
                Some(at) => Some(Formula::Variable(variables[at])),
                None => matches!(part, Formula::Aggregate(..)).then(|| part.clone()),
            })
        };
        let mut conjuncts = vec![named(&case.condition)];
        for (&variable, &argument) in variables.iter().zip(arguments) {
            let value = match argument {
                Formula::Aggregate(..) => argument.clone(),
                _ => argument.with_parts(argument.parts().iter().map(named).collect()),
            };
            self.binders[variable] = Formula::equal(variable, value);
            conjuncts.push(self.binders[variable].clone());
        }
        Case { condition: Formula::all(conjuncts), body: named(&case.body) }
    }

    /// Makes `f(x) = g(y)` a join, and `f(x) != g(y)` a condition between variables, by naming a side.
    fn join_by_value(&mut self, case: &Case, conjunct: &Formula) -> Option<Case> {
        let Formula::Apply(Op::Call(op @ Function::Compare(Comparison::Equal | Comparison::Unequal)), sides) =
            conjunct
        else {
            return None;
        };
        let is_binding = conjunct.bindings().next().is_some();
        let is_apart = sides[0].free().is_disjoint(&sides[1].free())
            && sides.iter().all(|side| case.is_local(side) && !side.free().is_empty());
        let at = sides
            .iter()
            .position(|side| side.variable().is_none())
            .filter(|_| is_apart && !is_binding && !case.is_local(conjunct))?;
        let (variable, named) = self.name(&sides[at]);
        Some(case.trade(conjunct, [named, Formula::apply(*op, [variable, sides[1 - at].clone()])]))
    }
}

/// Adds the applied arguments without whose value a formula has none, each once.
fn needed_arguments<'a>(formula: &'a Formula, needed: &mut Vec<&'a Formula>) {
    for look in formula.needs().into_iter().filter(|read| read.applied().is_some()) {
        for argument in look.parts() {
            if !matches!(argument, Formula::Variable(_) | Formula::Element(_)) && !needed.contains(&argument)
            {
                needed.push(argument);
                needed_arguments(argument, needed);
            }
        }
    }
}

/// The conditions of which a conjunct needs one.
pub(super) fn options(conjunct: &Formula) -> Option<Vec<Formula>> {
    let negated = || {
        let parts = conjunct.operands(Op::Not)?[0].operands(Op::And)?;
        // Tests of one row fail together, unless they are all there is.
        let mut rows: Vec<Vec<Formula>> = Vec::new();
        for part in parts {
            let is_alike = |other: &Formula| {
                [part, other].iter().all(|it| is_row_test(it)) && other.free() == part.free()
            };
            match rows.iter_mut().find(|row| is_alike(&row[0])) {
                Some(row) => row.push(part.clone()),
                None => rows.push(vec![part.clone()]),
            }
        }
        let options =
            if rows.len() > 1 { rows.into_iter().map(Formula::all).collect() } else { parts.to_vec() };
        Some(options.into_iter().map(Formula::negation).collect())
    };
    conjunct.operands(Op::Or).map(<[Formula]>::to_vec).or_else(negated)
}

/// Whether a condition reads only stored values, all at one key.
fn is_row_test(test: &Formula) -> bool {
    test.is_pointwise() && test.reads().iter().all(|read| read.plain().is_some()) && test.cover().is_some()
}

/// Whether two conditions want different constants for one value.
fn are_exclusive(a: &Formula, b: &Formula) -> bool {
    fn fixed(conjunct: &Formula) -> Option<(&Formula, &Formula)> {
        match conjunct.operands(Function::Compare(Comparison::Equal))? {
            [value, constant @ Formula::Constant(_)] | [constant @ Formula::Constant(_), value] => {
                Some((value, constant))
            }
            _ => None,
        }
    }
    let mut own = a.conjuncts().iter().filter_map(fixed);
    own.any(|own| b.conjuncts().iter().filter_map(fixed).any(|other| own.0 == other.0 && own.1 != other.1))
}

/// The first `if` or `??` that gives a part of a value.
fn branching(value: &Formula) -> Option<&Formula> {
    match value {
        Formula::Apply(Op::If | Op::Otherwise, _) => Some(value),
        Formula::Apply(_, parts) => parts.iter().find_map(branching),
        _ => None,
    }
}

pub(super) fn split_branches(case: &Case, branches: &Formula) -> Vec<Case> {
    let parts = branches.parts();
    let (then, otherwise) = (&parts[parts.len() - 2], &parts[parts.len() - 1]);
    vec![
        case.given(parts[0].clone(), branches, then),
        case.given(parts[0].clone().negation(), branches, otherwise),
    ]
}
