//! A file or standard input as blocks of whole lines, out of its archives and out of UTF-16.

use super::file::{self, Access, Binary, Bytes, Content, Position, read_some, split_part};
use crate::error::{Quoted, bad_input};
use crate::format::MAX_LINE;
use crate::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::{memchr2, memrchr};
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

/// The most that one read asks for.
const BLOCK: usize = 1 << 17;

/// How long a pipe may be silent and still count as ready, in milliseconds.
const LULL: i32 = 20;

/// Whether a read would end soon, after this many of the file's own bytes.
type Probe = Box<dyn Fn(u64) -> bool + Send>;

/// It never waits for more input while it has a whole line, so it suits a live pipe.
pub(crate) struct Lines {
    name: String,
    source: Bytes,
    /// Whether the encoding was marked or given, and so needs no guess.
    is_declared: bool,
    /// If so, it has no lines.
    binary: Option<Binary>,
    position: Position,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read but not handed out.
    start: usize,
    end: usize,
    /// Whether the rest of an overlong line is still to come.
    is_skipping: bool,
    is_ready: Probe,
    /// Whether a last line without its end is cut short.
    needs_line_end: bool,
}

impl Lines {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_as(path, None)
    }

    pub fn open_as(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        let (name, (path, part)) = (path.to_string_lossy(), split_part(path));
        if path == "-" {
            let lines = Self::unpack("<stdin>", Box::new(io::stdin()), (Access::Pipe, part), encoding)?;
            return Ok(Self { is_ready: probe(&io::stdin()), ..lines });
        }
        let file = File::open(path).map_err(|cause| unopened(path, cause))?;
        let is_plain = file.metadata().is_ok_and(|file| file.is_file());
        let access = file.try_clone().ok().filter(|_| is_plain).map_or(Access::Pipe, Access::File);
        // A plain file never pauses.
        let is_ready = if is_plain { Box::new(|_| true) } else { probe(&file) };
        Ok(Self { is_ready, ..Self::unpack(&name, Box::new(file), (access, part), encoding)? })
    }

    /// For a file that is still written, in which a line counts once its end is there.
    pub(super) fn growing(self, is_ready: Probe) -> Self {
        Self { is_ready, needs_line_end: true, ..self }
    }

    /// A file's size, or `None` for a pipe. It fails if there is no such file.
    pub fn size(path: &Path) -> Result<Option<u64>> {
        if path == "-" {
            return Ok(None);
        }
        let file = split_part(path).0.metadata().map_err(|cause| unopened(path, cause))?;
        Ok(file.is_file().then_some(file.len()))
    }

    pub fn new(name: &str, source: Bytes, encoding: Option<&'static Encoding>) -> Result<Self> {
        Self::unpack(name, source, (Access::Growing, None), encoding)
    }

    fn unpack(
        name: &str,
        source: Bytes,
        (access, part): (Access, Option<&str>),
        encoding: Option<&'static Encoding>,
    ) -> Result<Self> {
        let position = Position::default();
        let ((source, is_declared), binary) =
            match file::unpack(source, access, part, &position).map_err(|cause| unread(name, cause))? {
                Content::Text(head, rest) => (decode(head, rest, encoding), None),
                Content::Table(binary) => ((Box::new(io::empty()) as Bytes, true), Some(binary)),
            };
        let buffer = vec![0; BLOCK];
        Ok(Self {
            name: name.into(),
            source,
            is_declared,
            binary,
            position,
            buffer,
            start: 0,
            end: 0,
            is_skipping: false,
            is_ready: Box::new(|_| true),
            needs_line_end: false,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn take_binary(&mut self) -> Option<Binary> {
        self.binary.take()
    }

    fn check_text(&mut self) -> Result<()> {
        let cause = "holds a table, and no lines of text; a table's rows go in with --load or --rows";
        self.binary.take().map_or(Ok(()), |_| Err(bad_input!("{} {cause}", self.name)))
    }

    pub(super) fn is_growing(&self) -> bool {
        self.needs_line_end
    }

    pub fn is_declared(&self) -> bool {
        self.is_declared
    }

    /// How many of the file's own bytes have been read.
    pub fn position(&self) -> u64 {
        self.position.load(Relaxed)
    }

    /// The next lines, with their ends. A line that is overlong or cut short gives [`Error::Input`], and reading
    /// may go on.
    pub fn next_block(&mut self) -> Result<Option<&[u8]>> {
        self.block(true)
    }

    /// The same, but unless it `may_wait`, the block is empty if the input pauses before a line ends.
    pub(super) fn block(&mut self, may_wait: bool) -> Result<Option<&[u8]>> {
        self.check_text()?;
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        loop {
            if !may_wait && !(self.is_ready)(self.position()) {
                return Ok(Some(&[]));
            }
            let old = self.end;
            self.buffer.resize(self.buffer.len().max(old + BLOCK), 0);
            let read = read_some(&mut self.source, &mut self.buffer[old..old + BLOCK]);
            self.end += read.map_err(|cause| unread(&self.name, cause))?;
            let filled = &self.buffer[..self.end];
            let whole = if self.end == old { Some(old) } else { last_line_end(filled, old) };
            let is_overlong = self.end > MAX_LINE && split_line(filled).0 > MAX_LINE;
            if !self.is_skipping && !is_overlong {
                let Some(whole) = whole else { continue };
                self.start = whole;
                if self.needs_line_end && whole > 0 && !matches!(filled[whole - 1], b'\n' | b'\r') {
                    let text = String::from_utf8_lossy(filled);
                    return Err(bad_input!("the file was rotated before {} got its line end", Quoted(&text)));
                }
                return Ok((whole > 0).then_some(&self.buffer[..whole]));
            }
            // What follows the overlong line is put back, to be read as usual.
            let (length, next) = split_line(filled);
            let is_unfinished = length == next && self.end > old;
            if next < self.end {
                let rest = Cursor::new(filled[next..].to_vec());
                self.source =
                    Box::new(rest.chain(std::mem::replace(&mut self.source, Box::new(io::empty()))));
            }
            self.end = 0;
            if !std::mem::replace(&mut self.is_skipping, is_unfinished) {
                return Err(bad_input!("the line is longer than {} MiB, which is the limit", MAX_LINE >> 20));
            }
        }
    }

    /// All of a text file, with `\n` for its line ends.
    pub fn into_text(mut self, most_bytes: usize) -> Result<String> {
        self.check_text()?;
        let mut bytes = Vec::new();
        self.source
            .take(most_bytes as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(|cause| unread(&self.name, cause))?;
        if bytes.len() > most_bytes {
            return Err(bad_input!(
                "{} is larger than {} MiB, far past the limit",
                self.name,
                most_bytes >> 20
            ));
        }
        let text = String::from_utf8(bytes).map_err(|error| {
            let line =
                1 + memchr::memchr_iter(b'\n', &error.as_bytes()[..error.utf8_error().valid_up_to()]).count();
            bad_input!("{}:{line}: this is not UTF-8; save the file as UTF-8", self.name)
        })?;
        Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
    }
}

/// The length of the first line without its end, and with it. A line ends in LF, CRLF or CR.
#[inline]
pub(crate) fn split_line(bytes: &[u8]) -> (usize, usize) {
    match memchr2(b'\n', b'\r', bytes) {
        None => (bytes.len(), bytes.len()),
        Some(length) => (length, length + 1 + usize::from(bytes[length..].starts_with(b"\r\n"))),
    }
}

/// Where the last whole line ends, given that none ends before `from`. A final CR may be half of a CRLF.
fn last_line_end(bytes: &[u8], from: usize) -> Option<usize> {
    let from = from.saturating_sub(1);
    let end = memrchr(b'\n', &bytes[from..]).or_else(|| memrchr(b'\r', &bytes[from..bytes.len() - 1]))?;
    Some(from + end + 1)
}

/// Undoes any marked or given encoding, and tells whether there was such an encoding.
fn decode(mut head: Vec<u8>, source: Bytes, given: Option<&'static Encoding>) -> (Bytes, bool) {
    let marked = Encoding::for_bom(&head);
    head.drain(..marked.map_or(0, |(_, length)| length));
    let encoding = marked.map(|(encoding, _)| encoding).or(given).or_else(|| unmarked_utf16(&head));
    let source = Cursor::new(head).chain(source);
    match encoding {
        Some(encoding) if encoding != UTF_8 => {
            (Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(source)), true)
        }
        _ => (Box::new(source), encoding.is_some()),
    }
}

/// In UTF-16, every separator, digit and line end has a zero byte, always on the same side.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side| head.iter().skip(side).step_by(2).filter(|byte| **byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    (even.abs_diff(odd) * 16 > head.len()).then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}

#[cfg(unix)]
fn probe(input: &impl std::os::fd::AsRawFd) -> Probe {
    let fd = input.as_raw_fd();
    Box::new(move |_| {
        let mut watched = libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
        // SAFETY: the array has the one element that is stated.
        unsafe { libc::poll(&mut watched, 1, LULL) != 0 }
    })
}

#[cfg(not(unix))]
fn probe<T>(_: &T) -> Probe {
    Box::new(|_| false)
}

fn unopened(path: &Path, cause: io::Error) -> Error {
    Error::Io(format!("opening {}", path.display()), cause)
}

fn unread(name: &str, cause: io::Error) -> Error {
    Error::Io(format!("reading {name}"), cause)
}
