//! The lines that only a server writes.

use crate::Error;
use crate::error::bad_input;
use crate::format::subscription::Place;
use crate::format::write_string;
use crate::types::write_digits;
use std::fmt::Display;
use std::io::Write;
use std::sync::Arc;

/// How every error line begins.
pub(crate) const ERROR: &[u8] = b"{\"error\":";
pub(super) const OK: &[u8] = b"{\"ok\":true}\n";

/// Each term's id and the transaction that it follows, oldest first.
#[derive(Clone)]
pub(super) struct Terms(pub Arc<[(u64, u64)]>);

impl Terms {
    /// The term that made a transaction. Every copy of the history that has the transaction has that term too.
    pub fn of(&self, tx: u64) -> Option<u64> {
        Some(self.0.get(self.0.partition_point(|(_, after)| *after < tx).saturating_sub(1))?.0)
    }
}

#[inline(always)]
pub(super) fn ack(out: &mut Vec<u8>, tx: u64, ending: &str) {
    out.extend_from_slice(b"{\"ack\":");
    write_digits(out, tx);
    out.extend_from_slice(ending.as_bytes());
    out.extend_from_slice(b"}\n");
}

#[inline]
pub(crate) fn done(out: &mut Vec<u8>, place: Place) {
    out.extend_from_slice(b"{\"tx\":");
    write_digits(out, place.tx);
    match place.term {
        None => out.extend_from_slice(b",\"done\":true}\n"),
        Some(term) => {
            let hex: [u8; 16] =
                std::array::from_fn(|at| b"0123456789abcdef"[(term >> (60 - 4 * at)) as usize % 16]);
            out.extend_from_slice(b",\"done\":true,\"place\":\"");
            write_digits(out, place.tx);
            [&b"@"[..], &hex, b"\"}\n"].iter().for_each(|part| out.extend_from_slice(part));
        }
    }
}

/// The transaction that a `done` line ends, if the line is one.
pub(crate) fn ended_by(line: &[u8]) -> Option<Place> {
    let rest = line.trim_ascii_end().strip_prefix(b"{\"tx\":")?;
    let (tx, rest) = rest.split_at(rest.iter().position(|byte| !byte.is_ascii_digit())?);
    let place = match rest.strip_prefix(b",\"done\":true")? {
        b"}" => tx,
        rest => rest.strip_prefix(b",\"place\":\"")?.strip_suffix(b"\"}")?,
    };
    str::from_utf8(place).ok()?.parse().ok()
}

pub(super) fn committed(out: &mut Vec<u8>, tx: u64) {
    let _ = writeln!(out, r#"{{"committed":{tx}}}"#);
}

/// Whether a line answers a consumer's `commit`.
pub(crate) fn is_committed(line: &[u8]) -> bool {
    line.starts_with(b"{\"committed\":")
}

pub(super) fn no_longer_kept(from: u64, oldest: u64) -> Error {
    bad_input!("the changes after transaction {from} are no longer kept, only those after {oldest}")
}

pub(super) fn status(out: &mut Vec<u8>, tx: u64, (history, term): (u64, u64), settled: u64) {
    let _ = writeln!(
        out,
        r#"{{"status":"ok","tx":{tx},"history":"{history:016x}","settled":{settled},"term":"{term:016x}"}}"#
    );
}

/// An error line, with further fields whose values are numbers or truths.
pub(super) fn error(out: &mut Vec<u8>, message: impl Display, fields: &[(&str, &dyn Display)]) {
    out.extend_from_slice(ERROR);
    write_string(out, &message.to_string());
    for (name, value) in fields {
        let _ = write!(out, ",\"{name}\":{value}");
    }
    out.extend_from_slice(b"}\n");
}

/// The line for an error, which says `retry` if the server only ran out of descriptors.
pub(super) fn failure(error: &Error, line: Option<u64>) -> Vec<u8> {
    let may_pass = matches!(error, Error::Io(_, cause) if super::listener::is_out_of_descriptors(cause));
    let line = line.as_ref().map(|line| ("line", line as &dyn Display));
    error_line(error, &line.into_iter().chain(may_pass.then_some(("retry", &true as _))).collect::<Vec<_>>())
}

pub(super) fn error_line(message: impl Display, fields: &[(&str, &dyn Display)]) -> Vec<u8> {
    let mut line = Vec::new();
    error(&mut line, message, fields);
    line
}
