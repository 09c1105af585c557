//! Where to connect, and how. As in libpq, the URL goes before a service's file, and that before the environment.

use crate::{Error, Result};
use percent_encoding::percent_decode_str;
use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Where builds of PostgreSQL put their sockets.
pub(super) const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

/// Each with its variable.
const PARAMETERS: [(&str, &str); 16] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("service", "PGSERVICE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];

/// How the names of those begin that change nothing here.
const PASSED_OVER: [&str; 5] =
    ["keepalives", "tcp_user_timeout", "client_encoding", "replication", "target_session_attrs"];

/// It has no `Debug`, since it may hold a password.
#[derive(Clone)]
pub(in crate::postgres) struct Settings {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) user: String,
    pub(super) database: String,
    pub(super) ssl: SslMode,
    /// For each step of making a connection.
    pub(super) timeout: Duration,
    given: Given,
    home: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone, Default)]
struct Given(HashMap<&'static str, String>);

impl Settings {
    pub fn new(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let (mut given, home) = (Given::of_url(url)?, variable("HOME").map(PathBuf::from));
        if let Some(service) = given.get("service").map(String::from).or_else(|| variable("PGSERVICE")) {
            let own = variable("PGSERVICEFILE")
                .map(PathBuf::from)
                .or_else(|| Some(home.as_ref()?.join(".pg_service.conf")));
            given.add_service(&service, &own.unwrap_or_default())?;
        }
        for (name, own) in PARAMETERS {
            given.add(name, variable(own).unwrap_or_default())?;
        }
        let folder = || SOCKET_FOLDERS.into_iter().find(|folder| Path::new(folder).is_dir());
        let host =
            given.get("host").or(given.get("hostaddr")).or_else(folder).unwrap_or("localhost").to_owned();
        if host.contains(',') {
            return Err(wrong("name one host, since a slot lives on one server"));
        }
        let port =
            given.get("port").map_or(Ok(5432), str::parse).map_err(|_| wrong("the port is no number"))?;
        let user =
            given.get("user").map(String::from).or_else(|| variable("USER")).or_else(|| variable("LOGNAME"));
        let user = user.ok_or_else(|| wrong("name the user, in the URL or in PGUSER"))?;
        let seconds = given.get("connect_timeout").map_or(Ok(10), str::parse::<u32>);
        let seconds = seconds.map_err(|_| wrong("connect_timeout is a number of seconds"))?;
        if !matches!(given.get("channel_binding"), None | Some("disable" | "prefer" | "require")) {
            return Err(wrong("channel_binding is disable, prefer or require"));
        }
        Ok(Self {
            host,
            port,
            database: given.get("dbname").unwrap_or(&user).into(),
            user,
            ssl: given.ssl_mode()?,
            timeout: Duration::from_secs(if seconds == 0 { 3600 } else { seconds.into() }),
            given,
            home,
        })
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.given.get(name)
    }

    /// The file that a parameter names, or else this one in the user's home, if it is there.
    pub(super) fn file(&self, name: &str, default: &str) -> Option<PathBuf> {
        let at_home = || self.home.as_ref().map(|home| home.join(default)).filter(|path| path.exists());
        self.get(name).map(PathBuf::from).or_else(at_home)
    }

    pub(super) fn socket(&self) -> Option<PathBuf> {
        let is_folder = self.host.starts_with('/') && self.get("hostaddr").is_none();
        is_folder.then(|| Path::new(&self.host).join(format!(".s.PGSQL.{}", self.port)))
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}", self.host.escape_debug(), self.port)
    }
}

