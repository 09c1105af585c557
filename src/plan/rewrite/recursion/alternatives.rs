//! Cuts a recursive body into cases, in which each recursive look-up is a conjunct or a term of the value.
//!
//! Only what keeps the order is taken apart. So a new or a better row never makes another go, or get worse.

use super::{own, recurs};
use crate::plan::logical::{Fold, Formula, Op, Recursion, Variable};
use crate::plan::rewrite::cases::Case;
use crate::plan::{Planned, Planner};
use crate::types::{Comparison, Extreme, Function};

const CONDITION: &str = "a recursive row stands in a condition that more rows could make false";
const VALUE: &str = "a recursive value stands under something else than `min`, `+` and `greatest`";
const UNUSED: &str = "a recursive minimum is only tested, and is no part of the value";

impl Planner<'_> {
    /// A case's condition need not imply that its body has a value.
    pub(super) fn alternatives(
        &mut self,
        recursion: Recursion,
        keys: &[Variable],
        body: Formula,
    ) -> Planned<Vec<Case>> {
        let whole = match recursion {
            Recursion::Set => Case { condition: body.holds(), body: Formula::ALWAYS },
            _ => Case { condition: Formula::ALWAYS, body },
        };
        let (mut open, mut done) = (vec![whole], Vec::new());
        while let Some(mut case) = open.pop() {
            self.spend(case.condition.size() + case.body.size())?;
            if recursion != Recursion::Least {
                case.condition = without_repeats(&case.condition);
            }
            if case.condition == Formula::Never || case.body == Formula::Never {
                continue;
            }
            let cases = match recursion {
                Recursion::Bag => self.split_sum(&case),
                _ => self.split_condition(keys, &case).or_else(|| self.split_least(&case)),
            };
            match cases {
                Some(cases) => open.extend(cases.into_iter().rev()),
                None => done.push(check(recursion, case).map_err(|cause| self.unfit(cause))?),
            }
        }
        Ok(done)
    }

    fn split_sum(&mut self, case: &Case) -> Option<Vec<Case>> {
        match &case.body {
            _ if case.condition != Formula::ALWAYS => None,
            Formula::Apply(Op::Total, terms) => {
                Some(terms.iter().map(|term| Case { body: term.clone(), ..case.clone() }).collect())
            }
            sum @ Formula::Aggregate(Fold::Sum(_), ..) => Some(vec![self.inside(sum)]),
            _ => None,
        }
    }

    fn split_condition(&mut self, keys: &[Variable], case: &Case) -> Option<Vec<Case>> {
        case.condition.conjuncts().iter().filter(|it| recurs(it)).find_map(|conjunct| match conjunct {
            Formula::Apply(Op::Or, options) => Some(case.choose(conjunct, options, false)),
            Formula::Aggregate(Fold::Exists | Fold::Best(Extreme::Least), ..) => {
                let inner = self.inside(conjunct);
                Some(vec![case.trade(conjunct, [inner.condition, inner.body])])
            }
            _ => {
                let is_named =
                    |(variable, _): &(Variable, _)| !keys.contains(variable) && case.body.mentions(*variable);
                let (variable, value) = conjunct.bindings().find(is_named)?;
                let put = |formula: &Formula| {
                    formula.rewrite(&|part| (part.variable() == Some(variable)).then(|| value.clone()))
                };
                // Where the body may not need it, neither can it be left out of the condition.
                is_term(&case.body, &Formula::Variable(variable)).then(|| {
                    vec![Case { condition: put(&case.trade(conjunct, []).condition), body: put(&case.body) }]
                })
            }
        })
    }

    fn split_least(&mut self, case: &Case) -> Option<Vec<Case>> {
        let part = terms(&case.body).into_iter().find(|term| recurs(term) && own(term).is_none())?;
        let given = |condition: Formula, value: &Formula| Case {
            condition: Formula::all([case.condition.clone(), condition]),
            body: case.body.replace(part, value),
        };
        Some(match (part, part.parts()) {
            (Formula::Aggregate(Fold::Best(Extreme::Least), ..), _) => {
                let inner = self.inside(part);
                vec![given(inner.condition, &inner.body)]
            }
            (Formula::Apply(Op::If, _), [test, then, other]) => {
                vec![given(test.clone(), then), given(test.clone().negation(), other)]
            }
            (Formula::Apply(Op::Otherwise, _), [first, other]) if !recurs(first) => {
                vec![given(first.clone(), first), given(first.clone().negation(), other)]
            }
            // `least(a, b ?? a)`
            (Formula::Apply(Op::Call(Function::Pick(Extreme::Least)), _), [a, b]) => {
                let (sure, other) = [(a, b), (b, a)].into_iter().find_map(|(sure, other)| {
                    let [other, default] = other.operands(Op::Otherwise)? else { return None };
                    (default == sure && !recurs(sure)).then_some((sure, other))
                })?;
                vec![given(Formula::ALWAYS, sure), given(sure.clone(), other)]
            }
            _ => return None,
        })
    }

    /// An aggregate's condition and body, over fresh variables, and with no more than that in the condition.
    fn inside(&mut self, aggregate: &Formula) -> Case {
        let Formula::Aggregate(_, old, parts) = aggregate else { unreachable!("it is an aggregate") };
        let new: Vec<_> = old.iter().map(|_| self.variable()).collect();
        Case { condition: parts[0].rename(old, &new), body: parts[1].rename(old, &new) }
    }
}

