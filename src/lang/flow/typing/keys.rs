//! The key types of a query's variables, and the arguments of its look-ups.

use super::{Signature, Typer};
use crate::lang::diagnostic::{Checked, Fault, counted};
use crate::lang::flow::schema::{PLAIN_INT, PLAIN_TEXT, key_types};
use crate::lang::flow::syntax::{Form, Node, Quantifier};
use crate::lang::flow::{
    Aggregate, Argument, Column, Comparison, Expr, ExprKind, KeyTypeId, Operator, Span, Symbol, VariableId,
    binding,
};
use crate::types::{Datum, KeyKind, Type};

type Equation<'n> = (VariableId, &'n Node<'n>);

pub(super) fn misplaced_wildcard(span: &Span) -> Fault {
    let help =
        "`_` stands for some key in a condition like `road(x, _)`; elsewhere, name a variable with `exists`";
    Fault::new(span, "`_` can't be used for a value", help)
}

/// The operands whose value the node passes on unchanged.
fn alternatives<'n>(node: &'n Node<'n>) -> &'n [Node<'n>] {
    match node.form {
        Form::Otherwise | Form::Binary(Operator::Least | Operator::Greatest) => &node.operands,
        Form::If | Form::Quantified(Quantifier::Aggregate(Aggregate::Min | Aggregate::Max), ..) => {
            &node.operands[1..]
        }
        _ => &[],
    }
}

