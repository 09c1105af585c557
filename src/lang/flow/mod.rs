//! From a pipeline's text to a checked [`Program`], and from that to a logical plan.

mod binding;
mod catalog;
mod lexer;
mod limits;
mod lower;
mod parser;
mod program;
mod resolve;
mod schema;
mod syntax;
#[cfg(test)]
mod tests;
mod typing;

pub(crate) use catalog::same_name;
pub(crate) use limits::TEXT_BYTES;
pub(crate) use parser::begins;
pub(crate) use program::*;

use super::diagnostic;
use crate::types::CustomType;
use crate::{Error, Result};
use diagnostic::Checked;
use schema::Schema;

/// Parses and checks a pipeline. `file` names it in errors.
pub(crate) fn check(file: &str, text: &str, semirings: &[CustomType]) -> Result<Program> {
    program(file, text, semirings).map_err(|fault| Error::Pipeline(fault.render(file, text)))
}

fn program(file: &str, text: &str, semirings: &[CustomType]) -> Checked<Program> {
    if text.len() > TEXT_BYTES {
        let message = format!("a pipeline may have at most {} MiB of text", TEXT_BYTES >> 20);
        return Err(diagnostic::Fault::new(&(0..0), message, "facts belong in tables or on the stream"));
    }
    // 1. Form.
    let mut declared = parser::parse(text)?;

    // 2. Names.
    let Schema { mut program, symbols, .. } = Schema::new(file, text, &declared, semirings)?;
    let resolved = declared.queries.iter_mut().map(|query| resolve::resolve(query, &symbols));
    let resolved = resolved.collect::<Checked<Vec<_>>>()?;

    // 3. Types and bindings. A query's key types come from its body, so those that it looks up go first.
    let mut typed: Vec<_> = declared.queries.iter().map(|_| None).collect();
    for index in resolve::dependency_order(&declared.queries, &resolved)? {
        typed[index] =
            Some(typing::check(&declared.queries[index], &resolved[index].variables, &program, &typed)?);
    }
    program.queries = typed.into_iter().flatten().map(|typed| typed.query).collect();
    Ok(program)
}
