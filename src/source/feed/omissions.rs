//! Tells a column that an update leaves out because it is unchanged from one that was renamed or dropped.
//!
//! PostgreSQL leaves out only a large value, of a type whose length varies. A renamed column keeps its place, and an
//! added one comes last.

use crate::Result;
use crate::error::{Quoted, bad_input};
use crate::source::schema::find;
use crate::types::Type;

/// As many columns as a table of PostgreSQL may have had.
const MOST_NAMES: usize = 1600;

#[derive(Clone, Default)]
pub(super) struct Omissions {
    /// The names that the feed's new rows have had.
    fed: Vec<String>,
    /// Whether an insert, which has all columns, was among those.
    has_all: bool,
    warned: Vec<String>,
}

impl Omissions {
    pub fn learn(&mut self, names: &[&str], are_all: bool) {
        if are_all {
            (self.fed, self.has_all) = (Vec::new(), true);
        }
        for name in names.iter().take(MOST_NAMES) {
            if self.fed.len() < MOST_NAMES && !self.fed.iter().any(|known| known == name) {
                self.fed.push((*name).into());
            }
        }
    }

    /// Judges an update that has `names`, and lacks a column of this type. `is_known` tells the names that the
    /// pipeline or a loaded file has.
    pub fn check(
        &mut self,
        table: &str,
        (column, ty): (&str, &Type),
        names: &[&str],
        is_known: impl Fn(&str) -> bool,
    ) -> Result<()> {
        let is_new = |name: &&str| find(&self.fed, name).is_none() && !is_known(name);
        let may_be_large = matches!(ty, Type::Text | Type::Json | Type::Bytea | Type::Provenance);
        let (new, lacked) = (names.iter().position(is_new), Quoted(column));
        if let Some(at) = new.filter(|_| find(&self.fed, column).is_some())
            && (!may_be_large || (self.has_all && !names[at..].iter().all(is_new)))
        {
            return Err(bad_input!(
                "the update has no column {lacked}, but a new one, {}; if it was renamed, rename it in the pipeline too",
                Quoted(names[at])
            ));
        }
        if (new.is_some() || !may_be_large) && !self.warned.iter().any(|own| own == column) {
            self.warned.push(column.into());
            let cause =
                new.map_or("dropped".into(), |at| format!("renamed to {}, or dropped", Quoted(names[at])));
            tracing::warn!(
                "table {table}: an update leaves out {lacked}, which keeps its value. That is stale if the column \
                 was {cause}"
            );
        }
        Ok(())
    }
}