impl Typer<'_> {
    /// A variable has the key type of the columns it stands in, or else that of something it equals.
    pub(super) fn infer_key_types(&mut self, body: &Node) -> Checked<()> {
        let mut equations = Vec::new();
        self.read_columns(body, &mut equations)?;
        loop {
            let mut open = equations.iter().filter(|(id, _)| self.key_types[*id].is_none());
            let inherited = open.clone().find_map(|&(id, other)| Some((id, self.origin(other)?, other)));
            let computed = || open.clone().find_map(|&(id, other)| Some((id, self.computed(other)?, other)));
            let found = inherited
                .or_else(computed)
                .or_else(|| open.find_map(|&(id, other)| Some((id, self.plain(other)?, other))));
            let Some((id, key_type, other)) = found else { break };
            self.key_types[id] = Some((key_type, other.span.clone()));
        }
        match self.key_types.iter().position(Option::is_none) {
            Some(id) if self.names[id].text == "_" => Err(misplaced_wildcard(&self.names[id].span)),
            Some(id) => Err(binding::unbound(&self.names[id], None)),
            None => Ok(()),
        }
    }

    pub(super) fn key_type(&self, id: VariableId) -> KeyTypeId {
        self.key_types[id].as_ref().expect("every variable's key type is inferred first").0
    }

    fn read_columns<'n>(&mut self, node: &'n Node<'n>, equations: &mut Vec<Equation<'n>>) -> Checked<()> {
        match node.form {
            Form::Lookup(Symbol::Query(id)) if self.typed(id.0).is_open() => {}
            Form::Lookup(symbol) => self.read_lookup(node, &self.signature(symbol))?,
            Form::Compare(Comparison::Equal) => {
                for side in 0..2 {
                    if let Form::Variable(id) = node.operands[side].form {
                        equations.push((id, &node.operands[1 - side]));
                    }
                }
            }
            _ => {}
        }
        node.operands.iter().try_for_each(|operand| self.read_columns(operand, equations))
    }

    fn read_lookup(&mut self, node: &Node, signature: &Signature) -> Checked<()> {
        let Signature { name, columns, .. } = signature;
        if node.operands.len() != columns.len() {
            let message =
                format!("`{name}` takes {}, not {}", counted(columns.len(), "key"), node.operands.len());
            let columns: Vec<_> = columns.iter().map(|column| column.name.as_str()).collect();
            return Err(Fault::new(&node.span, message, format!("write `{name}({})`", columns.join(", "))));
        }
        for (argument, column) in node.operands.iter().zip(*columns) {
            let (Form::Variable(id) | Form::Wildcard(id)) = argument.form else { continue };
            let (first, place) =
                self.key_types[id].get_or_insert((column.key_type, node.span.clone())).clone();
            if first != column.key_type {
                let variable = self.names[id].text;
                let (first, second) =
                    (&self.program.key_types[first], &self.program.key_types[column.key_type]);
                let place = self.program.text[place].split('(').next().unwrap_or_default().trim();
                let message = format!(
                    "`{variable}` has two key types: `{}` in `{place}`, and `{}` here in `{name}`",
                    first.name, second.name
                );
                let mut help = "check the order of the keys, or use another variable".to_string();
                if first.ty == second.ty {
                    help += &format!("; `other = {variable}` matches two key types by value");
                }
                return Err(Fault::new(&argument.span, message, help));
            }
        }
        Ok(())
    }

    /// The key type that a value is taken from, if it is known to be taken from one.
    pub(super) fn origin(&self, node: &Node) -> Option<KeyTypeId> {
        match node.form {
            Form::Variable(id) => self.key_types[id].as_ref().map(|(key_type, _)| *key_type),
            Form::Lookup(symbol) => self.signature(symbol).result,
            _ => {
                let mut origins = alternatives(node).iter().filter_map(|operand| self.origin(operand));
                origins.next().filter(|&first| origins.all(|other| other == first))
            }
        }
    }

    /// The built-in key type of a value whose variables all have their types.
    fn computed(&self, node: &Node) -> Option<KeyTypeId> {
        fn is_known(typer: &Typer, node: &Node) -> bool {
            let is_open =
                matches!(node.form, Form::Variable(id) | Form::Wildcard(id) if typer.key_types[id].is_none());
            !is_open && node.operands.iter().all(|operand| is_known(typer, operand))
        }
        let ty = is_known(self, node).then(|| self.clone().expr(node))?.ok()?.ty;
        key_types().position(|(_, known)| known == ty)
    }

    /// Plain `int` or `text`, unless that depends on a variable whose type is still open.
    fn plain(&self, node: &Node) -> Option<KeyTypeId> {
        let is_text = match node.form {
            Form::Variable(_) => self.program.key_types[self.origin(node)?].kind == KeyKind::Text,
            Form::Lookup(symbol) => *self.signature(symbol).value == Type::Text,
            Form::Text(_) => true,
            _ if alternatives(node).is_empty() => false,
            _ => return alternatives(node).iter().find_map(|operand| self.plain(operand)),
        };
        Some(if is_text { PLAIN_TEXT } else { PLAIN_INT })
    }

    /// A look-up. The variables of its `_`s are added to `wildcards`.
    pub(super) fn lookup(
        &mut self,
        node: &Node,
        symbol: Symbol,
        wildcards: &mut Vec<VariableId>,
    ) -> Checked<Expr> {
        let signature = self.signature(symbol);
        let mut arguments = Vec::with_capacity(node.operands.len());
        for (operand, column) in node.operands.iter().zip(signature.columns) {
            arguments.push(match operand.form {
                Form::Variable(id) => Argument::Variable(id),
                Form::Wildcard(id) => {
                    wildcards.push(id);
                    Argument::Variable(id)
                }
                Form::Lookup(inner)
                    if matches!(inner, Symbol::Query(_)) || self.origin(operand).is_some() =>
                {
                    let applied = self.lookup(operand, inner, wildcards)?;
                    self.fit(operand, &applied.ty, column, signature.name)?;
                    Argument::Applied(applied)
                }
                _ => Argument::Constant(self.constant(operand, column, signature.name)?),
            });
        }
        self.build(ExprKind::Lookup(symbol, arguments), signature.value.clone(), &node.span)
    }

    fn constant(&self, node: &Node, column: &Column, owner: &str) -> Checked<Datum> {
        let wanted = &self.program.key_types[column.key_type];
        let read = |word: &str| {
            let datum = wanted.domain().read(word, &self.program.import.zone);
            datum.map_err(|error| Fault::new(&node.span, error.to_string(), ""))
        };
        match &node.form {
            Form::Text(text) if !wanted.is_plain() => read(text),
            Form::Number(number, _) if !wanted.is_plain() => read(&number.to_string()),
            Form::Bool(truth) if !wanted.is_plain() => read(&truth.to_string()),
            Form::Text(text) => self.fit(node, &Type::Text, column, owner).map(|()| Datum::from(&**text)),
            Form::Number(number, ty) => {
                self.fit(node, ty, column, owner)?;
                let help = "an int key has 64 bits; use a text key for longer ones";
                let key = number.to_string().parse::<i64>().map(Datum::from);
                key.map_err(|_| Fault::new(&node.span, "this number is too large for a key", help))
            }
            _ => {
                let message = "a key must be a variable, a constant, `_` or a function applied to keys";
                Err(Fault::new(
                    &node.span,
                    message,
                    "give it a variable of its own: `v = ...`, and look up `v`",
                ))
            }
        }
    }

    /// Checks that an argument of type `ty` can stand in a column.
    fn fit(&self, node: &Node, ty: &Type, column: &Column, owner: &str) -> Checked<()> {
        let (wanted, origin) = (&self.program.key_types[column.key_type], self.origin(node));
        if *ty == wanted.ty && origin.is_none_or(|origin| origin == column.key_type) {
            return Ok(());
        }
        let found = origin.map_or_else(|| ty.to_string(), |id| self.program.key_types[id].name.clone());
        let message =
            format!("the key `{}` of `{owner}` has the type `{}`, not `{found}`", column.name, wanted.name);
        let help = match (&node.form, wanted.kind) {
            (Form::Number(..), KeyKind::Text) => "put it in double quotes",
            (Form::Number(..) | Form::Text(_), KeyKind::Int) => "write a whole number, without quotes",
            _ => "check the order of the keys; `v = ...` matches two key types by value",
        };
        Err(Fault::new(&node.span, message, help))
    }
}
