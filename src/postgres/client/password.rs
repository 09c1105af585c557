//! Finds the password where libpq would. The file is read at each login, so a new password needs no restart.

use super::settings::{SOCKET_FOLDERS, Settings};
use crate::postgres::fault::{Fault, Outcome};
use std::os::unix::fs::PermissionsExt;

pub(super) fn find(settings: &Settings) -> Outcome<String> {
    settings.get("password").map(String::from).or_else(|| in_file(settings)).ok_or_else(|| {
        Fault::refused("the server wants a password; give it in PGPASSWORD, in ~/.pgpass or in the URL")
    })
}

fn in_file(settings: &Settings) -> Option<String> {
    let path = settings.file("passfile", ".pgpass")?;
    if path.metadata().ok()?.permissions().mode() & 0o077 != 0 {
        tracing::warn!("{} is passed over, since others may read it; use chmod 600", path.display());
        return None;
    }
    let host = if SOCKET_FOLDERS.contains(&&*settings.host) { "localhost" } else { &settings.host };
    let wanted = [host, &settings.port.to_string(), &settings.database, &settings.user];
    String::from_utf8_lossy(&std::fs::read(path).ok()?).lines().find_map(|line| of_line(line, &wanted))
}

/// A line is `host:port:database:user:password`, in which `*` matches anything and `\` escapes.
fn of_line(mut line: &str, wanted: &[&str; 4]) -> Option<String> {
    for wanted in wanted {
        let (text, rest) = field(line);
        if text != *wanted && !line.starts_with("*:") {
            return None;
        }
        line = rest?;
    }
    Some(field(line).0)
}

/// The first field, and what follows its colon.
fn field(line: &str) -> (String, Option<&str>) {
    let (mut text, mut signs) = (String::new(), line.chars());
    while let Some(sign) = signs.next() {
        match sign {
            ':' => return (text, Some(signs.as_str())),
            '\\' => text.push(signs.next().unwrap_or('\\')),
            _ => text.push(sign),
        }
    }
    (text, None)
}

#[cfg(test)]
mod tests {
    use super::of_line;

    #[test]
    fn a_line_matches_as_in_libpq() {
        let wanted = ["::1", "5432", "shop", "ada"];
        assert_eq!(of_line(r"\:\:1:5432:shop:ada:a\:b\\c", &wanted).as_deref(), Some(r"a:b\c"));
        assert_eq!(of_line("*:*:*:*:any:more", &wanted).as_deref(), Some("any"));
        for other in ["#*:*:*:*:x", r"\*:*:*:*:x", "*:5433:*:*:x", "*:*:*:ada", ""] {
            assert_eq!(of_line(other, &wanted), None, "{other}");
        }
    }
}
