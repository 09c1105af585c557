//! Chooses how to take apart a condition whose variables no atom holds together.
//!
//! Each way to cut is right, but their cases multiply. The aim is a case in which one atom covers all that is left.

use super::support::{argument, is_atom};
use crate::plan::logical::{Formula, Op};
use crate::plan::rewrite::cases::options;

pub(super) enum Cut<'a> {
    /// One of these must hold.
    Options(Vec<Formula>),
    /// Either it holds, and then covers the condition, or it doesn't.
    Atom(&'a Formula),
    /// A function's value gets a variable.
    Argument(&'a Formula),
}

impl<'a> Cut<'a> {
    /// The best for some conjuncts, with the one that it takes apart. Keys come before their classes.
    pub fn best(conjuncts: impl Iterator<Item = &'a Formula>) -> Option<(&'a Formula, Self)> {
        let cuts = conjuncts.filter_map(|conjunct| Some((conjunct, Self::of(conjunct)?)));
        cuts.min_by_key(|(conjunct, _)| (!is_sparse(conjunct), argument(conjunct).is_some(), conjunct.size()))
    }

    fn of(conjunct: &'a Formula) -> Option<Self> {
        let named = earliest_argument(conjunct).map(Self::Argument);
        let Some(options) = options(conjunct) else { return named };
        let is_narrow = |option: &Formula| option.free().len() <= 1;
        if options.iter().all(|option| is_narrow(option) || is_sparse(option)) {
            return Some(Self::Options(options));
        } else if let Some(atom) = covering_atom(conjunct, conjunct) {
            return Some(Self::Atom(atom));
        }
        let (narrow, wide): (Vec<_>, Vec<_>) =
            options.iter().cloned().partition(|option| is_narrow(option) && argument(option).is_none());
        Some(match named {
            Some(_) if !narrow.is_empty() => Self::Options(vec![Formula::any(narrow), Formula::any(wide)]),
            named => named.unwrap_or(Self::Options(options)),
        })
    }
}

/// Variables are numbered as they are made, so all keys get their classes before a class gets its own.
fn earliest_argument(condition: &Formula) -> Option<&Formula> {
    match condition {
        Formula::Apply(Op::And | Op::Or | Op::Not, parts) => {
            parts.iter().filter_map(earliest_argument).min_by_key(|term| term.free().last().copied())
        }
        Formula::Look(_, parts) | Formula::Apply(Op::Gate(_), parts) => {
            let terms =
                parts.iter().filter(|part| !matches!(part, Formula::Variable(_) | Formula::Element(_)));
            terms
                .map(|term| earliest_argument(term).unwrap_or(term))
                .min_by_key(|term| term.free().last().copied())
        }
        _ => argument(condition),
    }
}

/// Whether it needs a row with all its variables, or with their classes.
fn is_sparse(condition: &Formula) -> bool {
    let holds_all = |need: &&Formula| matches!(need, Formula::Look(..)) && need.free() == condition.free();
    condition.needs().iter().any(holds_all)
}

fn covering_atom<'a>(part: &'a Formula, whole: &Formula) -> Option<&'a Formula> {
    match part {
        Formula::Apply(Op::And | Op::Or | Op::Not, parts) => {
            parts.iter().find_map(|part| covering_atom(part, whole))
        }
        Formula::Look(..) if is_atom(part) && part.free() == whole.free() => Some(part),
        _ => None,
    }
}

/// The same condition where an atom is known to hold, or known not to.
pub(super) fn assume(condition: &Formula, atom: &Formula, holds: bool) -> Formula {
    fn decide(part: &Formula, atom: &Formula, truth: &Formula) -> Formula {
        match part {
            Formula::Apply(op @ (Op::And | Op::Or | Op::Not), parts) => {
                Formula::apply(op.clone(), parts.iter().map(|part| decide(part, atom, truth)))
            }
            _ => if part == atom { truth } else { part }.clone(),
        }
    }
    let (known, truth) =
        if holds { (atom.clone(), Formula::ALWAYS) } else { (atom.clone().negation(), Formula::Never) };
    Formula::all([known, decide(condition, atom, &truth)])
}
