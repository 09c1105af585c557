//! The languages that queries are written in.

pub(crate) mod flow;
