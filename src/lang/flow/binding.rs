//! Every variable must range over facts, never over "all values".

use super::syntax::Name;
use super::{Aggregate, Argument, Comparison, Expr, ExprKind, Span, Symbol, VariableId};
use crate::lang::diagnostic::{Checked, Fault};
use crate::types::Type;
use std::collections::HashMap;

/// A set of a query's variables, one bit each.
type Variables = u128;

fn set_of(ids: impl IntoIterator<Item = VariableId>) -> Variables {
    ids.into_iter().fold(0, |set, id| set | 1 << id)
}

/// Checks a query whose first `arity` variables are its keys. The `or` at each of `choices` was an `if`.
pub(super) fn check(
    body: &Expr,
    arity: usize,
    names: &[Name],
    choices: &[Span],
    cycle: &[usize],
) -> Checked<()> {
    let binders = match &body.kind {
        ExprKind::Aggregate(Aggregate::Sum, _, condition, term) => vec![&**condition, &**term],
        _ => vec![body],
    };
    let checker = Checker { names, choices, cycle };
    checker.require(set_of(0..arity), &binders, 0)?;
    checker.check_inner(body, set_of(0..arity))
}

struct Checker<'a> {
    names: &'a [Name<'a>],
    choices: &'a [Span],
    /// The queries that it is recursive with.
    cycle: &'a [usize],
}

impl Checker<'_> {
    fn check_inner(&self, expr: &Expr, mut known: Variables) -> Checked<()> {
        if let ExprKind::Exists(ids, _) | ExprKind::Aggregate(_, ids, ..) = &expr.kind {
            let own = set_of(ids.iter().copied());
            self.require(own, &expr.operands(), known)?;
            known |= own;
        }
        expr.operands().into_iter().try_for_each(|operand| self.check_inner(operand, known))
    }

    fn require(&self, wanted: Variables, binders: &[&Expr], known: Variables) -> Checked<()> {
        let mut search = Search { checker: self, found: HashMap::new(), grew: false };
        let mut bound = known;
        while wanted & !bound != 0 {
            search.grew = false;
            bound = binders.iter().fold(bound, |bound, binder| search.bound_by(binder, bound));
            if !search.grew && wanted & !bound != 0 {
                let id = (wanted & !bound).trailing_zeros() as usize;
                return Err(unbound(
                    &self.names[id],
                    binders.iter().find_map(|binder| self.obstacle(binder, id)),
                ));
            }
        }
        Ok(())
    }

    /// Why nothing inside `expr` binds a variable outside it: it can hold, or have a value, where its parts fail.
    fn shield(&self, expr: &Expr) -> Option<&'static str> {
        const CHOICE: &str = "an `if` with an `else` doesn't bind it";
        match expr.kind {
            // Each of a recursion's alternatives is a rule of its own, so they bind as the sides of an `or` do.
            ExprKind::Otherwise(..) | ExprKind::If(..) | ExprKind::Or(_) if self.recurs(expr) => None,
            ExprKind::Not(_) => Some("a look-up under `not` or `forall` doesn't bind it"),
            ExprKind::Otherwise(..) => Some("a look-up under `??` doesn't bind it"),
            ExprKind::If(_, _, Some(_)) => Some(CHOICE),
            ExprKind::Or(_) if self.choices.contains(&expr.span) => Some(CHOICE),
            ExprKind::Aggregate(Aggregate::Sum, ..) => Some("an inner `sum` or `count` doesn't bind it"),
            _ => None,
        }
    }

    fn recurs(&self, expr: &Expr) -> bool {
        let is_own =
            matches!(expr.kind, ExprKind::Lookup(Symbol::Query(id), _) if self.cycle.contains(&id.0));
        is_own || !self.cycle.is_empty() && expr.operands().into_iter().any(|operand| self.recurs(operand))
    }

    /// What most likely keeps a mention of the variable from binding it.
    fn obstacle(&self, expr: &Expr, id: VariableId) -> Option<&'static str> {
        if free(expr) & 1 << id == 0 {
            return None;
        }
        let inner = || expr.operands().into_iter().find_map(|operand| self.obstacle(operand, id));
        self.shield(expr).or_else(inner).or(match expr.kind {
            ExprKind::Or(_) => Some("`or` binds it only if both sides do"),
            ExprKind::Compare(Comparison::Equal, ..) => {
                Some("`=` binds it only to an int, a text or another key that is bound")
            }
            _ => None,
        })
    }
}

/// One `v = e` may wait for another anywhere in the expression, so passes repeat until nothing grows.
/// Remembering what each part binds keeps that from being a loop within a loop at every level.
struct Search<'a> {
    checker: &'a Checker<'a>,
    found: HashMap<*const Expr, Variables>,
    grew: bool,
}

impl Search<'_> {
    /// `known`, and the variables that have only finitely many values for which `expr` holds or is defined.
    fn bound_by(&mut self, expr: &Expr, known: Variables) -> Variables {
        let before = self.found.get(&std::ptr::from_ref(expr)).copied().unwrap_or(0);
        let mut bound = known | before;
        match &expr.kind {
            _ if self.checker.shield(expr).is_some() => return known,
            ExprKind::Otherwise(first, other) => {
                bound = self.bound_by(first, bound) & self.bound_by(other, bound)
            }
            ExprKind::If(test, then, Some(other)) => {
                let tested = self.bound_by(test, bound);
                bound = self.bound_by(then, tested) & self.bound_by(other, bound);
            }
            ExprKind::Or(sides) => {
                bound = sides.iter().fold(!0, |all, side| all & self.bound_by(side, bound))
            }
            _ => {
                bound = expr.operands().into_iter().fold(bound, |bound, part| self.bound_by(part, bound));
                bound |= bound_directly(expr, bound);
            }
        }
        self.grew |= bound != before;
        self.found.insert(expr, bound);
        bound
    }
}

fn bound_directly(expr: &Expr, known: Variables) -> Variables {
    let equated = |side: &Expr, other: &Expr| match side.kind {
        ExprKind::Variable(id)
            if other.ty == side.ty && side.ty != Type::Float && free(other) & !known == 0 =>
        {
            1 << id
        }
        _ => 0,
    };
    match &expr.kind {
        ExprKind::Lookup(_, arguments) => set_of(arguments.iter().filter_map(|argument| match argument {
            Argument::Variable(id) => Some(*id),
            _ => None,
        })),
        ExprKind::Compare(Comparison::Equal, left, right) => equated(left, right) | equated(right, left),
        _ => 0,
    }
}

fn free(expr: &Expr) -> Variables {
    let below = expr.operands().into_iter().fold(0, |set, operand| set | free(operand));
    match &expr.kind {
        ExprKind::Variable(id) => 1 << id,
        ExprKind::Lookup(..) => below | bound_directly(expr, 0),
        ExprKind::Exists(ids, _) | ExprKind::Aggregate(_, ids, ..) => below & !set_of(ids.iter().copied()),
        _ => below,
    }
}

pub(super) fn unbound(name: &Name, obstacle: Option<&str>) -> Fault {
    let variable = name.text;
    let why = obstacle.map_or(String::new(), |why| format!(": {why}"));
    let help = format!(
        "say what it ranges over with a look-up that must hold, as in `fact({variable}) and ...` or \
         `if fact({variable}) then ...`, or give it a value with `{variable} = ...`"
    );
    Fault::new(&name.span, format!("the variable `{variable}` is unbound{why}"), help)
}
