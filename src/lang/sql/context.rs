//! What holds for a whole text: where its places are, and what its statements have set.

use crate::lang::diagnostic::Span;
use crate::plan::logical::Direction;
use crate::types::Domain;
use crate::types::Zone;
use sqlparser::ast::{Ident, OrderByExpr, OrderBySort, Spanned};
use sqlparser::tokenizer::{self, Location};
use std::collections::HashMap;

#[derive(Clone, Debug)]
pub(crate) struct Context {
    pub file: String,
    pub text: String,
    /// As `set time zone` names it.
    pub zone: String,
    /// Those of `create type`.
    pub types: HashMap<String, Domain>,
    pub has_clock: bool,
    /// Where each line starts.
    lines: Vec<usize>,
    /// For each character of several bytes, the bytes and the characters up to its end.
    wide: Vec<(usize, usize)>,
}

impl Context {
    pub fn new(file: &str, text: &str) -> Self {
        let lines = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        let ends = text.char_indices().zip(1..).filter(|((_, c), _)| !c.is_ascii());
        Self {
            file: file.into(),
            text: text.into(),
            zone: "UTC".into(),
            types: HashMap::new(),
            has_clock: false,
            lines,
            wide: ends.map(|((at, c), count)| (at + c.len_utf8(), count)).collect(),
        }
    }

    /// For another text, under the same settings.
    pub fn of_event(&self, text: &str) -> Self {
        Self {
            zone: self.zone.clone(),
            types: self.types.clone(),
            has_clock: self.has_clock,
            ..Self::new("statement", text)
        }
    }

    /// That of a `timestamptz` that names none.
    pub fn zone(&self) -> Zone {
        Zone::of_session(&self.zone).unwrap_or_default()
    }

    /// It takes time in the size of the node.
    pub fn span(&self, node: &impl Spanned) -> Span {
        self.bytes(node.span())
    }

    pub fn bytes(&self, span: tokenizer::Span) -> Span {
        self.offset(span.start)..self.offset(span.end)
    }

    /// As the tokeniser counts.
    pub(super) fn location(&self, offset: usize) -> Location {
        let line = self.lines.partition_point(|start| *start <= offset);
        Location::new(
            line as u64,
            (1 + self.characters(offset) - self.characters(self.lines[line - 1])) as u64,
        )
    }

    pub(super) fn offset(&self, Location { line, column }: Location) -> usize {
        let Some(&start) = self.lines.get((line as usize).wrapping_sub(1)) else { return 0 };
        let wanted = self.characters(start) + (column as usize).saturating_sub(1);
        let (bytes, characters) = self.last_wide(|(_, characters)| *characters <= wanted);
        (bytes + wanted - characters).min(self.text.len())
    }

    /// How many come before a byte.
    fn characters(&self, offset: usize) -> usize {
        let (bytes, characters) = self.last_wide(|(bytes, _)| *bytes <= offset);
        characters + offset - bytes
    }

    fn last_wide(&self, is_before: impl Fn(&(usize, usize)) -> bool) -> (usize, usize) {
        self.wide[..self.wide.partition_point(is_before)].last().copied().unwrap_or_default()
    }
}

/// Nulls count as the largest values unless it says otherwise. `None` for a form that isn't built.
pub(super) fn direction(sort: &OrderByExpr) -> Option<Direction> {
    let is_built = sort.with_fill.is_none() && !matches!(sort.options.sort, Some(OrderBySort::Using(_)));
    let is_descending = sort.options.sort == Some(OrderBySort::Desc);
    is_built.then_some(Direction {
        is_descending,
        nulls_first: sort.options.nulls_first.unwrap_or(is_descending),
    })
}

/// A name without quotes is in lower case.
pub(super) fn name(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_ascii_lowercase() }
}
