//! Error messages that show the place, and say what to do.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use std::ops::Range;

/// Bytes of a text.
pub(crate) type Span = Range<usize>;

/// Characters shown on either side of the place, on a long line.
const CONTEXT: usize = 60;

/// What is wrong with a pipeline, where, and how to fix it.
#[derive(Debug)]
pub(crate) struct Fault(Box<(Span, String, String)>);

pub(crate) type Checked<T> = Result<T, Fault>;

impl Fault {
    pub fn new(span: &Span, message: impl Into<String>, help: impl Into<String>) -> Self {
        Self(Box::new((span.clone(), message.into(), help.into())))
    }

    pub fn message(&self) -> &str {
        &self.0.1
    }

    /// In one line, for a text that is one line of a stream.
    pub fn in_line(&self, text: &str) -> String {
        let (span, message, help) = &*self.0;
        let rest = &text[text.floor_char_boundary(span.start)..];
        let near = if rest.is_empty() { String::new() } else { format!(", at `{}`", shortened(rest, 30)) };
        format!("{}{near}{}{}", harmless(message), if help.is_empty() { "" } else { "; " }, harmless(help))
    }

    pub fn render(&self, file: &str, text: &str) -> String {
        let (span, message, help) = &*self.0;
        render(file, text, span, message, help)
    }
}

pub(crate) fn render(file: &str, text: &str, span: &Span, message: &str, help: &str) -> String {
    let start = text.floor_char_boundary(span.start);
    let (number, line_start) = line_of(text, start);
    let line_end = text[start..].find(['\n', '\r']).map_or(text.len(), |length| start + length);
    let end = text.floor_char_boundary(span.end.clamp(start, line_end));

    let before = text[line_start..start].trim_start_matches('\u{feff}');
    let column = before.chars().count() + 1;
    let before = match before.char_indices().nth_back(CONTEXT) {
        Some((cut, _)) => format!("...{}", harmless(&before[cut..])),
        None => harmless(before),
    };
    let place = shortened(&text[start..end], 2 * CONTEXT);
    let after = shortened(&text[end..line_end], CONTEXT);

    let marked = AnnotationKind::Primary.span(before.len()..before.len() + place.len());
    let line = Snippet::source(format!("{before}{place}{after}\n")).line_start(number).annotation(marked);
    let help = (!help.is_empty()).then(|| Level::HELP.message(harmless(help)));
    // The line is cut already, so the width only has to hold its escapes.
    let renderer = Renderer::plain().term_width(50 * CONTEXT);
    let drawn = renderer.render(&[Group::with_level(Level::ERROR).element(line).elements(help)]);
    format!("{}:{number}:{column}: {}\n{drawn}", harmless(file), harmless(message))
}

/// The line and the column of a byte, both from 1.
pub(crate) fn position(text: &str, offset: usize) -> (usize, usize) {
    let offset = text.floor_char_boundary(offset);
    let (line, start) = line_of(text, offset);
    (line, text[start..offset].trim_start_matches('\u{feff}').chars().count() + 1)
}

/// The number of the line that holds a byte, and where that line starts.
pub(crate) fn line_of(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..offset];
    let ends = before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
    (ends + 1, before.rfind(['\n', '\r']).map_or(0, |end| end + 1))
}

fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((cut, _)) => harmless(&text[..cut]) + "...",
        None => harmless(text),
    }
}

/// The text, with an escape for each character that could steer a terminal or reorder a line.
fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let invisible = matches!(
            character,
            '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}'
        );
        if character == '\t' {
            shown.push(' ');
        } else if character.is_control() || invisible {
            shown.extend(character.escape_unicode());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// The candidate that `name` is most likely a misspelling of, if any is close.
pub(crate) fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let length = name.chars().count();
    let allowed = ((length + 1) / 3).min(4);
    candidates
        .into_iter()
        .filter(|candidate| length <= 256 && candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&name, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// Suggests the nearest candidate, or else gives the other advice.
pub(crate) fn suggest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>, other: &str) -> String {
    nearest(name, candidates).map_or_else(|| other.into(), |near| format!("did you mean `{near}`?"))
}

/// `1 key`, `2 keys`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
