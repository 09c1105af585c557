//! Finds the queries that use one another, and sees that more rows of one never take a row from another.

use super::resolve::Resolved;
use super::syntax::{Form, Node, Quantifier, QueryDeclaration};
use super::{Aggregate, QueryId, Symbol, limits};
use crate::lang::diagnostic::{Checked, Fault};
use std::collections::BTreeSet;

/// For each query, those of its cycle, in order. Only queries that are declared `recursive` are in any.
pub(super) fn cycles(queries: &[QueryDeclaration], resolved: &[Resolved]) -> Checked<Vec<Vec<usize>>> {
    let recursive: Vec<_> = (0..queries.len()).filter(|&query| queries[query].is_recursive).collect();
    if let Some(&surplus) = recursive.get(limits::RECURSIVE) {
        let message = format!("a pipeline may have at most {} recursive queries", limits::RECURSIVE);
        return Err(Fault::new(&queries[surplus].name.span, message, ""));
    }
    let mut used = vec![BTreeSet::new(); queries.len()];
    for &user in &recursive {
        let mut unread = vec![user];
        while let Some(query) = unread.pop() {
            let own = resolved[query].uses.iter().map(|(QueryId(id), _)| *id);
            unread.extend(own.filter(|id| recursive.contains(id) && used[user].insert(*id)));
        }
    }
    let cycle =
        |query: usize| used[query].iter().copied().filter(|&other| used[other].contains(&query)).collect();
    let cycles: Vec<Vec<_>> = (0..queries.len()).map(cycle).collect();
    for &query in &recursive {
        check(&queries[query].body, None, &|id| cycles[query].contains(&id).then(|| queries[id].name.text))?;
    }
    Ok(cycles)
}

/// `under` is what the node stands in, if that turns the order round. `own` names the cycle's queries.
fn check<'a>(node: &Node, under: Option<&str>, own: &impl Fn(usize) -> Option<&'a str>) -> Checked<()> {
    if let (Form::Lookup(Symbol::Query(id)), Some(under)) = (&node.form, under)
        && let Some(name) = own(id.0)
    {
        let help = "recursion may go through `and`, `or`, `exists` and `min`; do the rest in a query over its result";
        return Err(Fault::new(&node.span, format!("`{name}` depends on itself through {under}"), help));
    }
    node.operands.iter().enumerate().try_for_each(|(at, operand)| {
        let inner = match node.form {
            Form::Not => Some("`not`"),
            Form::If if at == 0 && node.operands.len() == 3 => {
                Some("the condition of an `if` with an `else`")
            }
            Form::Quantified(Quantifier::Forall, ..) => Some("`forall`"),
            Form::Quantified(Quantifier::Aggregate(aggregate), ..) if aggregate != Aggregate::Min => {
                Some("a `sum`, `count`, `avg` or `max`")
            }
            _ => None,
        };
        check(operand, under.or(inner), own)
    })
}
