//! Types for queries that use one another. Each is checked against a guess at all, until the guesses hold.

use super::{Typed, Typer, check, rules};
use crate::lang::diagnostic::{Checked, Fault};
use crate::lang::flow::resolve::Resolved;
use crate::lang::flow::syntax::QueryDeclaration;
use crate::lang::flow::{Aggregate, Column, Expr, ExprKind, Program, Query};
use crate::types::Type;

/// From an int, a value may widen, or prove to be a condition.
const GUESSES: [Type; 5] = [Type::Int, Type::Text, Type::Date, Type::Timestamp, Type::Timestamptz];

pub(in crate::lang::flow) struct Cycle<'a> {
    pub members: &'a [usize],
    pub declared: &'a [QueryDeclaration<'a>],
    pub resolved: &'a [Resolved<'a>],
    pub program: &'a Program,
}

impl Cycle<'_> {
    pub fn check(&self, typed: &mut [Option<Typed>]) -> Checked<()> {
        let mut first = None;
        for guess in GUESSES {
            self.guess(&guess, typed);
            match self.settle(typed) {
                Ok(()) => return self.check_kinds(typed),
                Err(fault) => _ = first.get_or_insert(fault),
            }
        }
        Err(first.expect("a guess has failed"))
    }

    /// Until a query's keys have types, it has no variables, and its look-ups tell nothing.
    fn guess(&self, ty: &Type, typed: &mut [Option<Typed>]) {
        self.members.iter().for_each(|&id| typed[id] = Some(self.stand_in(id, Vec::new(), ty)));
        for &id in self.members.iter().flat_map(|_| self.members) {
            let (declared, names) = (&self.declared[id], &self.resolved[id].variables);
            if typed[id].as_ref().is_some_and(|own| own.is_open()) {
                let mut typer = Typer::new(self.program, typed, names);
                // Any fault shows again when the query is checked.
                let _ = typer.infer_key_types(&declared.body);
                let keys = names.iter().zip(&typer.key_types).take(declared.keys.len());
                let keys = keys
                    .map(|(name, key)| Some(Column { name: name.text.into(), key_type: key.as_ref()?.0 }));
                let keys = keys.collect::<Option<_>>().unwrap_or_default();
                typed[id] = Some(self.stand_in(id, keys, ty));
            }
        }
    }

    fn stand_in(&self, id: usize, variables: Vec<Column>, ty: &Type) -> Typed {
        let QueryDeclaration { name, keys, span, .. } = &self.declared[id];
        let body = Expr { kind: ExprKind::Bool(false), ty: ty.clone(), span: span.clone() };
        let (name, arity, span) = (name.text.into(), keys.len(), span.clone());
        Typed::given(Query { name, public: false, is_recursive: true, arity, variables, body, span }, None)
    }

    fn settle(&self, typed: &mut [Option<Typed>]) -> Checked<()> {
        for _ in 0..self.members.len() + GUESSES.len() {
            let mut checked = Vec::new();
            for &id in self.members {
                checked.push(check(
                    &self.declared[id],
                    &self.resolved[id].variables,
                    self.program,
                    typed,
                    self.members,
                )?);
            }
            let holds = |(&id, new): (&usize, &Typed)| {
                typed[id].as_ref().is_some_and(|old| {
                    !old.is_open() && (&old.query.body.ty, old.result) == (&new.query.body.ty, new.result)
                })
            };
            if self.members.iter().zip(&checked).all(holds) {
                self.members.iter().zip(checked).for_each(|(&id, new)| typed[id] = Some(new));
                return Ok(());
            }
            for (&id, Typed { query, result, .. }) in self.members.iter().zip(checked) {
                typed[id] = Some(Typed::given(query, result));
            }
        }
        let name = &self.declared[self.members[0]].name;
        Err(Fault::new(&name.span, format!("the type of `{}` changes with each round", name.text), ""))
    }

    fn check_kinds(&self, typed: &[Option<Typed>]) -> Checked<()> {
        let queries = || self.members.iter().flat_map(|&id| &typed[id]).map(|typed| &typed.query);
        for Query { name, body, span, .. } in queries().filter(|query| query.body.ty != Type::Bool) {
            rules::aggregate(Aggregate::Min, &body.ty, span)?;
            if let Some(other) = queries().find(|other| other.body.ty == Type::Bool) {
                let message =
                    format!("`{name}` has values, but is in a cycle with the condition `{}`", other.name);
                return Err(Fault::new(span, message, "in one cycle, all are conditions or all are minima"));
            }
        }
        Ok(())
    }
}