impl Given {
    /// `postgresql://[USER[:PASSWORD]@][HOST][:PORT][/DATABASE][?NAME=VALUE&…]`
    fn of_url(url: &str) -> Result<Self> {
        let rest = url.strip_prefix("postgresql://").or_else(|| url.strip_prefix("postgres://"));
        let rest = rest.ok_or_else(|| wrong("expected a URL such as postgresql://USER@HOST/DATABASE"))?;
        let (login, rest) = match rest[..rest.find('/').unwrap_or(rest.len())].rfind('@') {
            Some(at) => (&rest[..at], &rest[at + 1..]),
            None => ("", rest),
        };
        let halves = |text, sign| str::split_once(text, sign).unwrap_or((text, ""));
        let ((user, password), (place, query)) = (halves(login, ':'), halves(rest, '?'));
        let (address, database) = halves(place, '/');
        let (host, port) = match address.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
            None => address.rsplit_once(':').unwrap_or((address, "")),
        };
        // Otherwise a piece of such a password would be taken for a name, and be shown.
        if database.contains('@') || query.split('&').any(|pair| halves(pair, '=').0.contains('@')) {
            return Err(wrong("write a `/` in a password as %2F, and an `@` in a name as %40"));
        }
        let parts =
            [("user", user), ("password", password), ("host", host), ("port", port), ("dbname", database)];
        let (mut given, pairs) = (Self::default(), query.rsplit('&').filter(|pair| !pair.is_empty()));
        for (name, value) in pairs.map(|pair| halves(pair, '=')).chain(parts) {
            let value = percent_decode_str(value).decode_utf8().map_err(|_| wrong("the URL is not UTF-8"))?;
            given.add(name, value.into())?;
        }
        Ok(given)
    }

    fn add_service(&mut self, service: &str, file: &Path) -> Result<()> {
        let (text, title) = (std::fs::read_to_string(file).unwrap_or_default(), format!("[{service}]"));
        let mut lines = text.lines().map(str::trim).skip_while(|line| *line != title);
        lines.next().ok_or_else(|| wrong(format_args!("{} has no service {title:?}", file.display())))?;
        let own = lines.take_while(|line| !line.starts_with('[')).filter(|line| !line.starts_with('#'));
        own.filter_map(|line| line.split_once('=')).try_for_each(|(name, value)| self.add(name, value.into()))
    }

    /// The first value that isn't empty counts.
    fn add(&mut self, name: &str, value: String) -> Result<()> {
        match PARAMETERS.iter().find(|known| known.0 == name) {
            Some((name, _)) if !value.is_empty() => drop(self.0.entry(name).or_insert(value)),
            None if !PASSED_OVER.iter().any(|start| name.starts_with(start)) => {
                let known = PARAMETERS.map(|known| known.0).join(", ");
                return Err(wrong(format_args!("a parameter is unknown or isn't built; there are {known}")));
            }
            _ => {}
        }
        Ok(())
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    fn ssl_mode(&self) -> Result<SslMode> {
        let is_public = self.get("sslrootcert") == Some("system");
        Ok(match self.get("sslmode").unwrap_or(if is_public { "verify-full" } else { "prefer" }) {
            "verify-full" => SslMode::VerifyFull,
            _ if is_public => return Err(wrong("sslrootcert=system needs sslmode=verify-full")),
            "verify-ca" => SslMode::VerifyCa,
            "require" => SslMode::Require,
            "prefer" => SslMode::Prefer,
            "allow" => SslMode::Allow,
            "disable" => SslMode::Disable,
            _ => return Err(wrong("sslmode is disable, allow, prefer, require, verify-ca or verify-full")),
        })
    }
}

fn wrong(cause: impl fmt::Display) -> Error {
    Error::Usage(format!("--from: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(url: &str) -> Result<String> {
        let variable = |name: &str| {
            [("PGUSER", "env"), ("PGHOST", "near")].iter().find(|it| it.0 == name).map(|it| it.1.into())
        };
        let settings = Settings::new(url, variable)?;
        Ok(format!(
            "{settings} {} {} {}",
            settings.database,
            settings.user,
            settings.get("password").unwrap_or("-")
        ))
    }

    #[test]
    fn a_url_is_read_as_in_libpq() {
        for (url, read) in [
            ("postgresql://", "near:5432 env env -"),
            ("postgres://ada:p%2Fw@d@far:7/my%20db", "far:7 my db ada p/w@d"),
            ("postgresql://[::1]:8?user=bo&user=cy", "::1:8 cy cy -"),
            ("postgresql://%2Frun/shop?port=9&keepalives_idle=5", "/run:9 shop env -"),
            ("postgresql://ada@far/shop?host=/run&password=x", "/run:5432 shop ada x"),
        ] {
            assert_eq!(parts(url).unwrap(), read);
        }
    }

    #[test]
    fn no_error_shows_a_password() {
        for url in [
            "ada:secret@far",
            "postgresql://ada:secret/x@far/db",
            "postgresql://ada:1/secret@far",
            "postgresql://ada:1/x?secret@far",
            "postgresql://ada:secret",
            "postgresql:///?secret=1",
        ] {
            assert!(!parts(url).unwrap_err().to_string().contains("secret"), "{url}");
        }
    }
}
