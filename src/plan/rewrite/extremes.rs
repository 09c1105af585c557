//! Minima and maxima: the operation under the aggregate names the semiring.

use super::cases::Case;
use crate::kernel::semiring::{Algebra, Combine};
use crate::plan::logical::{Fold, Formula, Op, Variable};
use crate::plan::{Effort, Failure, Planned, Planner};
use crate::types::{Comparison, Datum, Extreme, Function, Number};

/// With conditions across atoms, each factor of a product doubles the number of blocks.
const MOST_SIGNS: usize = 6;

struct Factoring<'a> {
    case: &'a Case,
    /// The aggregate whose inner copies join the block.
    joins: Option<Extreme>,
}

impl Factoring<'_> {
    fn is_inner(&self, read: &Formula) -> bool {
        matches!(read, Formula::Aggregate(Fold::Best(extreme), ..) if Some(*extreme) == self.joins)
            && !read.free().is_empty()
    }

    /// The operation and operands of a value that is worth taking apart.
    fn parts<'f>(&self, value: &'f Formula) -> Option<(Function, &'f [Formula])> {
        let Formula::Apply(Op::Call(op), parts) = value else { return None };
        (!self.case.is_local(value) || value.reads().iter().any(|read| self.is_inner(read)))
            .then_some((*op, parts))
    }

    /// The terms whose sum is `scale * value`.
    fn terms(&self, value: &Formula, scale: &Number) -> Vec<Formula> {
        match self.parts(value) {
            Some((Function::Add, [a, b])) => [self.terms(a, scale), self.terms(b, scale)].concat(),
            Some((Function::Subtract, [a, b])) => {
                [self.terms(a, scale), self.terms(b, &scale.negated())].concat()
            }
            Some((Function::Multiply, [Formula::Constant(by), a] | [a, Formula::Constant(by)])) => {
                self.terms(a, &scale.times(by.number()))
            }
            Some((Function::Divide, [a, Formula::Constant(by)]))
                if let Some(scale) = scale.divided(by.number()) =>
            {
                self.terms(a, &scale)
            }
            _ if *scale == Number::ONE => vec![value.clone()],
            _ => vec![Formula::apply(
                Function::Multiply,
                [Formula::Constant(Datum::Number(scale.clone())), value.clone()],
            )],
        }
    }

    /// The operands of a tree of one operation.
    fn operands(&self, op: Function, value: &Formula) -> Vec<Formula> {
        match self.parts(value) {
            Some((own, [a, b])) if own == op => [self.operands(op, a), self.operands(op, b)].concat(),
            Some((Function::Divide, [a, b])) if op == Function::Multiply => [
                self.operands(op, a),
                vec![Formula::apply(Function::Divide, [Formula::number(1), b.clone()])],
            ]
            .concat(),
            _ => vec![value.clone()],
        }
    }

    fn factors(&self, value: &Formula) -> (Combine, Vec<Formula>) {
        let terms = self.terms(value, &Number::ONE);
        match self.parts(value) {
            Some((op @ Function::Pick(extreme), _)) => (Combine::Pick(extreme), self.operands(op, value)),
            Some((Function::Multiply | Function::Divide, _)) if terms.len() == 1 => {
                (Combine::Multiply, self.operands(Function::Multiply, value))
            }
            _ => (Combine::Add, terms),
        }
    }
}

impl Planner<'_> {
    pub(super) fn best(&mut self, extreme: Extreme, keys: &[Variable], whole: Case) -> Planned<Formula> {
        let mut candidates = Vec::new();
        for case in self.cases(keys, whole, &Algebra::Best(extreme, Combine::Add))? {
            self.add_candidates(extreme, keys, &case, &mut candidates)?;
        }
        let domain = candidates.iter().flat_map(Formula::reads).cloned().collect();
        Ok(self.map_total(keys, domain, Formula::apply(Op::Best(extreme), candidates)))
    }

    fn add_candidates(
        &mut self,
        extreme: Extreme,
        keys: &[Variable],
        case: &Case,
        into: &mut Vec<Formula>,
    ) -> Planned<()> {
        let factoring = Factoring { case, joins: self.tries(Effort::Full).then_some(extreme) };
        // Rounding keeps the order, so it can wait until the best is known.
        let unrounded = match &case.body {
            _ if case.is_local(&case.body) => None,
            Formula::Apply(Op::Call(Function::Quotient), parts) => {
                Some(Formula::apply(Function::Divide, parts.clone()))
            }
            value => value.operands(Function::Round).map(|parts| parts[0].clone()),
        };
        if let Some(body) = unrounded {
            into.push(self.best(extreme, keys, Case { body, ..case.clone() })?.under(Function::Round));
            return Ok(());
        }
        let (combine, mut factors) = factoring.factors(&case.body);
        let conjuncts = case.condition.conjuncts();
        if let Some(at) = factors
            .iter()
            .position(|factor| factoring.is_inner(factor))
            .filter(|_| combine != Combine::Multiply)
        {
            let aggregate = factors.remove(at);
            let inner = self.open(&aggregate);
            let body = factors
                .into_iter()
                .fold(inner.body, |all, factor| Formula::apply(combine.op(), [all, factor]));
            into.push(self.best(
                extreme,
                keys,
                Case { body, ..case.trade(&aggregate, [inner.condition]) },
            )?);
        } else if combine != Combine::Multiply {
            into.push(self.join(&Algebra::Best(extreme, combine), keys, conjuncts, &factors)?);
        } else if case.crossings().next().is_none() && !self.ranks || !self.tries(Effort::Full) {
            into.push(self.join(&Algebra::Span, keys, conjuncts, &factors)?.under(Function::End(extreme)));
        } else if factors.len() > MOST_SIGNS {
            return Err(Failure::TooLarge);
        } else {
            // A search needs an order that products keep, so each choice of signs gets a block.
            for negative in 0..1u32 << factors.len() {
                let (mut conjuncts, mut magnitudes) = (conjuncts.to_vec(), Vec::new());
                for (at, factor) in factors.iter().enumerate() {
                    let comparison =
                        if negative >> at & 1 == 1 { Comparison::Less } else { Comparison::AtLeast };
                    conjuncts.push(Formula::apply(
                        Function::Compare(comparison),
                        [factor.clone(), Formula::number(0)],
                    ));
                    magnitudes.push(factor.clone().under(Function::Abs));
                }
                let is_odd = negative.count_ones() % 2 == 1;
                let algebra =
                    Algebra::Best(if is_odd { extreme.opposite() } else { extreme }, Combine::Multiply);
                let magnitude = self.join(&algebra, keys, &conjuncts, &magnitudes)?;
                into.push(if is_odd { magnitude.under(Function::Negate) } else { magnitude });
            }
        }
        Ok(())
    }
}

impl Combine {
    pub fn op(self) -> Function {
        match self {
            Self::Add => Function::Add,
            Self::Multiply => Function::Multiply,
            Self::Pick(extreme) => Function::Pick(extreme),
        }
    }
}
