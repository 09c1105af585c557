//! What `import "shop.sql"` lets queries look up, and how their plan is joined to that file's.
//!
//! Each table, view and `table.column` is checked as one more query, after the declared ones. Each look-up of it is
//! then written out, over just the columns that it names, so that a `_` also stands for a null:
//!
//! ```text
//! orders(id, c, _)   ⇒   orders(id) and orders.customer(id) = c
//! ```

use super::lower::sums;
use super::schema::{PLAIN_INT, PLAIN_TEXT};
use super::syntax::Declarations;
use super::{Column, Expr, ExprKind, KeyType, KeyTypeId, Program, Query, QueryId, Span, Symbol};
use crate::Result;
use crate::lang::diagnostic::{Checked, Fault};
use crate::plan::catalog::{Catalog, Field, Place, StoredId};
use crate::plan::logical::{self, Fold, Form, Formula, LogicalPlan, Op, Variable};
use crate::types::{Comparison, Datum, Domain, Extreme, Function, KeyKind, Scalar, Type, Zone};
use std::collections::HashSet;

/// Checks the SQL file of this name, whose tables follow those of a catalog. It also gives the file's time zone.
pub(crate) type Importer<'a> = &'a mut dyn FnMut(&str, Catalog) -> Result<(LogicalPlan, Zone)>;

#[derive(Debug, Default)]
pub(crate) struct Import {
    /// The file's own. They come first in the plan.
    pub(super) queries: Vec<logical::Query>,
    pub(super) zone: Zone,
    /// What each query after the declared ones stands for.
    targets: Vec<Target>,
}

#[derive(Clone, Copy, Debug)]
enum Target {
    Table(StoredId),
    Column(StoredId, usize),
    View(QueryId),
}

/// Writes out one query's look-ups.
struct Linker<'a> {
    program: &'a Program,
    query: &'a Query,
    variables: usize,
    /// The wildcards that no look-up has a use for.
    dropped: Vec<Variable>,
}

impl Program {
    /// Takes in a file's plan, and gives the queries that stand for its parts, with the key types of their values.
    pub(super) fn import(
        &mut self,
        (plan, zone): (LogicalPlan, Zone),
        span: &Span,
    ) -> Vec<(Query, Option<KeyTypeId>)> {
        let (LogicalPlan { catalog, mut queries }, mut targets, mut imported) =
            (plan, Vec::new(), Vec::new());
        let mut add = |target, name: String, columns: Vec<(&String, &Domain)>, value: Option<&Domain>| {
            let result = value.map(|domain| self.key_type_of(domain));
            let ty = result.map_or(Type::Bool, |id| self.key_types[id].ty.clone());
            let column = |(name, domain): (&String, _)| Column {
                name: name.clone(),
                key_type: self.key_type_of(domain),
            };
            let variables: Vec<_> = columns.into_iter().map(column).collect();
            let (body, span) = (Expr { kind: ExprKind::Bool(false), ty, span: span.clone() }, span.clone());
            imported.push((
                Query {
                    name,
                    public: false,
                    is_recursive: false,
                    arity: variables.len(),
                    variables,
                    body,
                    span,
                },
                result,
            ));
            targets.push(target);
        };
        for (id, table) in catalog.stored() {
            let column = |at: usize| (&table.fields[at].name, &table.fields[at].domain);
            add(Target::Table(id), table.name.clone(), (0..table.fields.len()).map(column).collect(), None);
            for (at, Field { name, domain, .. }) in table.fields.iter().enumerate().filter(|_| !table.is_bag)
            {
                let key = table.key.iter().copied().map(column).collect();
                add(Target::Column(id, at), format!("{}.{name}", table.name), key, Some(domain));
            }
        }
        for (id, query) in queries.iter_mut().enumerate() {
            if let (Form::View(view), true) = (&query.form, std::mem::take(&mut query.public)) {
                let columns = view.columns.iter().map(|(name, domain)| (name, domain)).collect();
                add(Target::View(QueryId(id)), query.name.clone(), columns, None);
            }
        }
        (self.catalog, self.import) = (catalog, Import { queries, zone, targets });
        imported
    }

    /// Refuses a name that the imported file has too.
    pub(super) fn check_imported(
        &self,
        declared: &Declarations,
        imported: &[(Query, Option<KeyTypeId>)],
    ) -> Checked<()> {
        let names = declared
            .facts
            .iter()
            .map(|fact| &fact.name)
            .chain(declared.queries.iter().map(|query| &query.name));
        let from = declared
            .facts
            .iter()
            .filter_map(|fact| fact.from.as_ref())
            .map(|from| (&*from.source, &from.span));
        let sources = declared.sources.iter().map(|source| (&*source.name, &source.span)).chain(from);
        let known: HashSet<_> = imported.iter().map(|(query, _)| query.name.as_str()).collect();
        match names.map(|name| (name.text, &name.span)).chain(sources).find(|(name, _)| known.contains(name))
        {
            Some((name, span)) => {
                let help =
                    format!("choose another name; a query can look up `{name}(...)` or `{name}.column(...)`");
                Err(Fault::new(span, format!("`{name}` is a table or a view of the imported file"), help))
            }
            None => Ok(()),
        }
    }

