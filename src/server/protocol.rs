//! The lines that only a server writes.

use crate::format::write_string;
use std::fmt::Display;
use std::io::Write;

/// How every error line begins.
pub(crate) const ERROR: &[u8] = b"{\"error\":";
pub(super) const OK: &[u8] = b"{\"ok\":true}\n";

#[inline]
pub(super) fn ack(out: &mut Vec<u8>, tx: u64, ending: &str) {
    out.extend_from_slice(b"{\"ack\":");
    out.extend_from_slice(itoa::Buffer::new().format(tx).as_bytes());
    out.extend_from_slice(ending.as_bytes());
    out.extend_from_slice(b"}\n");
}

#[inline]
pub(super) fn done(out: &mut Vec<u8>, tx: u64) {
    out.extend_from_slice(b"{\"tx\":");
    out.extend_from_slice(itoa::Buffer::new().format(tx).as_bytes());
    out.extend_from_slice(b",\"done\":true}\n");
}

/// The transaction that a `done` line ends, if the line is one.
pub(crate) fn ended_by(line: &[u8]) -> Option<u64> {
    let digits = line.trim_ascii_end().strip_suffix(b",\"done\":true}")?.strip_prefix(b"{\"tx\":")?;
    str::from_utf8(digits).ok()?.parse().ok()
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

pub(super) fn error_line(message: impl Display, fields: &[(&str, &dyn Display)]) -> Vec<u8> {
    let mut line = Vec::new();
    error(&mut line, message, fields);
    line
}
