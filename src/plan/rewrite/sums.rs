//! Sums: bodies are multiplied out, and in a ring, conditions across atoms are subtracted.

use super::cases::Case;
use super::distinct::{MOST_TERMS, quotients};
use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Fold, Formula, Op, Sums, Variable};
use crate::plan::physical::node::NodeId;
use crate::plan::{Effort, Failure, Planned, Planner};
use crate::types::{Comparison, Datum, Function, Number, Other};
use std::collections::BTreeSet;
use std::iter::repeat_n;

const MOST_MONOMIALS: usize = 256;
/// Each set of variables that is negated across atoms doubles the terms, or more.
const MOST_NEGATED: usize = 6;
/// As many as there are among five variables.
const FEW_CROSSINGS: usize = 10;

#[derive(Clone)]
struct Monomial {
    coefficient: Number,
    factors: Vec<Formula>,
}

/// A product of factors, summed over the assignments that meet some conjuncts.
#[derive(Clone)]
pub(super) struct Term {
    pub conjuncts: Vec<Formula>,
    pub factors: Vec<Formula>,
}

/// A sum, as multiples of terms.
pub(super) struct Expansion {
    pub terms: Vec<(Number, Term)>,
    /// Whether some term has an assignment just where one contributes to the sum.
    pub exact: bool,
}

impl Sums {
    pub fn zero(&self) -> Formula {
        match self {
            Self::Registered(custom) => Formula::Constant(Other::Custom(custom.one().zero()).into()),
            _ => Formula::number(0),
        }
    }

    fn algebra(&self) -> Algebra {
        match self {
            Self::Provenance => Algebra::Tokens,
            Self::Registered(custom) if custom.is_ring() => Algebra::Ring(Some(custom.clone())),
            Self::Registered(custom) => Algebra::General(custom.clone()),
            _ => Algebra::Ring(None),
        }
    }

    /// Whether this is an inner sum that can be multiplied out.
    fn absorbs(&self, factor: &Formula) -> bool {
        let Formula::Aggregate(Fold::Sum(inner), ..) = factor else { return false };
        inner == self || matches!((self, inner), (Self::Residues(_), Self::Numbers))
    }
}

