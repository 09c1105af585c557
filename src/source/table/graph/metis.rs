//! METIS's graphs: `VERTICES EDGES [FORMAT [WEIGHTS]]`, and then a line for each vertex, with its neighbours.
//!
//! The format has no mark, and looks much like a list of edges. It is known by its counts, and by each edge being
//! listed at both its ends.

use super::{Edges, Graph, check_count, count, vertex};
use crate::Result;
use crate::error::bad_input;
use crate::source::table::Pace;
use crate::source::table::text::{Text, lines};
use foldhash::HashSet;

/// So many edges that are listed at both ends, with none that isn't, are no chance.
const ENOUGH_MUTUAL: usize = 16;

#[derive(Default)]
pub(super) struct Reader {
    header: Option<Header>,
    /// The last vertex whose line was read.
    vertex: u64,
    found: u128,
}

#[derive(Clone, Copy)]
struct Header {
    vertices: u64,
    edges: u64,
    /// How many numbers of a line are about the vertex itself.
    own: usize,
    has_weights: bool,
}

pub(super) fn is_one(text: &Text) -> bool {
    let rows = || lines(text.ready()).filter(|line| !line.trim().is_empty() && !is_comment(line));
    if rows().next().is_none_or(|first| Header::read(first).is_err()) {
        return false;
    }
    let mut widths = rows().map(|line| line.split_ascii_whitespace().count());
    let is_ragged = widths.next().is_some_and(|first| widths.any(|width| width != first));
    let is_named =
        text.name().to_ascii_lowercase().split('.').skip(1).any(|end| end == "graph" || end == "metis");
    let (mut reader, mut edges) = (Reader::default(), Edges::new());
    if lines(text.ready()).try_for_each(|line| reader.line(line, &mut edges)).is_err() {
        return is_named && is_ragged;
    }
    let listed: HashSet<_> = edges.iter().map(|(src, dst, _)| (*src, *dst)).collect();
    let within: Vec<_> = listed.iter().filter(|(_, dst)| *dst <= reader.vertex).collect();
    let is_mutual = within.iter().all(|&&(src, dst)| src != dst && listed.contains(&(dst, src)));
    let is_likely = match text.is_all_there {
        true => reader.end().is_ok() && !within.is_empty() && within.len() == edges.len(),
        false => text.pace == Pace::Whole && (is_ragged || within.len() >= 2 * ENOUGH_MUTUAL),
    };
    if is_mutual && is_likely && !is_named && !is_ragged {
        tracing::warn!(
            "{} is read as a graph of METIS; if it is a list of edges, say --separator space",
            text.name()
        );
    }
    (is_mutual && (is_likely || is_named)) || (is_named && is_ragged)
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('%')
}

impl Graph for Reader {
    fn line<'a>(&mut self, line: &'a str, edges: &mut Edges<'a>) -> Result<()> {
        let (mut words, is_blank) = (line.split_ascii_whitespace(), line.trim().is_empty());
        let header = match self.header {
            _ if is_comment(line) => return Ok(()),
            None if is_blank => return Ok(()),
            None => return Header::read(line).map(|header| self.header = Some(header)),
            Some(header) if self.vertex < header.vertices => header,
            Some(_) if is_blank => return Ok(()),
            Some(Header { vertices, .. }) => {
                return Err(hinted(bad_input!("the file states {vertices} vertices, but has more")));
            }
        };
        // A blank line is a vertex without neighbours.
        self.vertex += 1;
        words.by_ref().take(header.own).try_for_each(|word| count(word).map(drop))?;
        while let Some(neighbour) = words.next() {
            let weight = if header.has_weights { words.next() } else { Some("1") };
            let weight = weight.ok_or_else(|| hinted(bad_input!("the last neighbour has no weight")))?;
            edges.push((self.vertex, vertex(neighbour, header.vertices).map_err(hinted)?, weight.into()));
            self.found += 1;
        }
        Ok(())
    }

    fn end(&self) -> Result<()> {
        let edges = self.header.map_or(0, |header| header.edges);
        check_count("ends of edges", 2 * u128::from(edges), self.found).map_err(hinted)
    }
}

impl Header {
    /// The format's digits say whether vertices have sizes, whether they have weights, and whether edges do.
    fn read(line: &str) -> Result<Self> {
        let numbers = line.split_ascii_whitespace().take(5).map(count).collect::<Result<Vec<_>>>()?;
        let (vertices, edges, format, weights) = match numbers[..] {
            [vertices, edges] => (vertices, edges, 0, 0),
            [vertices, edges, format @ (0 | 1 | 10 | 11 | 100 | 101 | 110 | 111)] => {
                (vertices, edges, format, 1)
            }
            [vertices, edges, format @ (0 | 1 | 10 | 11 | 100 | 101 | 110 | 111), weights @ ..=0xffff] => {
                (vertices, edges, format, weights.max(1))
            }
            _ => return Err(bad_input!("expected the numbers of vertices and edges")),
        };
        let own = (format / 100 + format / 10 % 10 * weights) as usize;
        Ok(Self { vertices, edges, own, has_weights: format % 10 == 1 })
    }
}

fn hinted(error: crate::Error) -> crate::Error {
    bad_input!("{error} (it is read as a graph of METIS; for a list of edges, say --separator space)")
}
