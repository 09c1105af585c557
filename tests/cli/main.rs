//! The binary, as a user runs it.
#![cfg(all(unix, feature = "cli"))]

mod commands;
mod density;
mod feeds;
mod files;
mod inputs;
mod limits;
mod run;

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};
use tempfile::TempDir;

const ROADS: &str = "
    weight road(a: text, b: text): int
    query exits(x) = count y where road(x, y)
    query miles = sum x, y: road(x, y)";

/// A scratch folder with a pipeline in `p.flow`.
struct Folder(TempDir);

#[derive(Debug)]
struct Outcome {
    status: Option<i32>,
    out: String,
    errors: String,
}

impl Folder {
    fn new(pipeline: impl AsRef<[u8]>) -> Self {
        Self(tempfile::tempdir().unwrap()).with("p.flow", pipeline)
    }

    fn with(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
        self
    }

    /// A line for the shell, under caps of 6 GiB of address space and a minute of processor time.
    fn shell(&self, line: &str) -> Command {
        let mut command = Command::new("sh");
        let line = format!("ulimit -v 6291456; ulimit -t 60; reachout() {{ \"$BINARY\" \"$@\"; }}; {line}");
        command.args(["-c", &line]).env("BINARY", env!("CARGO_BIN_EXE_reachout")).env_remove("REACHOUT_LOG");
        command
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn sh(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut child = self.shell(line).spawn().unwrap();
        let (mut pipe, input) = (child.stdin.take().unwrap(), input.as_ref());
        let output = std::thread::scope(|scope| {
            // It may stop before it has read everything.
            scope.spawn(move || pipe.write_all(input));
            child.wait_with_output().unwrap()
        });
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome { status: output.status.code(), out: text(output.stdout), errors: text(output.stderr) }
    }

    fn run(&self, options: &str, input: impl AsRef<[u8]>) -> Outcome {
        self.sh(&format!("reachout run p.flow {options}"), input)
    }
}

impl Outcome {
    /// The result lines in short, sorted: `3 exits["Ely"]=2`, with `?` before a reply's name.
    fn lines(&self) -> Vec<String> {
        let short = |line: &str| {
            let forms =
                [(",\"query\":\"", " "), (",\"reply\":\"", " ?"), ("\",\"key\":", ""), (",\"value\":", "=")];
            let line = line
                .strip_prefix("{\"tx\":")
                .unwrap()
                .strip_suffix('}')
                .unwrap()
                .replace("\",\"end\":true", ".");
            forms.iter().fold(line, |line, (long, short)| line.replace(long, short)).replace('"', "")
        };
        let mut lines: Vec<_> = self.out.lines().map(short).collect();
        lines.sort();
        lines
    }

    #[track_caller]
    fn prints(self, expected: &[&str]) -> Self {
        assert_eq!(self.lines(), expected, "{}", self.errors);
        self
    }

    #[track_caller]
    fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.errors);
        self
    }

    #[track_caller]
    fn fails(self, status: i32, cause: &str) -> Self {
        assert!(
            self.status == Some(status) && self.errors.contains(cause),
            "{:?}: {}",
            self.status,
            self.errors
        );
        self
    }
}
