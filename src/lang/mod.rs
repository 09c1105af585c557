//! The languages that queries are written in.

pub(crate) mod diagnostic;
pub(crate) mod flow;
#[allow(dead_code, reason = "parts of it are not connected yet")]
pub(crate) mod sql;
