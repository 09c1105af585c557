//! From a text to the tokens of each statement, within limits that keep every later pass on the stack.
//!
//! Statements are told apart before they are tokenised, since a dump has lines between them that are no SQL.

use super::Context;
use crate::lang::diagnostic::{Checked, Fault, Span};
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

/// Bytes of a pipeline's text, and of one statement on a stream.
pub(super) const TEXT_BYTES: usize = 16 << 20;
/// Brackets and `case`s inside one another.
const NESTING: usize = 100;
/// Words and signs in a row without a comma, with those of the brackets around them. No tree is deeper.
const CHAIN: usize = 10_000;
/// The stack that binding may need for each of those.
const STACK_PER_TOKEN: usize = 16 << 10;

/// Works with enough stack for any statement. Only the part that is used takes memory.
pub(super) fn on_large_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(CHAIN * STACK_PER_TOKEN, 2 * CHAIN * STACK_PER_TOKEN, work)
}

/// The tokens of one statement, and a place among them.
pub(super) struct Reader {
    pub parser: Parser<'static>,
    pub span: Span,
    chain: usize,
}

/// The length of the statement that a text begins with, without its semicolon.
pub(crate) fn statement_length(text: &str) -> usize {
    let (bytes, mut at, mut brackets, mut blocks) = (text.as_bytes(), 0, 0usize, 0usize);
    let after =
        |from: usize, end: &str| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..);
    while at < bytes.len() {
        at = match bytes[at..] {
            [b';', ..] if brackets + blocks == 0 => return at,
            [b'-', b'-', ..] | [b'/', b'*', ..] => match blank_length(&text[at..]) {
                0 => text.len(),
                length => at + length,
            },
            [b'\'', ..] => after(at + 1, "'"),
            [b'"', ..] => after(at + 1, "\""),
            [b'e' | b'E', b'\'', ..] => at + 2 + escaped_length(&bytes[at + 2..]),
            [b'$', ..] => {
                let end =
                    at + 1 + bytes[at + 1..].iter().take_while(|it| is_word(it) && **it != b'$').count();
                if bytes.get(end) == Some(&b'$') { after(end + 1, &text[at..=end]) } else { end }
            }
            [first, ..] if is_word(&first) => {
                let word = &text[at..at + bytes[at..].iter().take_while(|byte| is_word(byte)).count()];
                // The body of a function may be `begin atomic …; …; end`.
                let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
                let begins = || {
                    bytes[..at]
                        .trim_ascii_end()
                        .last_chunk::<5>()
                        .is_some_and(|it| it.eq_ignore_ascii_case(b"begin"))
                };
                blocks += usize::from((is("atomic") && begins()) || (blocks > 0 && is("case")));
                blocks = blocks.saturating_sub(is("end").into());
                at + word.len()
            }
            _ => {
                brackets =
                    (brackets + usize::from(bytes[at] == b'(')).saturating_sub((bytes[at] == b')').into());
                at + 1
            }
        };
    }
    text.len()
}

/// Of the rest of a string in which a backslash escapes.
fn escaped_length(rest: &[u8]) -> usize {
    let mut at = 0;
    while at < rest.len() {
        match rest[at..] {
            [b'\\', ..] | [b'\'', b'\'', ..] => at += 2,
            [b'\'', ..] => return at + 1,
            _ => at += 1,
        }
    }
    rest.len()
}

/// Of the spaces and comments that a text begins with. One that is never closed is left to the tokeniser.
pub(super) fn blank_length(text: &str) -> usize {
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let length = match rest.as_bytes() {
            [b'-', b'-', ..] => Some(rest.find(['\n', '\r']).unwrap_or(rest.len())),
            [b'/', b'*', ..] => comment_length(rest.as_bytes()),
            _ => None,
        };
        let Some(length) = length else { return text.len() - rest.len() };
        rest = &rest[length..];
    }
}

fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1);
    while depth > 0 {
        (at, depth) = match text.get(at..at + 2)? {
            b"/*" => (at + 2, depth + 1),
            b"*/" => (at + 2, depth - 1),
            _ => (at + 1, depth),
        };
    }
    Some(at)
}

impl Reader {
    pub fn new(context: &Context, span: Span) -> Checked<Self> {
        let origin = context.location(span.start);
        let moved = |Location { line, column }| match line {
            1 => Location { line: origin.line, column: origin.column + column - 1 },
            _ => Location { line: (origin.line + line).saturating_sub(1), column },
        };
        let mut tokens = Vec::new();
        let read = Tokenizer::new(&PostgreSqlDialect {}, &context.text[span.clone()])
            .tokenize_with_location_into_buf(&mut tokens);
        if let Err(error) = read {
            let at = context.offset(moved(error.location)).clamp(span.start, span.end);
            return Err(Fault::new(&(at..at + 1), lowered(&error.message), ""));
        }
        tokens
            .iter_mut()
            .for_each(|it| (it.span.start, it.span.end) = (moved(it.span.start), moved(it.span.end)));
        let tokens = super::tokens::mended(tokens);
        let chain = measure(context, &tokens)?;
        let parser = Parser::new(&PostgreSqlDialect {}).with_recursion_limit(4 * NESTING + 50);
        Ok(Self { parser: parser.with_tokens_with_locations(tokens), span, chain })
    }

    /// Works on the statement, with enough stack for its depth.
    pub fn guarded<T>(mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let stack = (self.chain + 16) * STACK_PER_TOKEN;
        stacker::maybe_grow(stack, stack, || work(&mut self))
    }

    /// Moves past these words, if they come next. They need not be keywords to the parser.
    pub fn take(&mut self, words: &str) -> bool {
        let found = self.sees(words);
        words.split(' ').filter(|_| found).for_each(|_| self.parser.advance_token());
        found
    }

