//! All in the catalog that the copied rows depend on. While it stays the same, the stream shows every change to them.
//!
//! A data directory stores these types, as JSON.

use super::{Column, Table};
use crate::postgres::client::{Connection, literal};
use crate::postgres::fault::{Fault, Outcome};
use crate::postgres::target::Target;
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(in crate::postgres) struct Picture {
    /// One for each target.
    pub tables: Vec<Pictured>,
    /// The transactions that last changed the publication.
    publication: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(in crate::postgres) struct Pictured {
    id: u32,
    pub name: String,
    /// Whether the database keeps the target's key unique, and whether two rows may still have one for a while.
    is_unique: bool,
    pub may_clash: bool,
    /// Those that the target fetches.
    pub columns: Vec<Column>,
    pub parts: Vec<Stamps>,
}

/// Of a [`Part`](super::Part), with only the columns that are fetched.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(in crate::postgres) struct Stamps {
    pub id: u32,
    link: String,
    file: u32,
    pub columns: Vec<(String, String)>,
}

impl Picture {
    /// Before there is a publication.
    pub fn of(targets: &[Target], tables: &[Table]) -> Self {
        let tables = targets.iter().zip(tables).map(|(target, table)| Pictured::of(target, table));
        Self { tables: tables.collect(), publication: String::new() }
    }

    /// The tables as they are now, and their picture. It fails if one of them has lost what its target needs.
    pub fn retake(
        &self,
        connection: &mut Connection,
        targets: &[Target],
        publication: &str,
    ) -> Outcome<(Self, Vec<Table>)> {
        connection.run("begin isolation level repeatable read")?;
        let mut tables = Vec::new();
        for (target, old) in targets.iter().zip(&self.tables) {
            let gone = || Fault::Lost(format!("the table {} was dropped or renamed", old.name));
            let table = Table::find(connection, &target.path)?.ok_or_else(gone)?;
            old.columns.iter().try_for_each(|column| old.check(column, &table))?;
            if old.is_unique && !table.is_unique(&target.key, false) {
                return Err(Fault::Lost(format!("the key of {} is no longer kept unique", old.name)));
            }
            tables.push(table);
        }
        let query = publication_stamps(connection, publication, &branches(&tables))?;
        let publication = connection.value(&format!("select array({query} order by 1)::text; commit"))?;
        Ok((Self { publication: publication.unwrap_or_default(), ..Self::of(targets, &tables) }, tables))
    }

    /// Fails if rows may have changed unseen between this picture and a later one.
    pub fn lead_to(&self, later: &Self) -> Outcome<()> {
        let outdated =
            |(old, new): (&Pictured, &Pictured)| Some(format!("{} {}", old.name, old.change_to(new)?));
        let published =
            || (self.publication != later.publication).then(|| "the publication has changed".into());
        let change = self.tables.iter().zip(&later.tables).find_map(outdated).or_else(published);
        change.map_or(Ok(()), |change| Err(Fault::Outdated(change)))
    }
}

impl Pictured {
    fn of(target: &Target, table: &Table) -> Self {
        let stamps = |part: &super::Part| {
            let columns =
                part.columns.iter().filter(|(name, _)| target.column(name).is_some()).cloned().collect();
            Stamps { id: part.id, link: part.link.clone(), file: part.file, columns }
        };
        Self {
            id: table.id,
            name: table.name.clone(),
            is_unique: table.is_unique(&target.key, false),
            may_clash: target.may_clash(table),
            columns: target.columns.iter().filter_map(|column| table.column(&column.name)).cloned().collect(),
            parts: table.parts.iter().map(stamps).collect(),
        }
    }

    fn check(&self, old: &Column, table: &Table) -> Outcome<()> {
        let is_same =
            |new: &&Column| if table.id == self.id { new.number == old.number } else { new.name == old.name };
        let labels = |column: &Column| column.base.labels.clone().unwrap_or_default();
        let change = match table.columns.iter().find(is_same) {
            None => "was dropped".into(),
            Some(new) if new.name != old.name => format!("was renamed to {}", new.name),
            Some(new) if (new.type_id, new.modifier) != (old.type_id, old.modifier) => {
                format!("was retyped from {} to {}", old.spelt, new.spelt)
            }
            Some(new) if new.is_generated => "is now generated".into(),
            Some(new) => match labels(old).into_iter().find(|label| !labels(new).contains(label)) {
                Some((_, label)) => format!("has an enum whose label '{label}' was renamed"),
                None => return Ok(()),
            },
        };
        Err(Fault::Lost(format!("the column {} of {} {change}", old.name, self.name)))
    }

    fn change_to(&self, new: &Self) -> Option<&'static str> {
        let members =
            |table: &Self| table.parts.iter().map(|part| (part.id, part.link.clone())).collect::<Vec<_>>();
        // `alter column … using` may keep the type. `truncate` and `vacuum full` change only the file.
        let is_rewritten =
            |(old, new): (&Stamps, &Stamps)| old.file != new.file && old.columns != new.columns;
        if self.id != new.id {
            Some("is now another table")
        } else if members(self) != members(new) {
            Some("has gained or lost a partition")
        } else if self.may_clash != new.may_clash {
            Some("has other keys")
        } else {
            self.parts
                .iter()
                .zip(&new.parts)
                .any(is_rewritten)
                .then_some("may have been rewritten by `alter table`")
        }
    }
}

/// The ids of some tables and all below them, as a condition that follows a column.
pub(super) fn branches(tables: &[Table]) -> String {
    among(tables.iter().flat_map(|table| table.branches.iter().copied()))
}

pub(super) fn among(ids: impl Iterator<Item = u32>) -> String {
    format!("= any('{{{}}}'::oid[])", ids.map(|id| id.to_string()).collect::<Vec<_>>().join(","))
}

/// A query for the transactions that made what a publication says of some tables.
pub(super) fn publication_stamps(connection: &mut Connection, name: &str, branches: &str) -> Outcome<String> {
    let own = format!("(select oid from pg_publication where pubname = {})", literal(name));
    let mut query = format!(
        "select xmin::text from pg_publication where oid = {own} \
         union all select xmin::text from pg_publication_rel where prpubid = {own} and prrelid {branches}"
    );
    // It came with PostgreSQL 15.
    if connection
        .value("select 1 from pg_class where oid = to_regclass('pg_publication_namespace')")?
        .is_some()
    {
        query += &format!(" union all select xmin::text from pg_publication_namespace where pnpubid = {own}");
    }
    Ok(query)
}
