//! The languages that queries are written in.

pub(crate) mod diagnostic;
pub(crate) mod flow;
mod program;
mod script;
pub(crate) mod sql;

pub(crate) use program::{Files, Program};
pub(crate) use script::{Language, Script};
