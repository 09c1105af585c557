//! The one error type. Its variant decides the exit status and a socket's reply.

use std::{fmt, io};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, sorted by who can mend it. Each message is complete, and ready to show.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The pipeline is wrong, or too large to plan.
    Pipeline(String),
    /// An option or a name that the caller gave is wrong.
    Usage(String),
    /// An event, a table or an update is wrong. Nothing of it was applied.
    Input(String),
    /// A stated limit was reached. Nothing of the transaction was applied.
    Limit(String),
    /// Stored data is damaged, or doesn't fit the pipeline.
    Stored(String),
    /// The system failed, at the step that the text names.
    Io(String, io::Error),
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pipeline(text)
            | Self::Usage(text)
            | Self::Input(text)
            | Self::Limit(text)
            | Self::Stored(text) => out.write_str(text),
            Self::Io(step, cause) => write!(out, "{step}: {cause}"),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Self::Io(_, cause) => Some(cause),
            _ => None,
        }
    }
}

/// Shows a user's text in a message: in quotes, with control characters escaped, and cut if long.
pub(crate) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.char_indices().nth(60) {
            Some((end, _)) => write!(out, "{:?}…", &self.0[..end]),
            None => write!(out, "{:?}", self.0),
        }
    }
}

impl Error {
    /// The same error, with the place where it happened put first.
    #[cold]
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        let (Self::Pipeline(text)
        | Self::Usage(text)
        | Self::Input(text)
        | Self::Limit(text)
        | Self::Stored(text)
        | Self::Io(text, _)) = &mut self;
        *text = format!("{place}: {text}");
        self
    }
}

/// An [`Error::Input`] with a formatted message.
macro_rules! bad_input {
    ($($message:tt)*) => { $crate::Error::Input(format!($($message)*)) };
}
pub(crate) use bad_input;
