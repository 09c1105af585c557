//! `serve` and its clients, and `replay`, from outside.

mod clients;
mod consumers;
mod crashes;
mod durability;
mod harness;
mod limits;
mod protocol;
mod released;
mod replay;
mod resuming;
mod subscribing;
mod unread;
mod why;
