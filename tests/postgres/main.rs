//! `--from` against a real PostgreSQL. Each view is held against the server's own answer to its query.

#[path = "../service/harness.rs"]
mod harness;
mod kills;
mod login;
mod relay;
mod rig;
mod server;
mod slots;
mod stops;
mod tables;
mod values;
mod wal2json;
