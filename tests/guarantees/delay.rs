//! The most gates touched by one step of a listing, from either end, stay the same as a graph grows thirtyfold.

use crate::graphs::Family;
use crate::negation::Trial;

const NODES: [i64; 2] = [400, 12_000];

/// The longest step before a row, or before the end, among the first and the last rows.
fn longest_step(trial: &Trial, rows: usize) -> u64 {
    let mut longest = 0;
    for forward in [true, false] {
        let mut cursor = trial.engine.rows(trial.query).unwrap();
        for _ in 0..rows {
            let before = trial.engine.stats().touched;
            let row = if forward { cursor.next() } else { cursor.previous() };
            longest = longest.max(trial.engine.stats().touched - before);
            if row.is_none() {
                break;
            }
        }
    }
    longest
}

fn delay_is_bounded(text: &str) {
    for family in [Family::Hubs, Family::Dominant, Family::Planar] {
        let [small, large] =
            NODES.map(|nodes| longest_step(&Trial::new(text, family, nodes), nodes as usize));
        println!("{family:?}: at most {small} then {large} gates for a row of {text}");
        // A small planar graph has no run of dead ends yet, and to find the cause of one takes up to 256 gates.
        let slack = if family == Family::Planar { 256 } else { 10 };
        assert!(large <= 2 * small + slack, "{family:?}: at most {small} then {large} gates for a row");
    }
}

macro_rules! listings {
    ($($name:ident $text:literal)*) => {$(
        #[test]
        fn $name() {
            delay_is_bounded($text);
        }
    )*};
}

listings! {
    wedges "query q(x, y, z) = edge(x, y) and edge(y, z) and node(y) > 50"
    between "query q(x, z) = sum y where edge(x, y) and edge(y, z): node(y)"
    two_hops "query q(x) = sum y, z where edge(x, y) and edge(y, z): node(y) * node(z)"
    suggest "query q(x, z) = exists y where edge(x, y) and edge(y, z) and node(y) > 50 and x != z and not edge(x, z)"
    overlapping_cases "query q(x, y) = edge(x, y) and (node(x) > 0 or node(y) > 0)"
    strangers "query q(x, y) = node(x) > 50 and node(y) > 50 and x != y and not edge(x, y)"
    three_strangers "query q(x, y, z) = node(x) > 50 and node(y) > 50 and node(z) > 50 and x != y and y != z and x != z
        and not edge(x, y) and not edge(y, z) and not edge(x, z)"
    far_from_a_hub "query q(x, y) = node(x) > 100 and node(y) and not edge(x, y)"
    far_from_two_hubs "query q(x, y, z) = node(x) > 100 and node(y) > 100 and node(z) and not edge(x, z) and not edge(y, z)"
    far_from_some_hub "query q(z) = exists x where node(x) > 100 and node(z) and not edge(x, z)"
    open_paths "query q(a, b, c, d) = edge(a, b) and edge(b, c) and edge(c, d) and a != d and not edge(a, d)"
}
