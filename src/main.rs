//! The `reachout` command.

use reachout::cli::{self, Metered};
use std::alloc::System;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: Metered<System> = Metered(System);

fn main() -> ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    restart_with_huge_pages();
    cli::main()
}

/// Huge pages and larger caches make updates about a third faster, but glibc's allocator takes those settings
/// only from the environment that a program starts in. A user's own `GLIBC_TUNABLES`, even an empty one, wins.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn restart_with_huge_pages() {
    use std::os::unix::process::CommandExt;
    use std::{env, process::Command};

    const SETTINGS: &str = "glibc.malloc.hugetlb=1:glibc.malloc.tcache_count=128:glibc.malloc.top_pad=0x400000:\
                            glibc.malloc.mmap_threshold=0x2000000:glibc.malloc.trim_threshold=0x4000000";
    // A privileged start erases glibc's variable, so another one says that this is the second start.
    const MARK: &str = "REACHOUT_RESTARTED";

    let mut arguments = env::args_os();
    let (Ok(program), Some(name)) = (env::current_exe(), arguments.next()) else { return };
    let is_loader = program.file_name().is_some_and(|file| file.as_encoded_bytes().starts_with(b"ld-"));
    if !is_loader && env::var_os("GLIBC_TUNABLES").is_none() && env::var_os(MARK).is_none() {
        // It returns only if it fails, and the defaults work too.
        let _ = Command::new(program)
            .arg0(name)
            .args(arguments)
            .env("GLIBC_TUNABLES", SETTINGS)
            .env(MARK, "1")
            .exec();
    }
}
