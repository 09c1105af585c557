//! From text to tokens.

use super::{Span, limits};
use crate::lang::diagnostic::{Checked, Fault};

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub kind: TokenKind,
    /// As written, so a text has its quotes and never looks like a word.
    pub text: &'a str,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenKind {
    Word,
    Number,
    Text,
    Sign,
    End,
}

const SIGNS: [&str; 16] =
    ["??", "!=", "<=", ">=", "=", "<", ">", "+", "-", "*", "/", "%", "(", ")", ",", ":"];

/// Signs of other languages, with what to do instead.
const FOREIGN_SIGNS: [(&str, &str); 14] = [
    ("==", "write `=`"),
    ("<>", "write `!=`"),
    ("&&", "write `and`"),
    ("||", "write `or`"),
    ("//", "a comment starts with `#`"),
    ("/*", "a comment starts with `#`"),
    ("&", "write `and`, or `*` for the intersection of bits"),
    ("|", "write `or`, or `+` for the union of bits"),
    (";", "remove it: a declaration ends where the next one starts"),
    ("'", "a text goes in straight double quotes: \"Ely\""),
    ("“", "a text goes in straight double quotes: \"Ely\""),
    (".", "a number has digits on both sides of its point, and a look-up is written `name(key)`"),
    ("[", "keys go in parentheses: `name(key)`"),
    ("\0", "save the pipeline as UTF-8"),
];

/// The tokens of a pipeline. The last one is `End`.
pub(super) fn tokens(text: &str) -> Checked<Vec<Token<'_>>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        if rest.starts_with('#') {
            rest = rest.trim_start_matches(|c| c != '\n' && c != '\r');
        } else if rest.is_empty() {
            let end = tokens.last().map_or(0, |last| last.span.end);
            tokens.push(Token { kind: TokenKind::End, text: "", span: end..end });
            return Ok(tokens);
        } else {
            let start = text.len() - rest.len();
            let (kind, length) = token(rest, start)?;
            tokens.push(Token { kind, text: &rest[..length], span: start..start + length });
            rest = &rest[length..];
        }
    }
}

fn is_word_part(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn word_length(text: &str) -> usize {
    text.find(|c| !is_word_part(c)).unwrap_or(text.len())
}

/// The kind and length of the token that `rest` starts with.
fn token(rest: &str, start: usize) -> Checked<(TokenKind, usize)> {
    let fault =
        |length: usize, message: &str, help: &str| Err(Fault::new(&(start..start + length), message, help));
    let first = rest.chars().next().unwrap_or_default();
    if first.is_ascii_digit() {
        let mut length = word_length(rest);
        if rest[length..]
            .strip_prefix('.')
            .is_some_and(|after| after.starts_with(|c: char| c.is_ascii_digit()))
        {
            length += 1 + word_length(&rest[length + 1..]);
        }
        if !rest[..length].bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
            let help = "write a number in plain digits, like 1500 or 0.85, and start a name with a letter";
            return fault(length, "this is neither a number nor a name", help);
        }
        if length > limits::DIGITS {
            let message = format!("a number may have at most {} digits", limits::DIGITS);
            return fault(length, &message, "declare a weight without keys, and set it in the stream");
        }
        Ok((TokenKind::Number, length))
    } else if is_word_part(first) {
        let mut length = word_length(rest);
        // An imported table's column is one word.
        while rest[length..].strip_prefix('.').is_some_and(|after| after.starts_with(is_word_part)) {
            length += 1 + word_length(&rest[length + 1..]);
        }
        if rest[..length].chars().count() > limits::NAME_LENGTH {
            let message = format!("a name may have at most {} characters", limits::NAME_LENGTH);
            return fault(length, &message, "shorten it");
        }
        Ok((TokenKind::Word, length))
    } else if first == '"' {
        match text_length(rest) {
            Some(length) => Ok((TokenKind::Text, length)),
            None => fault(1, "this text is never closed", "end it with `\"` on the same line"),
        }
    } else if let Some((sign, help)) = FOREIGN_SIGNS.iter().find(|(sign, _)| rest.starts_with(sign)) {
        fault(sign.len(), &format!("`{sign}` has no meaning in a pipeline"), help)
    } else if let Some(sign) = SIGNS.iter().find(|sign| rest.starts_with(**sign)) {
        Ok((TokenKind::Sign, sign.len()))
    } else {
        let help = if first == '!' { "write `not`" } else { "remove it, or put it in a text or a comment" };
        fault(first.len_utf8(), &format!("`{first}` has no meaning in a pipeline"), help)
    }
}

fn text_length(rest: &str) -> Option<usize> {
    let mut escaped = false;
    for (at, byte) in rest.bytes().enumerate().skip(1) {
        match byte {
            b'\n' | b'\r' => break,
            b'"' if !escaped => return Some(at + 1),
            _ => escaped = !escaped && byte == b'\\',
        }
    }
    None
}

impl Token<'_> {
    /// What a `Text` token stands for. Its escapes are JSON's.
    pub fn unquoted(&self) -> Checked<String> {
        serde_json::from_str(self.text).map_err(|_| {
            let help = r#"the escapes are JSON's: \" \\ \n \t \u00e9"#;
            Fault::new(&self.span, "this text has a bad escape or a control character", help)
        })
    }
}
