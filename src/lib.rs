//! Standing queries over sparse, connected data, kept current in microseconds an update.
//!
//! Compile a [`Pipeline`], make an [`Engine`], apply transactions of [`Update`]s, and read or subscribe:
//!
//! ```
//! use reachout::{Delta, Engine, Key, Pipeline, Update};
//!
//! let pipeline = Pipeline::compile(
//!     "weight   owes(debtor: text, creditor: text): int
//!      relation failing(bank: text)
//!      query    at_risk(c) = sum d where failing(d): owes(d, c)",
//! )?;
//! let (owes, failing) = (pipeline.fact("owes")?, pipeline.fact("failing")?);
//! let at_risk = pipeline.query("at_risk")?;
//!
//! let mut engine = Engine::load(&pipeline, [Update::set(owes, ["Arden", "Corvo"], 70)])?;
//! let changes = engine.subscribe(at_risk)?;
//! engine.apply(&[Update::insert(failing, ["Arden"])])?;
//!
//! let change = changes.try_recv().expect("a row came");
//! assert_eq!(change.key(), [Key::from("Corvo")]);
//! assert_eq!(change.delta(), &Delta::Value(Some(70.into())));
//! assert_eq!(engine.get(at_risk, &["Corvo".into()])?, Some(70.into()));
//! assert_eq!(engine.rows(at_risk)?.count(), 1);
//! # Ok::<(), reachout::Error>(())
//! ```
//!
//! The features `cli`, `server` and `postgres` add only the `reachout` binary. A library user can turn them off.

// Some private parts serve only the command or the server. The full build finds what is really unused.
#![cfg_attr(not(feature = "postgres"), allow(dead_code, unused_imports, unused_macros))]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod engine;
mod error;
#[cfg(feature = "cli")]
mod format;
mod kernel;
mod lang;
mod plan;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "probes")]
#[doc(hidden)]
pub mod probes;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "cli")]
mod source;
#[cfg(feature = "cli")]
mod store;
mod types;

pub use engine::{
    Change, Columns, Compiler, Cursor, Delta, Engine, Fact, Pipeline, Row, Stats, Term, Update, Why,
};
pub use error::{Error, Result};
pub use plan::QueryId;
pub use plan::catalog::FactId;
pub use types::{Custom, Enumerator, Key, Number, Polynomial, Semiring, Value};
