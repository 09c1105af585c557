//! Files, tables and feeds: finds out how they are written, and reads their rows as the engine's types.

mod columns;
mod feed;
mod file;
mod follow;
mod lines;
mod load;
mod near;
mod path;
mod rows;
mod schema;
mod stored;
mod table;
mod tally;
#[cfg(test)]
mod tests;
mod upstream;
mod wants;

pub(crate) use columns::find_columns;
pub(crate) use feed::Sources;
pub(crate) use file::split_part;
pub(crate) use follow::{Follower, Generation};
pub(crate) use lines::{Lines, split_line};
pub(crate) use load::{Load, load, load_more, read};
pub(crate) use rows::{PlainRow, RowStream};
pub(crate) use table::{Form, Mark, Separator, Sink, Spot};
pub(crate) use upstream::{Changes, Commit, Place, Upstream};
pub(crate) use wants::Wants;