impl Planner<'_> {
    /// A look-up of the sum. Where nothing contributes it has no row if `exact`, and else may have a zero.
    pub(super) fn sum(
        &mut self,
        sums: &Sums,
        keys: &[Variable],
        case: Case,
        exact: bool,
    ) -> Planned<Formula> {
        let (total, is_exact) = if *sums == Sums::Numbers {
            self.total(keys, case.clone())?
        } else {
            let Expansion { terms, exact } = self.expansion(sums, keys, case.clone())?;
            (add_up(self.products(sums, keys, terms)?, sums.algebra() == Algebra::Ring(None)), exact)
        };
        let mut domain: Vec<_> = total.reads().into_iter().cloned().collect();
        let mut total = match sums {
            Sums::Residues(modulus) => total.under(Function::Reduce(*modulus)),
            Sums::Flags => total.under(Function::Gather),
            _ => total,
        };
        if exact && !is_exact {
            domain = vec![self.contributing(keys, case)?];
            total = Formula::apply(Op::Otherwise, [total, sums.zero()]).only_if(domain[0].clone());
        }
        Ok(self.map_total(keys, domain, total))
    }

    /// The keys at which some assignment contributes. A search finds them without dead ends, but among many
    /// conditions it is slow, and then those of one key are read off a count.
    fn contributing(&mut self, keys: &[Variable], case: Case) -> Planned<Formula> {
        if keys.len() > 1 || case.crossings().count() <= FEW_CROSSINGS {
            return self.rows(keys, case.condition);
        }
        let count = self.total(keys, case.count())?.0;
        let domain = count.reads().into_iter().cloned().collect();
        let is_positive = Formula::apply(Function::Compare(Comparison::Greater), [count, Formula::number(0)]);
        Ok(self.map(keys, domain, is_positive))
    }

    /// A block for each kind of term. Its keys are the query's, then all its other variables.
    pub(super) fn provenance(&mut self, keys: &[Variable], case: Case) -> Planned<Vec<NodeId>> {
        let terms = self.expansion(&Sums::Provenance, keys, case)?.terms;
        let looks = self.products(&Sums::Provenance, keys, terms)?.into_iter().map(|term| term.1);
        Ok(looks.filter(|look| *look != Formula::Never).map(|look| look.target().0).collect())
    }

    /// A look-up for each term.
    fn products(
        &mut self,
        sums: &Sums,
        keys: &[Variable],
        terms: Vec<(Number, Term)>,
    ) -> Planned<Vec<(Number, Formula)>> {
        let algebra = sums.algebra();
        let product = |(scale, term): (Number, Term)| {
            let look = match &algebra {
                Algebra::General(_) => self.product_with_permanents(&algebra, keys, term)?,
                _ => self.join(&algebra, keys, &term.conjuncts, &term.factors)?,
            };
            Ok((scale, look))
        };
        terms.into_iter().map(product).collect()
    }

    pub(super) fn expansion(&mut self, sums: &Sums, keys: &[Variable], case: Case) -> Planned<Expansion> {
        let mut expansion = Expansion { terms: Vec::new(), exact: true };
        self.expand(sums, keys, case, &Number::ONE, &mut expansion)?;
        Ok(expansion)
    }

    fn expand(
        &mut self,
        sums: &Sums,
        keys: &[Variable],
        whole: Case,
        scale: &Number,
        into: &mut Expansion,
    ) -> Planned<()> {
        let algebra = sums.algebra();
        for case in self.cases(keys, whole, &algebra)? {
            if let Some(multiples) = self.subtraction(&algebra, keys, &case) {
                into.exact = false;
                for (times, case) in multiples {
                    self.expand(sums, keys, case, &scale.times(&times.into()), into)?;
                }
                continue;
            }
            for Monomial { coefficient, mut factors } in self.multiply_out(sums, &case, &case.body)? {
                let scale = scale.times(&coefficient);
                if let Some(at) = factors.iter().position(|factor| self.pulls_up(sums, factor)) {
                    into.exact = false;
                    let inner = self.open(&factors.remove(at));
                    let body = factors.into_iter().fold(inner.body, |product, factor| {
                        Formula::apply(multiplication(sums), [product, factor])
                    });
                    self.expand(
                        sums,
                        keys,
                        Case { condition: Formula::all([case.condition.clone(), inner.condition]), body },
                        &scale,
                        into,
                    )?;
                    continue;
                }
                if *sums == Sums::Flags {
                    factors = factors.into_iter().map(|factor| factor.under(Function::Spread)).collect();
                }
                self.spend(case.condition.size())?;
                into.terms.push((scale, Term { conjuncts: case.condition.conjuncts().to_vec(), factors }));
            }
        }
        Ok(())
    }

    /// Multiples of cases with fewer conditions across atoms, which add up to this one. Where they would be too many,
    /// the conditions stay, and get a plain join.
    fn subtraction(&self, algebra: &Algebra, keys: &[Variable], case: &Case) -> Option<Vec<(i64, Case)>> {
        let Algebra::Ring(registered) = algebra else { return None };
        let crossings: Vec<_> = case.crossings().take_while(|_| self.tries(Effort::Full)).collect();
        let crossing = *crossings.first()?;
        let negated = crossings.iter().filter(|it| it.operands(Op::Not).is_some()).map(|it| it.free());
        if BTreeSet::from_iter(negated).len() > MOST_NEGATED {
            return None;
        }
        let multiples = quotients(keys, case).ok()?;
        if multiples.is_empty() {
            let opposite = crossing.clone().negation();
            return Some(vec![(1, case.trade(crossing, [])), (-1, case.trade(crossing, [opposite]))]);
        } else if registered.is_none() {
            return Some(multiples);
        }
        // A registered ring's values can't be scaled, but only added up.
        let copies =
            |(times, case): (i64, Case)| repeat_n((times.signum(), case), times.unsigned_abs() as usize);
        let single: Vec<_> = multiples.into_iter().flat_map(copies).take(MOST_TERMS + 1).collect();
        (single.len() <= MOST_TERMS).then_some(single)
    }

    fn pulls_up(&self, sums: &Sums, factor: &Formula) -> bool {
        sums.absorbs(factor)
            && (*sums == Sums::Provenance || self.tries(Effort::Full) && !factor.free().is_empty())
    }

    fn multiply_out(&mut self, sums: &Sums, case: &Case, value: &Formula) -> Planned<Vec<Monomial>> {
        let only = |factor: Formula| vec![Monomial { coefficient: Number::ONE, factors: vec![factor] }];
        let is_provenance = *sums == Sums::Provenance;
        let (op, parts) = match value {
            Formula::Constant(_) if is_provenance => return Ok(Vec::new()),
            Formula::Constant(Datum::Number(number)) if matches!(sums, Sums::Numbers | Sums::Residues(_)) => {
                return Ok(vec![Monomial { coefficient: number.clone(), factors: Vec::new() }]);
            }
            Formula::Apply(Op::Call(op), parts)
                if is_provenance
                    || !case.is_local(value)
                    || value.reads().iter().any(|read| self.pulls_up(sums, read)) =>
            {
                (*op, parts)
            }
            _ => return Ok(only(value.clone())),
        };
        let adds = is_provenance || self.tries(Effort::Full);
        let mut part = |at: usize| self.multiply_out(sums, case, &parts[at]);
        let sum = match op {
            Function::Add | Function::Union if adds => [part(0)?, part(1)?].concat(),
            Function::Subtract if adds => {
                let negated =
                    |monomial: Monomial| Monomial { coefficient: monomial.coefficient.negated(), ..monomial };
                part(0)?.into_iter().chain(part(1)?.into_iter().map(negated)).collect()
            }
            Function::Multiply | Function::Intersect => times(&part(0)?, &part(1)?),
            Function::Divide if parts[0] != Formula::number(1) => times(
                &part(0)?,
                &only(Formula::apply(Function::Divide, [Formula::number(1), parts[1].clone()])),
            ),
            Function::Reduce(_) => part(0)?,
            // A float sum may be more exact than its terms, each rounded, would make it.
            Function::Quotient if !case.is_local(value) => {
                times(&part(0)?, &only(parts[1].clone().under(Function::Reciprocal)))
            }
            Function::Round if !case.is_local(value) => part(0)?,
            _ => only(value.clone()),
        };
        self.spend(sum.len())?;
        if sum.len() > MOST_MONOMIALS { Err(Failure::TooLarge) } else { Ok(sum) }
    }
}

