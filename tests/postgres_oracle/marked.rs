//! SQL with invisible marks, which say what only PostgreSQL gets and how the text can be made smaller.
//!
//! A smaller text need not be valid, since PostgreSQL then refuses it. It must leave no tie unbroken.

use std::fmt::Display;

const PIECE: char = '⟦';
const OPTIONAL: char = '⟨';
const THEIRS: char = '«';
const SORTED: char = '‹';
/// Ends the label that follows each of the four marks above.
const BODY: char = '¦';
const END: char = '⟧';
const LIST: char = '⁅';
const ITEM: char = '‚';

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Ours,
    Theirs,
}

/// Text that can give way to a piece of the same kind inside it. The kind is the SQL that can
/// stand in for it, or else starts with `#`.
pub fn piece(kind: &str, text: impl Display) -> String {
    format!("{PIECE}{kind}{BODY}{text}{END}")
}

/// Text that can be left out, along with all else that has the same label.
pub fn optional(label: &str, text: impl Display) -> String {
    format!("{OPTIONAL}{label}{BODY}{text}{END}")
}

/// Text that only PostgreSQL gets, to make up for a stated difference.
pub fn theirs(text: impl Display) -> String {
    format!("{THEIRS}{BODY}{text}{END}")
}

/// Notes that the order of a listing settles the sequence of this column's values.
pub fn sorted(column: &str) -> String {
    format!("{SORTED}{column}{BODY}{END}")
}

/// Text that has a comma before it, unless it is the first that is left of its list.
pub fn next(text: impl Display) -> String {
    format!("{ITEM}{text}")
}

pub fn item(label: &str, text: impl Display) -> String {
    optional(label, next(text))
}

pub fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("{LIST}{}", String::from_iter(items))
}

pub fn render(text: &str, dialect: Dialect) -> String {
    let (mut plain, mut open) = (String::new(), Vec::new());
    let (mut in_label, mut starts_list) = (false, false);
    for c in text.chars() {
        match c {
            PIECE | OPTIONAL | THEIRS | SORTED => {
                open.push(c);
                in_label = true;
            }
            BODY => in_label = false,
            END => drop(open.pop()),
            _ if in_label || (dialect == Dialect::Ours && open.contains(&THEIRS)) => {}
            LIST => starts_list = true,
            ITEM if starts_list => {}
            ITEM => plain += ", ",
            _ => {
                plain.push(c);
                starts_list = false;
            }
        }
    }
    plain
}

pub fn sorted_columns(text: &str) -> Vec<&str> {
    spans(text).into_iter().filter(|span| span.mark == SORTED).map(|span| span.label).collect()
}

/// The texts that are one step smaller, the smallest first.
pub fn smaller(text: &str) -> Vec<String> {
    let (all, mut texts) = (spans(text), Vec::new());
    for span in &all {
        if span.mark == OPTIONAL {
            let alike = all.iter().filter(|other| other.mark == OPTIONAL && other.label == span.label);
            texts.push(alike.fold(text.to_string(), |text, other| text.replace(other.whole, "")));
        }
        if span.mark == PIECE {
            let inner = spans(span.body).into_iter().filter(|it| it.mark == PIECE && it.label == span.label);
            let stand_in = Some(span.label).filter(|label| !label.starts_with('#'));
            // Every copy changes, since a group's key must be spelled alike wherever it is used.
            texts.extend(inner.map(|it| it.whole).chain(stand_in).map(|new| text.replace(span.whole, new)));
        }
    }
    texts.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    texts.dedup();
    texts
}

struct Span<'a> {
    mark: char,
    label: &'a str,
    body: &'a str,
    whole: &'a str,
}

fn spans(text: &str) -> Vec<Span<'_>> {
    let (mut spans, mut open) = (Vec::new(), Vec::new());
    for (at, c) in text.char_indices() {
        if [PIECE, OPTIONAL, THEIRS, SORTED].contains(&c) {
            open.push((at, c));
        } else if c == END {
            let (start, mark) = open.pop().unwrap();
            let (label, body) = text[start + mark.len_utf8()..at].split_once(BODY).unwrap();
            spans.push(Span { mark, label, body, whole: &text[start..at + END.len_utf8()] });
        }
    }
    spans
}

#[test]
fn a_column_goes_along_with_its_tie_breaker() {
    let columns = list([item("a", "a"), item("b", piece("1", format!("-{}", piece("1", "b"))))]);
    let text = format!("{columns} by 0{}", theirs(item("a", "a")));
    assert_eq!(render(&text, Dialect::Ours), "a, -b by 0");
    let mut smaller: Vec<_> = smaller(&text).iter().map(|text| render(text, Dialect::Theirs)).collect();
    smaller.sort();
    assert_eq!(smaller, ["-b by 0", "a by 0, a", "a, -1 by 0, a", "a, 1 by 0, a", "a, b by 0, a"]);
}
