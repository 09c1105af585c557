//! What queries mean, and what they cost.

mod answers;
mod costs;
mod recursion;
mod sizes;
mod windows;

use reachout::{Compiler, Engine, Pipeline};

fn compile(text: &str) -> Pipeline {
    Compiler::default().sql().compile(text).unwrap_or_else(|error| panic!("{error}"))
}

fn execute(engine: &mut Engine, statements: &str) {
    let updates = engine.pipeline().statements(statements).unwrap_or_else(|error| panic!("{error}"));
    engine.apply(&updates).unwrap();
}
