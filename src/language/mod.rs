//! From a pipeline's text to a checked [`Program`].

mod program;

pub(crate) use program::*;
pub use program::{FactId, QueryId};

use crate::Result;
use crate::value::CustomType;

/// Parses and checks a pipeline. `file` names it in errors.
pub(crate) fn check(file: &str, text: &str, semirings: &[CustomType]) -> Result<Program> {
    unimplemented!("{file} {text} {semirings:?}")
}
