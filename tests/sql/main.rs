//! SQL, through the library and the command.
mod queries;
#[cfg(all(unix, feature = "cli"))]
mod scalars;
#[cfg(all(unix, feature = "cli"))]
#[path = "../postgres/server.rs"]
mod server;
#[cfg(all(unix, feature = "server"))]
mod tables;
mod views;
