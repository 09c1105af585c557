//! The uses of arrays that need no array as a value: lists that are written out, and subscripts.

use super::binder::Binder;
use super::call::plain_name;
use super::fold::{self, literal, typed};
use super::type_name;
use crate::lang::diagnostic::Checked;
use crate::lang::sql::algebra::{Expr, Typed};
use crate::types::Type;
use crate::types::scalar::Coercion;
use sqlparser::ast::{self, AccessExpr, Subscript};

impl Binder<'_> {
    /// The items of `array[…]` or `'{…}'`, where an operator takes a list. There are no other arrays.
    pub fn list(&mut self, node: &ast::Expr) -> Checked<Vec<Typed>> {
        use ast::ArrayElemTypeDef::SquareBracket;
        match node {
            ast::Expr::Nested(inner) => self.list(inner),
            ast::Expr::Array(array) => array.elem.iter().map(|item| self.bind(item)).collect(),
            ast::Expr::Cast { expr, data_type: ast::DataType::Array(SquareBracket(item, _)), .. } => {
                let items = self.list(expr)?;
                items.into_iter().map(|value| type_name::cast(self.at(node), value, item)).collect()
            }
            _ => {
                let value = self.bind(node)?;
                let text = fold::constant(&value.expr).filter(|_| value.domain.is_none());
                text.and_then(|text| listed(text.text()?)).ok_or_else(|| {
                    self.at(node)
                        .fault("this must be a list that is written out", "write `array[a, b]` or `'{a,b}'`")
                })
            }
        }
    }

    /// `doc['a'][0]` of jsonb, or `(regexp_match(text, pattern))[1]`.
    pub fn subscripted(
        &mut self,
        node: &ast::Expr,
        root: &ast::Expr,
        chain: &[AccessExpr],
    ) -> Checked<Typed> {
        const HELP: &str = "only jsonb and `regexp_match` take subscripts";
        let first = if let ast::Expr::Identifier(name) = root { vec![name.clone()] } else { Vec::new() };
        let (mut path, mut indexes) = (first, Vec::new());
        for step in chain {
            match step {
                AccessExpr::Dot(ast::Expr::Identifier(name)) if !path.is_empty() && indexes.is_empty() => {
                    path.push(name.clone())
                }
                AccessExpr::Subscript(Subscript::Index { index }) => indexes.push(self.bind(index)?),
                _ => return Err(self.at(node).fault("fields and slices aren't built", HELP)),
            }
        }
        if let ast::Expr::Nested(inner) = root
            && let ast::Expr::Function(function) = &**inner
            && plain_name(function).is_some_and(|name| name == "regexp_match")
        {
            indexes.extend(self.plain_arguments(node, function)?);
            return self.at(node).call("regexp_match[]", indexes);
        }
        let value = if path.is_empty() { self.bind(root)? } else { self.scope.column(&path)? };
        let at = self.at(node);
        if value.domain.as_ref().is_none_or(|domain| domain.ty != Type::Json) {
            return Err(at.fault("arrays aren't built", HELP));
        }
        let key = |index| Ok(typed(at.cast(index, &Type::Text.into(), Coercion::Assignment)?, Type::Text));
        at.call("#>", [Ok(value)].into_iter().chain(indexes.into_iter().map(key)).collect::<Checked<_>>()?)
    }
}

/// The items of `{a, "b c", null}`.
fn listed(text: &str) -> Option<Vec<Typed>> {
    let mut rest = text.trim().strip_prefix('{')?.strip_suffix('}')?.trim();
    let mut items = Vec::new();
    while !rest.is_empty() {
        if !items.is_empty() {
            rest = rest.strip_prefix(',')?.trim_start();
        }
        if let Some(quoted) = rest.strip_prefix('"') {
            let (mut characters, mut item) = (quoted.chars(), String::new());
            while let Some(next) = Some(characters.next()?).filter(|&next| next != '"') {
                item.push(if next == '\\' { characters.next()? } else { next });
            }
            items.push(literal(&item));
            rest = characters.as_str().trim_start();
        } else {
            let item;
            (item, rest) = rest.split_at(rest.find([',', '{', '}', '"', '\\']).unwrap_or(rest.len()));
            let item = Some(item.trim_end()).filter(|item| !item.is_empty())?;
            items.push(if item.eq_ignore_ascii_case("null") {
                Typed { expr: Expr::Null, domain: None }
            } else {
                literal(item)
            });
        }
    }
    Some(items)
}