/// The sum of those multiples that have a value. Unless the values `can_scale`, each is taken 1 or -1 times.
pub(super) fn add_up(multiples: impl IntoIterator<Item = (Number, Formula)>, can_scale: bool) -> Formula {
    let mut distinct: Vec<(Number, Formula)> = Vec::new();
    for (scale, value) in multiples {
        match distinct.iter_mut().find(|known| can_scale && known.1 == value) {
            Some(known) => known.0 = known.0.plus(&scale),
            None => distinct.push((scale, value)),
        }
    }
    let scaled = distinct.into_iter().map(|(scale, value)| match scale.to_i64() {
        Some(1) => value,
        Some(-1) => value.under(Function::Negate),
        _ => Formula::apply(Function::Multiply, [Formula::Constant(Datum::Number(scale)), value]),
    });
    Formula::apply(Op::Total, scaled)
}

fn multiplication(sums: &Sums) -> Function {
    if *sums == Sums::Flags { Function::Intersect } else { Function::Multiply }
}

fn times(left: &[Monomial], right: &[Monomial]) -> Vec<Monomial> {
    let product = |a: &Monomial, b: &Monomial| Monomial {
        coefficient: a.coefficient.times(&b.coefficient),
        factors: [&a.factors[..], &b.factors].concat(),
    };
    left.iter().flat_map(|a| right.iter().map(move |b| product(a, b))).collect()
}
