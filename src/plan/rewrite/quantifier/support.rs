//! Finds sparse relations that hold all the assignments under which a condition can matter.

use super::gates::has_gates;
use crate::plan::logical::{Formula, Op, Variable, Variables};
use crate::plan::physical::node::Step;
use crate::plan::{Failure, Planned, Planner};

/// Whether a condition can be stored as it stands, and one fact changes one row of that.
pub(super) fn is_atom(condition: &Formula) -> bool {
    !has_gates(condition)
        && argument(condition).is_none()
        && condition.is_pointwise()
        && condition.cover().is_some()
}

/// An innermost function's value that a condition takes as an argument.
pub(super) fn argument(condition: &Formula) -> Option<&Formula> {
    let outer = condition.find(&|part| part.applied().is_some())?.applied()?;
    argument(outer).or(Some(outer))
}

/// An atom over all of a condition's variables, which holds wherever the condition does.
pub(super) fn support(condition: &Formula) -> Option<Formula> {
    let whole = |part: &Formula| support(part).filter(|_| part.free() == condition.free());
    match condition {
        _ if is_atom(condition) => Some(condition.clone()),
        Formula::Apply(Op::And, parts) => parts.iter().find_map(whole),
        Formula::Apply(Op::Or, parts) => {
            parts.iter().map(whole).collect::<Option<Vec<_>>>().map(Formula::any)
        }
        _ => condition.needs().into_iter().filter(|need| *need != condition).find_map(whole),
    }
}

/// The variables of each of some conjuncts' supports.
pub(super) struct Supports(Vec<Variables>);

impl Supports {
    pub fn of(conjuncts: &[Formula]) -> Self {
        Self(conjuncts.iter().filter_map(support).map(|support| support.free()).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a conjunct is about one variable, or about some that a support holds together.
    pub fn hold(&self, conjunct: &Formula) -> bool {
        conjunct.free().len() == 1 || self.0.iter().any(|support| support.is_superset(&conjunct.free()))
    }
}

impl Planner<'_> {
    /// A plain look-up of the assignments that meet a condition.
    pub(super) fn relation(&mut self, condition: Formula, variables: &Variables) -> Planned<Formula> {
        let columns = Vec::from_iter(variables.iter().copied());
        let rows = self.rows(&columns, condition)?;
        Ok(if rows.plain().is_some() { rows } else { Formula::look(self.arrange(&rows, &columns), &columns) })
    }

    /// A variable for a function's value, and the link to it.
    pub(super) fn graph(&mut self, term: &Formula) -> Planned<(Variable, Formula)> {
        let (function, arguments) = term.plain().ok_or(Failure::TooLarge)?;
        let (value, graph) = (self.variable(), self.add(arguments.len() + 1, Step::Bind(function)));
        self.binders[value] = Formula::look(graph, arguments.iter().chain([&value]));
        Ok((value, self.binders[value].clone()))
    }

    /// The last variable of a look-up, if it is a function of the others.
    pub(super) fn determined_by(&self, look: &Formula) -> Option<Variable> {
        let (node, variables) = look.plain()?;
        variables.last().copied().filter(|_| matches!(self.nodes[node].step, Step::Bind(_)))
    }

    /// Guards whose join is sparse, and has all these variables: they link each two of them, or the arguments
    /// that determine them.
    pub(super) fn guards_of(&self, variables: &Variables, guards: &[Formula]) -> Option<Vec<Formula>> {
        let holding = |wanted: &Variables| {
            guards
                .iter()
                .filter(|guard| guard.free().is_superset(wanted))
                .min_by_key(|guard| guard.free().len())
        };
        if variables.len() <= 1 {
            return Some(Vec::new());
        } else if let Some(guard) = holding(variables) {
            return Some(vec![guard.clone()]);
        }
        for (at, function) in guards.iter().enumerate() {
            if let Some(value) = self.determined_by(function).filter(|value| variables.contains(value)) {
                let arguments =
                    variables.union(&function.free()).copied().filter(|&it| it != value).collect();
                let others = [&guards[..at], &guards[at + 1..]].concat();
                return Some([self.guards_of(&arguments, &others)?, vec![function.clone()]].concat());
            }
        }
        let pairs =
            variables.iter().flat_map(|&a| variables.range(..a).map(move |&b| Variables::from([a, b])));
        let clique =
            pairs.map(|pair| holding(&pair).filter(|guard| guard.free().is_subset(variables)).cloned());
        Some(Formula::all(clique.collect::<Option<Vec<_>>>()?).conjuncts().to_vec())
    }

    /// A plain look-up of some columns of a join in which a row takes part in few assignments.
    pub(super) fn sparse_rows(&mut self, atoms: &[Formula], columns: &Variables) -> Planned<Formula> {
        let mut looks = Vec::new();
        for atom in atoms {
            looks.push(self.relation(atom.clone(), &atom.free())?);
        }
        if let [only] = &looks[..] {
            return Ok(self.project(only, columns));
        }
        // A class changes only for keys with few links, but a user's function changes for any.
        let is_steady = |look: &Formula| match self.nodes[look.target().0].step {
            Step::Bind(function) => matches!(self.nodes[function].step, Step::Part(_)),
            _ => true,
        };
        let is_sparse = looks.iter().all(is_steady);
        self.join_looks(&Vec::from_iter(columns.iter().copied()), &looks, is_sparse)
    }
}
