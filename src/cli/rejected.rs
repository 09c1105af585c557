//! `--rejected`: a file of JSON Lines, with each rejected line, its place and its cause.

use crate::{Error, Result};
use serde::Serialize;
use std::fmt::Display;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::Path;

pub(crate) struct Rejected {
    file: File,
    name: String,
}

#[derive(Serialize)]
struct Entry<'a> {
    file: &'a str,
    line: u64,
    error: &'a str,
    text: &'a str,
}

impl Rejected {
    pub fn open(path: &Path) -> Result<Self> {
        let (name, mut options) = (path.display().to_string(), OpenOptions::new());
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        match options.append(true).create(true).open(path) {
            Ok(file) => Ok(Self { file, name }),
            Err(cause) => Err(Error::Io(format!("opening {name} for --rejected"), cause)),
        }
    }

    /// One write for each line, so that several commands can share the file.
    pub fn append(&self, file: &str, line: u64, text: &[u8], cause: impl Display) -> Result<()> {
        let entry = Entry { file, line, error: &cause.to_string(), text: &String::from_utf8_lossy(text) };
        let mut bytes = serde_json::to_vec(&entry).expect("texts and numbers are JSON");
        bytes.push(b'\n');
        (&self.file).write_all(&bytes).map_err(|cause| Error::Io(format!("writing to {}", self.name), cause))
    }
}
