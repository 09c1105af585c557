//! Standing queries over sparse, connected data.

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
