//! PostgreSQL's regular expressions, run by the `regex` crate, so in linear time.
//!
//! Of the matches that start first, POSIX takes the longest, while the crate takes the first alternative that fits. So
//! where a pattern has alternatives or is lazy, a second search finds the end, and a third the groups between the two.

use super::like::escape_character;
use crate::types::Cause;
use regex::{Regex, RegexBuilder};
use regex_automata::{Anchored, Input, MatchKind, meta};
use std::ops::Range;

const INVALID: Cause = "the regular expression is invalid, or too large";
const BEYOND: Cause = "back references and look-around aren't built";
const MOST_BYTES: usize = 1 << 22;

pub(super) struct Posix {
    first: Regex,
    /// What finds the longest match, and the pattern tied to the text's end.
    longest: Option<(meta::Regex, Regex)>,
}

/// Where the match is, and then each group that took part.
pub(super) type Groups = Vec<Option<Range<usize>>>;

impl Posix {
    pub fn new(pattern: &str, flags: &str) -> Result<Self, Cause> {
        let embedded = pattern.strip_prefix("(?").and_then(|rest| rest.split_once(')'));
        let embedded = embedded.filter(|(flags, _)| flags.bytes().all(|flag| flag.is_ascii_lowercase()));
        let (more, pattern) = embedded.unwrap_or(("", pattern));
        let (mut ignores_case, mut by_lines, mut is_literal) = (false, false, false);
        for flag in flags.chars().chain(more.chars()) {
            match flag {
                'i' | 'c' => ignores_case = flag == 'i',
                'n' | 'm' | 's' => by_lines = flag != 's',
                'q' => is_literal = true,
                _ => {
                    return Err(
                        "the flags that are built are `i`, `c`, `n`, `m`, `s`, `q`, and `g` in a replacement",
                    );
                }
            }
        }
        let (body, is_lazy) =
            if is_literal { (regex::escape(pattern), false) } else { translated(pattern, by_lines)? };
        let pattern =
            format!("(?{}{}:{body})", if ignores_case { "i" } else { "" }, if by_lines { "m" } else { "s" });
        let build =
            |pattern: &str| RegexBuilder::new(pattern).size_limit(MOST_BYTES).build().map_err(|_| INVALID);
        // The body is built alone too, since a stray `)` would close the group around it.
        let first = build(&body).and_then(|_| build(&pattern))?;
        let all =
            meta::Regex::builder().configure(meta::Config::new().match_kind(MatchKind::All)).build(&pattern);
        let longest =
            if is_lazy { None } else { Some((all.map_err(|_| INVALID)?, build(&format!("{pattern}\\z"))?)) };
        Ok(Self { first, longest })
    }

    /// The pattern of `similar to`.
    pub fn similar(pattern: &str, escape: &str) -> Result<Self, Cause> {
        let (escape, mut characters) = (escape_character(escape)?, pattern.chars());
        let (mut out, mut in_class) = (String::from("^(?:"), 0);
        while let Some(next) = characters.next() {
            match next {
                _ if Some(next) == escape => match characters.next() {
                    Some('"') => return Err("marking a part of a `similar to` pattern isn't built"),
                    escaped => out.extend(escaped.into_iter().flat_map(|escaped| ['\\', escaped])),
                },
                '\\' => out.push_str("\\\\"),
                '[' | ']' => {
                    in_class = if next == '[' { in_class + 1 } else { (in_class - 1).max(0) };
                    out.push(next);
                }
                _ if in_class > 0 => out.push(next),
                '%' => out.push_str(".*"),
                '_' => out.push('.'),
                '.' | '^' | '$' => out.extend(['\\', next]),
                _ => out.push(next),
            }
        }
        Self::new(&(out + ")$"), "")
    }

    pub fn is_match(&self, text: &str) -> bool {
        self.first.is_match(text)
    }

    /// Its matches from a byte on, which don't overlap. As in PostgreSQL, an empty one may follow another at once.
    pub fn matches<'a>(&'a self, text: &'a str, mut from: usize) -> impl Iterator<Item = Groups> + 'a {
        std::iter::from_fn(move || {
            let groups = self.find(text, Some(from).filter(|&from| from <= text.len())?)?;
            let whole = groups[0].clone()?;
            from = whole.end
                + if whole.is_empty() {
                    text[whole.end..].chars().next().map_or(1, char::len_utf8)
                } else {
                    0
                };
            Some(groups)
        })
    }

