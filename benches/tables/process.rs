//! A program that is fed and read through pipes, and measured from outside.

use std::io::{self, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{fs, thread};

/// A read that lists nothing. Its reply shows that every line before it has been dealt with.
const PROBE: &[u8] = b"? spent limit 0\n";
const REPLY_END: &[u8] = b"\"end\":true}\n";
const PATIENCE: Duration = Duration::from_secs(300);
const PIPE_BYTES: usize = 1 << 20;

pub struct Process {
    child: Child,
    input: ChildStdin,
    output: ChildStdout,
    buffer: Vec<u8>,
}

impl Process {
    /// Returns once the program is ready.
    pub fn start(command: &mut Command, out: &mut (impl Write + Send)) -> io::Result<Self> {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        // With small pipes, much of the time would go into switching between the two processes.
        #[cfg(target_os = "linux")]
        for pipe in [&input as &dyn std::os::fd::AsRawFd, &output] {
            // SAFETY: the pipe is open, and the call touches no memory of ours.
            unsafe { libc::fcntl(pipe.as_raw_fd(), libc::F_SETPIPE_SZ, PIPE_BYTES as libc::c_int) };
        }
        let mut process = Self { child, input, output, buffer: vec![0; PIPE_BYTES] };
        process.exchange("", out)?;
        Ok(process)
    }

    /// Sends lines, copies all that they cause to `out`, and gives the seconds that this took.
    pub fn exchange(&mut self, lines: &str, out: &mut (impl Write + Send)) -> io::Result<f64> {
        let Self { child, input, output, buffer } = self;
        let (finished, result) = mpsc::channel();
        let start = Instant::now();
        thread::scope(|scope| {
            // If writing fails, the program has stopped, and the reader says so.
            scope.spawn(|| input.write_all(lines.as_bytes()).and_then(|()| input.write_all(PROBE)));
            scope.spawn(move || finished.send(copy_reply(output, buffer, out).map(|()| start.elapsed())));
            let result = result.recv_timeout(PATIENCE).unwrap_or_else(|_: RecvTimeoutError| {
                Err(io::Error::other(format!("no reply in {PATIENCE:?}")))
            });
            if result.is_err() {
                child.kill()?;
            }
            result.map(|time| time.as_secs_f64())
        })
    }

    /// The time that all its threads have run for, in the kernel too.
    pub fn processor_seconds(&self) -> io::Result<f64> {
        let mut nanoseconds = 0.0;
        for task in fs::read_dir(format!("/proc/{}/task", self.child.id()))? {
            nanoseconds += first_number(&fs::read_to_string(task?.path().join("schedstat"))?)?;
        }
        Ok(nanoseconds / 1e9)
    }

    pub fn peak_megabytes(&self) -> io::Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        Ok(first_number(status.split_once("VmHWM:").unwrap_or_default().1)? / 1024.0)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn copy_reply(from: &mut impl Read, buffer: &mut [u8], out: &mut impl Write) -> io::Result<()> {
    let mut tail = Vec::new();
    while !tail.ends_with(REPLY_END) {
        let length = from.read(buffer)?;
        if length == 0 {
            return Err(io::Error::other("the program stopped"));
        }
        out.write_all(&buffer[..length])?;
        tail.drain(..tail.len().saturating_sub(REPLY_END.len()));
        tail.extend_from_slice(&buffer[length.saturating_sub(REPLY_END.len())..length]);
    }
    Ok(())
}

fn first_number(text: &str) -> io::Result<f64> {
    text.split_whitespace().next().unwrap_or_default().parse().map_err(io::Error::other)
}