    /// The declaration that a query of the plan is from, unless it is the imported file's.
    pub fn declaration(&self, query: QueryId) -> Option<&Query> {
        Some(&self.queries[query.0.checked_sub(self.import.queries.len())? % self.queries.len()])
    }

    /// Whether a query looks up anything that is imported, however indirectly.
    pub fn reads_import(&self, query: &Query) -> bool {
        let (mut seen, mut unread) = (HashSet::new(), vec![&query.body]);
        while let Some(expr) = unread.pop().filter(|_| !self.import.targets.is_empty()) {
            unread.extend(expr.operands());
            if let ExprKind::Lookup(Symbol::Query(id), _) = expr.kind {
                let Some(query) = self.queries.get(id.0) else { return true };
                unread.extend(seen.insert(id).then_some(&query.body));
            }
        }
        false
    }

    /// Puts the declared queries after the imported ones.
    pub(super) fn link(&self, declared: Vec<logical::Query>) -> Vec<logical::Query> {
        let (mut queries, mut inner) = (self.import.queries.clone(), Vec::new());
        if self.import.targets.is_empty() && !self.queries.iter().any(|query| self.is_spelt(query)) {
            return declared;
        }
        for (query, lowered) in self.queries.iter().zip(declared) {
            let mut linker =
                Linker { program: self, query, variables: lowered.variables, dropped: Vec::new() };
            let lowered = logical::Query {
                body: linker.formula(&lowered.body),
                variables: linker.variables,
                ..lowered
            };
            let (id, unused) = (self.looked_up(inner.len()), Formula::Never);
            queries.push(if self.is_spelt(query) {
                self.spelt(query, &lowered, id)
            } else {
                lowered.clone()
            });
            let body = if self.is_spelt(query) { lowered.body.clone() } else { unused };
            inner.push(logical::Query { public: false, body, ..lowered });
        }
        queries.extend(inner);
        queries
    }

    /// Whether users read a query whose keys are not all ints and texts.
    fn is_spelt(&self, query: &Query) -> bool {
        query.public
            && query.variables[..query.arity].iter().any(|key| !self.key_types[key.key_type].is_plain())
    }

    /// Where other queries find the one that is declared at this place.
    fn looked_up(&self, at: usize) -> QueryId {
        QueryId(
            self.import.queries.len()
                + at
                + usize::from(self.is_spelt(&self.queries[at])) * self.queries.len(),
        )
    }

    /// The rows of `inner`, with a text for each key of another type than int or text.
    fn spelt(&self, query: &Query, lowered: &logical::Query, inner: QueryId) -> logical::Query {
        let (mut keys, mut arguments, mut own, mut conditions) =
            (lowered.keys.clone(), vec![], vec![], vec![]);
        for (at, key_type) in
            query.variables[..query.arity].iter().map(|key| &self.key_types[key.key_type]).enumerate()
        {
            arguments.push(Formula::Variable(if key_type.is_plain() { at } else { query.arity + own.len() }));
            if !key_type.is_plain() {
                let domain = key_type.domain();
                keys[at].ty = domain.ty.clone();
                let spell = Scalar::total(format!("spelling of {domain}"), Type::Text, move |values| {
                    Datum::from(&*domain.text(&values[0]))
                });
                conditions.push(Formula::equal(at, arguments[at].clone().under(Op::Scalar(spell))));
                own.push(query.arity + own.len());
            }
        }
        // Each text has one value, so any fold gives that one's row.
        let fold = match &lowered.ty {
            Type::Bool => Fold::Exists,
            ty @ (Type::Mod(_) | Type::Bits | Type::Provenance | Type::Custom(_)) => Fold::Sum(sums(ty)),
            _ => Fold::Best(Extreme::Least),
        };
        let (row, grouped) = (Formula::Named(Symbol::Query(inner), arguments), matches!(fold, Fold::Sum(_)));
        let parts = match fold {
            Fold::Exists => vec![Formula::Apply(Op::And, [vec![row], conditions].concat()), Formula::ALWAYS],
            _ => vec![Formula::Apply(Op::And, conditions), row],
        };
        let (variables, body) = (query.arity + own.len(), Formula::Aggregate(fold, own, parts));
        logical::Query { keys, variables, body, grouped, form: Form::Formula, ..lowered.clone() }
    }