    fn find(&self, text: &str, from: usize) -> Option<Groups> {
        let first = self.first.captures_at(text, from)?;
        let whole = first.get_match().range();
        let longer = self.longest.as_ref().and_then(|(all, tied)| {
            let end =
                all.search_half(&Input::new(text).range(whole.start..).anchored(Anchored::Yes))?.offset();
            tied.captures_at(&text[..Some(end).filter(|&end| end > whole.end)?], whole.start)
        });
        Some(longer.unwrap_or(first).iter().map(|group| Some(group?.range())).collect())
    }
}

/// A pattern in the crate's syntax, and whether it has a lazy quantifier.
fn translated(pattern: &str, by_lines: bool) -> Result<(String, bool), Cause> {
    let (mut out, mut rest, mut is_lazy, mut follows_quantifier) = (String::new(), pattern, false, false);
    while let Some(next) = take(&mut rest) {
        let is_bound = next == '{' && rest.starts_with(|digit: char| digit.is_ascii_digit());
        let is_quantifier = is_bound || matches!(next, '*' | '+' | '?');
        match next {
            '?' if follows_quantifier => {
                is_lazy = true;
                out.push(next);
            }
            _ if is_quantifier && follows_quantifier => return Err(INVALID),
            '{' if is_bound => {
                let bound;
                (bound, rest) = rest.split_once('}').ok_or(INVALID)?;
                out.extend(["{", bound, "}"]);
            }
            '{' | '}' | ']' => out.extend(['\\', next]),
            '\\' => out += &escape(&mut rest, false)?,
            '[' => out += &class(&mut rest, by_lines)?,
            '(' if rest.starts_with('?') => {
                rest = rest.strip_prefix("?:").ok_or(BEYOND)?;
                out += "(?:";
            }
            _ => out.push(next),
        }
        follows_quantifier = is_quantifier;
    }
    Ok((out, is_lazy))
}

fn take(rest: &mut &str) -> Option<char> {
    let next = rest.chars().next()?;
    *rest = &rest[next.len_utf8()..];
    Some(next)
}

fn plain(character: char) -> String {
    format!("\\x{{{:x}}}", u32::from(character))
}

/// What follows a backslash.
fn escape(rest: &mut &str, in_class: bool) -> Result<String, Cause> {
    let next = take(rest).ok_or(INVALID)?;
    let mut code = |most: usize| {
        let digits;
        (digits, *rest) = rest.split_at(rest.bytes().take(most).take_while(u8::is_ascii_hexdigit).count());
        u32::from_str_radix(digits, 16).ok().and_then(char::from_u32).map(plain).ok_or(INVALID)
    };
    Ok(match (next, in_class) {
        ('d', _) => "[0-9]".into(),
        ('D', _) => "[^0-9]".into(),
        ('s' | 'S' | 'w' | 'W' | 'a' | 'f' | 'n' | 'r' | 't' | 'v', _) | ('A', false) => format!("\\{next}"),
        ('Z', false) => "\\z".into(),
        ('y', false) => "\\b".into(),
        ('Y', false) => "\\B".into(),
        ('m', false) => "\\b{start}".into(),
        ('M', false) => "\\b{end}".into(),
        ('b', _) => plain('\u{8}'),
        ('B', _) => plain('\\'),
        ('e', _) => plain('\u{1b}'),
        ('u', _) => code(4)?,
        ('U' | 'x', _) => code(8)?,
        ('0'..='9', _) => return Err(BEYOND),
        _ if next.is_ascii_alphabetic() => return Err(INVALID),
        _ => plain(next),
    })
}

/// What follows a `[`.
fn class(rest: &mut &str, by_lines: bool) -> Result<String, Cause> {
    let mut out = String::from("[");
    if let Some(after) = rest.strip_prefix('^') {
        (*rest, out) = (after, out + if by_lines { "^\\n" } else { "^" });
    }
    let start = out.len();
    loop {
        match take(rest).ok_or(INVALID)? {
            ']' if out.len() > start => return Ok(out + "]"),
            '-' if out.len() > start && !rest.starts_with(']') => out.push('-'),
            '\\' => out += &escape(rest, true)?,
            '[' if rest.starts_with([':', '.', '=']) => {
                let name;
                (name, *rest) =
                    rest.strip_prefix(':').and_then(|rest| rest.split_once(":]")).ok_or(INVALID)?;
                out += &match name {
                    "alpha" | "upper" | "lower" | "space" => format!("\\p{{{name}}}"),
                    "alnum" => "\\p{alpha}0-9".into(),
                    "word" => "\\w".into(),
                    "print" => "\\P{control}".into(),
                    "graph" => "[^\\p{control}\\s]".into(),
                    "digit" | "xdigit" | "punct" | "blank" | "cntrl" | "ascii" => format!("[:{name}:]"),
                    _ => return Err(INVALID),
                };
            }
            other => out += &plain(other),
        }
    }
}
