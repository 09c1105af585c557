//! Standing queries over sparse, connected data.

mod engine;
mod error;
mod language;
mod value;
mod wire;

pub use engine::{Change, Compiler, Cursor, Delta, Engine, Pipeline, Row, Stats, Update};
pub use error::{Error, Result};
pub use language::{FactId, QueryId};
pub use value::{Custom, Key, Number, Semiring, Value};
