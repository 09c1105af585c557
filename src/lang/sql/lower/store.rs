//! Makes queries of branches: groups that are used again, unions, constants and rows that are ranked.
//!
//! Where a branch depends on an outer query, that one's variables are the first keys.

use super::equalities::Closed;
use super::part::Part;
use super::scalar::total;
use super::{Branch, Lowering, Scope, Value, place, sort_key, tie_breakers};
use crate::lang::diagnostic::Checked;
use crate::lang::sql::algebra::Relation;
use crate::plan::catalog::Column;
use crate::plan::logical::{Fold, Form, Formula, Op, Pick, Query, QueryId, Ranking, Symbol, Variable};
use crate::types::{Datum, Function, Number, Other, Type};

/// More rows of constants are a table of their own.
const MOST_WRITTEN_OUT: usize = 2;

/// Nobody outside sees its keys or its values, so their types are left open.
pub(super) fn query(arity: usize, variables: usize, body: Formula) -> Query {
    let ty = Type::Row([].into());
    let keys =
        (0..arity).map(|at| Column { name: format!("k{at}"), ty: ty.clone(), nullable: false }).collect();
    Query {
        name: String::new(),
        public: false,
        keys,
        ty,
        variables,
        body,
        grouped: false,
        form: Form::Formula,
    }
}

pub(super) fn look(query: QueryId, keys: &[Variable]) -> Formula {
    Formula::Named(Symbol::Query(query), keys.iter().copied().map(Formula::Variable).collect())
}

