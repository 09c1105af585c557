//! `with recursive`: a `union` whose second side reads the rows so far, once, and only through joins and filters.

use super::{Binder, Bound, Column};
use crate::lang::diagnostic::{Checked, Fault, Span};
use crate::lang::sql::algebra::{ColumnId, Join, Recursion, Relation};
use sqlparser::ast::{self, SetExpr, SetOperator};
use std::collections::HashMap;
use std::rc::Rc;

/// Each may be bound a few times, until its types settle.
const MOST_NESTED: usize = 4;
const MOST_TRIES: usize = 3;

/// A query of `with recursive` that is being bound.
pub(super) struct Recursing {
    pub body: *const SetExpr,
    /// Among the `commons`.
    pub place: usize,
    pub names: Vec<ast::Ident>,
}

impl Binder<'_> {
    /// The `union` that is the body of the innermost of those.
    pub(super) fn recursion(&mut self, is_all: bool, left: &SetExpr, right: &SetExpr) -> Checked<Bound> {
        let Recursing { place, names, .. } = self.recursing.last().expect("it is open");
        let (place, names, first) = (*place, names.clone(), self.set(left)?);
        let mut columns = first.columns.clone();
        self.rename(&mut columns, &names)?;
        for tried in 1.. {
            let (mark, earlier) = (
                self.id(),
                Vec::from_iter(columns.iter().map(|it| self.new_column(&it.name, it.domain.clone()))),
            );
            let relation = Rc::new(Relation::Earlier(mark, earlier.iter().map(|column| column.id).collect()));
            self.commons[place].1 = Some(Bound { relation, columns: earlier, order: Vec::new() });
            let step = self.set(right)?;
            let uses: Vec<_> = self.recursions.extract_if(.., |it| it.0 == mark).map(|it| it.1).collect();
            if uses.is_empty() {
                return self.operation(SetOperator::Union, is_all, [first, step], right);
            }
            self.check_use(&uses, paths(&step.relation, (mark, is_all), &mut HashMap::new()))?;
            let (common, parts) = self.sides("`union`", [first.clone(), step], right)?;
            if common.iter().zip(&columns).all(|(new, old)| new.domain == old.domain) {
                let ids = common.iter().map(|column| column.id).collect();
                let rows = Rc::new(Relation::Recursive(Recursion { columns: ids, parts, is_all }));
                let has_spellings =
                    !is_all && common.iter().any(|column| column.domain.canonical().is_some());
                let relation = if has_spellings { self.distinct(rows, &common, Vec::new())? } else { rows };
                return Ok(Bound { relation, columns: common, order: Vec::new() });
            } else if tried == MOST_TRIES {
                break;
            }
            for (column, Column { domain, .. }) in columns.iter_mut().zip(common) {
                // A product of decimals has more places each time.
                let is_growing = tried > 1 && column.domain != domain;
                column.domain = if is_growing { domain.ty.into() } else { domain };
            }
        }
        Err(self.fault(right, "the types of these columns change with each round", "cast them in both parts"))
    }

    fn check_use(&self, uses: &[Span], paths: usize) -> Checked<()> {
        let (span, message, help) = match uses {
            [_, second, ..] => {
                (second, "a recursive query may read itself only once", "join it to a table instead")
            }
            _ if paths != 1 => (
                &uses[0],
                "a recursive query can't read itself in a subquery, under `not`, `except`, an aggregate, a window or a \
                 `limit`, or on the padded side of a join",
                "name it in the `from` of its second part, and do the rest in a query over its result",
            ),
            _ if self.recursing.len() > MOST_NESTED => {
                (&uses[0], "recursive queries are nested too deep", "give one a view")
            }
            _ => return Ok(()),
        };
        Err(Fault::new(span, message, help))
    }
}

/// In how many ways a relation reads a recursion's rows one by one.
fn paths(
    relation: &Relation,
    own @ (mark, is_all): (ColumnId, bool),
    known: &mut HashMap<*const Relation, usize>,
) -> usize {
    if let Some(&count) = known.get(&std::ptr::from_ref(relation)) {
        return count;
    }
    let inputs = match relation {
        Relation::Earlier(other, _) => return usize::from(*other == mark),
        Relation::Extend(input, _) | Relation::Named(input, _) | Relation::Filter(input, _) => vec![input],
        Relation::Group { input, keys, aggregates }
            if !is_all && !keys.is_empty() && aggregates.is_empty() =>
        {
            vec![input]
        }
        Relation::Join(Join::Inner, sides, _) => sides.iter().collect(),
        Relation::Join(Join::Left, [left, _], _) => vec![left],
        Relation::Union(_, parts) => parts.iter().map(|part| &part.0).collect(),
        _ => Vec::new(),
    };
    let count = inputs.into_iter().map(|input| paths(input, own, known)).fold(0, usize::saturating_add);
    known.insert(relation, count);
    count
}
