//! Functions and operators that match texts against patterns.

use super::library::Library;
use super::like::Like;

pub(super) fn define(library: &mut Library) {
    for (names, ignores_case) in [("~~", false), ("~~*", true)] {
        let prepare = move |pattern: &str, escape: &str| {
            Like::new(pattern, escape, ignores_case).map(|like| move |text: &str| like.matches(text))
        };
        library.staged(names, &[1, 2], prepare);
        library.staged(names, &[1], move |pattern: &str| prepare(pattern, "\\"));
    }
}
