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
            lines,
            wide: ends.map(|((at, c), count)| (at + c.len_utf8(), count)).collect(),
        }
    }

    /// For another text, under the same settings.
    pub fn of_event(&self, text: &str) -> Self {
        Self { zone: self.zone.clone(), types: self.types.clone(), ..Self::new("statement", text) }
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

/// A name without quotes is in lower case.
pub(super) fn name(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_ascii_lowercase() }
}
