//! NIST's Matrix Market: a banner, a line of sizes, and then entries with their places or all in order.
//!
//! A symmetric matrix lists one triangle, and gives both.

use super::{Edges, Graph, check_count, count, vertex};
use crate::Result;
use crate::error::{Quoted, bad_input};
use crate::source::table::text::lines;
use smallvec::SmallVec;
use std::borrow::Cow;

#[derive(Default)]
pub(super) struct Reader {
    banner: Option<Banner>,
    /// Rows, columns and entries.
    size: Option<(u64, u64, u128)>,
    found: u128,
    /// In an array, the place of the next entry.
    next: (u64, u64),
}

#[derive(Clone, Copy)]
struct Banner {
    is_array: bool,
    is_pattern: bool,
    symmetry: Symmetry,
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

pub(super) fn is_one(sample: &str) -> bool {
    lines(sample).map(str::trim).take_while(|line| line.is_empty() || line.starts_with('%')).any(is_banner)
}

/// Some collections write it with one `%`.
fn is_banner(line: &str) -> bool {
    let word = line.trim_start_matches(['%', ' ', '\t']).get(..12);
    word.is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
}

impl Graph for Reader {
    fn line<'a>(&mut self, line: &'a str, edges: &mut Edges<'a>) -> Result<()> {
        let words: SmallVec<[_; 5]> = line.split_ascii_whitespace().collect();
        let (banner, (rows, columns, entries)) = match (self.banner, self.size) {
            _ if words.is_empty() => return Ok(()),
            (None, _) if is_banner(line) => return Banner::read(line).map(|it| self.banner = Some(it)),
            (None, _) => return Ok(()),
            _ if words[0].starts_with('%') => return Ok(()),
            (Some(banner), None) => return self.read_size(banner, &words),
            (Some(banner), Some(size)) => (banner, size),
        };
        self.found += 1;
        let (row, column, value) = match (&words[..], banner.is_array, banner.is_pattern) {
            ([_], true, _) if self.found > entries => return Ok(()),
            ([value], true, _) => {
                let (row, column) = self.next;
                self.next = if row < rows { (row + 1, column) } else { (banner.top(column + 1), column + 1) };
                (row, column, *value)
            }
            ([row, column], false, true) => (vertex(row, rows)?, vertex(column, columns)?, "1"),
            ([row, column, value], false, false) => (vertex(row, rows)?, vertex(column, columns)?, *value),
            _ => return Err(bad_input!("{} is not the kind of entry that the banner says", Quoted(line))),
        };
        // Fortran writes a double's exponent so.
        let value =
            if value.contains(['D', 'd']) { value.replace(['D', 'd'], "e").into() } else { Cow::from(value) };
        match banner.symmetry {
            _ if row == column => {}
            Symmetry::General => {}
            Symmetry::Symmetric => edges.push((column, row, value.clone())),
            Symmetry::Skew => {
                let negated = value
                    .strip_prefix('-')
                    .map_or_else(|| format!("-{}", value.trim_start_matches('+')), String::from);
                edges.push((column, row, negated.into()));
            }
        }
        edges.push((row, column, value));
        Ok(())
    }

    fn end(&self) -> Result<()> {
        let (.., entries) = self.size.ok_or_else(|| bad_input!("the file ends before its line of sizes"))?;
        check_count("entries", entries, self.found)
    }
}

impl Reader {
    fn read_size(&mut self, banner: Banner, words: &[&str]) -> Result<()> {
        let (rows, columns, stated) = match (words, banner.is_array) {
            ([rows, columns], true) => (count(rows)?, count(columns)?, None),
            ([rows, columns, entries], false) => (count(rows)?, count(columns)?, Some(count(entries)?)),
            (_, true) => return Err(bad_input!("expected the numbers of rows and columns")),
            (_, false) => return Err(bad_input!("expected the numbers of rows, columns and entries")),
        };
        let all = u128::from(rows) * u128::from(columns);
        let in_array = match banner.symmetry {
            Symmetry::General => all,
            _ if rows != columns => return Err(bad_input!("a symmetric matrix must be square")),
            Symmetry::Symmetric => (all + u128::from(rows)) / 2,
            Symmetry::Skew => (all - u128::from(rows)) / 2,
        };
        (self.size, self.next) =
            (Some((rows, columns, stated.map_or(in_array, u128::from))), (banner.top(1), 1));
        Ok(())
    }
}

impl Banner {
    fn read(line: &str) -> Result<Self> {
        let line = line.trim_start_matches(['%', ' ', '\t']).to_ascii_lowercase();
        let words: Vec<_> = line.split_ascii_whitespace().collect();
        let (format, field, symmetry) = match words[..] {
            [_, "matrix", _, "complex", ..] => {
                return Err(bad_input!("the matrix is complex, and a value can't be"));
            }
            [_, "matrix", format @ ("coordinate" | "array"), field, symmetry, ..] => {
                (format, field, symmetry)
            }
            _ => {
                return Err(bad_input!(
                    "expected a banner such as `%%MatrixMarket matrix coordinate real general`"
                ));
            }
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            other => {
                return Err(bad_input!(
                    "expected general, symmetric or skew-symmetric, found {}",
                    Quoted(other)
                ));
            }
        };
        Ok(Self { is_array: format == "array", is_pattern: field == "pattern", symmetry })
    }

    /// The first row that an array lists of a column.
    fn top(self, column: u64) -> u64 {
        match self.symmetry {
            Symmetry::General => 1,
            Symmetry::Symmetric => column,
            Symmetry::Skew => column + 1,
        }
    }
}
