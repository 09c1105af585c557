//! A PostgreSQL server of the test's own, in a temporary folder, on a free port of the loopback address.
#![allow(dead_code)]

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tempfile::TempDir;

/// PostgreSQL won't run as root, so root runs it as this user.
const NOBODY: u32 = 65534;

pub struct Server {
    programs: PathBuf,
    folder: TempDir,
    is_root: bool,
    pub port: u16,
}

impl Server {
    /// Starts one, unless PostgreSQL or wal2json is missing.
    pub fn start() -> Option<Self> {
        let versions = fs::read_dir("/usr/lib/postgresql").ok()?.flatten().map(|version| version.path());
        let is_whole =
            |path: &PathBuf| path.join("lib/wal2json.so").exists() && path.join("bin/initdb").exists();
        let programs = versions.filter(is_whole).max()?.join("bin");
        let folder = tempfile::tempdir().unwrap();
        let is_root = folder.path().metadata().unwrap().uid() == 0;
        if is_root {
            chown(folder.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let server = Self { programs, folder, is_root, port };
        let setup = ["--no-sync", "--auth=trust", "--username=test", "--encoding=UTF8", "--no-locale"];
        succeed(server.admin("initdb").args(setup), "");
        server.resume();
        Some(server)
    }

    /// Stops it as `pg_ctl` would: `fast`, or `immediate`, which is a crash.
    pub fn halt(&self, mode: &str) {
        succeed(self.admin("pg_ctl").args(["stop", "--mode", mode]), "");
    }

    pub fn resume(&self) {
        let (port, folder) = (self.port, self.folder().display());
        let options = format!(
            "-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='{folder}' -c wal_level=logical -c fsync=off"
        );
        let mut start = self.admin("pg_ctl");
        start.args(["start", "--wait", "--log=log", "-o", &options]);
        // Some connection may have been given its port meanwhile.
        if !(0..100).any(|_| start.output().unwrap().status.success()) {
            panic!("{}", fs::read_to_string(self.folder().join("log")).unwrap());
        }
    }

    /// It also has the server's socket.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Writes a file into its data directory, for it alone to read.
    pub fn install(&self, name: &str, content: &str) {
        let path = self.folder().join("data").join(name);
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        if self.is_root {
            chown(&path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
    }

    /// A program that finds this server, its clients and reachout, and no other server.
    pub fn client(&self, program: &str) -> Command {
        let reachout = Path::new(env!("CARGO_BIN_EXE_reachout")).parent().unwrap();
        let mut command = Command::new(program);
        command
            .env_clear()
            .env("PATH", format!("{}:{}:/usr/bin:/bin", reachout.display(), self.programs.display()));
        command.env("PGHOST", "127.0.0.1").env("PGPORT", self.port.to_string());
        command.env("PGUSER", "test").env("PGDATABASE", "postgres").env("PGCLIENTENCODING", "UTF8");
        command
    }

    /// Runs statements, and gives their rows with `|` between cells.
    pub fn sql(&self, statements: &str) -> String {
        succeed(self.client("psql").args(["-XqAt", "-v", "ON_ERROR_STOP=1"]), statements)
    }

    fn admin(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.env_clear().env("PGDATA", self.folder.path().join("data")).current_dir(self.folder.path());
        if self.is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.admin("pg_ctl").args(["stop", "--mode=immediate"]).output();
    }
}

fn succeed(command: &mut Command, input: &str) -> String {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
