//! The patterns of `like`, matched without backtracking.

use super::strings::lower;
use crate::types::Cause;
use memchr::memmem::Finder;

/// The stretches between its `%` signs. The first is tied to the text's start, and the last to its end.
pub(super) struct Like {
    stretches: Vec<Stretch>,
    ignores_case: bool,
}

/// Literal texts, with a `_` between each and the next.
struct Stretch {
    literals: Vec<String>,
    first: Finder<'static>,
}

/// The one character of an `escape` clause, or none if it is empty.
pub(super) fn escape_character(escape: &str) -> Result<Option<char>, Cause> {
    let mut characters = escape.chars();
    Some(characters.next())
        .filter(|_| characters.next().is_none())
        .ok_or("an escape is one character, or none")
}

impl Like {
    pub fn new(pattern: &str, escape: &str, ignores_case: bool) -> Result<Self, Cause> {
        let (escape, mut characters) = (escape_character(escape)?, pattern.chars());
        let (mut stretches, mut literals, mut literal) = (Vec::new(), Vec::new(), String::new());
        loop {
            match characters.next() {
                Some(own) if Some(own) == escape || !matches!(own, '%' | '_') => {
                    let own = if Some(own) == escape { characters.next() } else { Some(own) };
                    let own = own.ok_or("a pattern can't end in its escape")?;
                    literal.push(if ignores_case { lower(own) } else { own });
                }
                Some('_') => literals.push(std::mem::take(&mut literal)),
                sign => {
                    literals.push(std::mem::take(&mut literal));
                    let first = Finder::new(&literals[0]).into_owned();
                    stretches.push(Stretch { literals: std::mem::take(&mut literals), first });
                    if sign.is_none() {
                        return Ok(Self { stretches, ignores_case });
                    }
                }
            }
        }
    }

    pub fn matches(&self, text: &str) -> bool {
        if self.ignores_case { self.fit(&String::from_iter(text.chars().map(lower))) } else { self.fit(text) }
            .is_some()
    }

    fn fit(&self, text: &str) -> Option<()> {
        let (first, others) = self.stretches.split_first()?;
        let text = first.after(text)?;
        let Some((last, middle)) = others.split_last() else { return text.is_empty().then_some(()) };
        middle.iter().try_fold(last.before(text)?, |text, stretch| stretch.past(text)).map(|_| ())
    }
}

impl Stretch {
    /// What follows it at a text's start.
    fn after<'a>(&self, text: &'a str) -> Option<&'a str> {
        let text = text.strip_prefix(&self.literals[0])?;
        self.literals[1..]
            .iter()
            .try_fold(text, |text, literal| text.strip_prefix(|_| true)?.strip_prefix(literal))
    }

    /// What precedes it at a text's end.
    fn before<'a>(&self, text: &'a str) -> Option<&'a str> {
        let later = self.literals[1..].iter();
        later
            .rev()
            .try_fold(text, |text, literal| text.strip_suffix(literal)?.strip_suffix(|_| true))?
            .strip_suffix(&self.literals[0])
    }

    /// What follows its first match.
    fn past<'a>(&self, mut text: &'a str) -> Option<&'a str> {
        loop {
            text = &text[self.first.find(text.as_bytes())?..];
            match self.after(text) {
                None => text = text.strip_prefix(|_| true)?,
                rest => return rest,
            }
        }
    }
}
