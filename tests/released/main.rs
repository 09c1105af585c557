//! A client of release 0.1.0, which uses every public item of that library.
//!
//! It compiles and passes against that release, and must do so against every later one. So don't change it to
//! suit the library. `tests/service/released.rs` does the same for the stored formats.

mod engine;
mod semiring;
mod signatures;
mod values;
