//! `serve` and its clients, and `replay`, from outside.

mod backups;
mod clients;
mod consumers;
mod crashes;
mod durability;
mod feeds;
mod following;
mod harness;
mod limits;
mod operating;
mod ordeal;
mod producers;
mod protocol;
mod recordings;
mod released;
mod replay;
mod restarts;
mod resuming;
mod rows;
mod subscribing;
mod unread;
mod why;
