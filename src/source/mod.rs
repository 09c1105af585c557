//! Files and tables: finds out how they are written, and turns their rows into updates.

mod lines;
mod load;
mod schema;
mod sources;
mod table;
mod tally;
#[cfg(test)]
mod tests;

pub(crate) use lines::{Lines, split_line};
pub(crate) use load::{Load, read};
pub(crate) use sources::Sources;
pub(crate) use table::{Form, Mark, Separator};
