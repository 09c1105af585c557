//! The subcommands that talk to a server.

mod backup;
mod get;
mod link;
mod relay;
mod screen;
mod send;
mod subscribe;
mod why;

pub(super) use backup::Backup;
pub(super) use get::Get;
pub(super) use link::{TokenArgs, read_token};
pub(super) use relay::RelayArgs;
pub(super) use send::Send;
pub(super) use subscribe::Subscribe;
pub(super) use why::Why;
