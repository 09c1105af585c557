//! SQL, through the library and the command.
#[cfg(all(unix, feature = "cli"))]
mod scalars;
mod views;
