//! Provenance that is too large to multiply out, as a sum like any other.
//!
//! A *folded* query has one value for each key: a [`Polynomial`], which shares the partial sums of its circuit. Another
//! query takes that as a weight, and a listing goes through it in place. So the plan is linear in the pipeline however
//! deep its provenance is nested, and an update costs the inner rows that it changes.

use super::{Fold, Formula, LogicalPlan, Op, Query, QueryId, Sums, Symbol};
use crate::types::{Comparison, Function, Polynomial, Type};

impl LogicalPlan {
    /// The same plan, with some queries folded. These read folded copies of all others, which come after the queries:
    /// for each its sum, and that sum where it has terms.
    pub fn folded(&self, is_folded: impl Fn(QueryId) -> bool) -> Self {
        let (mut queries, mut copies) = (self.queries.clone(), Vec::new());
        for (id, query) in queries.iter_mut().enumerate() {
            let mut sum =
                Query { body: self.fold(&query.body, query.ty == Type::Provenance), ..query.clone() };
            let mut present = sum.clone();
            if query.ty == Type::Provenance {
                sum.ty = Type::Custom(Polynomial::semiring());
                present.ty = sum.ty.clone();
            }
            let term = if query.grouped { &query.body.parts()[1] } else { &query.body };
            if query.ty == Type::Provenance && may_be_empty(term) {
                let keys = (0..query.arity()).map(Formula::Variable).collect();
                let value = Formula::Named(Symbol::Query(QueryId(self.queries.len() + 2 * id)), keys);
                let has_terms = Formula::Apply(
                    Function::Compare(Comparison::Unequal).into(),
                    vec![value.clone(), zero()],
                );
                present = Query {
                    body: Formula::Apply(Op::If, vec![has_terms, value, Formula::Never]),
                    grouped: false,
                    ..sum.clone()
                };
            }
            if is_folded(QueryId(id)) {
                *query = present.clone();
            }
            copies.extend([sum, present]);
        }
        Self { catalog: self.catalog.clone(), queries: [queries, copies].concat() }
    }

    /// The query that one of its folded plan stands for.
    pub fn unfolded(&self, query: QueryId) -> QueryId {
        QueryId(query.0.checked_sub(self.queries.len()).map_or(query.0, |copy| copy / 2))
    }

    pub fn reads_provenance(&self, formula: &Formula) -> bool {
        self.is_provenance(formula) || formula.parts().iter().any(|part| self.reads_provenance(part))
    }

    pub fn is_provenance(&self, value: &Formula) -> bool {
        match value {
            Formula::Named(Symbol::Query(query), _) => self[*query].ty == Type::Provenance,
            Formula::Named(Symbol::Fact(fact), _) => {
                let fact = &self.catalog[*fact];
                self.catalog[fact.table].columns()[fact.column].ty == Type::Provenance
            }
            Formula::Aggregate(Fold::Sum(sums), ..) => *sums == Sums::Provenance,
            _ => value.operands_of_value().iter().any(|part| self.is_provenance(part)),
        }
    }

    /// `is_provenance` tells the 0 that stands for an empty one from the number.
    fn fold(&self, formula: &Formula, is_provenance: bool) -> Formula {
        let is_provenance = is_provenance || self.is_provenance(formula);
        let first_value = formula.parts().len() - formula.operands_of_value().len();
        let parts = formula.parts().iter().enumerate();
        let parts = parts.map(|(at, part)| self.fold(part, is_provenance && at >= first_value)).collect();
        match formula {
            Formula::Constant(_) if is_provenance => zero(),
            Formula::Named(Symbol::Query(query), _) if self[*query].ty == Type::Provenance => {
                Formula::Named(Symbol::Query(QueryId(self.queries.len() + 2 * query.0 + 1)), parts)
            }
            Formula::Named(symbol, _) => Formula::Named(*symbol, parts),
            Formula::Apply(op, _) => Formula::Apply(op.clone(), parts),
            Formula::Aggregate(_, own, _) if is_provenance => {
                Formula::Aggregate(Fold::Sum(Sums::Registered(Polynomial::semiring())), own.clone(), parts)
            }
            Formula::Aggregate(fold, own, _) => Formula::Aggregate(fold.clone(), own.clone(), parts),
            leaf => leaf.clone(),
        }
    }
}

impl Formula {
    /// The last parts, which its value is computed from. The others are conditions and keys.
    pub fn operands_of_value(&self) -> &[Self] {
        match self {
            Self::Apply(Op::And | Op::Or | Op::Not | Op::Call(Function::Compare(_)), _) => &[],
            Self::Apply(Op::If, parts) | Self::Aggregate(_, _, parts) => &parts[1..],
            Self::Apply(_, parts) => parts,
            _ => &[],
        }
    }
}

fn may_be_empty(value: &Formula) -> bool {
    matches!(value, Formula::Constant(_) | Formula::Aggregate(..))
        || value.operands_of_value().iter().any(may_be_empty)
}

fn zero() -> Formula {
    Sums::Registered(Polynomial::semiring()).zero()
}
