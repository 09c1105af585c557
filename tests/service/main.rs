//! `serve` and its clients, and `replay`, from outside.

mod clients;
mod crashes;
mod durability;
mod harness;
mod limits;
mod protocol;
mod released;
mod replay;
mod why;
