//! What rotated files are called.

use std::path::Path;

/// How the names of compressed files end. Only the first kind can be read.
const PACKED: [&str; 5] = [".gz", ".zst", ".xz", ".bz2", ".zip"];

pub(super) fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

pub(super) fn stem(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

pub(super) fn unpacked(name: &str) -> &str {
    PACKED.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name)
}

/// Such as `app.log.1`, `app.log-20260301.gz` or `app.log.old`. A name like `app-2.log` may be another log's, so it
/// counts only once this log has been seen to get one like it.
pub(super) fn is_usual(name: &str, other: &str) -> bool {
    let Some(suffix) = unpacked(other).strip_prefix(name) else { return false };
    let digits = suffix.bytes().filter(u8::is_ascii_digit).count();
    let is_number = suffix.chars().all(|sign| sign.is_ascii_digit() || ".-_:TZ".contains(sign));
    let (is_count, is_date) =
        (suffix.starts_with('.') && digits > 0, suffix.starts_with(['-', '_']) && digits >= 6);
    suffix == ".old" || (is_number && (is_count || is_date))
}

/// A text with a `0` for each run of digits.
pub(super) fn without_digits(text: &str) -> String {
    let mut signs: Vec<_> = text.chars().map(|sign| if sign.is_ascii_digit() { '0' } else { sign }).collect();
    signs.dedup_by(|a, b| (*a, *b) == ('0', '0'));
    signs.into_iter().collect()
}
