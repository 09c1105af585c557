//! A checked pipeline of either language: what is left to know of it once it is a logical plan.

use super::{Language, Script, flow, sql};
use crate::plan::{LogicalPlan, QueryId, Refusal};
use crate::types::CustomType;
use crate::{Error, Result};

#[derive(Debug)]
pub(crate) struct Program {
    pub script: Script,
    pub flow: Option<flow::Program>,
    pub sql: Option<sql::Program>,
}

impl Program {
    pub fn check(
        mut script: Script,
        semirings: &[CustomType],
        find_columns: sql::FindColumns,
    ) -> Result<(Self, LogicalPlan)> {
        Ok(match script.language {
            Language::Flow => {
                let flow = flow::check(&script.file, &script.text, semirings)?;
                let logical = flow.lower();
                (Self { script, flow: Some(flow), sql: None }, logical)
            }
            Language::Sql => {
                let (sql, logical) = sql::check(&script.file, &script.text, &mut |table, file| {
                    if !script.attached.contains_key(file) {
                        script.attached.insert(file.into(), find_columns(table, file)?);
                    }
                    Ok(script.attached[file].clone())
                })?;
                (Self { script, flow: None, sql: Some(sql) }, logical)
            }
        })
    }

    /// The declaration or the statement that a query is from.
    pub fn definition(&self, query: QueryId) -> &str {
        match (&self.flow, &self.sql) {
            (Some(flow), _) => &flow.text[flow.queries[query.0].span.clone()],
            (_, Some(sql)) => &sql.context.text[sql.spans[query.0].clone()],
            (None, None) => unreachable!("a program has a language"),
        }
    }

    /// The planner's refusal of a query, with its place in the pipeline.
    pub fn refused(&self, refusal: Refusal) -> Error {
        match (&self.flow, &self.sql) {
            (Some(flow), _) => flow.refused(refusal),
            (_, Some(sql)) => sql.refused(refusal),
            (None, None) => unreachable!("a program has a language"),
        }
    }
}
