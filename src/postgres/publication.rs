//! Sees to it that the database publishes every change to the targets, with enough of the old row.
//!
//! A publication of ours lists each partition by itself. One that named their parent would also take in later ones,
//! whose updates would then fail for want of a replica identity. And changes that are published under the parent's name
//! leave out a partition's `truncate`.

use super::catalog::{Part, Table};
use super::client::{Connection, literal};
use super::fault::{Fault, Outcome, Shown};
use super::target::Target;
use std::collections::BTreeSet;

const ADVICE: &str = "Use a role that owns the tables and may create in the database, or have one make a publication, \
    and name that with --publication";

/// Makes the publication anew. First, each table whose replica identity tells too little gets the whole row as that.
pub(super) fn create(
    connection: &mut Connection,
    name: &str,
    targets: &[Target],
    tables: &[Table],
) -> Outcome<()> {
    let unfit = parts(targets, tables).filter(|(target, table, part)| !target.can_follow(table, part));
    for (id, part) in unfit.map(|(.., part)| (part.id, &part.name)).collect::<BTreeSet<_>>() {
        let listing = format!(
            "select 1 from pg_publication_rel r where prrelid = {id} and to_jsonb(r)->>'prattrs' is not null"
        );
        if connection.value(&listing)?.is_some() {
            return Err(too_little(part)
                .advise("But another publication lists some of its columns, which forbids that"));
        }
        // While it waits for its lock, so does everyone else.
        let alter = format!(
            "begin; set local lock_timeout = '1s'; alter table only {part} replica identity full; commit"
        );
        connection.run(&alter).map_err(|fault| {
            fault.at(format_args!("setting the replica identity of {part}")).advise(ADVICE)
        })?;
        tracing::warn!(
            "{} now has `replica identity full`, since its changes didn't tell which row they meant",
            Shown(part)
        );
    }
    let listed: BTreeSet<_> =
        parts(targets, tables).map(|(.., part)| format!("only {}", part.name)).collect();
    let listed = if listed.is_empty() {
        String::new()
    } else {
        format!("for table {}", Vec::from_iter(listed).join(", "))
    };
    let created =
        connection.run(&format!("drop publication if exists {name}; create publication {name} {listed}"));
    created.map(drop).map_err(|fault| fault.at("creating a publication").advise(ADVICE))
}

/// Fails unless the tables are of a kind whose changes can be published.
pub(super) fn check_kinds(tables: &[Table]) -> Outcome<()> {
    match tables.iter().flat_map(|table| &table.parts).find(|part| !part.is_logged) {
        Some(Part { name, .. }) => Err(Fault::refused(format!(
            "{name} is a view, or a foreign, temporary or unlogged table, so its changes can't be followed"
        ))),
        None => Ok(()),
    }
}

/// Fails unless a publication has all changes to the targets.
pub(super) fn check(
    connection: &mut Connection,
    name: &str,
    targets: &[Target],
    tables: &[Table],
) -> Outcome<()> {
    let (named, lacking) =
        (literal(name), |what: &str| Fault::refused(format!("the publication {name} {what}")));
    let actions = "pubinsert and pubupdate and pubdelete and pubtruncate";
    match connection
        .value(&format!("select {actions} from pg_publication where pubname = {named}"))?
        .as_deref()
    {
        None => return Err(lacking("doesn't exist")),
        Some("t") => {}
        Some(_) => return Err(lacking("must publish insert, update, delete and truncate")),
    }
    // Filters and lists of columns came with PostgreSQL 15.
    let published = connection.run(&format!(
        "select format('%I.%I', schemaname, tablename), to_jsonb(t)->>'rowfilter', to_jsonb(t)->>'attnames' \
         from pg_publication_tables t where pubname = {named}"
    ))?;
    for (target, table, part @ Part { name, .. }) in parts(targets, tables) {
        let Some([_, filter, columns]) =
            published.iter().filter_map(|row| row.first_chunk()).find(|row| row[0] == *name)
        else {
            let hint = if part.id == table.id { "" } else { "; it must not have publish_via_partition_root" };
            return Err(lacking(&format!("lacks {name}{hint}")));
        };
        let columns: Option<Vec<String>> = serde_json::from_str(columns).ok();
        let is_listed = |name: &String| columns.as_ref().is_none_or(|columns| columns.contains(name));
        if !filter.is_empty() || !target.columns.iter().all(|column| is_listed(&column.name)) {
            return Err(lacking(&format!("leaves out rows or columns of {name}")));
        }
        // With no identity at all, the database itself refuses updates and deletes.
        if !part.identity.is_empty() && !target.can_follow(table, part) {
            return Err(too_little(name));
        }
    }
    Ok(())
}

fn too_little(part: &str) -> Fault {
    Fault::refused(format!(
        "changes to {part} don't tell which row they mean. Declare its replica identity as its key, or run \
         `alter table {part} replica identity full`"
    ))
}

fn parts<'a>(
    targets: &'a [Target],
    tables: &'a [Table],
) -> impl Iterator<Item = (&'a Target, &'a Table, &'a Part)> {
    targets
        .iter()
        .zip(tables)
        .flat_map(|(target, table)| table.parts.iter().map(move |part| (target, table, part)))
}
