//! A checked pipeline of either language: what is left to know of it once it is a logical plan.

use super::{Language, Script, flow, sql};
use crate::plan::catalog::Catalog;
use crate::plan::{LogicalPlan, QueryId, Refusal};
use crate::types::CustomType;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::path::Path;

/// The files beside a pipeline, by the names that it gives them. An error is a cause, without a place.
pub(crate) trait Files {
    fn text(&self, name: &str) -> Result<String, String>;

    /// Those of a table's file, as `create table` would list them.
    fn columns(&self, table: &str, name: &str) -> Result<String, String>;
}

/// The library opens no file.
impl Files for () {
    fn text(&self, _: &str) -> Result<String, String> {
        Err("the library reads no files: give this one's text to `Compiler::import`".into())
    }

    fn columns(&self, _: &str, _: &str) -> Result<String, String> {
        Err("only the `reachout` command reads files".into())
    }
}

#[derive(Debug)]
pub(crate) struct Program {
    pub script: Script,
    pub flow: Option<flow::Program>,
    pub sql: Option<sql::Program>,
}

impl Program {
    /// All that it takes from `files` is attached to the script.
    pub fn check(
        mut script: Script,
        semirings: &[CustomType],
        files: &dyn Files,
    ) -> Result<(Self, LogicalPlan)> {
        let Script { file, text, language, attached } = &mut script;
        if *language == Language::Sql {
            let (sql, logical) = check_sql(file, text, Path::new(""), Catalog::default(), attached, files)?;
            return Ok((Self { script, flow: None, sql: Some(sql) }, logical));
        }
        let mut sql = None;
        let flow = flow::check_with(file, text, semirings, &mut |name, catalog| {
            let text = attach(attached, name, || files.text(name)).map_err(Error::Input)?;
            let (shown, folder) = (Path::new(file).with_file_name(name), Path::new(name).with_file_name(""));
            let (program, logical) =
                check_sql(&shown.to_string_lossy(), &text, &folder, catalog, attached, files)?;
            Ok((logical, sql.insert(program).zone()))
        })?;
        let logical = flow.lower();
        if let Some(sql) = &sql {
            let read = |id: usize| Some((&logical.queries[id].body, &flow.declaration(QueryId(id))?.span));
            let mut declared = (sql.spans.len()..logical.queries.len()).filter_map(read);
            let checked =
                declared.try_for_each(|(body, span)| sql::refuse_opaque(&logical.catalog, body, span));
            checked.map_err(|fault| Error::Pipeline(fault.render(file, text)))?;
        }
        Ok((Self { script, flow: Some(flow), sql }, logical))
    }

    /// The declaration or the statement that a query is from.
    pub fn definition(&self, query: QueryId) -> &str {
        match (self.declaration(query), &self.sql) {
            (Some((flow, query)), _) => &flow.text[query.span.clone()],
            (_, Some(sql)) => &sql.context.text[sql.spans[query.0].clone()],
            (None, None) => unreachable!("a query is of one language or the other"),
        }
    }

    /// The planner's refusal of a query, with its place in the pipeline.
    pub fn refused(&self, refusal: Refusal) -> Error {
        match (self.declaration(refusal.query), &self.sql) {
            (Some((flow, query)), _) => flow.refused(query, refusal),
            (_, Some(sql)) => sql.refused(refusal),
            (None, None) => unreachable!("a query is of one language or the other"),
        }
    }

    /// Whether a query is SQL's, or looks up anything of SQL's, however indirectly.
    pub fn reads_sql(&self, query: QueryId) -> bool {
        self.declaration(query).is_none_or(|(flow, query)| flow.reads_import(query))
    }

    fn declaration(&self, query: QueryId) -> Option<(&flow::Program, &flow::Query)> {
        self.flow.as_ref().and_then(|flow| Some((flow, flow.declaration(query)?)))
    }
}

/// The files that it names are in `folder`, which is relative to the pipeline.
fn check_sql(
    file: &str,
    text: &str,
    folder: &Path,
    catalog: Catalog,
    attached: &mut BTreeMap<String, String>,
    files: &dyn Files,
) -> Result<(sql::Program, LogicalPlan)> {
    let path = |name: &str| folder.join(name).to_string_lossy().into_owned();
    let (mut program, logical) = sql::check(file, text, catalog, &mut |table, name| {
        attach(attached, &path(name), || files.columns(table, &path(name)))
    })?;
    program.copies.iter_mut().for_each(|copy| copy.file = path(&copy.file));
    Ok((program, logical))
}

fn attach(
    attached: &mut BTreeMap<String, String>,
    name: &str,
    read: impl FnOnce() -> Result<String, String>,
) -> Result<String, String> {
    if !attached.contains_key(name) {
        attached.insert(name.into(), read()?);
    }
    Ok(attached[name].clone())
}