    pub fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(nth, word)| match &self.parser.peek_nth_token_ref(nth).token {
            Token::Word(own) => own.quote_style.is_none() && own.value.eq_ignore_ascii_case(word),
            sign => !word.starts_with(char::is_alphabetic) && sign.to_string() == word,
        })
    }

    pub fn sees_any(&self, phrases: &[&str]) -> bool {
        phrases.iter().any(|words| self.sees(words))
    }

    /// Moves past the first of these phrases that comes next, if any does.
    pub fn take_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|words| self.take(words))
    }

    pub fn expect(&mut self, context: &Context, words: &str) -> Checked<()> {
        if self.take(words) { Ok(()) } else { Err(self.expected(context, &format!("`{words}`"))) }
    }

    pub fn is_done(&self) -> bool {
        self.parser.peek_token_ref().token == Token::EOF
    }

    pub fn end(&self, context: &Context) -> Checked<()> {
        if self.is_done() { Ok(()) } else { Err(self.expected(context, "`;` or the end of the statement")) }
    }

    /// Moves past a token, or past a bracket and all that it holds.
    pub fn skip(&mut self) {
        let mut depth = 0usize;
        loop {
            match self.parser.next_token().token {
                Token::LParen => depth += 1,
                Token::RParen => depth = depth.saturating_sub(1),
                Token::EOF => return,
                _ => {}
            }
            if depth == 0 {
                return;
            }
        }
    }

    /// Moves to the end of an item of a list.
    pub fn skip_item(&mut self) {
        while !self.is_done() && !self.sees_any(&[",", ")"]) {
            self.skip();
        }
    }

    /// The place of the next token.
    pub fn place(&self, context: &Context) -> Span {
        if self.is_done() {
            self.span.end..self.span.end
        } else {
            context.bytes(self.parser.peek_token_ref().span)
        }
    }

    pub fn expected(&self, context: &Context, what: &str) -> Fault {
        let found = match self.is_done() {
            true => "but the statement ends".into(),
            false => format!("found {}", crate::error::Quoted(&self.parser.peek_token_ref().to_string())),
        };
        Fault::new(&self.place(context), format!("expected {what}, {found}"), "")
    }

    /// Has the parser read something, and gives its error a place.
    pub fn parse<T>(
        &mut self,
        context: &Context,
        parse: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
    ) -> Checked<T> {
        parse(&mut self.parser).map_err(|error| {
            let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = error else {
                return too_deep(&self.place(context));
            };
            let located = message.rsplit_once(" at Line: ").and_then(|(message, place)| {
                let (line, column) = place.split_once(", Column: ")?;
                Some((message, context.offset(Location::new(line.parse().ok()?, column.parse().ok()?))))
            });
            let (message, at) = match located {
                Some(located) => located,
                None if message.ends_with("EOF") => (&*message, self.span.end),
                None => (&*message, self.place(context).start),
            };
            let length = message.rsplit_once("found: ").map_or(1, |(_, found)| found.len());
            let message = message.replace(", found: EOF", ", but the statement ends");
            Fault::new(
                &(at..at + length),
                lowered(&message.replace("Expected:", "expected").replace("found:", "found")),
                "",
            )
        })
    }
}

/// In our style, and short.
fn lowered(message: &str) -> String {
    let mut letters = message.chars().take(200);
    letters.next().into_iter().flat_map(char::to_lowercase).chain(letters).collect()
}

/// The longest chain of tokens, from the statement down through its brackets.
fn measure(context: &Context, tokens: &[TokenWithSpan]) -> Checked<usize> {
    /// Within one bracket: the tokens since a comma and the longest chain inside them, the longest chain before that,
    /// and the set operations, which chain across commas.
    #[derive(Default)]
    struct Level {
        run: usize,
        inner: usize,
        longest: usize,
        sets: usize,
    }
    let chain = |level: &Level| level.longest.max(level.run + level.inner) + level.sets;
    let (mut outer, mut level) = (Vec::<Level>::new(), Level::default());
    let close = |level: &mut Level, around: Level| {
        *level = Level { inner: around.inner.max(chain(level)), run: around.run + 1, ..around };
    };
    for TokenWithSpan { token, span } in tokens {
        let keyword = if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword };
        match (token, keyword) {
            (Token::Whitespace(_), _) => {}
            (Token::LParen | Token::LBracket, _) | (_, Keyword::CASE) => {
                outer.push(std::mem::take(&mut level))
            }
            (Token::RParen | Token::RBracket, _) | (_, Keyword::END) if let Some(around) = outer.pop() => {
                close(&mut level, around);
            }
            (Token::Comma, _) | (_, Keyword::WHEN) => {
                level =
                    Level { longest: level.longest.max(level.run + level.inner), run: 0, inner: 0, ..level };
            }
            (_, Keyword::UNION | Keyword::INTERSECT | Keyword::EXCEPT | Keyword::MINUS) => level.sets += 1,
            _ => level.run += 1,
        }
        if outer.len() > NESTING {
            return Err(too_deep(&context.bytes(*span)));
        } else if chain(&level) > CHAIN {
            let message = format!("an expression may chain at most {CHAIN} words and signs");
            return Err(Fault::new(
                &context.bytes(*span),
                message,
                "use `in (…)`, or put the values in a table",
            ));
        }
    }
    outer.into_iter().rev().for_each(|around| close(&mut level, around));
    Ok(chain(&level).min(CHAIN))
}

fn too_deep(span: &Span) -> Fault {
    Fault::new(
        span,
        format!("a statement may nest at most {NESTING} levels deep"),
        "give a part of it a view",
    )
}