/// A look-up that is a conjunct holds wherever else it stands.
fn without_repeats(condition: &Formula) -> Formula {
    let (looks, others): (Vec<_>, Vec<_>) = condition.conjuncts().iter().partition(|it| own(it).is_some());
    let known = |part: &Formula| looks.contains(&part).then_some(Formula::ALWAYS);
    Formula::all(looks.iter().copied().cloned().chain(others.iter().map(|other| other.rewrite(&known))))
}

/// The parts that a value needs and rises with, which are not themselves sums or `greatest`s.
fn terms(value: &Formula) -> Vec<&Formula> {
    match value {
        Formula::Apply(Op::Call(Function::Add | Function::Pick(Extreme::Greatest)), parts) => {
            parts.iter().flat_map(terms).collect()
        }
        Formula::Apply(Op::Call(Function::Subtract), parts) if !recurs(&parts[1]) => terms(&parts[0]),
        _ => vec![value],
    }
}

fn is_term(value: &Formula, part: &Formula) -> bool {
    terms(value).contains(&part)
}

fn is_plain(look: &Formula) -> bool {
    own(look).is_some() && !look.parts().iter().any(recurs)
}

/// Whether a condition can only come to hold as the recursive values in `body` fall.
fn is_upper_bound(test: &Formula, body: &Formula) -> bool {
    let (value, bound) = match test {
        Formula::Apply(Op::Call(Function::Compare(Comparison::Less | Comparison::AtMost)), it) => {
            (&it[0], &it[1])
        }
        Formula::Apply(Op::Call(Function::Compare(Comparison::Greater | Comparison::AtLeast)), it) => {
            (&it[1], &it[0])
        }
        _ => return false,
    };
    let exact = value.operands(Function::Round).map_or(value, |parts| &parts[0]);
    !recurs(bound) && terms(exact).into_iter().all(|term| !recurs(term) || is_term(body, term))
}

fn check(recursion: Recursion, case: Case) -> Result<Case, &'static str> {
    let is_least = recursion == Recursion::Least;
    if is_least && !terms(&case.body).into_iter().all(|term| is_plain(term) || !recurs(term)) {
        return Err(VALUE);
    }
    for conjunct in case.condition.conjuncts().iter().filter(|conjunct| recurs(conjunct)) {
        match is_plain(conjunct) {
            true if is_least && !is_term(&case.body, conjunct) => return Err(UNUSED),
            false if !is_least || !is_upper_bound(conjunct, &case.body) => return Err(CONDITION),
            _ => {}
        }
    }
    Ok(case)
}
