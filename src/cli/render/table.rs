//! A view's rows as a table for people. The names of its columns come again whenever other lines came between.
//!
//! ```text
//!          owed  customer    due
//!      3     -1  Ada       12.50
//!      3     +1  Ada       20.00
//! ```

use super::WIDEST;
use crate::Columns;
use crate::format::is_bare;
use crate::plan::logical::View;
use std::sync::Arc;
use unicode_width::UnicodeWidthStr;

#[derive(Clone, Default)]
pub(super) struct Table {
    /// That of rows that don't name theirs.
    view: Option<Arc<View>>,
    /// The view's name, and those of its columns.
    names: Vec<String>,
    /// By name. They only grow.
    columns: Vec<Column>,
    /// Whether the names were printed as they would be now.
    is_headed: bool,
}

#[derive(Clone, Copy)]
struct Column {
    width: usize,
    /// Numbers stand to the right.
    has_words: bool,
}

impl Table {
    pub fn new(view: Option<Arc<View>>) -> Self {
        Self { view, ..Self::default() }
    }

    /// Makes the columns wide enough for a row.
    pub fn fit(&mut self, name: &str, row: &Columns, diff: i64) -> Vec<String> {
        let view = row.view().or(self.view.as_ref()).expect("a row is of a view");
        let names = || [name.into()].into_iter().chain(view.columns.iter().map(|(name, _)| shown(name)));
        if !names().eq(self.names.iter().cloned()) {
            (self.names, self.is_headed) = (names().collect(), false);
            self.columns =
                self.names.iter().map(|name| Column { width: name.width(), has_words: false }).collect();
        }
        let cells = view.columns.iter().zip(row.fields());
        let cells = cells
            .map(|((_, domain), field)| field.as_ref().map_or(NULL.into(), |it| shown(&domain.text(it))));
        let cells: Vec<_> = [format!("{diff:+}")].into_iter().chain(cells).collect();
        for (column, cell) in self.columns.iter_mut().zip(&cells) {
            let width = cell.width().min(WIDEST);
            self.is_headed &= width <= column.width;
            column.width = column.width.max(width);
            column.has_words |= cell != NULL && cell.parse::<f64>().is_err();
        }
        cells
    }

    /// `start` begins the line. Unless it `follows` another row of the view, the names come first.
    pub fn write(&mut self, out: &mut Vec<u8>, start: &str, cells: &[String], follows: bool) {
        if !(std::mem::replace(&mut self.is_headed, true) && follows) {
            self.write_line(out, &" ".repeat(start.len()), &self.names);
        }
        self.write_line(out, start, cells);
    }

    fn write_line(&self, out: &mut Vec<u8>, start: &str, cells: &[String]) {
        let padded = |(column, cell): (&Column, &String)| {
            let padding = " ".repeat(column.width.saturating_sub(cell.width()));
            if column.has_words { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
        };
        let cells: Vec<_> = self.columns.iter().zip(cells).map(padded).collect();
        out.extend(format!("{start} {}\n", cells.join("  ").trim_end()).bytes());
    }
}

const NULL: &str = "null";

/// A text, in quotes if it could be mistaken, or could steer the terminal.
pub(super) fn shown(text: &str) -> String {
    let is_plain = text.chars().all(|c| c == ' ' || c.is_ascii_graphic() || is_bare(c));
    if is_plain && !text.is_empty() && !text.starts_with(' ') && text != NULL {
        text.into()
    } else {
        format!("{text:?}")
    }
}
