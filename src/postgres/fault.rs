//! What can go wrong between here and the database, sorted by what to do about it.

use crate::Error;
use std::time::Duration;
use std::{fmt, io};

pub(super) type Outcome<T> = Result<T, Fault>;

pub(super) enum Fault {
    /// Try again.
    Passing(String),
    /// The tables changed in a way that the stream doesn't show. Copy them again.
    Outdated(String),
    /// The slot is of no more use, and only the user can say how to go on.
    Lost(String),
    /// Stop, and keep the slot. The code is the server's SQLSTATE, or else empty.
    Refused { code: String, cause: String },
    /// The same, for a cause on this side.
    Own(Error),
    /// Nobody wants the changes any more.
    Stopped,
}

/// How the SQLSTATEs begin that may pass: a lost connection, a deadlock, too many connections, a slot or a lock that
/// is taken, and a server that starts, stops or was told to cancel.
const PASSING: [&str; 6] = ["0800", "40", "53300", "55006", "55P03", "57"];

impl Fault {
    pub fn refused(cause: impl Into<String>) -> Self {
        Self::Refused { code: String::new(), cause: cause.into() }
    }

    pub fn garbled(what: &str) -> Self {
        Self::refused(format!("{what} is not as PostgreSQL's protocol has it"))
    }

    pub fn silence() -> Self {
        Self::Passing("the server doesn't answer".into())
    }

    /// Of an `ErrorResponse`, whose fields each have a letter and a text.
    #[cold]
    pub fn of_server(body: &[u8]) -> Self {
        let field = |letter| {
            let text = body.split(|byte| *byte == 0).find_map(|field| field.strip_prefix(&[letter]))?;
            Some(String::from_utf8_lossy(text).into_owned())
        };
        let texts: Vec<_> = [b'M', b'D', b'H'].into_iter().filter_map(field).collect();
        let texts: Vec<_> = texts.iter().map(|text| text.trim_end_matches('.')).collect();
        let (code, cause) = (field(b'C').unwrap_or_default(), texts.join(". "));
        if PASSING.iter().any(|start| code.starts_with(start)) {
            Self::Passing(cause)
        } else {
            Self::Refused { code, cause }
        }
    }

    pub fn has_code(&self, wanted: &str) -> bool {
        matches!(self, Self::Refused { code, .. } if code == wanted)
    }

    /// The same, with the step that failed put first.
    pub fn at(mut self, step: impl fmt::Display) -> Self {
        if let Self::Passing(cause) | Self::Refused { cause, .. } = &mut self {
            *cause = format!("{step}: {cause}");
        }
        self
    }

    /// The same, with a way out if the server refused.
    pub fn advise(mut self, advice: impl fmt::Display) -> Self {
        if let Self::Refused { cause, .. } = &mut self {
            *cause = format!("{cause}. {advice}");
        }
        self
    }
}

/// Names and messages come from the database, so their control characters are escaped.
impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Passing(cause)
            | Self::Outdated(cause)
            | Self::Lost(cause)
            | Self::Refused { cause, .. } => Shown(cause).fmt(out),
            Self::Own(error) => error.fmt(out),
            Self::Stopped => out.write_str("stopped"),
        }
    }
}

pub(super) struct Shown<'a>(pub &'a str);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show = |sign: char| if sign.is_control() { sign.escape_debug().fmt(out) } else { sign.fmt(out) };
        self.0.chars().try_for_each(show)
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        if cause.kind() == io::ErrorKind::WouldBlock {
            Self::silence()
        } else {
            Self::Passing(cause.to_string())
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Own(error)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Own(error) => error,
            _ => Self::Io("PostgreSQL".into(), io::Error::other(fault.to_string())),
        }
    }
}

/// Spaces out attempts, and tells of each new cause once.
#[derive(Default)]
pub(super) struct Retries {
    pause: Duration,
    told: String,
}

impl Retries {
    pub fn wait(&mut self, fault: &Fault) {
        let cause = fault.to_string();
        if cause != self.told {
            tracing::warn!("PostgreSQL: {cause}; trying again");
        }
        self.pause = (self.pause * 3 / 2).clamp(Duration::from_millis(20), Duration::from_secs(2));
        self.told = cause;
        std::thread::sleep(self.pause);
    }

    pub fn have_begun(&self) -> bool {
        !self.told.is_empty()
    }

    pub fn succeed(&mut self) {
        if std::mem::take(self).have_begun() {
            tracing::warn!("PostgreSQL: following again");
        }
    }
}