impl Lowering<'_> {
    /// A query that has a value where a condition holds, or without one is that condition. Only the latter may be copied
    /// into the queries that use it.
    pub(super) fn define(
        &mut self,
        own: &[Variable],
        condition: Formula,
        value: Option<Formula>,
    ) -> (QueryId, Vec<Variable>) {
        let (is_row, value) = (value.is_some(), value.unwrap_or(Formula::ALWAYS));
        let (mut keys, anchor) = self.outer_keys(own, &condition, &value);
        keys.extend(own);
        let (condition, mut numbers) = (Formula::all([condition, anchor]), keys.clone());
        let body = if is_row { value.only_if(condition) } else { condition };
        let body = renumbered(&body, &mut numbers);
        if let Some(&known) = self.known.get(&(keys.len(), body.clone())) {
            return (known, keys);
        }
        let query = query(keys.len(), numbers.len(), body.clone());
        let id = self.add(if is_row { query } else { Query { ty: Type::Bool, ..query } });
        self.known.insert((keys.len(), body), id);
        (id, keys)
    }

    /// The outer variables that a condition and a value read, and what binds them. Variables that only bind these are no
    /// keys, or each would repeat the rows.
    pub(super) fn outer_keys(
        &self,
        own: &[Variable],
        condition: &Formula,
        value: &Formula,
    ) -> (Vec<Variable>, Formula) {
        let (mut anchors, mut keys) = (Vec::new(), Vec::new());
        let next = |anchors: &[Formula], keys: &[Variable]| {
            let formulas = [condition].into_iter().chain(anchors).chain([value]);
            formulas.flat_map(Formula::free).find(|it| !own.contains(it) && !keys.contains(it))
        };
        while let Some(outer) = next(&anchors, &keys) {
            keys.push(outer);
            anchors.push(self.anchors[outer].clone());
        }
        let read = &condition.free() | &value.free();
        let binders = keys.extract_if(.., |outer| !read.contains(outer)).collect();
        (keys, Formula::aggregate(Fold::Exists, binders, Formula::all(anchors), Formula::ALWAYS))
    }

    /// The same rows, with their groups read from a query.
    pub(super) fn sealed(&mut self, mut branch: Branch) -> Branch {
        if !branch.is_grouped {
            return branch;
        }
        let is_stored =
            |formula: &Formula| formula.find(&|part| matches!(part, Formula::Aggregate(..))).is_some();
        let mut fields = Vec::new();
        for formula in branch.columns.values().map(|value| &value.formula).chain(&branch.copies) {
            fields.extend((is_stored(formula) && !fields.contains(formula)).then(|| formula.clone()));
        }
        let condition = Formula::all(branch.conjuncts.drain(..));
        // One field that is never null needs no row around it.
        let is_bare = fields.len() == 1
            && branch.columns.values().all(|value| value.is_total || value.formula != fields[0]);
        let value = if is_bare { fields[0].clone() } else { Formula::apply(Op::Row, fields.clone()) };
        let (query, keys) = self.define(&branch.variables, condition, (!fields.is_empty()).then_some(value));
        let row = look(query, &keys);
        for formula in branch.columns.values_mut().map(|value| &mut value.formula).chain(&mut branch.copies) {
            if let Some(at) = fields.iter().position(|field| field == formula) {
                *formula = if is_bare { row.clone() } else { row.clone().under(Function::Field(at)) };
            }
        }
        self.anchor(&branch.variables, &row);
        Branch { conjuncts: vec![row], is_grouped: false, ..branch }
    }

    /// One branch for the rows of several.
    pub(super) fn merge(&mut self, branches: Vec<Branch>) -> Checked<Branch> {
        let ids: Vec<_> = branches[0].columns.keys().copied().collect();
        let is_total = |id| branches.iter().all(|branch| branch.columns[id].is_total);
        let (whole, are_total) = (self.variable(), Vec::from_iter(ids.iter().map(is_total)));
        let (mut present, mut copies) = (Vec::new(), Vec::new());
        for branch in branches {
            let fields = ids.iter().map(|id| branch.columns[id].formula.clone()).collect();
            let Part { query, keys, by } = self.part(branch, &[], fields)?;
            let field = |at| look(query, &keys).under(Function::Field(at));
            let row = Formula::apply(Op::Row, (0..ids.len()).map(field)).only_if(look(query, &keys));
            let condition = Formula::all([look(query, &keys), Formula::equal(whole, row)]);
            let closed =
                Closed { variables: keys[by..].into(), condition, values: Vec::new(), is_keyed: true };
            present.push(closed.exists(Formula::ALWAYS));
            copies.push(closed.sum(Formula::ALWAYS, field(ids.len())));
        }
        let present = Formula::any(present);
        self.anchor(&[whole], &present);
        let value = |at: usize| Value {
            formula: Formula::Variable(whole).under(Function::Field(at)),
            is_total: are_total[at],
        };
        let columns = ids.iter().enumerate().map(|(at, id)| (*id, value(at))).collect();
        Ok(Branch {
            variables: vec![whole],
            conjuncts: vec![present],
            copies: vec![total(copies)],
            columns,
            is_grouped: true,
        })
    }

    /// The same rows, with those that are all constants in one branch, if they are many.
    pub(super) fn listed(&mut self, mut branches: Vec<Branch>) -> Vec<Branch> {
        let is_constant = |branch: &Branch| {
            let is_known = |value: &Value| matches!(value.formula, Formula::Constant(_) | Formula::Never);
            branch.conjuncts.is_empty() && branch.copies.is_empty() && branch.columns.values().all(is_known)
        };
        if branches.iter().filter(|branch| is_constant(branch)).count() <= MOST_WRITTEN_OUT {
            return branches;
        }
        let constant: Vec<_> = branches.extract_if(.., |branch| is_constant(branch)).collect();
        let datum = |value: &Value| {
            if let Formula::Constant(datum) = &value.formula { Some(datum.clone()) } else { None }
        };
        let row = |branch: &Branch| {
            Other::Parts(
                branch.columns.values().map(datum).chain([Some(Datum::Number(Number::ONE))]).collect(),
            )
            .into()
        };
        let form = Form::Listed(constant.iter().map(row).collect());
        let (id, variables) =
            (self.add(Query { form, ..query(1, 1, Formula::Never) }), vec![self.variable()]);
        let totals = constant[0]
            .columns
            .keys()
            .map(|id| (*id, constant.iter().all(|branch| branch.columns[id].is_total)));
        branches.push(self.fields_of(look(id, &variables), variables, totals, None));
        branches
    }

    /// A look-up of what a ranking picks from a part.
    pub(super) fn ranked(&mut self, part: &Part, ranking: Ranking) -> Formula {
        let keys = if matches!(ranking.pick, Pick::Stretch { .. } | Pick::Window(_)) {
            &part.keys
        } else {
            &part.keys[..part.by]
        };
        let is_it = |query: &Query| matches!(&query.form, Form::Ranked(source, own) if (source, own) == (&part.query, &ranking));
        let known = self.queries.iter().position(is_it).map(QueryId);
        let ranked = Query {
            form: Form::Ranked(part.query, ranking),
            ..query(keys.len(), keys.len(), Formula::Never)
        };
        look(known.unwrap_or_else(|| self.add(ranked)), keys)
    }

    pub(super) fn cut(&mut self, cut: &Relation, outer: Scope) -> Checked<Vec<Branch>> {
        let Relation::Cut { input, columns, by, order, offset, limit } = cut else {
            unreachable!("it is a cut")
        };
        let mut branches = self.rows(input, outer)?;
        let Some(branch) = (if branches.len() > 1 { Some(self.merge(branches)?) } else { branches.pop() })
        else {
            return Ok(Vec::new());
        };
        let mut branches = [if by.is_empty() { branch } else { self.sealed(branch) }];
        let scope = Scope(&branches[0].columns, Some(&outer));
        let totals: Vec<_> = columns.iter().map(|id| (*id, scope.get(*id).is_total)).collect();
        let mut fields: Vec<_> = columns.iter().map(|id| scope.get(*id).formula.clone()).collect();
        let mut order = order
            .iter()
            .map(|sort| Ok(sort_key(&mut fields, self.value(&sort.0, scope)?.formula, sort.1)))
            .collect::<Checked<Vec<_>>>()?;
        order.extend(tie_breakers(fields.len()));
        let by = by.iter().map(|key| Ok(vec![self.value(key, scope)?])).collect::<Checked<Vec<_>>>()?;
        let (by, [branch], copies) = (self.keys(&mut branches, &by).variables, branches, fields.len());
        let part = self.part(branch, &by, fields)?;
        let row = self.ranked(
            &part,
            Ranking { by: part.by, order, pick: Pick::Stretch { offset: *offset, limit: *limit } },
        );
        Ok(vec![self.fields_of(row, part.keys[part.by - by.len()..].into(), totals, Some(copies))])
    }

    /// The branch whose columns are the first fields of a look-up, each with whether it is never null.
    pub(super) fn fields_of(
        &mut self,
        row: Formula,
        variables: Vec<Variable>,
        columns: impl IntoIterator<Item = (usize, bool)>,
        copies: Option<usize>,
    ) -> Branch {
        self.anchor(&variables, &row);
        let field = |at| row.clone().under(Function::Field(at));
        let columns = columns
            .into_iter()
            .enumerate()
            .map(|(at, (id, is_total))| (id, Value { formula: field(at), is_total }))
            .collect();
        Branch {
            variables,
            copies: copies.map(field).into_iter().collect(),
            columns,
            conjuncts: vec![row],
            is_grouped: false,
        }
    }
}

/// Each variable gets its place among some, which grow.
pub(super) fn renumbered(formula: &Formula, numbers: &mut Vec<Variable>) -> Formula {
    let mut number = |variable: &Variable| place(numbers, *variable);
    let own: Vec<_> = match formula {
        Formula::Variable(variable) => return Formula::Variable(number(variable)),
        Formula::Aggregate(_, own, _) => own.iter().map(number).collect(),
        _ => Vec::new(),
    };
    let parts = formula.parts().iter().map(|part| renumbered(part, numbers)).collect();
    match formula {
        Formula::Aggregate(fold, ..) => Formula::Aggregate(fold.clone(), own, parts),
        _ => formula.with_parts(parts),
    }
}
