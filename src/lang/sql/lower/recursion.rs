//! A recursive query has a key for each column. Under `union all` it has one more, for the round, and counts copies.

use super::store::{look, query, renumbered};
use super::{Branch, Lowering, Scope, Value};
use crate::lang::diagnostic::{Checked, Fault};
use crate::lang::sql::algebra::{self, ColumnId};
use crate::plan::logical::{Fold, Form, Formula, Op, Query, QueryId, Recursion, Sums, Symbol, Variable};
use crate::types::{Function, Type};

impl Lowering<'_> {
    pub(super) fn recursion(&mut self, recursion: &algebra::Recursion, outer: Scope) -> Checked<Vec<Branch>> {
        let algebra::Recursion { columns, parts, is_all } = recursion;
        let id = self.add(query(0, 0, Formula::Never));
        let own: Vec<_> = (0..columns.len() + usize::from(*is_all)).map(|_| self.variable()).collect();
        let (around, mut alternatives) = (self.recursing.replace((id, *is_all)), Vec::new());
        for (nth, (input, values)) in parts.iter().enumerate() {
            for branch in self.rows(input, outer)? {
                let branch = if nth == 0 { self.sealed(branch) } else { branch };
                let mut keys = Vec::new();
                for value in values {
                    let value = self.value(value, Scope(&branch.columns, Some(&outer)))?;
                    keys.push(self.in_row(value.key(), value.is_total));
                }
                if *is_all {
                    keys.push(if nth == 0 { Formula::number(0) } else { self.next_round(id, &branch)? });
                }
                let named = own.iter().zip(keys).map(|(&variable, key)| Formula::equal(variable, key));
                alternatives.push(self.close(&branch, named, vec![branch.weight()]));
            }
        }
        self.recursing = around;
        if self.queries[id.0 + 1..].iter().any(|other| other.body.symbols().contains(&Symbol::Query(id))) {
            return Err(self.tangled());
        }

        // It is computed apart for each row of an outer query that it reads.
        let read = alternatives.iter().flat_map(|it| [it.exists(Formula::ALWAYS), it.values[0].clone()]);
        let inner =
            [&own[..], &Vec::from_iter(alternatives.iter().flat_map(|it| it.variables.clone()))].concat();
        let (keys, anchor) =
            self.outer_keys(&inner, &Formula::Apply(Op::Row, read.collect()), &Formula::ALWAYS);
        let widened = |part: &Formula| {
            let Formula::Named(Symbol::Query(query), arguments) = part else { return None };
            let outer = keys.iter().copied().map(Formula::Variable);
            (*query == id).then(|| part.with_parts(outer.chain(arguments.clone()).collect()))
        };
        let terms = alternatives.into_iter().map(|it| {
            let is_first = !it.condition.symbols().contains(&Symbol::Query(id));
            let condition = Formula::all(
                [it.condition.rewrite(&widened)].into_iter().chain(is_first.then(|| anchor.clone())),
            );
            match is_all {
                true => Formula::aggregate(
                    Fold::Sum(Sums::Numbers),
                    it.variables,
                    condition,
                    it.values[0].rewrite(&widened),
                ),
                false => Formula::aggregate(Fold::Exists, it.variables, condition, Formula::ALWAYS),
            }
        });
        let (op, recursion, ty) = if *is_all {
            (Op::Total, Recursion::Bag, Type::Int)
        } else {
            (Op::Or, Recursion::Set, Type::Bool)
        };
        let mut numbers = [&keys[..], &own].concat();
        let (arity, body) = (numbers.len(), renumbered(&Formula::apply(op, terms), &mut numbers));
        self.queries[id.0] =
            Query { form: Form::Recursive(recursion), ty, ..query(arity, numbers.len(), body) };
        Ok(vec![self.recursive_rows((id, *is_all), &keys, columns)])
    }

    /// The rows of a recursive query, for some outer variables.
    pub(super) fn recursive_rows(
        &mut self,
        (id, is_all): (QueryId, bool),
        outer: &[Variable],
        ids: &[ColumnId],
    ) -> Branch {
        let variables: Vec<_> = (0..ids.len() + usize::from(is_all)).map(|_| self.variable()).collect();
        let row = look(id, &[outer, &variables].concat());
        self.anchor(&variables, &row);
        let values = variables.iter().map(|&variable| Value::of_key(Formula::Variable(variable), false));
        let (columns, copies) = (ids.iter().copied().zip(values).collect(), is_all.then(|| row.clone()));
        Branch {
            variables,
            conjuncts: vec![row],
            copies: copies.into_iter().collect(),
            columns,
            is_grouped: false,
        }
    }

    fn next_round(&self, id: QueryId, branch: &Branch) -> Checked<Formula> {
        let is_earlier =
            |it: &&Formula| matches!(it, Formula::Named(Symbol::Query(query), _) if *query == id);
        let round = branch.copies.iter().find(is_earlier).and_then(|row| row.parts().last());
        Ok(Formula::apply(Function::Add, [round.ok_or_else(|| self.tangled())?.clone(), Formula::number(1)]))
    }

    fn tangled(&self) -> Fault {
        let message =
            "this recursion would have to group or rank its own rows, or to join them in over four ways";
        Fault::new(
            &self.span,
            message,
            "do that in a view of the other tables, or in a query over its result",
        )
    }
}
