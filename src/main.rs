//! The `reachout` command.

use mimalloc::MiMalloc;
use reachout::cli::{self, Metered};
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: Metered<MiMalloc> = Metered(MiMalloc);

fn main() -> ExitCode {
    cli::main()
}
