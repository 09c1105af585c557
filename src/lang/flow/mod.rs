//! From a pipeline's text to a checked [`Program`], and from that to a logical plan.

mod binding;
mod catalog;
mod import;
mod lexer;
mod limits;
mod lower;
mod parser;
mod program;
mod recursion;
mod resolve;
mod schema;
mod syntax;
#[cfg(test)]
mod tests;
mod typing;

pub(crate) use catalog::same_name;
pub(crate) use import::{Import, Importer};
pub(crate) use limits::TEXT_BYTES;
pub(crate) use parser::begins;
pub(crate) use program::*;

use crate::lang::diagnostic::{Checked, Fault};
use crate::types::CustomType;
use crate::{Error, Result};
use schema::Schema;

#[cfg(test)]
fn check(file: &str, text: &str, semirings: &[CustomType]) -> Result<Program> {
    check_with(file, text, semirings, &mut |_, _| Err(Error::Input("there is no such file".into())))
}

/// Parses and checks a pipeline. `file` names it in errors.
pub(crate) fn check_with(
    file: &str,
    text: &str,
    semirings: &[CustomType],
    import: Importer,
) -> Result<Program> {
    let placed = |fault: Fault| Error::Pipeline(fault.render(file, text));
    if text.len() > TEXT_BYTES {
        let message = format!("a pipeline may have at most {} MiB of text", TEXT_BYTES >> 20);
        return Err(placed(Fault::new(&(0..0), message, "facts belong in tables or on the stream")));
    }
    // 1. Form.
    let mut declared = parser::parse(text).map_err(placed)?;

    // 2. Names.
    let Schema { mut program, symbols, .. } =
        Schema::new(file, text, &declared, semirings).map_err(placed)?;
    let imported = match &declared.import {
        None => Vec::new(),
        Some((name, span)) => match import(name, program.catalog.clone()) {
            Ok(plan) => program.import(plan, span),
            Err(error @ Error::Pipeline(_)) => return Err(error),
            Err(error) => return Err(placed(Fault::new(span, error.to_string(), ""))),
        },
    };
    program.check_imported(&declared, &imported).map_err(placed)?;
    let names: Vec<_> = imported.iter().map(|(query, _)| query.name.clone()).collect();
    let ids = (declared.queries.len()..).map(|id| Symbol::Query(QueryId(id)));
    let symbols = symbols.into_iter().chain(names.iter().map(String::as_str).zip(ids)).collect();
    let resolved = declared.queries.iter_mut().map(|query| resolve::resolve(query, &symbols));
    let resolved = resolved.collect::<Checked<Vec<_>>>().map_err(placed)?;
    if resolved.iter().any(|query| query.reads_clock) {
        program.catalog.add_clock();
    }
    let cycles = recursion::cycles(&declared.queries, &resolved).map_err(placed)?;

    // 3. Types and bindings. A query's key types come from its body, so those that it looks up go first.
    let imported = imported.into_iter().map(|(query, result)| Some(typing::Typed::given(query, result)));
    let mut typed: Vec<_> = declared.queries.iter().map(|_| None).chain(imported).collect();
    for index in resolve::dependency_order(&declared.queries, &resolved, &cycles).map_err(placed)? {
        let (members, declared, resolved) = (&cycles[index][..], &declared.queries[..], &resolved[..]);
        if members.is_empty() {
            let query =
                typing::check(&declared[index], &resolved[index].variables, &program, &typed, members);
            typed[index] = Some(query.map_err(placed)?);
        } else {
            typing::Cycle { members, declared, resolved, program: &program }
                .check(&mut typed)
                .map_err(placed)?;
        }
    }
    program.queries = typed.into_iter().flatten().take(resolved.len()).map(|typed| typed.query).collect();
    Ok(program)
}
