//! SQL, through the library and the command.
mod views;
