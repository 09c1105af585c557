//! What holds for a whole text: where its places are, and what its statements have set.

use crate::lang::diagnostic::Span;
use crate::types::Domain;
use sqlparser::ast::{Ident, Spanned};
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
    /// Where each line starts.
    lines: Vec<usize>,
    is_ascii: bool,
}

impl Context {
    pub fn new(file: &str, text: &str) -> Self {
        let lines = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Self {
            file: file.into(),
            text: text.into(),
            zone: "UTC".into(),
            types: HashMap::new(),
            lines,
            is_ascii: text.is_ascii(),
        }
    }

    /// For another text, under the same settings.
    pub fn of_event(&self, text: &str) -> Self {
        Self { zone: self.zone.clone(), types: self.types.clone(), ..Self::new("statement", text) }
    }

    /// It takes time in the size of the node, and in the length of its lines.
    pub fn span(&self, node: &impl Spanned) -> Span {
        self.bytes(node.span())
    }

    pub fn bytes(&self, span: tokenizer::Span) -> Span {
        self.offset(span.start)..self.offset(span.end)
    }

    /// As the tokeniser counts.
    pub(super) fn location(&self, offset: usize) -> Location {
        let line = self.lines.partition_point(|start| *start <= offset);
        let before = &self.text[self.lines[line - 1]..offset];
        Location::new(
            line as u64,
            1 + if self.is_ascii { before.len() } else { before.chars().count() } as u64,
        )
    }

    pub(super) fn offset(&self, Location { line, column }: Location) -> usize {
        let Some(&start) = self.lines.get((line as usize).wrapping_sub(1)) else { return 0 };
        if self.is_ascii {
            return (start + (column as usize).saturating_sub(1)).min(self.text.len());
        }
        let found = self.text[start..].char_indices().nth((column as usize).saturating_sub(1));
        found.map_or(self.text.len(), |(at, _)| start + at)
    }
}

/// A name without quotes is in lower case.
pub(super) fn name(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_ascii_lowercase() }
}
