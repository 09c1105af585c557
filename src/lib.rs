//! Standing queries over sparse, connected data.

// Some private parts serve only the command or the server. The full build finds what is really unused.
#![cfg_attr(not(feature = "server"), allow(dead_code, unused_imports, unused_macros))]

mod algebra;
mod circuit;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod collections;
mod engine;
mod error;
#[cfg(feature = "cli")]
mod ingest;
mod language;
mod network;
mod plan;
#[cfg(feature = "probes")]
#[doc(hidden)]
pub mod probes;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "cli")]
mod store;
mod value;
#[cfg(feature = "cli")]
mod wire;

pub use engine::{Change, Compiler, Cursor, Delta, Engine, Pipeline, Row, Stats, Update};
pub use error::{Error, Result};
pub use language::{FactId, QueryId};
pub use value::{Custom, Key, Number, Semiring, Value};
