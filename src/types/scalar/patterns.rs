//! Functions and operators that match texts against patterns.

use super::library::Library;
use super::like::Like;
use super::posix::{Groups, Posix};
use super::strings::room;
use crate::types::Cause;
use std::sync::Arc;

pub(super) fn define(library: &mut Library) {
    for (names, ignores_case) in [("~~ like", false), ("~~* ilike", true)] {
        let prepare = move |pattern: &str, escape: &str| {
            Like::new(pattern, escape, ignores_case).map(|like| move |text: &str| like.matches(text))
        };
        library.staged(names, &[1, 2], prepare);
        library.staged(names, &[1], move |pattern: &str| prepare(pattern, "\\"));
    }

    let test = |posix: Posix| move |text: &str| posix.is_match(text);
    library.staged("similar_to", &[1], move |pattern: &str| Posix::similar(pattern, "\\").map(test));
    library.staged("similar_to", &[1, 2], move |pattern: &str, escape: &str| {
        Posix::similar(pattern, escape).map(test)
    });
    library.staged("~ regexp_like", &[1], move |pattern: &str| Posix::new(pattern, "").map(test));
    library.staged("~*", &[1], move |pattern: &str| Posix::new(pattern, "i").map(test));
    library.staged("regexp_like", &[1, 2], move |pattern: &str, flags: &str| {
        Posix::new(pattern, flags).map(test)
    });

    library.staged("substring", &[1], |pattern: &str| {
        Posix::new(pattern, "").map(|posix| {
            move |text: &str| {
                let groups = posix.matches(text, 0).next()?;
                part(text, &groups, usize::from(groups.len() > 1))
            }
        })
    });
    let group = |pattern: &str, flags: &str| {
        Posix::new(pattern, flags).map(|posix| {
            move |nth: i64, text: &str| {
                let (nth, groups) =
                    (usize::try_from(nth).ok().filter(|&nth| nth > 0)?, posix.matches(text, 0).next()?);
                part(text, &groups, nth - usize::from(nth == 1 && groups.len() == 1))
            }
        })
    };
    library.staged("regexp_match[]", &[2, 3], group);
    library.staged("regexp_match[]", &[2], move |pattern: &str| group(pattern, ""));
    searches(library);

    let replace = |pattern: &str, flags: &str| {
        let (posix, most) =
            (Posix::new(pattern, &flags.replace('g', ""))?, if flags.contains('g') { usize::MAX } else { 1 });
        Ok(move |text: &str, new: &str| replaced(text, posix.matches(text, 0).take(most), new))
    };
    library.staged("regexp_replace", &[1, 3], replace);
    library.staged("regexp_replace", &[1], move |pattern: &str| replace(pattern, ""));
}

/// Those that start at a position, and may take a later match.
fn searches(library: &mut Library) {
    fn count(posix: &Posix, text: &str, from: i64) -> Result<usize, Cause> {
        Ok(posix.matches(text, offset(text, from)?).count())
    }
    fn found(posix: &Posix, text: &str, from: i64, nth: i64) -> Result<Option<Groups>, Cause> {
        let skipped = usize::try_from(nth.saturating_sub(1)).map_err(|_| "matches count from 1")?;
        Ok(posix.matches(text, offset(text, from)?).nth(skipped))
    }
    fn substring(
        posix: &Posix,
        text: &str,
        from: i64,
        nth: i64,
        group: i64,
    ) -> Result<Option<Arc<str>>, Cause> {
        let group = usize::try_from(group).map_err(|_| "groups count from 1")?;
        // Without groups, the first is the whole match.
        Ok(found(posix, text, from, nth)?
            .and_then(|all| part(text, &all, group - usize::from(group == 1 && all.len() == 1))))
    }
    fn position(posix: &Posix, text: &str, from: i64, nth: i64) -> Result<usize, Cause> {
        let whole = found(posix, text, from, nth)?.and_then(|groups| groups[0].clone());
        Ok(whole.map_or(0, |whole| text[..whole.start].chars().count() + 1))
    }
    macro_rules! search {
        ($name:literal, $code:ident, ($($given:ident),*), ($($default:expr),*)) => {
            library.staged($name, &[1], |pattern: &str| {
                Posix::new(pattern, "").map(|posix| move |text: &str, $($given: i64),*| $code(&posix, text, $($given,)* $($default),*))
            });
        };
    }
    search!("regexp_count", count, (), (1));
    search!("regexp_count", count, (from), ());
    library.staged("regexp_count", &[1, 3], |pattern: &str, flags: &str| {
        Posix::new(pattern, flags).map(|posix| move |text: &str, from: i64| count(&posix, text, from))
    });
    search!("regexp_instr", position, (), (1, 1));
    search!("regexp_instr", position, (from), (1));
    search!("regexp_instr", position, (from, nth), ());
    search!("regexp_substr", substring, (), (1, 1, 0));
    search!("regexp_substr", substring, (from), (1, 0));
    search!("regexp_substr", substring, (from, nth), (0));
    library.staged("regexp_substr", &[1, 4], |pattern: &str, flags: &str| {
        Posix::new(pattern, flags)
            .map(|posix| move |text: &str, from: i64, nth: i64| substring(&posix, text, from, nth, 0))
    });
    library.staged("regexp_substr", &[1, 4], |pattern: &str, flags: &str| {
        let posix = Posix::new(pattern, flags)?;
        Ok(move |text: &str, from: i64, nth: i64, group: i64| substring(&posix, text, from, nth, group))
    });
}

/// The byte of a position, which is beyond the text if that is.
fn offset(text: &str, position: i64) -> Result<usize, Cause> {
    let skipped = usize::try_from(position.saturating_sub(1)).map_err(|_| "positions count from 1")?;
    Ok(text.char_indices().map(|(at, _)| at).chain([text.len()]).nth(skipped).unwrap_or(usize::MAX))
}

fn part(text: &str, groups: &Groups, nth: usize) -> Option<Arc<str>> {
    Some(text[groups.get(nth)?.clone()?].into())
}

/// In the new text `\1` is a group, `\&` the whole match, and `\\` a backslash.
fn replaced(text: &str, matches: impl Iterator<Item = Groups>, new: &str) -> Result<String, Cause> {
    let (mut out, mut done) = (String::new(), 0);
    for groups in matches {
        let whole = groups[0].clone().unwrap_or_default();
        out += &text[done..whole.start];
        let mut rest = new;
        while let Some((before, after)) = rest.split_once('\\') {
            let (inserted, skipped) = match after.bytes().next() {
                Some(b'&') => (&text[whole.clone()], 1),
                Some(digit @ b'1'..=b'9') => (
                    groups.get(usize::from(digit - b'0')).cloned().flatten().map_or("", |group| &text[group]),
                    1,
                ),
                next => ("\\", usize::from(next == Some(b'\\'))),
            };
            out.extend([before, inserted]);
            room(out.len())?;
            rest = &after[skipped..];
        }
        out += rest;
        room(out.len())?;
        done = whole.end;
    }
    Ok(out + &text[done..])
}
