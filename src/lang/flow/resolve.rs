//! What each name in a query stands for, and the order in which queries depend on one another.

use super::parser::EXPRESSION_WORDS;
use super::syntax::{Form, Name, Node, QueryDeclaration};
use super::typing::routine_names;
use super::{QueryId, Span, Symbol, VariableId, limits};
use crate::lang::diagnostic::{Checked, Fault, suggest};
use std::collections::HashMap;

/// The names of one query.
pub(super) struct Resolved<'a> {
    /// Where each variable is introduced, by its id.
    pub variables: Vec<Name<'a>>,
    /// The queries that it looks up, and where.
    pub uses: Vec<(QueryId, Span)>,
    pub reads_clock: bool,
}

/// Replaces each `Form::Name` in a query by what it stands for.
pub(super) fn resolve<'a>(
    query: &mut QueryDeclaration<'a>,
    symbols: &HashMap<&str, Symbol>,
) -> Checked<Resolved<'a>> {
    let found = Resolved { variables: Vec::new(), uses: Vec::new(), reads_clock: false };
    let mut resolver = Resolver { symbols, scope: Vec::new(), found };
    resolver.introduce(&query.keys)?;
    resolver.node(&mut query.body)?;
    Ok(resolver.found)
}

struct Resolver<'a, 's> {
    symbols: &'s HashMap<&'s str, Symbol>,
    scope: Vec<(&'a str, VariableId)>,
    found: Resolved<'a>,
}

impl<'a> Resolver<'a, '_> {
    fn node(&mut self, node: &mut Node<'a>) -> Checked<()> {
        let outer = self.scope.len();
        match &mut node.form {
            Form::Name(name, applied) => node.form = self.name(name, *applied)?,
            Form::Quantified(_, names, ids) => *ids = self.introduce(names)?,
            _ => {}
        }
        node.operands.iter_mut().try_for_each(|operand| self.node(operand))?;
        self.scope.truncate(outer);
        Ok(())
    }

    fn in_scope(&self, name: &str) -> Option<VariableId> {
        self.scope.iter().find(|(known, _)| *known == name).map(|&(_, id)| id)
    }

    fn introduce(&mut self, names: &[Name<'a>]) -> Checked<Vec<VariableId>> {
        let mut ids = Vec::new();
        for name in names {
            if self.in_scope(name.text).is_some() {
                let message = format!("there is already a variable `{}` here", name.text);
                let help = "give this one another name, or leave it out of the list to use the other";
                return Err(Fault::new(&name.span, message, help));
            }
            let id = self.fresh(name)?;
            self.scope.push((name.text, id));
            ids.push(id);
        }
        Ok(ids)
    }

    fn fresh(&mut self, name: &Name<'a>) -> Checked<VariableId> {
        if self.found.variables.len() == limits::VARIABLES {
            let message =
                format!("a query may have at most {} variables, counting each `_`", limits::VARIABLES);
            return Err(Fault::new(&name.span, message, "move a part of it into a `let`"));
        }
        self.found.variables.push(name.clone());
        Ok(self.found.variables.len() - 1)
    }

    fn name(&mut self, name: &Name<'a>, applied: bool) -> Checked<Form<'a>> {
        match (self.in_scope(name.text), self.symbols.get(name.text)) {
            _ if name.text == "_" && !applied => Ok(Form::Wildcard(self.fresh(name)?)),
            (Some(id), _) if !applied => Ok(Form::Variable(id)),
            (_, Some(&symbol)) => {
                if let Symbol::Query(query) = symbol {
                    self.found.uses.push((query, name.span.clone()));
                }
                Ok(Form::Lookup(symbol))
            }
            _ if applied && routine_names().any(|known| known == name.text) => Ok(Form::Routine(name.text)),
            (Some(_), None) => {
                let message = format!("`{}` is a variable, and takes no keys", name.text);
                Err(Fault::new(&name.span, message, "is an operator missing before the parenthesis?"))
            }
            (None, None) if name.text == "now" => {
                self.found.reads_clock = true;
                Ok(Form::Clock)
            }
            (None, None) => Err(self.unknown(name, applied)),
        }
    }

    fn unknown(&self, name: &Name, applied: bool) -> Fault {
        let text = name.text;
        let known = self.symbols.keys().copied().chain(EXPRESSION_WORDS);
        if text.contains('.') {
            let other = "`table.column(key)` reads an imported SQL table that has a primary key";
            return Fault::new(&name.span, format!("nothing is named `{text}`"), suggest(text, known, other));
        } else if applied {
            let known = known.chain(routine_names().map(|name| -> &str { name }));
            let help = suggest(text, known, "declare it as a relation, weight, function, query or let");
            return Fault::new(&name.span, format!("nothing is named `{text}`"), help);
        }
        let other = format!("make it a key of the query, or introduce it: `exists {text} where ...`");
        let help = if self.found.variables.iter().any(|variable| variable.text == text) {
            format!("the aggregate that introduces `{text}` has ended before this place")
        } else {
            suggest(text, known.chain(self.scope.iter().map(|&(name, _)| name)), &other)
        };
        Fault::new(&name.span, format!("no variable or declaration is named `{text}`"), help)
    }
}

/// The queries' indexes, each after those that it looks up. The first of a cycle stands for all of it. Imported ones have
/// been checked.
pub(super) fn dependency_order(
    queries: &[QueryDeclaration],
    resolved: &[Resolved],
    cycles: &[Vec<usize>],
) -> Checked<Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum State {
        Unseen,
        Open,
        Done,
    }
    let mut states = vec![State::Unseen; queries.len()];
    let (mut order, mut uses) = (Vec::new(), vec![Vec::new(); queries.len()]);
    let first = |query: usize| cycles.get(query).and_then(|cycle| cycle.first()).copied().unwrap_or(query);
    for (query, own) in resolved.iter().enumerate() {
        let outside = own.uses.iter().filter(|(used, _)| !cycles[query].contains(&used.0));
        uses[first(query)].extend(outside.map(|(used, span)| (first(used.0), span)));
    }
    for root in (0..queries.len()).map(first) {
        // An explicit stack, since a chain of queries may be as long as the text allows.
        let mut path = Vec::new();
        if states[root] == State::Unseen {
            path.push((root, uses[root].iter()));
        }
        while let Some((query, unread)) = path.last_mut() {
            states[*query] = State::Open;
            match unread.next() {
                None => {
                    states[*query] = State::Done;
                    order.push(*query);
                    path.pop();
                }
                Some((used, span)) => match states.get(*used).copied().unwrap_or(State::Done) {
                    State::Unseen => path.push((*used, uses[*used].iter())),
                    State::Done => {}
                    State::Open => {
                        let members = path.iter().map(|(query, _)| *query).skip_while(|query| query != used);
                        return Err(cycle(members.map(|query| queries[query].name.text).collect(), span));
                    }
                },
            }
        }
    }
    Ok(order)
}

fn cycle(mut names: Vec<&str>, span: &Span) -> Fault {
    let first = names[0];
    if names.len() > 8 {
        names.splice(4..names.len() - 3, ["..."]);
    }
    let message = format!("`{first}` depends on itself, in the cycle {} -> {first}", names.join(" -> "));
    Fault::new(
        span,
        message,
        "if that is meant, declare each of them with `query recursive` or `let recursive`",
    )
}