    /// A column's values are keys of a type of their own.
    fn key_type_of(&mut self, domain: &Domain) -> KeyTypeId {
        let ty = match &domain.ty {
            Type::Int => return PLAIN_INT,
            Type::Text => return PLAIN_TEXT,
            Type::Real | Type::Double => Type::Float,
            ty => ty.clone(),
        };
        self.key_types.iter().position(|known| known.ty == ty).unwrap_or_else(|| {
            self.key_types.push(KeyType { name: ty.to_string(), kind: KeyKind::Text, ty });
            self.key_types.len() - 1
        })
    }
}

impl KeyType {
    pub(super) fn is_plain(&self) -> bool {
        self.ty == self.kind.into()
    }

    /// What reads and writes its values.
    pub(super) fn domain(&self) -> Domain {
        if self.ty == Type::Float { Type::Double.into() } else { self.ty.clone().into() }
    }
}

impl Linker<'_> {
    fn formula(&mut self, formula: &Formula) -> Formula {
        let parts: Vec<_> = formula.parts().iter().map(|part| self.formula(part)).collect();
        match formula {
            Formula::Named(Symbol::Query(id), _) => match id.0.checked_sub(self.program.queries.len()) {
                Some(imported) => self.look_up(self.program.import.targets[imported], parts),
                None => Formula::Named(Symbol::Query(self.program.looked_up(id.0)), parts),
            },
            Formula::Named(symbol, _) => Formula::Named(*symbol, parts),
            Formula::Apply(op, _) => Formula::Apply(op.clone(), parts),
            Formula::Aggregate(fold, own, _) => {
                let own = own.iter().copied().filter(|variable| !self.dropped.contains(variable));
                Formula::Aggregate(fold.clone(), own.collect(), parts)
            }
            leaf => leaf.clone(),
        }
    }

    fn look_up(&mut self, target: Target, arguments: Vec<Formula>) -> Formula {
        let catalog = &self.program.catalog;
        let fact = |id, key: &[Formula]| Formula::Named(Symbol::Fact(id), key.into());
        match target {
            Target::Column(table, at) => {
                let value = match catalog[table].fields[at].place {
                    Place::Fact(column) => fact(column, &arguments),
                    Place::Key(place) => {
                        arguments[place].clone().only_if(fact(catalog[table].present, &arguments))
                    }
                };
                // A float that isn't finite is none here.
                let is_float = matches!(catalog[table].fields[at].domain.ty, Type::Real | Type::Double);
                if is_float { value.under(Function::Round) } else { value }
            }
            Target::Table(table) => {
                let (table, own) = (&catalog[table], self.fresh(catalog[table].is_bag.into()));
                let key = table.key.iter().map(|&at| arguments[at].clone());
                let key: Vec<_> = key.chain(own.iter().copied().map(Formula::Variable)).collect();
                let columns =
                    table.fields.iter().zip(&arguments).filter_map(|(field, argument)| match field.place {
                        Place::Fact(column) => Some((fact(column, &key), argument)),
                        Place::Key(_) => None,
                    });
                self.some_row(own, fact(table.present, &key), columns)
            }
            Target::View(id) => {
                let queries = &self.program.import.queries;
                let Form::View(view) = &queries[id.0].form else { unreachable!("it was imported as a view") };
                self.dropped.extend(
                    arguments.iter().filter_map(|argument| self.wildcard(argument)).collect::<Vec<_>>(),
                );
                Formula::any(view.parts.iter().map(|&part| {
                    let own = self.fresh(queries[part.0].arity());
                    let row = Formula::Named(
                        Symbol::Query(part),
                        own.iter().copied().map(Formula::Variable).collect(),
                    );
                    let columns = (0..).map(|at| row.clone().under(Function::Field(at))).zip(&arguments);
                    self.some_row(own, row.clone(), columns)
                }))
            }
        }
    }

    /// That there is a row whose columns equal their arguments.
    fn some_row<'f>(
        &mut self,
        own: Vec<Variable>,
        row: Formula,
        columns: impl Iterator<Item = (Formula, &'f Formula)>,
    ) -> Formula {
        let mut conditions = vec![row];
        for (column, argument) in columns {
            match self.wildcard(argument) {
                Some(wildcard) => self.dropped.push(wildcard),
                None => conditions
                    .push(Formula::apply(Function::Compare(Comparison::Equal), [argument.clone(), column])),
            }
        }
        Formula::Aggregate(Fold::Exists, own, vec![Formula::Apply(Op::And, conditions), Formula::ALWAYS])
    }

    fn wildcard(&self, argument: &Formula) -> Option<Variable> {
        argument.variable().filter(|&id| id >= self.query.arity && self.query.variables[id].name == "_")
    }

    fn fresh(&mut self, count: usize) -> Vec<Variable> {
        self.variables += count;
        (self.variables - count..self.variables).collect()
    }
}
