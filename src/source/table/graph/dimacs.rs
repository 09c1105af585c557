//! The graphs of the DIMACS challenges: `p KIND VERTICES EDGES`, and then a line for each arc (`a`) or edge (`e`).
//!
//! An edge is read once, in the direction in which it is written.

use super::{Edges, Graph, check_count, count, vertex};
use crate::Result;
use crate::error::{Quoted, bad_input};
use crate::source::table::text::lines;
use smallvec::SmallVec;

#[derive(Default)]
pub(super) struct Reader {
    /// Vertices and edges.
    size: Option<(u64, u64)>,
    found: u128,
    has_edges: bool,
}

pub(super) fn is_one(sample: &str) -> bool {
    let mut lines = lines(sample).map(|line| line.split_ascii_whitespace().take(5).collect::<Vec<_>>());
    let first = lines.find(|words| !matches!(words[..], [] | ["c", ..]));
    matches!(first.as_deref(), Some(["p", kind, vertices, edges])
        if kind.starts_with(char::is_alphabetic) && count(vertices).and(count(edges)).is_ok())
}

impl Graph for Reader {
    fn line<'a>(&mut self, line: &'a str, edges: &mut Edges<'a>) -> Result<()> {
        let words: SmallVec<[_; 6]> = line.split_ascii_whitespace().collect();
        let (most, src, dst, value) = match (&words[..], self.size) {
            // Comments, and what is said of vertices.
            ([] | ["c" | "n" | "d" | "v" | "x", ..], _) => return Ok(()),
            (["p", "cnf" | "wcnf" | "sat", ..], None) => {
                return Err(bad_input!("it holds a formula, and no graph"));
            }
            (["p", _, vertices, edges], None) => {
                self.size = Some((count(vertices)?, count(edges)?));
                return Ok(());
            }
            // An arc of a flow has its two bounds before its cost.
            (["a" | "e", src, dst, value] | ["a", src, dst, _, _, value], Some((most, _))) => {
                (most, src, dst, *value)
            }
            (["a" | "e", src, dst] | [src, dst], Some((most, _))) => (most, src, dst, "1"),
            _ => {
                return Err(bad_input!("expected `a FROM TO LENGTH` or `e FROM TO`, found {}", Quoted(line)));
            }
        };
        (self.found, self.has_edges) = (self.found + 1, self.has_edges || words[0] == "e");
        edges.push((vertex(src, most)?, vertex(dst, most)?, value.into()));
        Ok(())
    }

    fn end(&self) -> Result<()> {
        let stated = self.size.map_or(0, |(_, edges)| u128::from(edges));
        // Published files disagree on whether both directions of an edge count.
        let is_by_direction = self.has_edges && (stated == 2 * self.found || 2 * stated == self.found);
        if is_by_direction && stated > self.found {
            tracing::warn!(
                "the graph states {stated} edges and has {}; each is taken to count twice",
                self.found
            );
        }
        if is_by_direction { Ok(()) } else { check_count("edges", stated, self.found) }
    }
}
