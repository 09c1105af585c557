//! The `reachout` command.

use reachout::cli::{self, Heap, Metered};
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: Metered<Heap> = Metered(Heap);

fn main() -> ExitCode {
    cli::main()
}
