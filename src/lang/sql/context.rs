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
}

impl Context {
    pub fn new(file: &str, text: &str) -> Self {
        let lines = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Self { file: file.into(), text: text.into(), zone: "UTC".into(), types: HashMap::new(), lines }
    }

    /// It takes time in the size of the node, and in the length of its lines.
    pub fn span(&self, node: &impl Spanned) -> Span {
        self.bytes(node.span())
    }

    pub fn bytes(&self, span: tokenizer::Span) -> Span {
        self.offset(span.start)..self.offset(span.end)
    }

    fn offset(&self, Location { line, column }: Location) -> usize {
        let Some(&start) = self.lines.get((line as usize).wrapping_sub(1)) else { return 0 };
        let found = self.text[start..].char_indices().nth((column as usize).saturating_sub(1));
        found.map_or(self.text.len(), |(at, _)| start + at)
    }
}

/// A name without quotes is in lower case.
pub(super) fn name(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_ascii_lowercase() }
}
